"""Lag weights with two shape parameters, by nonlinear least squares: exponential Almon and beta."""

from itertools import product
from typing import Literal

import numpy as np

from freqcast.core.data.arrays import ROUNDING, Floats
from freqcast.core.estimation.design import Design, Rows
from freqcast.core.estimation.equation import Coefficient, Equation, lag_weights
from freqcast.core.estimation.least_squares import describe_rows, fit_rows
from freqcast.core.estimation.solver import Solution


class ParametricLags:
    """MIDAS by nonlinear least squares (Ghysels, Sinko and Valkanov 2007).

    y = c + rho y_lag + b sum_k w_k x_k, where the K weights sum to 1 and are proportional to exp(theta1 k + theta2
    k^2) (`almon`) or u^(a - 1) (1 - u)^(b - 1) with u = (k + 1) / (K + 1) (`beta`). The design holds the target's own
    lag, then the K lags; slopes are (1 + K, 1, O).

    Each origin starts from the best point of one fixed grid, so that its answer depends on its own rows alone.
    """

    def __init__(self, design: Design, shape: Literal["almon", "beta"], label: str) -> None:
        self._design, self._shape, self._label = design, shape, label
        count = design.width - 1
        if shape == "almon":
            place = np.arange(count) / count
            self._features = np.column_stack([place, place**2])
            widths = np.geomspace(0.7 / count, 1, 8)
            grid = [(peak / w**2, -0.5 / w**2) for peak, w in product(np.linspace(0, 1, 15) ** 1.5, widths)]
            grid += [(slope, 0) for slope in (-40, -20, -10, -5, -2, 0, 2, 5)] + [(-8, 8), (-16, 12)]
            self._bounds = ([-6.0 * count**2, -3.0 * count**2], [6.0 * count**2, 3.0 * count**2])
        else:
            place = np.arange(1, count + 1) / (count + 1)
            self._features = np.column_stack([np.log(place), np.log1p(-place)])
            powers = (-0.5, 0, 0.5, 1, 2, 4, 7, 12, 25, 60)
            grid = list(product(powers, powers))
            self._bounds = ([-0.99, -0.99], [500.0, 500.0])
        self._grid = np.array(grid, dtype=np.float64)
        self._grid_weights = self._weights(self._grid)

    def _weights(self, parameters: Floats) -> Floats:
        exponents = parameters @ self._features.T
        weights = np.exp(exponents - exponents.max(axis=-1, keepdims=True))
        return weights / weights.sum(axis=-1, keepdims=True)

    def _derivatives(self, weights: Floats) -> Floats:
        return weights[:, None] * (self._features - weights @ self._features)

    def _parameters(self, x: Floats, y: Floats) -> Floats:
        """The two shape parameters, with the intercept, the own lag and the slope concentrated out."""
        from scipy.optimize import least_squares

        free, both = np.column_stack([np.ones(len(y)), x[:, 0] - x[:, 0].mean()]), np.column_stack([y, x[:, 1:]])
        left = both - free @ np.linalg.lstsq(free, both, rcond=None)[0]
        if any(
            np.abs(left[:, part]).max() <= 100 * ROUNDING * np.abs(both[:, part]).max() for part in (0, slice(1, None))
        ):
            return np.zeros(2)
        target, lags = left[:, 0] / np.linalg.norm(left[:, 0]), left[:, 1:] / np.linalg.norm(left[:, 1:])

        def residuals(parameters: Floats) -> Floats:
            index = lags @ self._weights(parameters)
            return target - index * (index @ target) / (index @ index + 1e-300)

        def jacobian(parameters: Floats) -> Floats:
            weights = self._weights(parameters)
            index, moves = lags @ weights, lags @ self._derivatives(weights)
            length = index @ index + 1e-300
            slope = index @ target / length
            return -slope * moves - np.outer(index, (target - 2 * slope * index) @ moves / length)

        indices = self._grid_weights @ lags.T
        start = self._grid[np.nan_to_num((indices @ target) ** 2 / (indices**2).sum(axis=1)).argmax()]
        return least_squares(
            residuals, start, jacobian, self._bounds, x_scale=1 + np.abs(start), ftol=1e-11, max_nfev=60
        ).x

    def _fit(self, origin: int) -> tuple[Floats, Floats] | None:
        """The parameters; and the intercept, the own lag's coefficient and the slope."""
        (x,), y, weights = self._design.rows(origin)
        if len(y) < 6 or not np.isfinite(x).all():
            return None
        parameters = self._parameters(x, y)
        rows = np.column_stack([x[:, 0], x[:, 1:] @ self._weights(parameters)])
        fit = fit_rows(rows[None], y, weights, np.abs(self._design.levels()[:2].T))
        return parameters, np.concatenate([fit.intercept, fit.slopes[0]])

    def __call__(self, origins: range) -> Solution:
        self._design.prepare(origins)
        values = np.full((self._design.width + 1, 1, len(origins)), np.nan)
        for column, origin in enumerate(origins):
            if fit := self._fit(origin):
                values[:, 0, column] = np.concatenate([fit[1][:2], fit[1][2] * self._weights(fit[0])])
        return Solution(values[0], values[1:])

    def describe(self, origin: int, hac_lags: int) -> list[Equation | None]:
        if (fit := self._fit(origin)) is None:
            return [None]
        design, (parameters, (_, _, slope)) = self._design, fit
        (x,), y, row_weights = design.rows(origin)
        weights, levels, names = self._weights(parameters), design.levels()[:, 0], [design.names(0)[0], self._label]

        def regression(shapes: Floats, more: list[str]) -> Equation:
            rows = Rows(np.column_stack([x[:, 0], x[:, 1:] @ shapes]), y, row_weights)
            return describe_rows(
                rows, np.concatenate([levels[:1], levels[1:] @ shapes]), names + more, hac_lags, design, 0
            )

        equation = regression(weights[:, None], [])
        count = len(weights)
        labels, units = (["theta1", "theta2"], [count, count**2]) if self._shape == "almon" else (["a", "b"], [1, 1])
        shown = parameters / units + (self._shape == "beta")
        equation.coefficients += [
            Coefficient(name=n, value=v, std_error=None) for n, v in zip(labels, shown, strict=True)
        ]
        # The Gauss-Newton regression gives standard errors that allow for the shape's being estimated.
        linearised = regression(np.column_stack([weights, slope * self._derivatives(weights) * units]), labels)
        for coefficient, source in zip(equation.coefficients, linearised.coefficients, strict=True):
            coefficient.std_error = source.std_error
        equation.lag_weights = lag_weights(slope * weights, np.full(count, np.nan))
        return [equation]
