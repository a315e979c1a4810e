"""What the members are built from: each frequency's time scales, and the predictors."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from freqcast.core.data.arrays import Floats, Ints
from freqcast.core.data.moving import discounted_mean
from freqcast.core.data.periods import FRIDAY, Frequency, weekday_of
from freqcast.core.models.auto.outliers import hampel_filter
from freqcast.core.models.context import EstimationContext


class TimeScales(NamedTuple):
    """The cycle lengths and memories that suit a frequency, in periods."""

    cycle: int  # of the seasons
    long_cycle: int
    recent: int  # the window of the recent mean
    memory: int  # of the downweighted regressions
    record: int  # the memory of the members' errors

    @property
    def trend(self) -> float:
        return self.memory / 5


def time_scales(frequency: Frequency, periods: Ints) -> TimeScales:
    # By the first days alone: the fits of the first release rest on that.
    week = 7 if (weekday_of(periods[:10]) > FRIDAY).any() else 5
    return {
        "annual": TimeScales(1, 1, 3, 50, 50),
        "quarterly": TimeScales(4, 4, 4, 100, 50),
        "monthly": TimeScales(12, 12, 12, 300, 100),
        "weekly": TimeScales(52, 52, 13, 600, 150),
        "daily": TimeScales(week, week, 21, 1000, 200),
        "hourly": TimeScales(24, 168, 24, 2000, 400),
    }[frequency]


def _carried_over_gaps(values: Floats) -> Floats:
    """A re-estimated predictor has no value at an origin inside a gap; the one before stands in, once it resumes."""
    known = ~np.isnan(values)
    if known.all():
        return values
    latest = np.maximum.accumulate(np.where(known, np.arange(values.shape[1]), 0), axis=1)
    return np.where(np.arange(values.shape[1]) <= latest[:, -1:], np.take_along_axis(values, latest, axis=1), np.nan)


class Predictor(NamedTuple):
    """On the target's T positions: each value as it looked at its own date, with outliers limited."""

    text: str
    first: int
    level: Floats
    gap: Floats  # from a slow trend
    left_out: bool  # whether it is too late to be read


def predictors_of(context: EstimationContext, texts: Sequence[str], start: int, scales: TimeScales) -> list[Predictor]:
    """On the positions from `start` to the last origin."""
    length, found = context.origins.stop, {}
    for group in context.predictors.variables(texts):
        first = min(group.ready, length)
        values = group.at(range(first, length)) if first < length else np.empty((len(group), 0))
        # A function that is re-estimated needs a few values before it has one of its own.
        while values.size and not np.isfinite(values[:, 0]).all():
            values, first = values[:, 1:], first + 1
        for text, own in zip(group.names, _carried_over_gaps(values), strict=True):
            level, gap = np.zeros((2, length))
            if len(own):
                level[first:] = hampel_filter(own)
                gap[first:] = level[first:] - discounted_mean(level[first:], scales.trend)
            found[text] = Predictor(
                text, max(first - start, 0), level[start:], gap[start:], context.predictors.inputs[text].is_left_out
            )
    return [found[text] for text in texts]
