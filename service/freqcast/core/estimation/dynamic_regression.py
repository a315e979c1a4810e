"""Coefficients that drift as a random walk (Dangl and Halling 2012), averaged over discount factors.

The recursion runs for all discounts, equations and origins at once. Its regressors are first made
orthonormal over the prior's rows, which changes no forecast and keeps it accurate at any level.
"""

from collections.abc import Iterator, Sequence
from functools import cached_property
from typing import NamedTuple

import numpy as np

from freqcast.core.data.arrays import ROUNDING, Floats, numbers
from freqcast.core.estimation.design import Design
from freqcast.core.estimation.equation import INTERCEPT, DiscountProbability, Equation, NamedPath, listed, r_squared
from freqcast.core.estimation.solver import Solution

_BLOCK_CELLS = 2**21


class _State(NamedTuple):
    """After one row, for D discounts and B regressions."""

    means: Floats  # (K, D, B)
    spread: Floats  # (K, K, D, B): the covariance, over `variance`
    variance: Floats  # (D, B)
    log_likelihood: Floats  # (D, B)

    def probabilities(self) -> Floats:
        odds = np.exp(self.log_likelihood - self.log_likelihood.max(axis=0))
        return odds / odds.sum(axis=0)

    def average(self) -> Floats:
        return (self.means * self.probabilities()).sum(axis=1)


class _Filter:
    """The recursion for B regressions: x is (rows, K, B) and y is (rows, B), less their levels, oldest first."""

    def __init__(self, x: Floats, y: Floats, level: float, magnitudes: Floats, model: "DynamicRegression") -> None:
        self._model, self._level, prior = model, level, model.prior_rows
        means = x[:prior].mean(axis=0)
        centred = np.nan_to_num(x[:prior] - means).transpose(2, 0, 1)
        lengths = np.linalg.norm(centred, axis=1)
        lengths = np.where(lengths > ROUNDING * prior**0.5 * np.maximum(magnitudes, np.abs(means)).T, lengths, np.inf)
        _, strengths, axes = np.linalg.svd(centred / lengths[:, None], full_matrices=False)
        # A direction in which the prior's rows do not vary gets no weight, now or later.
        strengths = np.where(strengths > 1e-9, strengths, np.inf)
        whitening = (axes / strengths[..., None] / lengths[:, None]).transpose(2, 1, 0)
        # From coefficients on the orthonormal regressors to the intercept and the slopes: (1 + K, 1 + K, B).
        self.back = np.zeros((len(means) + 1, len(means) + 1, means.shape[1]))
        self.back[0, 0], self.back[0, 1:] = prior**-0.5, -np.einsum("kb,kjb->jb", means, whitening)
        self.back[1:, 1:] = whitening
        whitened = np.einsum("rkb,kjb->rjb", x - means, whitening)
        self._z = np.concatenate([np.full((len(x), 1, means.shape[1]), prior**-0.5), whitened], axis=1)
        self._y, self._alive = y, np.vstack([np.ones(means.shape[1]), np.isfinite(strengths).T])
        self._varied = np.maximum.accumulate(y != y[0], axis=0)

    def states(self) -> Iterator[_State]:
        model, z, width = self._model, self._z[:, :, None], self._z.shape[1]
        prior_z, prior_y = self._z[: model.prior_rows], self._y[: model.prior_rows]
        residuals = prior_y - np.einsum("rkb,kb->rb", prior_z, np.einsum("rkb,rb->kb", prior_z, prior_y))
        shape = (len(model.discounts), self._y.shape[1])
        variance = np.broadcast_to(np.maximum((residuals**2).sum(axis=0) / (model.prior_rows - 1), 1e-150), shape)
        means, log_likelihood = np.zeros((width, *shape)), np.zeros(shape)
        spread = model.prior_scale * np.eye(width)[..., None, None] * self._alive[:, None] * np.ones(shape)
        for degrees, (row, target) in enumerate(zip(z, self._y + self._level, strict=True), 1):
            spread = spread / model.discounts
            gain = (spread * row).sum(axis=1)
            scale = (gain * row).sum(axis=0) + 1
            error = target - (means * row).sum(axis=0)
            surprise = error**2 / (scale * variance)
            # Student's t, less the terms that all discounts share.
            log_likelihood = (
                log_likelihood - (np.log(scale * variance) + (degrees + 1) * np.log1p(surprise / degrees)) / 2
            )
            variance = variance * (degrees + surprise) / (degrees + 1)
            means = means + gain * (error / scale)
            spread = spread - gain[:, None] * gain / scale
            yield _State(means, spread, variance, log_likelihood)

    def coefficients(self, state: _State, row: int) -> Floats:
        """(1 + K, B), for values less their levels. A target that has never varied forecasts itself."""
        values = np.einsum("kjb,jb->kb", self.back, state.average()) * self._varied[row]
        values[0] = np.where(self._varied[row], values[0] - self._level, self._y[0])
        return values


