"""The gaps in a study's inputs: a note that lists them, or a refusal."""

from collections.abc import Iterable, Iterator

import numpy as np

from freqcast.core.data.arrays import Ints
from freqcast.core.data.availability import known_from
from freqcast.core.data.series import Series
from freqcast.core.data.working_week import is_open
from freqcast.core.expressions.evaluate import Gaps
from freqcast.core.expressions.syntax import Node
from freqcast.core.sample.input import Input
from freqcast.core.sample.sample import Sample
from freqcast.errors import InvalidInput, quoted

_MOST_LISTED = 200  # runs of gaps, for one series
_MANY_ABSENT_DAYS = 0.1


def _look_back(node: Node) -> int:
    """How many periods an expression reaches back, by its lags and windows."""
    return node.options.get("k", 0) + max(map(_look_back, node.inputs), default=0)


def _reaches_back_to_a_gap(item: object, until: int) -> bool:
    """Whether a value of the sample before the moment `until` rests on a bridged one."""
    if not isinstance(item, Input) or item.expression.node.reestimated:
        return False
    return bool((np.isnan(item.unbridged()) & ~np.isnan(item.values))[item.end_hours < until].any())


def _gaps_in(sample: Sample) -> Iterator[tuple[str, Gaps]]:
    """Those that the sample's values rest on. Refuses a series that is more than a third gaps there."""
    opening, closing = (
        24 * sample.calendar.first_day(sample.periods[:1])[0],
        sample.calendar.end_hours(sample.periods[-1:])[0],
    )
    for item in (*sample.everything(), *sample.indicators.values()):
        for name, (series, periods) in item.expression.gaps.items():
            ends = series.calendar.end_hours(periods)
            closed = known_from(series)[series.periods.searchsorted(periods)] <= closing
            inside = (ends > opening) & (ends <= closing) & (closed | (item is sample.target))
            all_ends = series.calendar.end_hours(series.periods)
            length = np.count_nonzero((all_ends > opening) & (all_ends <= closing))
            if 3 * inside.sum() > length:
                raise InvalidInput(
                    f"{quoted(name)} has gaps in {inside.sum():,} of its {length:,} periods in the sample, which "
                    "is more than a third; `start` the sample later, or fill them with "
                    f"fill({_short(name)}) or fill({_short(name)}, 0)."
                )
            earlier = np.flatnonzero(ends <= opening)
            if len(earlier) and _reaches_back_to_a_gap(item, int(ends[inside].min(initial=closing + 1))):
                before = series.calendar.ended_by(np.array([opening]))[0] - _look_back(item.expression.node)
                inside[earlier[(periods[earlier] > before) | (earlier == earlier[-1])]] = True
            if inside.any():
                yield name, Gaps(series, periods[inside])


def _short(text: str) -> str:
    return text if len(text) < 60 else "..."


def _listed(series: Series, periods: Ints) -> str:
    runs = np.split(periods, np.flatnonzero(np.diff(periods) > 1) + 1)
    spans = [" to ".join(dict.fromkeys(series.calendar.labels(run[[0, -1]]))) for run in runs[-_MOST_LISTED:]]
    return ", ".join([f"{len(runs) - _MOST_LISTED:,} earlier places"] * (len(runs) > _MOST_LISTED) + spans)


def _skipped_periods(sample: Sample, refuse: bool) -> Iterator[str]:
    """Notes on the daily predictors that have no observation in some of the target's periods."""
    for item in sample.high_frequency.values():
        skipped = item.skipped_periods()
        if len(skipped) and (refuse or 3 * len(skipped) > len(sample.periods) - item.first):
            raise InvalidInput(
                f"{quoted(item.text)} has no observation in {sample.calendar.label(skipped[0])}; supply some, carry "
                "values over the gap with weekdays(), or `start` the sample later."
            )
        if len(skipped):
            periods = _listed(sample.whole_target, skipped)
            yield f"{item.text} has no observation in {periods}; its last ones before that stand in."


def gap_notes(samples: Iterable[Sample], refuse: bool) -> list[str]:
    """One note for all gaps in all vintages of the sample; or with `refuse`, one error."""
    found: dict[str, Gaps] = {}
    notes: dict[str, None] = {}
    for sample in samples:
        notes |= dict.fromkeys(_skipped_periods(sample, refuse))
        for name, gaps in _gaps_in(sample):
            found[name] = Gaps(gaps.series, np.union1d(gaps.periods, found.get(name, gaps).periods))
    if not found:
        return list(notes)
    if refuse:
        listed = "; ".join(f"{quoted(name)} has a gap at {_listed(*gaps)}" for name, gaps in found.items())
        raise InvalidInput(
            f"{listed}; set `gaps` to bridge, carry the last value over with fill({_short(next(iter(found)))}), "
            "supply the value, or `start` the sample later.",
            "gaps",
        )
    listed = "; ".join(f"{name} at {_listed(*gaps)}" for name, gaps in found.items())
    if any(name.endswith('"sum")') for name in found):
        notes[
            "A period with too few daily values has no sum; if absent days were days of 0, use fill(x, 0) inside it."
        ] = None
    return [f"Gaps were bridged by a straight line, and bridged values are not scored: {listed}.", *notes]


def absent_day_notes(sample: Sample) -> list[str]:
    """Suggests `fill(x, 0)` for a daily target of counts whose days without any may have been left out."""
    values, days, text = sample.target.values, sample.periods, sample.target.text
    if sample.calendar.frequency != "daily" or not ((values >= 1) & (values == np.round(values))).all():
        return []
    span = np.arange(days[0], days[-1] + 1)
    open_days = span[is_open(sample.whole_target.periods, span)]
    absent = len(np.setdiff1d(open_days, days, assume_unique=True))
    if absent <= _MANY_ABSENT_DAYS * len(open_days):
        return []
    return [
        f"{text} has no value on {absent:,} of its {len(open_days):,} open days, and is forecast as if those "
        f"days did not exist; if they were days of 0, use fill({_short(text)}, 0)."
    ]


def late_start_notes(sample: Sample) -> list[str]:
    """Names the indicators that begin only after the target ends."""
    closing = sample.calendar.end_hours(sample.periods[-1:])[0]
    late = [
        text
        for text, own in sample.indicators.items()
        if len(own.series) and own.series.calendar.end_hours(own.series.periods[:1])[0] > closing
    ]
    note = f"Nothing can be learned from {', '.join(late[:8])}, which starts after the target ends; leave it out."
    return [note] * bool(late)
