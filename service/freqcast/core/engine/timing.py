"""Which data each origin of a study sees: its vintage, and the lags of its late inputs."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass, field, replace

import numpy as np

from freqcast.core.data.series import Dataset
from freqcast.core.engine.study import Study
from freqcast.core.expressions.formulas import sources
from freqcast.core.sample.issue_days import IssueDays
from freqcast.core.sample.late_inputs import (
    backtest_notes,
    fitted_notes,
    lags_by_origin,
    live_notes,
    origins_with_all_inputs,
)
from freqcast.core.sample.sample import Lags, Sample
from freqcast.core.sample.vintages import IN_GAP, RealTime, Vintage
from freqcast.errors import InvalidInput, quoted, suggestion

FittedLags = Mapping[str, int | None]


@dataclass(frozen=True)
class Timing:
    """Origins are positions in the study's sample."""

    vintages: list[Vintage]  # together they cover every origin from the earliest
    skipped: dict[int, str]  # the origins that have no forecast, and why
    # In a backtest on the latest data: the origins inside a predictor's gap, which are forecast again with their lags.
    reruns: dict[Lags, list[int]] = field(default_factory=dict)
    as_fitted: bool = False  # whether the lags are a stored fit's

    def left_out(self, origin: int) -> list[str]:
        """The inputs that are too late to be read at an origin."""
        lags = next((lags for lags, origins in self.reruns.items() if origin in origins), None)
        lags = lags or next(vintage.lags for vintage in self.vintages if origin in vintage.origins)
        return [text for text, steps in lags if steps is None]


def _never_lagged(study: Study) -> list[str]:
    """The targets, and a riskless return that no model reads."""
    investor, read = study.investor, {text for model in study.models or [] for text in model.expressions()}
    if investor is None:
        return [study.target]
    return [study.target, str(investor.excess_return), *{str(investor.risk_free)} - read]


def release_lags_of(study: Study, data: Dataset, notes: list[str]) -> dict[str, int]:
    """In days, by stored series. A formula's lag is that of the series behind it."""
    lags: dict[str, int] = {}
    for position, item in enumerate(study.release_lags):
        known, name = [*data.series, *data.formulas], item.series.lower()
        names = sources([name], data.formulas) & data.series.keys()
        if not names or names & lags.keys():
            fault = "twice" if names else f"and the study does not use it{suggestion(name, known)}"
            raise InvalidInput(
                f"`release_lags` lists {quoted(item.series)} {fault}; remove it.", f"release_lags.{position}.series"
            )
        lags |= dict.fromkeys(names, item.days)
    if (
        study.issue_day is not None
        and study.vintages == "latest"
        and (prompt := sorted(data.series.keys() - lags.keys()))
    ):
        listed = ", ".join(prompt[:8]) + f" and {len(prompt) - 8} more" * (len(prompt) > 8)
        notes.append(
            f"The values of {listed} are taken to be out when their periods end; "
            "give their `release_lags`, or set `vintages` to real_time."
        )
    return lags


def set_last_origin(study: Study, sample: Sample, live: bool, fitted_lags: FittedLags | None, notes: list[str]) -> None:
    """The target's last period; or, if the study waits, the last that all inputs share."""
    waits = fitted_lags is not None or study.late_inputs == "wait" or (not live and not study.dates_origins)
    is_late = any(item.delays is not None for item in sample.everything())
    if waits and is_late:
        exempt = [study.target] if fitted_lags is None else _never_lagged(study)
        if not len(ready := np.flatnonzero(origins_with_all_inputs(sample, fitted_lags or {}, exempt))):
            text = next(item.text for item in sample.everything() if item.delays is not None and item.delays[0])
            span = f"{sample.label(0)} to {sample.label(-1)}"
            raise InvalidInput(f"{quoted(text)} has no values from {span}; leave it out, or use an earlier `start`.")
        sample.last_origin = int(ready[-1])
    if sample.last_origin == sample.target.last:
        if study.end is not None and sample.position(study.end) > sample.target.last:
            notes.append(f"The target {study.target} ends at {sample.label(sample.last_origin)}, before `end`.")
        return
    last, latest = sample.label(sample.last_origin), max(sample.everything(), key=lambda item: item.first)
    allowed = fitted_lags or {}
    late = [
        item.text
        for item in sample.everything()
        if item is not sample.target
        and item.delays is not None
        and (lag := allowed.get(item.text, 0)) is not None
        and (item.delays[sample.last_origin + 1 :] > lag).any()
    ]
    if latest.first > sample.last_origin:
        raise InvalidInput(
            f"{quoted(late[0])} ends at {last}, before {quoted(latest.text)} starts; use series that overlap."
        )
    remedy = "fit again" if fitted_lags is not None else "set `late_inputs` to lag" if live else "use lag() or fill()"
    notes.append(f"The last origin is {last}, held back by {', '.join(late)}; {remedy} to go beyond it.")


