"""Inputs that end before an origin: with which lag each is read there, or up to which origin a study waits."""

from collections.abc import Collection, Mapping

import numpy as np

from freqcast.core.data.arrays import Flags, Ints
from freqcast.core.data.availability import count_known
from freqcast.core.sample.high_frequency import HighFrequencyInput
from freqcast.core.sample.input import Input
from freqcast.core.sample.sample import Lags, Sample


def _longest_lag(item: Input | HighFrequencyInput, sample: Sample, origin: int) -> int:
    """A year of its own periods, or two if it is annual."""
    if isinstance(item, HighFrequencyInput):
        return item.series.calendar_at(int(sample.calendar.last_day(sample.periods[[origin]])[0])).periods_per_year
    return max(2, sample.calendar_at(origin).periods_per_year)


def _late_items(sample: Sample, never_lagged: Collection[str]) -> list[tuple[Input | HighFrequencyInput, Ints]]:
    return [
        (item, item.delays) for item in sample.everything() if item.delays is not None and item.text not in never_lagged
    ]


def lags_by_origin(sample: Sample, origins: range, never_lagged: Collection[str], wait: bool) -> dict[int, Lags]:
    """The lags of each origin at which some input is late. One that is too late, or is waited for, is left out."""
    found: dict[int, Lags] = {}
    for item, delays in _late_items(sample, never_lagged):
        for origin in (origins.start + np.flatnonzero(delays[origins.start : origins.stop])).tolist():
            if sample.is_origin[origin]:
                delay = int(delays[origin])
                usable = not wait and (delay <= 2 or delay <= _longest_lag(item, sample, origin))
                found[origin] = (*found.get(origin, ()), (item.text, delay if usable else None))
    return dict(sorted(found.items()))


def origins_with_all_inputs(sample: Sample, lags: Mapping[str, int | None], never_waited_for: Collection[str]) -> Flags:
    """(T,): where no input is later than its lag allows. One whose lag is None is not waited for."""
    ready = sample.is_origin.copy()
    for item, delays in _late_items(sample, never_waited_for):
        if (allowed := lags.get(item.text, 0)) is not None:
            ready &= delays <= allowed
    return ready


def last_value_label(sample: Sample, text: str, origin: int) -> str:
    """The last period of an input that is known at an origin."""
    if text in sample.high_frequency:
        item = sample.high_frequency[text]
        return item.label(
            max(int(count_known(item.series, sample.calendar.end_hours(sample.periods[[origin]]))[0]) - 1, 0)
        )
    return sample.inputs[text].last_known_label(origin)


def live_notes(sample: Sample, lags: Lags, origin: int) -> list[str]:
    """For a forecast or a fit."""
    read = [
        f"{text} ends at {last_value_label(sample, text, origin)} and is read as lag({text}, {steps})"
        for text, steps in lags
        if steps
    ]
    stale = [f"{text} ends at {last_value_label(sample, text, origin)}" for text, steps in lags if steps is None]
    notes = [f"Some inputs are late: {'; '.join(read)}."] if read else []
    return notes + ([f"Some inputs are over a year late, and are left out: {'; '.join(stale)}."] if stale else [])


def fitted_notes(lags: Lags) -> list[str]:
    """For a forecast from a stored fit."""
    listed = [
        f"{text} is left out" if steps is None else f"{text} is read as lag({text}, {steps})" for text, steps in lags
    ]
    return [f"As in the fit, when it was late: {'; '.join(listed)}."] if lags else []


def backtest_notes(sample: Sample, by_origin: Mapping[int, Lags]) -> list[str]:
    """For the origins before the last."""
    origins: dict[tuple[str, bool], list[int]] = {}
    for origin, lags in by_origin.items():
        for text, steps in lags:
            origins.setdefault((text, steps is None), []).append(origin)
    return [
        f"{text} was not yet published at {len(found)} origin{'s' * (len(found) > 1)}, "
        f"from {sample.label(found[0])}, where "
        + ("models that use it give no forecast, and pools leave it out." if left_out else "it is read with a lag.")
        for (text, left_out), found in origins.items()
    ]
