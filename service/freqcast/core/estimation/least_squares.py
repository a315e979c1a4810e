"""Least squares from moments, falling back on the rows themselves where moments lose accuracy."""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from freqcast.core.arrays import ROUNDING, Flags, Floats
from freqcast.core.estimation.design import Design
from freqcast.core.estimation.moments import Moments, RunningMoments

# A pivot this small beside its sums of squares has lost too many digits.
DOUBTFUL_PIVOT = 1e-5
# Directions this weak among standardised regressors are collinearity, not information.
COLLINEAR = 1e-9


@dataclass(frozen=True)
class Solution:
    """Coefficients for values less their levels; the intercept is NaN where there are too few rows."""

    intercept: Floats  # (P, O)
    slopes: Floats  # (K, P, O)


class Elimination(NamedTuple):
    slopes: Floats  # (K, P, O)
    squared_errors: list[Floats]  # (P, O) after each regressor is added in turn
    doubtful: Flags  # (P, O)


def eliminate(moments: Moments, used: Flags) -> Elimination:
    """Gaussian elimination for all equations and origins at once, on the `used` regressors."""
    remaining = moments.scatter
    doubtful = np.zeros(remaining.shape[2:], dtype=bool)
    rows, squared_errors = [], []
    for column, gross in enumerate(moments.gross):
        pivot = remaining[0, 0]
        doubtful |= used[column] & (pivot <= DOUBTFUL_PIVOT * gross)
        row = remaining[0, 1:] / np.where(used[column] & (pivot > 1e-14 * gross), pivot, np.inf)
        remaining = remaining[1:, 1:] - remaining[1:, :1] * row
        rows.append(row)
        squared_errors.append(remaining[-1, -1].copy())
    slopes = np.empty(moments.gross.shape)
    for column in reversed(range(len(rows))):
        slopes[column] = rows[column][-1] - (rows[column][:-1] * slopes[column + 1 :]).sum(axis=0)
    return Elimination(slopes, squared_errors, doubtful)


def standardise_rows(x: Floats, magnitudes: Floats) -> tuple[Floats, Floats, Floats]:
    """(P, n, K) rows to columns of mean 0 and length 1, with their means and lengths (inf if constant)."""
    means = x.mean(axis=1)
    centred = x - means[:, None]
    lengths = np.sqrt(np.einsum("pnk,pnk->pk", centred, centred))
    noise = ROUNDING * np.maximum(magnitudes, np.abs(means)) * np.sqrt(x.shape[1])
    lengths = np.where(lengths > noise, lengths, np.inf)
    return centred / lengths[:, None], means, lengths


class LeastSquares:
    """Solves one design for ascending blocks of origins."""

    def __init__(self, design: Design) -> None:
        self.design = design
        self.moments = RunningMoments(design)

    def __call__(self, origins: range) -> Solution:
        return self.solve(origins, self.moments(origins))

    def solve(self, origins: range, moments: Moments, chosen: Flags | None = None) -> Solution:
        """Regress on the `chosen` regressors (K, P, O), or on all."""
        used = moments.varies if chosen is None else moments.varies & chosen
        slopes, _, doubtful = eliminate(moments, used)
        intercept = moments.means[-1] - (slopes * moments.means[:-1]).sum(axis=0)
        width = self.design.width if chosen is None else chosen.sum(axis=0)
        # A mean needs one row; a line needs one more than it has coefficients.
        too_few = moments.counts < np.where(width, width + 2, 1)
        np.copyto(intercept, np.nan, where=too_few)
        doubtful &= np.isfinite(intercept)
        for column in np.flatnonzero(doubtful.any(axis=0)):
            equations = doubtful[:, column]
            exact = self._from_rows(origins[column], equations, used[:, equations, column].T)
            intercept[equations, column], slopes[:, equations, column] = exact
        return Solution(intercept, slopes)

    def _from_rows(self, origin: int, equations: Flags, used: Flags) -> tuple[Floats, Floats]:
        """The shortest solution on standardised regressors, so that collinear ones share their effect."""
        x, y = self.design.rows(origin)
        magnitudes = self.design.magnitudes(range(origin, origin + 1))[:, equations, 0].T
        scaled, means, lengths = standardise_rows(x[equations] * used[:, None], magnitudes)
        slopes = np.linalg.pinv(scaled, rcond=COLLINEAR) @ (y - y.mean()) / lengths
        return y.mean() - (slopes * means).sum(axis=1), slopes.T
