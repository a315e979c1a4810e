"""Least squares on a series' own lags."""

from functools import cached_property

import numpy as np

from freqcast.core.data.arrays import Flags
from freqcast.core.estimation.design import Design, Term
from freqcast.core.estimation.least_squares import LeastSquares, eliminate
from freqcast.core.estimation.moments import RunningMoments
from freqcast.core.estimation.solver import Solution
from freqcast.core.estimation.variables import Variables


class OwnLagsLeastSquares(LeastSquares):
    """For a design of the target's lags 1 to p.

    The lags of a smooth series, such as a price index, are nearly collinear. The last value and the p - 1 changes
    before it span the same space and are not, so they spare such a series the slow solution from its rows.
    """

    @cached_property
    def _changes(self) -> RunningMoments:
        design, target = self.design, self.design.target
        changes = Variables(target.names, np.diff(target.settled, prepend=0.0), np.zeros(1), target.first + 1)
        changes.magnitude = target.magnitude
        terms = [Term(target), *(Term(changes, delay) for delay in range(design.width - 1))]
        return RunningMoments(Design(target, terms, lag=design.lag, window=design.window))

    def mend(self, origins: range, ill_conditioned: Flags, solution: Solution) -> Flags:
        if self.design.reach:
            return ill_conditioned
        moments = self._changes(origins)
        slopes, _, still_ill = eliminate(moments, moments.varies)
        mended = ill_conditioned & ~still_ill & moments.varies.all(axis=0)
        np.copyto(solution.intercept, moments.means[-1] - (slopes * moments.means[:-1]).sum(axis=0), where=mended)
        lags = np.diff(slopes[1:], axis=0, prepend=0.0, append=0.0)
        lags[0] += slopes[0]
        np.copyto(solution.slopes, lags, where=mended)
        return ill_conditioned & ~mended
