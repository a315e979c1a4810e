"""Finds the values that must not shape an estimate, such as those of the spring of 2020."""

import numpy as np

from freqcast.core.data.arrays import Flags, Floats

# McCracken and Ng (2016) drop values ten interquartile ranges from the median.
WILD_RANGES = 10.0
_FEWEST = 12


def _middle_and_range(values: Floats) -> tuple[float, float]:
    """The range is infinite if it says nothing, as for a dummy."""
    known = np.sort(values[~np.isnan(values)])
    if len(known) < _FEWEST:
        return 0.0, np.inf
    low, middle, high = known[[len(known) // 4, len(known) // 2, 3 * len(known) // 4]]
    return middle, high - low or np.inf


def _is_far(values: Floats, ranges: float) -> Flags:
    middle, spread = _middle_and_range(values)
    return np.abs(values - middle) > ranges * spread


def is_wild(values: Floats, ranges: float = WILD_RANGES) -> Flags:
    """Whether each of (T,) values, or its change from the one before, is far from what is usual."""
    return _is_far(values, ranges) | _is_far(np.diff(values, prepend=np.nan), 1.5 * ranges)


def limits(values: Floats, ranges: float) -> tuple[float, float]:
    """Within which a value is taken to carry over. A series near a random walk has none, since its shocks last."""
    middle, spread = _middle_and_range(values)
    if not np.isfinite(spread) or _middle_and_range(np.diff(values))[1] < spread / 2:
        return -1e300, 1e300
    return middle - ranges * spread, middle + ranges * spread