def plan_timing(
    study: Study,
    sample: Sample,
    origins: range,
    real_time: RealTime | None,
    live: bool,
    fitted_lags: FittedLags | None,
    notes: list[str],
    issue_days: IssueDays | None,
    scenario: Callable[[Dataset], Dataset],
) -> Timing:
    """`study` is resolved.

    On the latest data, a forecast reads a late input with its lag at every origin, so that its weights and intervals
    rest on errors made with that lag. A backtest does the same for each origin that lies in a predictor's gap.
    """

    def lags_of(seen: Sample, among: range) -> dict[int, Lags]:
        if fitted_lags is not None:
            return dict.fromkeys(among, tuple(fitted_lags.items())) if fitted_lags else {}
        return lags_by_origin(seen, among, _never_lagged(study), study.late_inputs == "wait")

    if not live and len(origins) > 1 and origins[-1] == sample.target.last:
        origins = origins[:-1]  # nothing is left to score from the last
    last = origins[-1]
    is_open = live and study.end is None
    newest = Vintage(sample, origins[-1:], lags=lags_of(sample, origins[-1:]).get(last, ()), as_arrived=is_open)
    if issue_days is not None and (study.issue_day is not None or not is_open):
        if live:
            notes.append(f"It is made as on {issue_days.moment(last):%Y-%m-%d}, and uses nothing published later.")
        return Timing(*issue_days.vintages(origins, lags_of, notes, scenario), as_fitted=fitted_lags is not None)
    by_vintage = real_time is not None and study.vintages == "real_time"
    if live and not (by_vintage and study.end is not None):
        notes += live_notes(sample, newest.lags, last) if fitted_lags is None else fitted_notes(newest.lags)
    if issue_days is not None:
        vintages, skipped = (
            issue_days.vintages(origins[:-1], lags_of, notes, lambda data: data) if origins[:-1] else ([], {})
        )
        return Timing([*vintages, newest], skipped, as_fitted=fitted_lags is not None)
    if real_time is not None and by_vintage:
        # A forecast without `end` is made now, so its last origin sees the newest data.
        if study.end is not None:
            vintages, skipped = real_time.vintages(origins, lags_of, notes, scenario if study.assume else None)
            return Timing(vintages, skipped)
        vintages, skipped = real_time.vintages(origins[:-1], lags_of, notes)
        return Timing([*vintages, newest], skipped, as_fitted=fitted_lags is not None)
    in_gaps = origins.start + np.flatnonzero(~sample.is_origin[origins.start : origins.stop])
    skipped = dict.fromkeys(in_gaps.tolist(), IN_GAP)
    if live:
        return Timing([replace(newest, origins=origins)], skipped, as_fitted=fitted_lags is not None)
    late = lags_of(sample, range(origins.start + study.holdout, origins.stop))
    notes += backtest_notes(sample, late)
    reruns: dict[Lags, list[int]] = {}
    for origin, lags in late.items():
        reruns.setdefault(lags, []).append(origin)
    return Timing([Vintage(sample, origins)], skipped, reruns)
