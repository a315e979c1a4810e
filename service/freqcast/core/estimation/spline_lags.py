"""Lag weights that lie on a smooth curve: the functional regression of Tay (2006)."""

from functools import lru_cache
from typing import NamedTuple

import numpy as np

from freqcast.core.data.arrays import ROUNDING, Floats
from freqcast.core.estimation.design import Design
from freqcast.core.estimation.equation import INTERCEPT, Equation, covariance, lag_weights, listed, r_squared
from freqcast.core.estimation.solver import Solution

KNOT_SPACING = 5


class SplineBasis(NamedTuple):
    """Cubic B-splines on lags 0..K, recombined so that the roughness penalty is a plain ridge on all but two."""

    curves: Floats  # (K + 1, B): each basis curve at each lag; the first two are straight
    features: Floats  # (K + 1, B): from the lags to the integral of each curve times the smoothed data


@lru_cache(maxsize=8)
def spline_basis(count: int) -> SplineBasis:
    """The basis for lags 0 to `count`, with a knot every KNOT_SPACING lags."""
    from scipy.interpolate import BSpline

    breaks = np.arange(0, count + 1, KNOT_SPACING)
    splines = BSpline(np.r_[[0] * 3, breaks, [count] * 3], np.eye(len(breaks) + 2), 3)
    # Four Gauss points an interval integrate a product of two cubics exactly.
    nodes, node_weights = np.polynomial.legendre.leggauss(4)
    points = (breaks[:-1, None] + KNOT_SPACING * (nodes + 1) / 2).ravel()
    measure = np.tile(node_weights * KNOT_SPACING / 2, len(breaks) - 1)[:, None]
    values, bends, at_lags = splines(points), splines(points, 2), splines(np.arange(count + 1))
    _, roughness, axes = np.linalg.svd(bends * np.sqrt(measure), full_matrices=False)
    straight = np.linalg.lstsq(at_lags, np.vander(np.linspace(-1, 1, count + 1), 2), rcond=None)[0]
    mixing = np.column_stack([straight, axes[:-2].T / roughness[:-2]])
    return SplineBasis(at_lags @ mixing, np.linalg.pinv(at_lags).T @ (values.T @ (values * measure)) @ mixing)


class _Fit(NamedTuple):
    coefficients: Floats  # the intercept, then the design's regressors
    penalty: float
    scores: Floats | None  # (n, 1 + K): the coefficients are its transpose times the target
    parameters: float  # the trace of the hat matrix


class PenalisedSpline:
    """Functional regression on a cubic spline of lag weights (Tay 2006).

    It minimises SSE + penalty x the integral of the curve's squared second derivative. Each origin picks the penalty
    with the least leave-one-out error. The design holds the target's own lag, then the B features of the basis; slopes
    are (1 + B, 1, O).
    """

    def __init__(self, design: Design, basis: SplineBasis, penalties: list[float]) -> None:
        self._design, self._basis, self._penalties = design, basis, np.array(penalties)

    def _fit(self, origin: int, with_scores: bool = False) -> _Fit | None:
        (x,), y, _ = self._design.rows(origin)
        if len(y) < 8 or not np.isfinite(x).all():
            return None
        means = x.mean(axis=0)
        x = x - means
        lengths = np.linalg.norm(x[:, :3], axis=0)
        noise = ROUNDING * len(y) ** 0.5 * np.abs(means + self._design.levels()[:, 0])[:3]
        lengths = np.concatenate([[len(y) ** 0.5], np.where(lengths > noise, lengths, np.inf)])
        free = np.column_stack([np.ones(len(y)), x[:, :3]])
        projection = np.linalg.pinv(free / lengths, rcond=1e-9) / lengths[:, None]
        absorbed = projection @ x[:, 3:]
        rough, target = x[:, 3:] - free @ absorbed, y - free @ (projection @ y)
        # One decomposition gives the leave-one-out errors of all penalties.
        strengths, axes = np.linalg.eigh(rough.T @ rough)
        rotated, shrinking = rough @ axes, 1 / (np.maximum(strengths, 0)[:, None] + self._penalties)
        leverage = np.einsum("nk,kn->n", free, projection)[:, None] + rotated**2 @ shrinking
        solutions = (target @ rotated)[:, None] * shrinking
        left_out = (((target[:, None] - rotated @ solutions) / (1 - leverage)) ** 2).sum(axis=0)
        best = int(np.nan_to_num(left_out, nan=np.inf).argmin())

        def assemble(free_part: Floats, rough_part: Floats) -> Floats:
            values = np.concatenate([free_part - absorbed @ rough_part, rough_part])
            values[0] -= means @ values[1:]
            return values

        scores = assemble(projection, axes * shrinking[:, best] @ rotated.T).T if with_scores else None
        coefficients = assemble(projection @ y, axes @ solutions[:, best])
        return _Fit(coefficients, float(self._penalties[best]), scores, float(leverage[:, best].sum()))

    def __call__(self, origins: range) -> Solution:
        self._design.prepare(origins)
        values = np.full((self._design.width + 1, 1, len(origins)), np.nan)
        for column, origin in enumerate(origins):
            if fit := self._fit(origin):
                values[:, 0, column] = fit.coefficients
        return Solution(values[0], values[1:])

    def describe(self, origin: int, hac_lags: int) -> list[Equation | None]:
        design, fit = self._design, self._fit(origin, with_scores=True)
        if fit is None or fit.scores is None:
            return [None]
        (x,), y, weights = design.rows(origin)
        residuals = y - fit.coefficients[0] - x @ fit.coefficients[1:]
        # To the intercept in levels, the own lag, and the curve at each lag.
        shown = np.zeros((design.width + 1, 2 + len(self._basis.curves)))
        shown[:, 0], shown[1, 1], shown[2:, 2:] = [1, *-design.levels()[:, 0]], 1, self._basis.curves.T
        values = fit.coefficients @ shown
        values[0] += design.target.level[0]
        errors = np.sqrt(np.diag(covariance(fit.scores @ shown, residuals, hac_lags, fit.parameters)))
        return [
            Equation(
                band=None,
                predictor=None,
                n=len(y),
                r2=r_squared(y, residuals, weights),
                coefficients=listed([INTERCEPT, design.names(0)[0]], values[:2], errors[:2]),
                standard_errors="hac" if hac_lags else "classical",
                lag_weights=lag_weights(values[2:], errors[2:]),
                penalty=fit.penalty,
            )
        ]
