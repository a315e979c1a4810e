"""The quantile levels at which a study's distributions are worked out."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import lru_cache

import numpy as np

from freqcast.core.data.arrays import Ints

# The middles of twenty equal slices of probability, over which the CRPS is averaged.
_SCORED = [(2 * k + 1) / 40 for k in range(20)]
# Probabilities and sample paths are read between levels, so they need closer ones.
_CLOSE = [0.001, 0.999, *(k / 200 for k in range(1, 200))]


@dataclass(frozen=True, eq=False)
class QuantileLevels:
    """`all` ascends. The rest are places in it."""

    all: tuple[float, ...]
    lower: Ints  # of each interval
    upper: Ints
    asked: Ints  # the study's `quantiles`
    scored: Ints
    lowest_asked: int


@lru_cache(maxsize=64)
def quantile_levels(
    coverage: tuple[float, ...], quantiles: tuple[float, ...], scored: bool, close: bool
) -> QuantileLevels:
    def rounded(levels: Sequence[float]) -> list[float]:
        return [min(max(round(level, 12), 1e-12), 1 - 1e-12) for level in levels]

    groups = [
        rounded(group)
        for group in ([(1 - c) / 2 for c in coverage], [(1 + c) / 2 for c in coverage], quantiles, _SCORED * scored)
    ]
    levels = sorted({0.5, *rounded(_CLOSE * close)}.union(*groups))
    lower, upper, asked, middles = (np.searchsorted(levels, group) for group in groups)
    return QuantileLevels(tuple(levels), lower, upper, asked, middles, int(min([*lower, *asked, levels.index(0.5)])))


_NONE = np.zeros(0, dtype=np.int64)
NO_LEVELS = QuantileLevels((), _NONE, _NONE, _NONE, _NONE, 0)
