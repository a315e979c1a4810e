"""One study that holds every model kind and every word of the expression language."""

import numpy as np

from tests.core.helpers import economy, series

LENGTH = 96
FIRST_ORIGIN = 52

EXPRESSIONS = [
    "a + b - c * 2 / b ^ 2",
    "-a * (a > c) + (a < c or not a >= 0) + (a <= c and a != c) + (a == c)",
    "log(abs(a) + 1) + exp(c / 1e7) + sqrt(abs(c))",
    "lag(a, 2) + diff(b) + mean(a, 3) + sum(c, 2) + std(c, 4) + fill(a)",
    "bear(a) + c",
    'quarterly(m, "mean")',
    'quarterly(monthly(weekdays(d), "last"), "sum")',
    'quarterly(weekly(d, "mean"), "last")',
    'quarterly(daily(d, "last"), "mean")',
    "low(a, 3)",
    'low(a, 4, "db4")',
    "band(b, 3, 2)",
    "diff(low(a, 2)) * b",
    'quarterly(low(m, 4), "last")',
    "factor(1, a, b, c)",
    "hp_trend(a, 1600)",
    "zscore(detrend(b))",
    "stationary(b)",
]

MODELS = [
    {"name": "benchmark", "kind": "historical_mean"},
    {"name": "recent", "kind": "moving_average", "periods": 4},
    {"name": "survey", "kind": "given", "series": "low(b, 2)"},
    {"name": "ar", "kind": "autoregression", "max_lags": 4},
    {"name": "ar2", "kind": "autoregression", "lags": 2},
    {"name": "words", "kind": "regression", "each": True, "predictors": EXPRESSIONS},
    {"name": "multiple", "kind": "regression", "own_lags": 2},
    {"name": "collinear", "kind": "regression", "predictors": ["a", "b", "a - b"]},
    {"name": "selected", "kind": "regression", "select": "aic", "predictors": ["a", "low(b, 3)", "c"], "own_lags": 1},
    {"name": "factors", "kind": "regression", "factors": 2, "predictors": ["a", "low(b, 3)", "zscore(c)"]},
    {"name": "drifting", "kind": "time_varying", "each": True, "predictors": ["a", "low(b, 3)", "detrend(c)"]},
    {"name": "drifting_jointly", "kind": "time_varying", "own_lags": 1, "prior_rows": 20},
    {"name": "recent_mean", "kind": "historical_mean", "weights": "average_exponential", "decay": 0.9},
    {"name": "downweighted", "kind": "regression", "predictors": ["a", "low(b, 3)"], "weights": "robust"},
    {"name": "low_band", "kind": "band_regression", "band": 0.3, "weights": "average_window"},
    {"name": "best_band", "kind": "band_regression", "each": True, "predictors": ["a", "low(b, 2)"]},
    {"name": "flat", "kind": "midas", "predictor": "weekdays(d)", "lag_counts": [5, 100]},
    {"name": "spline", "kind": "midas", "predictor": "d", "shape": "spline", "lag_counts": [40]},
    {"name": "almon", "kind": "midas", "predictor": "m", "shape": "almon", "lag_counts": [6]},
    {"name": "beta", "kind": "midas", "predictor": 'weekly(d, "sum")', "shape": "beta", "lag_counts": [13]},
    {"name": "unrestricted", "kind": "midas", "predictor": "low(m, 2)", "shape": "unrestricted"},
    {"name": "bands", "kind": "wavelet", "each": True},
    {"name": "long_filter", "kind": "wavelet", "filter": "sym4", "levels": 3, "pool": "median", "own_lags": 1},
    {"name": "longer_than_sample", "kind": "wavelet", "filter": "db8", "levels": 4, "pool": "trimmed_mean"},
    {"name": "joint", "kind": "wavelet", "pool": "joint", "band_weights": [0, 0.5, 1]},
    {"name": "trailing", "kind": "wavelet", "method": "one_sided"},
    {"name": "band_pass", "kind": "wavelet", "method": "cf", "levels": 2},
    {"name": "nested", "kind": "wavelet", "predictors": ["zscore(a)", "low(b, 2)"], "levels": 2},
    {"name": "auto", "kind": "auto", "predictors": ["a", "low(b, 3)", "zscore(c)"]},
    {"name": "last", "kind": "naive"},
    {"name": "bridge", "kind": "bridge", "predictors": ["a", "zscore(c)"]},
    {"name": "dynamic_factor", "kind": "dynamic_factor", "predictors": ["a", "b"], "refit_every": 60},
    {"name": "last_season", "kind": "naive", "seasonal": True},
    {"name": "structural", "kind": "structural"},
    {"name": "ets", "kind": "ets", "trend": "damped", "seasonal": "none", "error": "additive", "refit_every": 25},
    {"name": "arima", "kind": "arima", "order": {"p": 1}, "refit_every": 25},
    {"name": "mean", "kind": "combination", "members": ["bands", "ar"]},
    {"name": "median", "kind": "combination", "members": ["words"], "method": "median"},
    {"name": "regime", "kind": "switch", "when": "zscore(a) > 0", "then": "mean", "otherwise": "ar"},
    {"name": "dmspe", "kind": "combination", "members": ["bands", "ar"], "method": "dmspe", "discount": 0.7},
    {"name": "best_weights", "kind": "wavelet", "levels": 2, "search": {}},
    {"name": "best_mean", "kind": "combination", "members": ["bands", "ar", "recent"], "search": {"max_size": 2}},
    {"name": "best_dmspe", "kind": "combination", "members": ["bands", "dmspe"], "method": "dmspe", "search": {}},
    {"name": "best_median", "kind": "combination", "members": ["bands", "ar"], "method": "median", "search": {}},
]
# These need an investor, and horizon 1.
INVESTING = {
    "investor": {"excess_return": "y / 20 + c / 100 - 0.1", "risk_free": "b / 1000", "transaction_cost": 0.002},
    "models": [
        {"name": "bands", "kind": "wavelet", "each": True, "levels": 2, "search": {"objective": "cer"}},
        {"name": "best", "kind": "combination", "members": ["bands"], "search": {"objective": "cer"}},
        {"name": "dmspe", "kind": "combination", "members": ["bands"], "method": "dmspe"},
    ],
}

STUDY = {"holdout": 4, "target": "y", "predictors": ["a", "b", "c"], "first_origin": "1983Q1", "models": MODELS}


def data(seed):
    """Quarterly y, a, b and c; monthly m; daily d, without weekends and some holidays."""
    rng = np.random.default_rng(seed)
    daily = rng.normal(size=LENGTH * 92)
    days = np.arange(len(daily))
    daily[((days + 3) % 7 > 4) | (days % 97 == 50)] = np.nan
    columns = {name: series(values) for name, values in economy(LENGTH, seed).items()}
    return columns | {"m": series(rng.normal(size=3 * LENGTH), "monthly"), "d": series(daily, "daily")}
