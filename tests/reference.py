"""The models as methods.md states them, one origin at a time, sharing no code with the product.

Every function takes arrays that end at the origin and may start with NaN.
"""

import math
from itertools import combinations

import numpy as np
import pywt
from scipy.fft import dct, idct
from scipy.integrate import fixed_quad
from scipy.interpolate import BSpline
from statsmodels.tsa.filters.cf_filter import cffilter


def modwt(x, levels, name="haar"):
    """Through the gains of the filters, which a DCT diagonalises."""
    taps = np.array(pywt.Wavelet(name).dec_lo)
    angles = np.pi * np.arange(len(x)) / len(x)
    spectrum, passed, bands = dct(x - x.mean()), np.ones(len(x)), []
    for level in range(levels):
        gain = np.abs(np.exp(-1j * np.outer(angles * 2**level, np.arange(len(taps)))) @ taps) ** 2 / taps.sum() ** 2
        bands.append(idct(spectrum * passed * (1 - gain)))
        passed = passed * gain
    return np.array([*bands, idct(spectrum * passed) + x.mean()])


def one_sided(x, levels):
    def mean(k):
        return np.array([x[t + 1 - k : t + 1].mean() if t + 1 >= k else np.nan for t in range(len(x))])

    return np.array([mean(2**j) - mean(2 ** (j + 1)) for j in range(levels)] + [mean(2**levels)])


def cf(x, levels):
    cycles = [cffilter(x, 2**j, 2 ** (j + 1))[0] for j in range(1, levels + 1)]
    return np.array([*cycles, x - sum(cycles)])


def bands(x, levels, name="haar", method="modwt"):
    result, known = np.full((levels + 1, len(x)), np.nan), ~np.isnan(x)
    if known.sum() >= 2**levels:
        filters = {"modwt": lambda x, levels: modwt(x, levels, name), "one_sided": one_sided, "cf": cf}
        result[:, known] = filters[method](x[known], levels)
    return result


def shifted(x, k):
    return np.concatenate([np.full(k, np.nan), x])[: len(x)]


def own_lags(y, count):
    return [shifted(y, k) for k in range(count)]


def rows(y, predictors, lag, window=None):
    table = np.column_stack([y, *(shifted(x, lag) for x in predictors)])
    table = table[~np.isnan(table).any(axis=1)][-(window or len(y)) :]
    return table[:, 0], table[:, 1:], np.array([x[-1] for x in predictors])


def least_squares(y, x, now, weights=None):
    """The forecast, and the sum of squared errors."""
    if len(y) < (x.shape[1] + 2 if x.shape[1] else 1):
        return np.nan, np.nan
    weights = np.ones(len(y)) if weights is None else weights
    x_mean, y_mean, root = weights @ x / weights.sum(), weights @ y / weights.sum(), np.sqrt(weights)
    slopes = np.linalg.lstsq((x - x_mean) * root[:, None], (y - y_mean) * root, rcond=None)[0]
    return y_mean + (now - x_mean) @ slopes, weights @ (y - y_mean - (x - x_mean) @ slopes) ** 2


def regression(y, predictors, lag, window=None, own=0):
    return least_squares(*rows(y, [*predictors, *own_lags(y, own)], lag, window))[0]


def penalty(criterion, count):
    return 2 if criterion == "aic" else np.log(count)


def autoregression(y, max_lags, criterion, lag, window=None):
    target, x, now = rows(y, own_lags(y, max_lags), lag, window)
    scores = [
        len(target) * np.log(least_squares(target, x[:, :p], now[:p])[1]) + p * penalty(criterion, len(target))
        for p in range(1, max_lags + 1)
    ]
    return regression(y, [], lag, window, own=1 + int(np.argmin(scores)))


def pooled(values, method):
    values = np.sort([value for value in values if not np.isnan(value)])
    if not len(values):
        return np.nan
    if method == "median":
        return np.median(values)
    return values[1:-1].mean() if method == "trimmed_mean" and len(values) > 2 else values.mean()


