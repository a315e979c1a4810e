"""Pools nowcasts by their errors at today's information, and gives the size of the error to expect."""

from typing import NamedTuple

import numpy as np

from freqcast.core.data.arrays import Floats
from freqcast.core.estimation.nowcast.view import View

# In periods.
_WEIGHT_MEMORY, _BIAS_MEMORY, _ERROR_MEMORY = 30.0, 16.0, 8.0
_STEEPNESS = 3.0
# How many errors of 0 the bias starts from.
_BIAS_PRIOR = 2.0
# In median absolute errors: a larger error counts as this large.
_LARGEST, _LARGEST_FOR_SPREAD = 3.0, 6.0
_FEWEST_ERRORS = 3


class Pooling(NamedTuple):
    """For A horizons."""

    weights: Floats  # (M, A)
    bias: Floats  # (A,): to be added
    error: Floats  # (A,): the mean absolute error to expect


def _discounted_mean(values: Floats, memory: float, prior: float = 0.0) -> Floats:
    """Along the second axis from the end, which is time; NaN is left out."""
    weights = ~np.isnan(values) * (1 - 1 / memory) ** np.arange(values.shape[-2])[::-1, None]
    return (weights * np.nan_to_num(values)).sum(axis=-2) / (weights.sum(axis=-2) + prior)


def _clipped(errors: Floats, like: Floats, medians: float = _LARGEST) -> Floats:
    """(..., T, A) errors, within a few times the median of the (T, A) others."""
    ordered, counts = np.sort(np.abs(like), axis=0), (~np.isnan(like)).sum(axis=0)
    largest = medians * np.take_along_axis(ordered, counts[None] // 2, axis=0)
    return np.where(largest > 0, np.clip(errors, -largest, largest), errors)


def pool(view: View, forecasts: Floats, priors: Floats, corrects_bias: bool) -> Pooling:
    """For M members' (M, T, A) forecasts. A weight is the prior over the discounted squared error cubed.

    The bias is the slow-moving mean of the pool's errors: it follows a trend in growth that the indicators miss.
    """
    errors = view.later(view.outcomes) - forecasts
    exists = np.isfinite(forecasts[:, -1])
    errors = np.where(exists[:, None], errors, 0.0)
    shared = errors + 0 * errors.sum(axis=0)
    typical = np.abs(shared).sum(axis=0) / np.maximum(exists.sum(axis=0), 1)
    losses = np.where(exists, np.nan_to_num(_discounted_mean(_clipped(shared, typical) ** 2, _WEIGHT_MEMORY)), np.inf)
    weights = priors[:, None] * ((losses.min(axis=0) + 1e-300) / (losses + 1e-300)) ** _STEEPNESS
    weights /= weights.sum(axis=0)
    own = (weights[:, None] * shared).sum(axis=0)
    bias = _discounted_mean(_clipped(own, own), _BIAS_MEMORY, _BIAS_PRIOR) if corrects_bias else np.zeros(view.ahead)
    counts, sizes = (~np.isnan(own)).sum(axis=0), np.abs(_clipped(own, own, _LARGEST_FOR_SPREAD))
    error = (_discounted_mean(sizes, _ERROR_MEMORY) + _discounted_mean(sizes, 5 * _ERROR_MEMORY)) / 2
    # Few errors understate the size of those to come. Without any, the target's own changes tell.
    fallback = np.abs(np.diff(view.target)).mean() * np.sqrt(np.arange(1, view.ahead + 1))
    error = np.where(counts >= _FEWEST_ERRORS, error * np.sqrt(1 + 4 / np.maximum(counts, 1)), fallback)
    return Pooling(weights, bias, np.maximum.accumulate(error))
