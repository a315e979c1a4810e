"""Real-time data: each origin sees every series as it was known when its own target value was first published."""

from bisect import bisect_right
from collections.abc import Callable, Collection
from dataclasses import dataclass
from datetime import UTC, datetime, timedelta
from itertools import groupby

import numpy as np

from freqcast.core.data.arrays import Ints
from freqcast.core.data.history import times_of
from freqcast.core.data.series import MAX_VALUES, Dataset, Series
from freqcast.core.expressions.evaluate import Expression, Setting
from freqcast.core.expressions.formulas import sources
from freqcast.core.expressions.syntax import parse
from freqcast.core.sample.late_inputs import backtest_notes
from freqcast.core.sample.sample import Lags, Sample
from freqcast.errors import InvalidInput

# Why an origin has no forecast.
IN_GAP = "the target has a gap there"
_NO_VINTAGE = "the target has no vintage from that time; import one, or list the series under `unrevised`"
_LONGEST_BORROWING = 1
LagFinder = Callable[[Sample, range], dict[int, Lags]]


@dataclass(frozen=True)
class Vintage:
    """The sample that some origins saw. Its positions are those of the study's sample, plus `shift`."""

    sample: Sample
    origins: range
    shift: int = 0
    lags: Lags = ()
    behind: int = 0  # how many of the target's periods up to its one origin were not yet published
    as_arrived: bool = False  # whether its last origin may read all that it holds of faster series

    def own(self, origins: range) -> range:
        return range(origins.start + self.shift, origins.stop + self.shift)


