"""Limits outliers, using only the values before each."""

from typing import NamedTuple

import numpy as np

from freqcast.core.data.arrays import Flags, Floats

_CENTRE_PERIODS, _SCALE_PERIODS, _FEWEST_FOR_SCALE = 5, 60, 12
# Hampel's three parts, in usual deviations: kept, clipped, and fading to nothing.
_KEPT, _CLIPPED, _IGNORED = 4.0, 8.0, 16.0


def hampel_filter(values: Floats) -> Floats:
    """Hampel filter on (variables, periods): pulls in values far from the median of the five before.

    Distance is measured in upper quartiles of the last 60 such deviations. Up to 4 a value is kept, from 4 to 8 it is
    clipped, and from 8 to 16 it fades to the median. A lasting shift moves the median, and is kept after three
    periods.
    """
    import pandas as pd

    frame = pd.DataFrame(values.T)
    centre = frame.rolling(_CENTRE_PERIODS, min_periods=1).median().shift()
    usual = (frame - centre).abs().rolling(_SCALE_PERIODS, min_periods=_FEWEST_FOR_SCALE).quantile(0.75).shift()
    centres, scales = centre.to_numpy().T, usual.to_numpy().T
    sizes = np.abs(values - centres) / scales
    kept = np.interp(sizes, [_CLIPPED, _IGNORED], [_KEPT, 0.0]) * scales * np.sign(values - centres)
    # A series that is mostly constant, such as a dummy, has no scale, and keeps its moves.
    return np.where((sizes > _KEPT) & (scales > 0), centres + kept, values)


def _is_persistent(values: Floats) -> Flags:
    """Whether the values so far are near a random walk: their autocorrelation is above 0.95."""
    shifted, counts = values - values[0], np.arange(1, len(values) + 1)
    scatter = np.cumsum(shifted**2) - np.cumsum(shifted) ** 2 / counts
    return np.cumsum(np.diff(shifted, prepend=0.0) ** 2) < 0.1 * scatter


class OutlierAdjusted(NamedTuple):
    """A series of T values with its outliers limited."""

    level: Floats
    steps: Floats  # the changes, cleaned in their own right; 0 at first
    jumps: Floats  # what was taken from the level, and must be added back to a forecast


def adjust_outliers(values: Floats) -> OutlierAdjusted:
    """Limits the outliers in (T,) values.

    In a series near a random walk, an outlying change is taken for a lasting level shift, and goes into `jumps`. In
    any other it is taken to pass.
    """
    raw_steps = np.diff(values, prepend=np.nan)
    level, steps = hampel_filter(np.array([values, raw_steps]))
    persistent = np.append(False, _is_persistent(level)[:-1])
    jumps = np.cumsum(np.where(persistent, raw_steps - steps, 0.0))
    if jumps.any():
        level = hampel_filter((values - jumps)[None])[0]
    return OutlierAdjusted(np.where(persistent, values - jumps, level), np.nan_to_num(steps), jumps)