def wavelet_bands(y, predictors, lag, window=None, *, levels, filter="haar", method="modwt", pool="mean", own_lags=0):
    target, *others = (bands(x, levels, filter, method) for x in (y, *predictors))
    if pool == "joint":
        return [regression(target[j], [x[j] for x in others], lag, window, own_lags) for j in range(levels + 1)]
    return [
        pooled([regression(target[j], [x[j]], lag, window, own_lags) for x in others], pool) for j in range(levels + 1)
    ]


def known_errors(forecasts, actual, origin, horizon):
    """(models, outcomes): the errors whose target period is at or before the origin (an index into the record)."""
    count = max(origin - horizon + 1, 0)
    return actual[:count] - forecasts[..., :count]


def dmspe_strengths(forecasts, actual, horizon, discount):
    strengths = np.ones(forecasts.shape)
    for origin in range(horizon, forecasts.shape[1]):
        errors = known_errors(forecasts, actual, origin, horizon)
        strengths[:, origin] = 1 / (errors**2 @ discount ** np.arange(errors.shape[1])[::-1])
    return strengths


def subsets(count, smallest, largest):
    return [subset for size in range(smallest, largest + 1) for subset in combinations(range(count), size)]


def picks(candidates, loss, horizon, holdout, mode, fewest=1):
    """For (candidates, origins) forecasts, each origin's best; None without a record. `loss(forecasts, rows)`."""
    count = candidates.shape[1]
    if mode == "hindsight":
        return [int(np.argmin(loss(candidates, slice(holdout, count))))] * count
    known = [max(origin - horizon + 1, 0) for origin in range(count)]
    return [int(np.argmin(loss(candidates, slice(0, k)))) if k >= fewest else None for k in known]


def squared_error(actual):
    return lambda forecasts, rows: ((forecasts[:, rows] - actual[rows]) ** 2).sum(axis=1)


def selected(y, predictors, lag, criterion, most, window=None, own=0):
    target, x, now = rows(y, [*predictors, *own_lags(y, own)], lag, window)
    always, results = list(range(len(predictors), x.shape[1])), []
    for subset in subsets(len(predictors), 0, most):
        forecast, errors = least_squares(target, x[:, [*subset, *always]], now[[*subset, *always]])
        results.append((len(target) * np.log(errors) + len(subset) * penalty(criterion, len(target)), forecast))
    return min(results)[1]


def factor_regression(y, predictors, lag, count, window=None, own=0):
    table = np.column_stack(predictors)
    complete = table[~np.isnan(table).any(axis=1)]
    scores = (table - complete.mean(axis=0)) / complete.std(axis=0)
    axes = np.linalg.svd(scores[-len(complete) :], full_matrices=False)[2][:count]
    return regression(y, list(axes @ scores.T), lag, window, own)


def time_varying(
    y, predictors, lag, window=None, own=0, discounts=(0.96, 0.97, 0.98, 0.99, 1), prior_scale=50, prior_rows=40
):
    """The forecast, and each discount's probability."""
    target, x, now = rows(y, [*predictors, *own_lags(y, own)], lag, window)
    if len(target) < prior_rows:
        return np.nan, None
    table = np.column_stack([np.ones(len(x)), x])
    prior = table[:prior_rows]
    initial = least_squares(target[:prior_rows], x[:prior_rows], now)[1] / (prior_rows - 1)
    forecasts, scores = [], []
    for discount in discounts:
        s, m, c, score = initial, np.zeros(table.shape[1]), prior_scale * initial * np.linalg.inv(prior.T @ prior), 0
        for n, (z, value) in enumerate(zip(table, target, strict=True), 1):
            r = c / discount
            q, e = z @ r @ z + s, value - z @ m
            score += math.lgamma((n + 1) / 2) - math.lgamma(n / 2) - math.log(n * math.pi * q) / 2
            score -= (n + 1) / 2 * math.log(1 + e * e / q / n)
            a, updated = r @ z / q, s * (n + e * e / q) / (n + 1)
            m, c, s = m + a * e, updated / s * (r - np.outer(a, a) * q), updated
        forecasts.append(m @ [1, *now])
        scores.append(score)
    odds = np.exp(np.array(scores) - max(scores))
    return np.average(forecasts, weights=odds), odds / odds.sum()


