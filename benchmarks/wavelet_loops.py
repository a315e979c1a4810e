"""The peers: wavelet backtests as people write them. Each gives (predictors, origins) one-step forecasts."""

from collections.abc import Sequence

import numpy as np
import pywt
import statsmodels.api as sm
from scipy.fft import dct, idct

from freqcast.core.data.arrays import Floats


def pywavelets_bands(values: Floats, levels: int) -> list[Floats]:
    """The smooth first. The series is mirrored to the shortest length that gives the right bands."""
    reach = 2**levels - 1
    padded = np.pad(values, (reach, reach + -(len(values) + 2 * reach) % 2**levels), mode="symmetric")
    return [band[reach : reach + len(values)] for band in pywt.mra(padded, "haar", level=levels, transform="swt")]


def statsmodels_loop(values: Floats, origins: Sequence[int], levels: int) -> Floats:
    forecasts = np.zeros((len(values) - 1, len(origins)))
    for column, origin in enumerate(origins):
        target, *predictors = (pywavelets_bands(row[: origin + 1], levels) for row in values)
        for row, bands in enumerate(predictors):
            for y, x in zip(target, bands, strict=True):
                intercept, slope = sm.OLS(y[1:], sm.add_constant(x[:-1])).fit().params
                forecasts[row, column] += intercept + slope * x[-1]
    return forecasts


def numpy_loop(values: Floats, origins: Sequence[int], levels: int) -> Floats:
    """At each origin, all series and bands at once: one DCT, and slopes in closed form."""
    forecasts = np.empty((len(values) - 1, len(origins)))
    for column, origin in enumerate(origins):
        angles = np.pi * np.arange(origin + 1) / (origin + 1)
        smooths = np.cumprod(np.cos(np.outer(2.0 ** np.arange(levels), angles) / 2) ** 2, axis=0)
        gains = -np.diff(smooths, axis=0, prepend=1, append=0)
        bands = idct(dct(values[:, : origin + 1])[:, None] * gains)
        y, x = bands[0, :, 1:], bands[1:, :, :-1]
        x_mean, y_mean = x.mean(axis=-1), y.mean(axis=-1)
        centred = x - x_mean[..., None]
        slopes = np.einsum("pbt,bt->pb", centred, y) / np.einsum("pbt,pbt->pb", centred, centred)
        forecasts[:, column] = (y_mean + slopes * (bands[1:, :, -1] - x_mean)).sum(axis=1)
    return forecasts
