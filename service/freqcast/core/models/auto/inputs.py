"""What the members are built from: each frequency's time scales, moving means, and the predictors."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from freqcast.core.data.arrays import Floats, Ints
from freqcast.core.data.periods import FRIDAY, Frequency, weekday_of
from freqcast.core.estimation.variables import Variables
from freqcast.core.models.auto.outliers import hampel_filter


class TimeScales(NamedTuple):
    """The cycle lengths and memories that suit a frequency, in periods."""

    cycle: int  # of the seasons
    long_cycle: int
    recent: int  # the window of the recent mean
    memory: int  # of the downweighted regressions

    @property
    def trend(self) -> float:
        return self.memory / 5


def time_scales(frequency: Frequency, periods: Ints) -> TimeScales:
    # By the first days alone: the calendar's own flag would tell of weekend values still to come.
    week = 7 if (weekday_of(periods[:10]) > FRIDAY).any() else 5
    return {
        "annual": TimeScales(1, 1, 3, 50),
        "quarterly": TimeScales(4, 4, 4, 100),
        "monthly": TimeScales(12, 12, 12, 300),
        "weekly": TimeScales(52, 52, 13, 600),
        "daily": TimeScales(week, week, 21, 1000),
        "hourly": TimeScales(24, 168, 24, 2000),
    }[frequency]


def trailing_mean(values: Floats, count: int) -> Floats:
    """The mean of the last `count` of (T,) values at each position; of fewer at the start."""
    totals = np.cumsum(values - values[0])
    totals[count:] = totals[count:] - totals[:-count]
    return totals / np.minimum(np.arange(1, len(values) + 1), count) + values[0]


def discounted_mean(values: Floats, memory: float) -> Floats:
    """The exponentially weighted mean along the last axis, with a decay of 1 - 1 / `memory`."""
    from scipy.signal import lfilter

    start, denominator = values[..., :1], [1.0, 1 / memory - 1]
    return start + lfilter([1.0], denominator, values - start) / lfilter([1.0], denominator, np.ones(values.shape[-1]))


def variables_from(names: Sequence[str], values: Floats, first: int) -> Variables:
    """The (V, T) values begin at the position `first`."""
    return Variables.of(names, np.concatenate([np.zeros((len(values), first)), values], axis=1), first)


def _carried_over_gaps(values: Floats) -> Floats:
    """A re-estimated predictor has no value at an origin inside a gap; the one before stands in, once it resumes."""
    known = ~np.isnan(values)
    if known.all():
        return values
    latest = np.maximum.accumulate(np.where(known, np.arange(values.shape[1]), 0), axis=1)
    return np.where(np.arange(values.shape[1]) <= latest[:, -1:], np.take_along_axis(values, latest, axis=1), np.nan)


class Predictors:
    """Each value as it looked at its own date, less outliers: in levels, and as gaps from a slow trend."""

    def __init__(self, groups: Sequence[Variables], texts: Sequence[str], length: int, scales: TimeScales) -> None:
        self.texts = texts
        self.levels: list[Variables] = []
        self.gaps: list[Variables] = []
        for group in groups:
            first = min(group.ready, length)
            values = group.at(range(first, length)) if first < length else np.empty((len(group), 0))
            # A function that is re-estimated needs a few values before it has one of its own.
            while values.size and not np.isfinite(values[:, 0]).all():
                values, first = values[:, 1:], first + 1
            levels = hampel_filter(_carried_over_gaps(values)) if values.size else values
            gaps = levels - discounted_mean(levels, scales.trend) if values.size else values
            self.levels.append(variables_from(group.names, levels, first))
            self.gaps.append(variables_from(group.names, gaps, first))
