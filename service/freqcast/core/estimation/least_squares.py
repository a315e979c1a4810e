"""Least squares from moments, falling back on the rows themselves where moments lose accuracy."""

from typing import NamedTuple

import numpy as np

from freqcast.core.data.arrays import ROUNDING, Flags, Floats
from freqcast.core.estimation.design import Design, Rows
from freqcast.core.estimation.equation import INTERCEPT, Equation, covariance, listed, r_squared
from freqcast.core.estimation.moments import Moments, RunningMoments
from freqcast.core.estimation.solver import Solution

# A pivot this small beside its sums of squares has lost too many digits.
ILL_CONDITIONED_PIVOT = 1e-5
# Directions this weak among standardised regressors are collinearity, not information.
COLLINEAR = 1e-9


class Elimination(NamedTuple):
    slopes: Floats  # (K, P, O)
    squared_errors: list[Floats]  # (P, O) after each regressor is added in turn
    ill_conditioned: Flags  # (P, O)


def eliminate(moments: Moments, used: Flags) -> Elimination:
    """Solves the normal equations X'X b = X'y by Gaussian elimination, for P equations and O origins at once.

    Only the regressors marked in `used` (K, P, O) take part. The others get a slope of 0.
    """
    remaining = moments.scatter
    ill_conditioned = np.zeros(remaining.shape[2:], dtype=bool)
    rows, squared_errors = [], []
    for column, gross in enumerate(moments.gross):
        pivot = remaining[0, 0]
        ill_conditioned |= used[column] & (pivot <= ILL_CONDITIONED_PIVOT * gross)
        row = remaining[0, 1:] / np.where(used[column] & (pivot > 1e-14 * gross), pivot, np.inf)
        remaining = remaining[1:, 1:] - remaining[1:, :1] * row
        rows.append(row)
        squared_errors.append(remaining[-1, -1].copy())
    slopes = np.empty(moments.gross.shape)
    for column in reversed(range(len(rows))):
        slopes[column] = rows[column][-1] - (rows[column][:-1] * slopes[column + 1 :]).sum(axis=0)
    return Elimination(slopes, squared_errors, ill_conditioned)


class RowFit(NamedTuple):
    """Least squares on P sets of rows. The slopes are `projection` times the weighted target."""

    intercept: Floats  # (P,)
    slopes: Floats  # (P, K)
    means: Floats  # (P, K)
    projection: Floats  # (P, K, n)
    leverage: Floats  # (P, K): 1 for a slope that is identified


def fit_rows(x: Floats, y: Floats, weights: Floats, magnitudes: Floats) -> RowFit:
    """Weighted least squares of (n,) y on each of P sets of (P, n, K) regressors, by the pseudo-inverse.

    The solution is the shortest on standardised regressors, so that collinear ones share their effect.
    """
    shares = weights / weights.sum()
    root, means, y_mean = np.sqrt(shares), shares @ x, shares @ y
    centred = (x - means[:, None]) * root[:, None]
    spreads = np.sqrt(np.einsum("pnk,pnk->pk", centred, centred))
    spreads = np.where(spreads > ROUNDING * np.maximum(magnitudes, np.abs(means)), spreads, np.inf)
    projection = np.linalg.pinv(centred / spreads[:, None], rcond=COLLINEAR) / spreads[..., None]
    slopes = projection @ ((y - y_mean) * root)
    leverage = np.einsum("pkn,pnk->pk", projection, centred)
    return RowFit(y_mean - (slopes * means).sum(axis=1), slopes, means, projection, leverage)


