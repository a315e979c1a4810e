"""The subset of predictors that an information criterion likes best, found from the Gram matrix alone."""

import math

import numpy as np

from freqcast.core.data.arrays import Flags, Floats
from freqcast.core.estimation.criteria import Criterion, information
from freqcast.core.estimation.design import Design
from freqcast.core.estimation.least_squares import LeastSquares
from freqcast.core.estimation.moments import Moments
from freqcast.core.estimation.solver import Solution

MAX_SUBSETS = 200_000
# A regressor with less than this share of its variation left adds nothing to those before it.
_COLLINEAR_SHARE = 1e-11
# Scores this near differ by rounding alone, and the earlier subset stays.
_TIE = 1e-7


def subset_count(predictors: int, most: int) -> int:
    return sum(math.comb(predictors, size) for size in range(min(most, predictors) + 1))


class BestSubset(LeastSquares):
    """Least squares on the subset of regressors with the least n ln SSE + size x penalty (AIC or BIC).

    Every subset of up to `most` is tried, the empty one too. The design's last `always` regressors are in all of them.
    Slopes are (K, P, O), and 0 for a regressor that was not chosen.
    """

    def __init__(self, design: Design, criterion: Criterion, most: int | None, always: int) -> None:
        super().__init__(design)
        self._criterion, self._always = criterion, always
        self._optional = design.width - always
        self._most = min(most or self._optional, self._optional)

    def __call__(self, origins: range) -> Solution:
        moments = self.moments(origins)
        return self.solve(origins, moments, self._choose(moments))

    def _choose(self, moments: Moments) -> Flags:
        """The (K, P, O) flags of the best subset, by a depth-first search.

        A subset's residual cross-products follow in one elimination step from those of the subset without its last
        member.
        """
        optional, always = self._optional, self._always
        order = np.r_[optional : optional + always, :optional, -1]
        scatter, floors = (
            moments.scatter[order][:, order],
            np.where(moments.varies, _COLLINEAR_SHARE * moments.gross, np.inf),
        )
        for column in range(always):
            scatter = _without(scatter, 0, floors[optional + column])
        total, counts = moments.scatter[-1, -1], moments.counts

        def scores(errors: Floats, size: int) -> Floats:
            score = information(self._criterion, errors, total, counts, size)
            return np.where(counts >= size + always + 2, score, np.inf) if size else score

        least = scores(scatter[-1, -1], 0)
        chosen = np.zeros(moments.varies.shape, dtype=bool)

        def visit(residual: Floats, members: list[int]) -> None:
            first = optional + 1 - len(residual)
            pivots = np.einsum("kk...->k...", residual)[:-1]
            gains = residual[:-1, -1] ** 2 / np.where(pivots > floors[first:optional], pivots, np.inf)
            score = scores(residual[-1, -1] - gains.max(axis=0), len(members) + 1)
            better = score < least - _TIE
            if better.any():
                least[better] = score[better]
                picked = np.zeros((len(chosen), int(better.sum())), dtype=bool)
                picked[members] = True
                picked[first + gains.argmax(axis=0)[better], np.arange(picked.shape[1])] = True
                chosen[:, better] = picked
            if len(members) + 1 < self._most:
                for index in range(len(residual) - 2):
                    visit(_without(residual, index, floors[first + index]), [*members, first + index])

        visit(scatter, [])
        chosen[optional:] = True
        return chosen


def _without(scatter: Floats, index: int, floor: Floats) -> Floats:
    """The cross-products of the variables after `index`, once that one is regressed out of them."""
    pivot, rest = scatter[index, index], slice(index + 1, None)
    return scatter[rest, rest] - scatter[rest, index, None] * (
        scatter[index, rest] / np.where(pivot > floor, pivot, np.inf)
    )
