"""Limits outliers, using only the values before each."""

from typing import NamedTuple

import numpy as np

from freqcast.core.data.arrays import Flags, Floats
from freqcast.core.data.jit import compiled
from freqcast.core.data.moving import earlier_quantile, insert_sorted

_CENTRE_PERIODS, _SCALE_PERIODS, _FEWEST_FOR_SCALE = 5, 60, 12
# Hampel's three parts, in usual deviations: kept, clipped, and fading to nothing.
_KEPT, _CLIPPED, _IGNORED = 4.0, 8.0, 16.0


@compiled
def _centres_and_scales(values: Floats) -> tuple[Floats, Floats]:
    """The median of the few values before each, and the usual deviation from such a median."""
    centres = earlier_quantile(values, _CENTRE_PERIODS, 1, 0.5)
    return centres, earlier_quantile(np.abs(values - centres), _SCALE_PERIODS, _FEWEST_FOR_SCALE, 0.75)


@compiled
def hampel_filter(values: Floats) -> Floats:
    """Hampel filter on (T,) values: pulls in values far from the median of the five before.

    Distance is measured in upper quartiles of the last 60 such deviations. Up to 4 a value is kept, from 4 to 8 it is
    clipped, and from 8 to 16 it fades to the median. A lasting shift moves the median, and is kept after three
    periods.
    """
    centres, scales = _centres_and_scales(values)
    result = values.copy()
    for t in range(len(values)):
        size = abs(values[t] - centres[t]) / scales[t]
        # A series that is mostly constant, such as a dummy, has no scale, and keeps its moves.
        if size > _KEPT and scales[t] > 0:
            kept = _KEPT * min(max((_IGNORED - size) / (_IGNORED - _CLIPPED), 0.0), 1.0)
            result[t] = centres[t] + kept * scales[t] * np.sign(values[t] - centres[t])
    return result


@compiled
def level_shifts(values: Floats, spiky: Flags) -> Floats:
    """The (T,) sums of the shifts so far: two far outliers in a row that lie on one side, near each other.

    The last shift is taken back when the series has come half of the way back. None is found where it is `spiky`.
    """
    _, scales = _centres_and_scales(values)
    shifts, level, ordered = np.zeros(len(values)), values.copy(), np.empty(_CENTRE_PERIODS)
    shift = centre = 0.0
    for t in range(_CENTRE_PERIODS + 1, len(values)):
        shifts[t], level[t] = shifts[t - 1], values[t] - shifts[t - 1]
        if shift and (centre - level[t]) / shift > 0.5:
            shifts[t], level[t], shift = shifts[t] - shift, level[t] + shift, 0.0
        for size in range(_CENTRE_PERIODS):
            insert_sorted(ordered, size, level[t - 2 - size])
        usual = ordered[_CENTRE_PERIODS // 2]
        before, now = level[t - 1] - usual, level[t] - usual
        is_far = min(abs(before), abs(now)) > _CLIPPED * scales[t - 1] > 0
        if is_far and abs(now - before) < abs(now) / 4 and not spiky[t]:
            shift, centre = (before + now) / 2, usual
            shifts[t], level[t - 1], level[t] = shifts[t] + shift, level[t - 1] - shift, level[t] - shift
    return shifts


@compiled
def _was_persistent(values: Floats) -> Flags:
    """Whether the values before each position are near a random walk: their autocorrelation is above 0.95."""
    result, total, squares, changes = np.zeros(len(values), np.bool_), 0.0, 0.0, 0.0
    for t in range(len(values) - 1):
        shifted = values[t] - values[0]
        total, squares, changes = (
            total + shifted,
            squares + shifted**2,
            changes + (values[t] - values[max(t - 1, 0)]) ** 2,
        )
        result[t + 1] = changes < 0.1 * (squares - total**2 / (t + 1))
    return result


class OutlierAdjusted(NamedTuple):
    """A series of T values with its outliers limited."""

    level: Floats
    steps: Floats  # the changes, cleaned in their own right; 0 at first
    jumps: Floats  # what was taken from the level, and must be added back to a forecast
    persistent: Flags  # whether the values before each are near a random walk


def adjust_outliers(values: Floats, spiky: Flags | bool = False) -> OutlierAdjusted:
    """Limits the outliers in (T,) values.

    In a series near a random walk, an outlying change is taken for a lasting level shift, and goes into `jumps`. In
    any other it is taken to pass. Where the series is `spiky`, as a slow seller is, its spikes are all that it has.
    """
    raw_steps = np.full(len(values), np.nan)
    raw_steps[1:] = values[1:] - values[:-1]
    level, steps = np.where(spiky, values, hampel_filter(values)), np.where(spiky, raw_steps, hampel_filter(raw_steps))
    persistent, steps[0] = _was_persistent(level), 0.0
    jumps = np.cumsum(np.where(persistent, raw_steps - steps, 0.0))
    if jumps.any():
        level = np.where(spiky, values - jumps, hampel_filter(values - jumps))
    return OutlierAdjusted(np.where(persistent, values - jumps, level), steps, jumps, persistent)
