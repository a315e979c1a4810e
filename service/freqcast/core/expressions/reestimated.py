"""Functions whose whole history changes when a value is added. Each takes complete (time, series) columns."""

from typing import Any

import numpy as np

from freqcast.core.data.arrays import ROUNDING, Floats
from freqcast.core.filters.classic import hp_trend
from freqcast.core.filters.modwt import modwt


def values_needed(word: str, options: dict[str, Any]) -> int:
    return 2 ** options["levels"] if word in ("low", "band") else 3


def band_index(options: dict[str, Any]) -> int:
    """Which band `low` or `band` asks for, from 0."""
    return options.get("j", options["levels"] + 1) - 1


def standardised(columns: Floats, fitted: slice) -> Floats:
    """Mean 0 and sample standard deviation 1 over the `fitted` rows; a constant column is all 0."""
    centred = columns - columns[fitted].mean(axis=0)
    spread = centred[fitted].std(axis=0, ddof=1)
    return centred / np.where(spread > ROUNDING * np.abs(columns[fitted]).max(axis=0), spread, np.inf)


def principal_axes(correlation: Floats, count: int) -> Floats:
    """The leading eigenvectors (..., series, count), signed to sum above 0; all 0 where there is no variance."""
    variances, axes = np.linalg.eigh(correlation)
    variances, axes = variances[..., None, ::-1][..., :count], axes[..., ::-1][..., :count]
    # Two series that move against each other give a sum of exactly 0: then the first decides.
    signs = np.where(axes.sum(axis=-2, keepdims=True) + 1e-6 * axes[..., :1, :] < 0, -1.0, 1.0)
    return axes * signs * (variances > 1e-12 * variances[..., :1])


def _detrended(values: Floats, fitted: slice) -> Floats:
    """The residuals of (time,) values from a least-squares line through the `fitted` rows."""
    time = np.arange(len(values)) - (len(values[fitted]) - 1) / 2
    centred = values - values[fitted].mean()
    residuals = centred - time * (time[fitted] @ centred[fitted]) / (time[fitted] @ time[fitted])
    return residuals * (np.abs(residuals).max() > ROUNDING * np.abs(values).max())


def estimate(word: str, columns: Floats, options: dict[str, Any], fitted: slice) -> Floats:
    """Applies the re-estimated function `word` to (time, series) columns, and returns (time,) values.

    Means, scales, trends and loadings come from the `fitted` rows. Filters have no such parameters.
    """
    if word == "factor":
        scores = standardised(columns, fitted)
        return scores @ principal_axes(scores[fitted].T @ scores[fitted], options["j"])[:, -1]
    values = columns[:, 0]
    if word in ("low", "band"):
        return modwt(values, options["levels"], options["filter"])[band_index(options)]
    if word == "hp_trend":
        return hp_trend(values, options["lambda"])
    return _detrended(values, fitted) if word == "detrend" else standardised(values, fitted)