class DynamicRegression:
    """The dynamic linear model of Dangl and Halling (2012), averaged over discount factors.

    For each discount d and row (z, y): R = C / d, Q = z'Rz + S, e = y - z'm, A = Rz / Q, and m becomes m + Ae. The
    discounts are weighted by their Student t likelihoods so far. The prior is m = 0 and C = `prior_scale` S inv(Z'Z),
    from the first `prior_rows` rows. Slopes are (K, P, O).
    """

    def __init__(self, design: Design, discounts: Sequence[float], prior_scale: float, prior_rows: int) -> None:
        self._design, self.discounts = design, np.array(discounts)[:, None]
        self.prior_scale, self.prior_rows = prior_scale, prior_rows

    def _filter(self, origins: range) -> _Filter:
        """Each equation at each origin, on that origin's own rows; the shorter ones are padded at the end."""
        design, counts = self._design, self._design.row_counts(origins)
        depth = int(counts.max())
        ages, columns = np.maximum(counts - 1 - np.arange(depth)[:, None], 0), np.arange(len(origins))
        x = (
            design.regressors(origins, depth)[:, :, ages, columns]
            .transpose(2, 0, 1, 3)
            .reshape(depth, design.width, -1)
        )
        y = np.tile(design.target.tail(origins, 0, depth)[ages, 0, columns], design.equations)
        magnitudes = np.repeat(np.abs(design.levels()), len(origins), axis=1)
        return _Filter(x, y, float(design.target.level[0]), magnitudes, self)

    @cached_property
    def _one_pass(self) -> Floats:
        """The coefficients after each row, (rows, 1 + K, P).

        This serves every origin if no row is ever revised or dropped from the window.
        """
        last = self._design.target.settled.shape[1] - 1
        recursion = self._filter(range(last, last + 1))
        return np.array([recursion.coefficients(state, row) for row, state in enumerate(recursion.states())])

    def _rerun(self, origins: range) -> Floats:
        """The (1 + K, P, O) coefficients, from a recursion of its own for each origin."""
        counts, recursion = self._design.row_counts(origins), self._filter(origins)
        values = np.empty((self._design.width + 1, self._design.equations, len(origins)))
        for row, state in enumerate(recursion.states()):
            if (ending := counts == row + 1).any():
                values[..., ending] = recursion.coefficients(state, row).reshape(values.shape)[..., ending]
        return values

    def __call__(self, origins: range) -> Solution:
        design, counts = self._design, self._design.row_counts(origins)
        values = np.full((design.width + 1, design.equations, len(origins)), np.nan)
        first = int(np.searchsorted(counts, self.prior_rows)) if self.prior_rows >= design.width + 2 else len(origins)
        if first < len(origins) and design.reach <= 0 and design.window is None:
            values[..., first:] = self._one_pass[counts[first:] - 1].transpose(1, 2, 0)
        else:
            step = max(1, _BLOCK_CELLS // (max(int(counts.max()), 1) * design.equations * (design.width + 1)))
            for low in range(first, len(origins), step):
                values[..., low : low + step] = self._rerun(origins[low : low + step])
        return Solution(values[0], values[1:])

    def describe(self, origin: int, hac_lags: int) -> list[Equation | None]:
        design, origins = self._design, range(origin, origin + 1)
        if np.isnan(self(origins).intercept).all():
            return [None] * design.equations
        recursion, path = self._filter(origins), []
        for row, state in enumerate(recursion.states()):
            path.append(recursion.coefficients(state, row))
        centred, probabilities = np.stack(path, axis=-1), state.probabilities()
        values = np.concatenate([Solution(centred[0], centred[1:]).in_levels(design)[None], centred[1:]])
        back = recursion.back.copy()
        back[0] -= np.einsum("kb,kjb->jb", design.levels(), back[1:])
        gaps = state.means - state.average()[:, None]
        covariance = ((state.spread * state.variance + gaps[:, None] * gaps) * probabilities).sum(axis=2)
        errors = np.sqrt(np.einsum("kib,ijb,kjb->kb", back, covariance, back))
        x, y, weights = design.rows(origin)
        return [
            Equation(
                band=None,
                predictor=design.predictor(p),
                n=len(y),
                r2=r_squared(y, y - centred[0, p] - (x[p].T * centred[1:, p]).sum(axis=0), weights),
                coefficients=listed(names := [INTERCEPT, *design.names(p)], values[:, p, -1], errors[:, p]),
                standard_errors="posterior",
                discounts=[
                    DiscountProbability(discount=discount, probability=probability)
                    for discount, probability in zip(self.discounts[:, 0], numbers(probabilities[:, p]), strict=True)
                ],
                coefficient_paths=[
                    NamedPath(name=name, values=numbers(series[self.prior_rows - 1 :]))
                    for name, series in zip(names, values[:, p], strict=True)
                ],
            )
            for p in range(design.equations)
        ]
