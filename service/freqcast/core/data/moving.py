"""Moving statistics of (T,) values, compiled. Each rests on the values up to its own position."""

import numpy as np

from freqcast.core.data.arrays import Floats
from freqcast.core.data.jit import compiled


@compiled
def discounted_mean(values: Floats, memory: float) -> Floats:
    """The exponentially weighted mean, with a decay of 1 - 1 / `memory`."""
    result, total, mass = np.empty(len(values)), 0.0, 0.0
    for t in range(len(values)):
        total, mass = (1 - 1 / memory) * total + (values[t] - values[0]), (1 - 1 / memory) * mass + 1
        result[t] = values[0] + total / mass
    return result


@compiled
def trailing_mean(values: Floats, count: int) -> Floats:
    """The mean of the last `count` values; of fewer at the start."""
    result, totals = np.empty(len(values)), np.zeros(len(values) + 1)
    for t in range(len(values)):
        totals[t + 1] = totals[t] + (values[t] - values[0])
        result[t] = (totals[t + 1] - totals[max(t + 1 - count, 0)]) / min(t + 1, count) + values[0]
    return result


@compiled
def insert_sorted(ordered: Floats, size: int, value: float) -> int:
    """Adds a number to the first `size`, which ascend, and returns their new count. NaN is left out."""
    if np.isnan(value):
        return size
    place = size
    while place and ordered[place - 1] > value:
        ordered[place] = ordered[place - 1]
        place -= 1
    ordered[place] = value
    return size + 1


@compiled
def remove_sorted(ordered: Floats, size: int, value: float) -> int:
    """The inverse of `insert_sorted`."""
    if np.isnan(value):
        return size
    after = ordered[np.searchsorted(ordered[:size], value) : size]
    for place in range(len(after) - 1):
        after[place] = after[place + 1]
    return size - 1


@compiled
def insert_among_many(ordered: Floats, size: int, value: float) -> int:
    """As `insert_sorted`, by bisection and one block move."""
    after = ordered[np.searchsorted(ordered[:size], value) : size + 1]
    for place in range(len(after) - 1, 0, -1):
        after[np.uint64(place)] = after[np.uint64(place - 1)]
    after[0] = value
    return size + 1


@compiled
def earlier_quantile(values: Floats, window: int, fewest: int, level: float) -> Floats:
    """An interpolated quantile of the `window` values before each position; NaN if fewer than `fewest` exist."""
    result, ordered, size = np.full(len(values), np.nan), np.empty(window + 1), 0
    for t in range(len(values)):
        if size >= fewest:
            place = level * (size - 1)
            low = int(place)
            result[t] = ordered[low] + (place - low) * (ordered[min(low + 1, size - 1)] - ordered[low])
        size = insert_sorted(ordered, size, values[t])
        if t >= window:
            size = remove_sorted(ordered, size, values[t - window])
    return result
