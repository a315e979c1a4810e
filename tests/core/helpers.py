import numpy as np

from freqcast.core.data.arrays import floats, numbers
from freqcast.core.data.periods import Calendar, infer_frequency, parse_stamp, read_stamps
from freqcast.core.data.series import Dataset, Series
from freqcast.core.engine.plan import make_plan
from freqcast.core.engine.study import Study
from freqcast.core.tasks.backtest import plan_backtest, run_backtest
from freqcast.core.tasks.evaluate import EvaluateRequest, evaluate, own_forecast_set, select_models
from freqcast.core.tasks.fit import run_fit
from freqcast.core.tasks.forecast import run_forecast

QUARTERLY = Calendar("quarterly")


def quarter(position):
    """Position 0 is 1970Q1."""
    return QUARTERLY.label(position)


def series(values, frequency="quarterly", start=0):
    return Series.of(Calendar(frequency), start + np.arange(len(values)), np.array(values, dtype=float))


def dated(observations, frequency=None):
    stamps = [parse_stamp(text) for text in observations]
    calendar, periods = read_stamps(stamps, frequency or infer_frequency(stamps))
    return Series.of(calendar, periods, np.array(list(observations.values()), dtype=float))


def dataset(**columns):
    """`stationary(b)` is its difference."""
    return Dataset({name: v if isinstance(v, Series) else series(v) for name, v in columns.items()}, {}, {}, {"b": 2})


def noise(count, seed=0):
    return np.random.default_rng(seed).normal(size=count)


def economy(length=120, seed=0):
    """A target y that depends on the persistent a and b; c is noise."""
    rng = np.random.default_rng(seed)
    a, b, y = np.zeros((3, length))
    for t in range(1, length):
        a[t], b[t] = 0.9 * a[t - 1] + rng.normal(), 0.6 * b[t - 1] + rng.normal()
        y[t] = 0.3 * y[t - 1] + 0.4 * a[t - 1] - 0.3 * b[t - 1] + rng.normal()
    return {"y": y + 2, "a": a, "b": b + 5, "c": rng.normal(size=length)}


def backtest(columns, **study):
    return run_backtest(plan_backtest(Study(**{"target": "y", **study}), dataset(**columns)))


def models(columns, **study):
    return {model.name: model for model in backtest(columns, **study).results[0].models}


def forecasts(columns, model, **study):
    """Those of a lone model."""
    return floats(models(columns, models=[{"name": "m", **model}], **study)["m"].forecasts)


def by_origin(columns, origins, forecast):
    """Calls `forecast` with the columns cut off at each origin."""
    return np.array([forecast(**{name: values[: t + 1] for name, values in columns.items()}) for t in origins])


def assert_close(actual, expected, tolerance=1e-9):
    """NaN equals NaN, so most of what is compared must be numbers."""
    assert np.isfinite(np.array(expected, dtype=float)).mean() > 0.5, "the comparison is mostly of NaN"
    np.testing.assert_allclose(actual, expected, rtol=tolerance, atol=tolerance)


def forecast(columns, **study):
    return run_forecast(make_plan(Study(**{"target": "y", **study}), dataset(**columns)))[0][0]


def fit(columns, **study):
    return run_fit(make_plan(Study(**{"target": "y", **study}), dataset(**columns)))


def equations(columns, model, **study):
    """Those of a lone model."""
    return fit(columns, models=[{"name": "m", **model}], **study).results[0].models[-1].equations


def evaluation(actual, forecasts, data=None, **options):
    listed = [{"name": name, "values": numbers(np.array(values, float))} for name, values in forecasts.items()]
    request = EvaluateRequest(actual=list(actual), forecasts=listed, **options)
    return evaluate([select_models(own_forecast_set(request), request)], request, dataset(**data or {})).results[0]
