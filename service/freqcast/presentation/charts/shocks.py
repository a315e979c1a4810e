"""Finds a shock, such as that of 2020, which would flatten all else in a chart."""

import numpy as np

from freqcast.core.data.arrays import Flags, Floats

_FEWEST_VALUES = 16


def off_scale(values: Floats, last: int) -> Flags:
    """Of (lines, T) values, the periods that the vertical axis may leave out. Those from `last` on always count.

    They lie near the most extreme value, and the rest needs under two fifths of the height. So a peak that comes back
    every year is no shock, and neither is a trend or a step.
    """
    none, known = np.zeros(values.shape[1], dtype=bool), np.flatnonzero(np.isfinite(values).any(axis=0))
    if len(known) < _FEWEST_VALUES:
        return none
    low, high = np.fmin.reduce(values), np.fmax.reduce(values)
    centre = np.nanmedian(values)
    extreme, places = np.nanargmax(np.fmax(high - centre, centre - low)), np.arange(len(none))
    near = (np.abs(places - extreme) <= max(4, len(known) // 25)) & (places < last)
    bottom, top = np.nanmin(low[~near]), np.nanmax(high[~near])
    if not 0 < top - bottom < 0.4 * (np.nanmax(high) - np.nanmin(low)):
        return none
    return near & ((low < bottom - (top - bottom) / 4) | (high > top + (top - bottom) / 4))
