"""Regression on the first principal components of the predictors, as each origin would compute them."""

import numpy as np

from freqcast.core.data.arrays import Floats
from freqcast.core.estimation.design import Design, Rows
from freqcast.core.estimation.equation import Equation, Loadings
from freqcast.core.estimation.least_squares import describe_rows, eliminate
from freqcast.core.estimation.moments import Moments, RunningMoments
from freqcast.core.estimation.solver import Solution
from freqcast.core.estimation.variables import Variables
from freqcast.core.expressions.reestimated import principal_axes


class FactorRegression:
    """Principal-component regression (Stock and Watson 2002).

    The target is regressed on the first `count` components of the standardised predictors, and on the design's last
    `own_lags` terms. The coefficients are mapped back to the K original regressors: slopes are (K, 1, O).
    """

    def __init__(self, design: Design, count: int, own_lags: int) -> None:
        self._design, self._count, self._own_lags = design, count, own_lags
        self._moments = RunningMoments(design)
        # The components use every period to the origin, whatever the lag, the window and the target.
        nothing = Variables.of([""], np.zeros_like(design.target.settled), 0)
        predictors = design.shared[: len(design.shared) - own_lags]
        self._predictor_moments = RunningMoments(Design(nothing, predictors, lag=0, window=None))

    def _components(self, origins: range) -> tuple[Floats, Floats, Floats]:
        """The loadings (O, K, F), and each predictor's mean and standard deviation (O, K)."""
        moments = self._predictor_moments(origins)
        covariance = np.nan_to_num(
            np.moveaxis(moments.scatter[:-1, :-1, 0] / (moments.counts - 1), -1, 0), posinf=0, neginf=0
        )
        variances = np.einsum("okk->ok", covariance)
        spreads = np.sqrt(np.where(moments.varies[:, 0].T & (variances > 0), variances, np.inf))
        axes = principal_axes(covariance / spreads[:, None] / spreads[..., None], self._count)
        return axes, moments.means[:-1, 0].T, spreads

    def _mapping(self, axes: Floats, spreads: Floats) -> Floats:
        """(O, K + own lags + 1, F + own lags + 1): from the design's variables to those of the regression."""
        count, predictors, factors = axes.shape
        mapping = np.zeros((count, predictors + self._own_lags + 1, factors + self._own_lags + 1))
        mapping[:, :predictors, :factors] = axes / spreads[..., None]
        mapping[:, predictors:, factors:] = np.eye(self._own_lags + 1)
        return mapping

    def __call__(self, origins: range) -> Solution:
        axes, _, spreads = self._components(origins)
        moments, mapping = self._moments(origins), self._mapping(axes, spreads)
        scatter = mapping.swapaxes(1, 2) @ np.moveaxis(moments.scatter[:, :, 0], -1, 0) @ mapping
        gross = np.einsum("okf,ko->fo", mapping[:, :-1, :-1] ** 2, (moments.gross * moments.varies)[:, 0])[:, None]
        reduced = Moments(moments.counts, moments.means, np.moveaxis(scatter, 0, -1)[:, :, None], gross, gross > 0)
        slopes = np.einsum("okf,fpo->kpo", mapping[:, :-1, :-1], eliminate(reduced, reduced.varies).slopes)
        intercept = moments.means[-1] - (slopes * moments.means[:-1]).sum(axis=0)
        return Solution(np.where(moments.counts < len(gross) + 2, np.nan, intercept), slopes)

    def describe(self, origin: int, hac_lags: int) -> list[Equation | None]:
        design, origins = self._design, range(origin, origin + 1)
        if np.isnan(self(origins).intercept).all():
            return [None]
        (axes,), (means,), (spreads,) = self._components(origins)
        (x,), y, weights = design.rows(origin)
        count, names = len(axes), design.names(0)
        scores = np.column_stack([(x[:, :count] - means) / spreads @ axes, x[:, count:]])
        factors = [f"factor[{index + 1}]" for index in range(self._count)]
        levels = np.concatenate([np.zeros(self._count), design.levels()[count:, 0]])
        equation = describe_rows(Rows(scores, y, weights), levels, factors + names[count:], hac_lags, design, 0)
        equation.loadings = [
            Loadings(factor=factor, predictors=names[:count], values=values.tolist())
            for factor, values in zip(factors, axes.T, strict=True)
        ]
        return [equation]