def row_weights(scheme, count, decay=None):
    """Oldest first."""
    formulas = {
        "equal": lambda j: 1,
        "average_window": lambda j: sum(1 / k for k in range(j + 1, count + 1)),
        "robust": lambda j: math.log(count) - math.log(max(j, 1)),
        "hyperbolic": lambda j: (1 + j) ** -(decay or 1),
        "exponential": lambda j: decay**j,
        "average_exponential": lambda j: sum(decay**j / (1 - decay**k) for k in range(j + 1, count + 1)),
    }
    return np.array([formulas[scheme](j) for j in reversed(range(count))], dtype=float)


def band_regression(y, x, now, weights, band=None, criterion="bic"):
    """The forecast and r, from projections on sines and cosines."""
    count, half = len(y), (len(y) - 1) // 2
    x_mean, y_mean = np.average(x, axis=0, weights=weights), np.average(y, weights=weights)
    x, y = (x - x_mean) * np.sqrt(weights)[:, None], (y - y_mean) * np.sqrt(weights)
    angles = 2 * np.pi * np.outer(np.arange(1, half + 1), np.arange(count)) / count
    waves = np.stack([np.cos(angles), np.sin(angles)], axis=1).reshape(2 * half, count)
    results = []
    for r in [max(1, math.floor(round(band * half, 9)))] if band else range(1, half + 1):
        slopes = np.linalg.solve((waves @ x).T @ (waves @ x), (waves[: 2 * r] @ x).T @ (waves[: 2 * r] @ y))
        score = count * np.log(np.sum((y - x @ slopes) ** 2)) + (x.shape[1] + 1) * r / half * penalty(criterion, count)
        results.append((score, y_mean + (now - x_mean) @ slopes, r))
    return min(results)[1:]


def spline_matrices(count):
    """The basis at each lag, the integrals of its products, and those of its second derivatives' products."""
    knots = np.r_[0, 0, 0, 0 : count + 1 : 5, count, count, count]
    basis = BSpline(knots, np.eye(len(knots) - 4), 3)

    def integral(order):
        return sum(
            fixed_quad(lambda s: np.einsum("si,sj->ijs", basis(s, order), basis(s, order)), a, a + 5)[0]
            for a in range(0, count, 5)
        )

    return basis(np.arange(count + 1)), integral(0), integral(2)


def spline(y, own, lags, matrices, penalties):
    """Tay's equations as printed. `own` and `lags` have one row more than y, to forecast from.

    Gives the forecast, the penalty, the curve and its standard errors.
    """
    at_lags, products, roughness = matrices
    z = np.column_stack([np.ones(len(own)), own, np.linalg.lstsq(at_lags, lags.T, rcond=None)[0].T @ products])
    z, now, results = z[:-1], z[-1], []
    for weight in penalties:
        solver = np.linalg.solve(z.T @ z + weight * np.pad(roughness, (2, 0)), z.T)
        residuals, leverage = y - z @ solver @ y, np.einsum("nk,kn->n", z, solver)
        results.append(
            (
                np.sum((residuals / (1 - leverage)) ** 2),
                weight,
                solver,
                residuals @ residuals / (len(y) - leverage.sum()),
            )
        )
    _, weight, solver, variance = min(results, key=lambda result: result[0])
    curve = at_lags @ solver[2:]
    return now @ solver @ y, weight, curve @ y, np.sqrt(variance * (curve**2).sum(axis=1))
