"""Draws possible futures from a model's distributions at the last origin, linked over the horizons."""

from collections.abc import Sequence

import numpy as np
from scipy.special import ndtr, ndtri

from freqcast.core.data.arrays import Floats
from freqcast.core.evaluation.distribution import Distribution

# How many past errors the assumption of unrelated horizons is worth.
_PRIOR_ERRORS = 2


def response_correlation(response: Floats, horizons: Sequence[int]) -> Floats:
    """The (H, H) correlation of the errors e(h) = sum over j below h of response(j) x surprise(h - j)."""
    loadings = np.zeros((len(horizons), max(horizons)))
    for row, horizon in enumerate(horizons):
        loadings[row, :horizon] = response[:horizon][::-1]
    loadings /= np.linalg.norm(loadings, axis=1, keepdims=True)
    return loadings @ loadings.T


def error_correlation(errors: Floats) -> Floats:
    """The (H, H) correlation of (H, O) past errors, from the origins that have all, shrunk a little.

    It is that of their normal scores, so that a wild year does not decide all.
    """
    complete = errors[:, np.isfinite(errors).all(axis=0)]
    count = complete.shape[1]
    scores = ndtri((complete.argsort(axis=1, kind="stable").argsort(axis=1) + 0.5) / max(count, 1))
    unit = scores / np.maximum(np.linalg.norm(scores, axis=1, keepdims=True), 1e-300)
    correlation = unit @ unit.T * count / (count + _PRIOR_ERRORS)
    np.fill_diagonal(correlation, 1.0)
    return correlation


def _normal_draws(correlation: Floats, count: int) -> Floats:
    """The seed is fixed, so that a request has one answer."""
    factor = np.linalg.cholesky(correlation + 1e-9 * np.eye(len(correlation)))
    return factor @ np.random.default_rng(0).standard_normal((len(correlation), count))


def sample_paths(distribution: Distribution, correlation: Floats, count: int) -> Floats:
    """(H, count) draws from H distributions, by a Gaussian copula."""
    return distribution.draws(ndtr(_normal_draws(correlation, count)))


def evenly_drawn_paths(distribution: Distribution, correlation: Floats, count: int) -> Floats:
    """The same, but each horizon's draws are evenly spread quantiles, so that their mean has no sampling error."""
    return distribution.draws((_normal_draws(correlation, count).argsort(axis=1).argsort(axis=1) + 0.5) / count)
