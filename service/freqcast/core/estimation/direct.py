"""Direct forecasts of many horizons by recursive least squares, compiled.

The regression for horizon h at origin t has the rows j up to t - h. Its X'X depends on t - h alone, so one
factorisation serves every horizon.
"""

from typing import NamedTuple

import numpy as np

from freqcast.core.data.arrays import ROUNDING, Floats, Ints
from freqcast.core.data.jit import compiled

# A regressor with less than this share of its sum of squares left adds nothing to those before it.
_COLLINEAR_SHARE = 1e-11


class DirectRegression(NamedTuple):
    """ahead(j + h) - behind(j) = intercept + x(j) slopes, over the rows j from `first`. The arrays have T rows."""

    x: Floats  # (T, K)
    ahead: Floats
    behind: Floats
    first: int
    decay: float  # the weight of a row is decay^age
    window: int  # the most rows
    fewest_rows: int
    # (K,): a ridge penalty on each slope, as a number of rows in which the regressor varied and the target did not.
    penalties: Floats


@compiled
def _factorise(
    sums: Floats, magnitudes: Floats, penalties: Floats, rows: float, lower: Floats, inverse_pivots: Floats
) -> None:
    """L D L' of the (1 + K, 1 + K) cross-products, the constant first. A constant or collinear column gets 0."""
    for i in range(len(sums)):
        for j in range(i + 1):
            total = sums[i, j]
            for k in range(j):
                total -= lower[i, k] * lower[j, k] * inverse_pivots[k]
            lower[i, j] = total
        if i and penalties[i - 1]:
            lower[i, i] += penalties[i - 1] / rows * (sums[i, i] - sums[i, 0] ** 2 / sums[0, 0])
        floor = max(_COLLINEAR_SHARE * sums[i, i], sums[0, 0] * (100 * ROUNDING * magnitudes[i]) ** 2)
        inverse_pivots[i] = 0.0 if lower[i, i] <= floor else 1 / lower[i, i]


@compiled
def direct_forecasts(model: DirectRegression, horizons: Ints, forecasts: Floats, coefficients: Floats) -> None:
    """Weighted least squares with an intercept, at the last O origins and for H ascending horizons.

    Fills `forecasts` (H, O) with behind(t) + the fitted value at x(t), and leaves it alone where there are too few
    rows. Fills `coefficients` (H, 1 + K, O) too, unless it is empty.
    """
    x, first, decay, window = model.x, model.first, model.decay, model.window
    length, width, count = x.shape[0], x.shape[1] + 1, len(horizons)
    offset, dropped = length - forecasts.shape[1], decay ** min(window, length)
    # All is measured from the first row, for accuracy.
    z, magnitudes = np.ones((length, width)), np.zeros(width)
    for t in range(first, length):
        for k in range(1, width):
            z[t, k] = x[t, k - 1] - x[first, k - 1]
    sums, lower, inverse_pivots = np.zeros((width, width)), np.zeros((width, width)), np.zeros(width)
    rows = 0.0
    products, solution = np.zeros((count, width)), np.zeros(width)
    for j in range(first, length - horizons[0]):
        old, level = j - window, model.ahead[first] - model.behind[first]
        rows = decay * rows + 1 - dropped * (old >= first)
        for i in range(width):
            magnitudes[i] = max(magnitudes[i], abs(x[j, i - 1])) if i else 0.0
            for k in range(i + 1):
                sums[i, k] = (
                    decay * sums[i, k] + z[j, i] * z[j, k] - (dropped * z[old, i] * z[old, k] if old >= first else 0.0)
                )
        factorised = False
        for row in range(count):
            t = j + horizons[row]
            if t >= length:
                break
            target = model.ahead[t] - model.behind[j] - level
            for i in range(width):
                products[row, i] = decay * products[row, i] + z[j, i] * target
            if old >= first:
                target = model.ahead[t - window] - model.behind[old] - level
                for i in range(width):
                    products[row, i] -= dropped * z[old, i] * target
            if t < offset or min(j + 1 - first, window) < model.fewest_rows:
                continue
            if not factorised:
                _factorise(sums, magnitudes, model.penalties, rows, lower, inverse_pivots)
                factorised = True
            for i in range(width):
                total = products[row, i]
                for k in range(i):
                    total -= lower[i, k] * solution[k]
                solution[i] = total * inverse_pivots[i]
            fitted = 0.0
            for i in range(width - 1, -1, -1):
                for k in range(i + 1, width):
                    solution[i] -= lower[k, i] * inverse_pivots[i] * solution[k]
                fitted += solution[i] * z[t, i]
            forecasts[row, t - offset] = model.behind[t] + level + fitted
            if coefficients.size:
                coefficients[row, 0, t - offset] = solution[0] + level
                for i in range(1, width):
                    coefficients[row, i, t - offset] = solution[i]
                    coefficients[row, 0, t - offset] -= solution[i] * x[first, i - 1]