def describe_regression(rows: Rows, levels: Floats, target_level: float, names: list[str], hac_lags: int) -> Equation:
    """Least squares with standard errors and R^2, for (n, K) rows whose regressors lack their `levels`."""
    x, y, weights = rows
    fit = RowFit(*(part[0] for part in fit_rows(x[None], y, weights, np.abs(levels)[None])))
    residuals, root = y - fit.intercept - x @ fit.slopes, np.sqrt(weights / weights.sum())
    scores = np.vstack([root - (fit.means + levels) @ fit.projection, fit.projection]).T
    errors = np.sqrt(np.diag(covariance(scores, residuals * root, hac_lags, 1 + round(fit.leverage.sum()))))
    errors[1:][np.abs(fit.leverage - 1) > 1e-6] = np.nan
    values = np.array([fit.intercept + target_level - fit.slopes @ levels, *fit.slopes])
    return Equation(
        band=None,
        predictor=None,
        n=len(y),
        r2=r_squared(y, residuals, weights),
        coefficients=listed([INTERCEPT, *names], values, errors),
        standard_errors="hac" if hac_lags else "classical",
    )


def describe_rows(
    rows: Rows, levels: Floats, names: list[str], hac_lags: int, design: Design, equation: int
) -> Equation:
    """`describe_regression` for one of a design's equations."""
    described = describe_regression(rows, levels, design.target.level[0], names, hac_lags)
    described.band, described.predictor = design.band, design.predictor(equation)
    return described


class LeastSquares:
    """Ordinary or weighted least squares, b = inv(X'WX) X'Wy, with an intercept.

    For a design of P equations with K regressors, a call on O origins gives (P, O) intercepts and (K, P, O) slopes. It
    solves from running moments, and from the rows themselves where those are ill-conditioned.
    """

    def __init__(self, design: Design) -> None:
        self.design = design
        self.moments = RunningMoments(design)

    def __call__(self, origins: range) -> Solution:
        return self.solve(origins, self.moments(origins))

    def solve(self, origins: range, moments: Moments, chosen: Flags | None = None) -> Solution:
        """Regress on the `chosen` regressors (K, P, O), or on all."""
        used = moments.varies if chosen is None else moments.varies & chosen
        slopes, _, ill_conditioned = eliminate(moments, used)
        intercept = moments.means[-1] - (slopes * moments.means[:-1]).sum(axis=0)
        width = self.design.width if chosen is None else chosen.sum(axis=0)
        # A mean needs one row; a line needs one more than it has coefficients.
        too_few = moments.counts < np.where(width, width + 2, 1)
        np.copyto(intercept, np.nan, where=too_few)
        ill_conditioned &= np.isfinite(intercept)
        solution = Solution(intercept, slopes, chosen)
        if ill_conditioned.any():
            ill_conditioned = self.mend(origins, ill_conditioned, solution)
        for column in np.flatnonzero(ill_conditioned.any(axis=0)):
            equations = ill_conditioned[:, column]
            exact = self._from_rows(origins[column], equations, used[:, equations, column].T)
            intercept[equations, column], slopes[:, equations, column] = exact
        return solution

    def mend(self, origins: range, ill_conditioned: Flags, solution: Solution) -> Flags:
        """A subclass may correct some of the (P, O) ill-conditioned solutions in place. Returns those that remain."""
        return ill_conditioned

    def _from_rows(self, origin: int, equations: Flags, used: Flags) -> tuple[Floats, Floats]:
        x, y, weights = self.design.rows(origin)
        magnitudes = self.design.magnitudes(range(origin, origin + 1))[:, equations, 0].T
        fit = fit_rows(x[equations] * used[:, None], y, weights, magnitudes)
        return fit.intercept, fit.slopes.T

    def describe(self, origin: int, hac_lags: int) -> list[Equation | None]:
        design, solution = self.design, self(range(origin, origin + 1))
        equations: list[Equation | None] = [None] * design.equations
        if not (estimated := np.flatnonzero(np.isfinite(solution.intercept[:, 0])).tolist()):
            return equations
        x, y, weights = design.rows(origin)
        for p in estimated:
            used = np.arange(design.width) if solution.chosen is None else np.flatnonzero(solution.chosen[:, p, 0])
            names = design.names(p)
            rows = Rows(x[p][:, used], y, weights)
            equations[p] = describe_rows(rows, design.levels()[used, p], [names[k] for k in used], hac_lags, design, p)
        return equations