class RealTime:
    def __init__(self, sample: Sample, unrevised: list[str]) -> None:
        self._sample, self._data, self._unrevised = sample, sample.data, {name.lower() for name in unrevised}
        self._times = {name: times_of(self._data.history.get(name, [])) for name in self._data.series}
        if unknown := sorted(self._unrevised - self._data.series.keys() - self._data.formulas.keys()):
            raise InvalidInput(f"`unrevised` lists {unknown[0]}, which the study does not use; remove it.", "unrevised")
        self._unrevised = sources(self._unrevised, self._data.formulas)
        self._target_names = self._names(sample.target.text)
        # By how many periods the vintage that first has each position's value reaches beyond it.
        self.borrowed = np.zeros(len(sample.periods), dtype=np.int64)
        self.released = self._releases(sample.target.text)

    def _names(self, text: str) -> list[str]:
        return sorted(sources(parse(text).names, self._data.formulas) & self._data.series.keys())

    def known_at(self, moment: datetime, names: list[str], origin: int | None = None) -> Dataset:
        series = {}
        for name in names:
            index = bisect_right(self._times[name], moment) - 1
            if index < 0 and name not in self._unrevised:
                raise self._no_vintage_error(name, self._sample.target.first if origin is None else origin)
            series[name] = self._data.series[name] if index < 0 else self._data.history[name][index][1]
            if index >= 0 and origin is not None and name in self._unrevised:
                series[name] = self._with_stand_ins(name, index)
        return self._data.with_series(series)

    def vintage_of(self, name: str, moment: datetime, origin: int) -> Series | None:
        """A series as it was known then; None if its latest values must stand in."""
        if (index := bisect_right(self._times[name], moment) - 1) < 0:
            if name not in self._unrevised:
                raise self._no_vintage_error(name, origin)
            return None
        vintage = self._data.history[name][index][1]
        return None if name in self._unrevised and len(self._with_stand_ins(name, index)) > len(vintage) else vintage

    def _with_stand_ins(self, name: str, index: int) -> Series:
        """A vintage of an unrevised series, followed by the latest values if the vintages after it are missing."""
        vintage, latest = self._data.history[name][index][1], self._data.series[name]
        following = [series for _, series in self._data.history[name][index + 1 : index + 2]]
        if not len(vintage) or not following or vintage.frequency != latest.frequency:
            return vintage
        added = following[0].between(int(vintage.periods[-1]) + 1, None)
        if len(added) <= 1 and name not in self._target_names:
            return vintage
        return vintage.updated(*latest.between(int(vintage.periods[-1]) + 1, None).observed())

    def _no_vintage_error(self, name: str, origin: int) -> InvalidInput:
        since = f" (its first is from {self._times[name][0]:%Y-%m-%d})" if self._times[name] else ""
        return InvalidInput(
            f"The series {name} has no vintage as old as the origin {self._sample.label(origin)}{since}; import older "
            "vintages, use a later `first_origin`, or list it under `unrevised` to use its latest values.",
            "vintages",
        )

    def _releases(self, text: str) -> list[datetime | None]:
        """When each position's value was first published; None where that was before the oldest vintage."""
        sample, names = self._sample, self._names(text)
        revised = [name for name in names if name not in self._unrevised]
        released: list[datetime | None] = [None] * len(sample.periods)
        if all(self._times[name] for name in revised):
            # Where only stand-ins are missing, the vintages of the others still date the target.
            dating = revised or names
            oldest = max((self._times[name][0] for name in dating if self._times[name]), default=None)
            seen, newest = np.zeros(len(released), dtype=bool), None
            for moment in sorted({time for name in dating for time in self._times[name] if oldest and time >= oldest}):
                periods = self._target_periods(self.known_at(moment, names))
                if not len(periods):
                    continue
                # The oldest vintage first published only its newest value.
                newest = periods[-1] if newest is None else newest
                fresh = np.isin(sample.periods, periods[periods >= newest]) & ~seen
                for position in np.flatnonzero(fresh):
                    released[position] = moment
                self.borrowed[fresh] = len(periods) - periods.searchsorted(sample.periods[fresh], "right")
                seen |= fresh
        if revised:
            return released
        # An unrevised value that has no vintage of its own is known as soon as its period ends.
        epoch, hours = datetime(1970, 1, 1, tzinfo=UTC), sample.calendar.end_hours(sample.periods).tolist()
        own, self.borrowed = self.borrowed == 0, np.zeros_like(self.borrowed)
        return [
            time if time and is_own else epoch + timedelta(hours=hour, seconds=-1)
            for time, is_own, hour in zip(released, own, hours, strict=True)
        ]

    def _target_periods(self, data: Dataset) -> Ints:
        """The periods for which a vintage has the target, bridged ones too. It is not filled on to `end`."""
        return Expression(self._sample.target.expression.node, data, Setting(bridge=True)).series().observed()[0]

    def earliest_origin(self) -> int:
        """From which on every series has a vintage."""
        oldest = [times[0] for name, times in self._times.items() if times and name not in self._unrevised]
        for position in reversed(range(self._sample.last_origin + 1)):
            moment = self.released[position]
            if moment is None or any(time > moment for time in oldest):
                return min(position + 1, self._sample.last_origin)
        return 0

    def _moment(self, position: int) -> datetime:
        if (moment := self.released[position]) is None:
            names = [name for name in self._names(self._sample.target.text) if name not in self._unrevised]
            raise self._no_vintage_error(max(names, key=lambda name: self._times[name][:1]), position)
        return moment

    def vintages(
        self,
        origins: range,
        lags_of: LagFinder,
        notes: list[str],
        last_data: Callable[[Dataset], Dataset] | None = None,
    ) -> tuple[list[Vintage], dict[int, str]]:
        """The vintage of each origin, and why some origins have no forecast: these are given the study's own sample."""
        main, vintages, late = self._sample, list[Vintage](), dict[int, Lags]()
        skipped = {position: IN_GAP for position in origins if not main.is_origin[position]}
        skipped |= {p: _NO_VINTAGE for p in origins if p not in skipped and self.borrowed[p] > _LONGEST_BORROWING}

        def revisions(position: int) -> list[int] | None:
            return (
                None
                if position in skipped
                else [bisect_right(times, self._moment(position)) for times in self._times.values()]
            )

        groups = [
            list(group) for _, group in groupby(origins, lambda p: (revisions(p), bool(last_data) and p == origins[-1]))
        ]
        if len(groups) * sum(map(len, self._data.series.values())) > MAX_VALUES:
            raise InvalidInput(
                "The origins need too many vintages of so much data; use a later `first_origin`.", "vintages"
            )
        for group in groups:
            sample = (
                main
                if group[0] in skipped
                else self._sample_of(group[0], group[-1], last_data if group[-1] == origins[-1] else None)
            )
            shift = int(sample.periods.searchsorted(main.periods[group[-1]])) - group[-1]
            known = [p for p in group if p + shift < len(sample.periods) and sample.is_origin[p + shift]]
            skipped |= dict.fromkeys(set(group).difference(known, skipped), IN_GAP)
            found = (
                {} if sample is main or not known else lags_of(sample, range(known[0] + shift, known[-1] + shift + 1))
            )
            late |= {position - shift: lags for position, lags in found.items()}
            readings = {position: None if position in skipped else late.get(position, ()) for position in group}
            for lags, run in groupby(group, readings.__getitem__):
                first, *rest = run
                span = range(first, first + 1 + len(rest))
                vintages.append(Vintage(main, span) if lags is None else Vintage(sample, span, shift, lags))
        notes += backtest_notes(main, late) + self._borrowing_notes(origins, skipped)
        return vintages, skipped

    def _sample_of(self, first: int, last: int, amend: Callable[[Dataset], Dataset] | None) -> Sample:
        moment = self._moment(first)
        try:
            data = self.known_at(moment, list(self._times), first)
            return self._sample.on(amend(data) if amend else data, self._sample.label(last))
        except InvalidInput as error:
            if error.field == "vintages":
                raise
            raise InvalidInput(f"In the vintage of {moment:%Y-%m-%d}: {error.detail}", error.field) from None

    def _borrowing_notes(self, origins: range, skipped: dict[int, str]) -> list[str]:
        borrowed = [position for position in origins if self.borrowed[position] and position not in skipped]
        missed = [position for position in origins if skipped.get(position) == _NO_VINTAGE]
        endings = (
            "the next vintage stands in, cut off at the origin",
            "the next vintage is over a period later, so there is no forecast; import the vintages between, "
            "or list the series under `unrevised`",
        )
        return [
            f"{', '.join(self._target_names)} has no vintage of its own "
            f"at {len(found)} origin{'s' * (len(found) > 1)}, "
            f"from {self._sample.label(found[0])} to {self._sample.label(found[-1])}: {ending}."
            for found, ending in zip((borrowed, missed), endings, strict=True)
            if found
        ]

    def require_first_releases(self, first_origin: int) -> None:
        """A backtest cannot be scored against first releases that precede the oldest vintage."""
        self._moment(min(first_origin + 1, len(self.released) - 1))

    def first_release(self, text: str, latest: Series) -> Series:
        """An input with each value as it was first published."""
        values = first_releases(text, self._data, latest.part(slice(0)), self._unrevised).on(latest.periods)
        return latest.with_values(np.where(np.isnan(values), latest.values, values))


def first_releases(text: str, data: Dataset, earlier: Series, unrevised: Collection[str] = ()) -> Series:
    """Each period's value in the oldest vintage that has one, unless it is among the `earlier` first releases."""
    names = sorted(sources(parse(text).names, data.formulas) & data.series.keys())
    arrivals = sorted(
        (time, name, place) for name in names for place, time in enumerate(times_of(data.history.get(name, [])))
    )
    known = {name: data.series[name] for name in names if name in unrevised}
    for _, group in groupby(arrivals, lambda item: item[0]):
        known |= {name: data.history[name][place][1] for _, name, place in group}
        if len(known) == len(names):
            found = Expression(parse(text), data.with_series(known)).series()
            is_new = np.isnan(earlier.on(found.periods)) & ~np.isnan(found.values)
            if found.frequency == earlier.frequency and is_new.any():
                earlier = earlier.updated(found.periods[is_new], found.values[is_new])
    return earlier
