"""`naive`, `ets` and `arima`."""

import numpy as np
import pandas as pd
import pytest
from statsmodels.tsa.arima.model import ARIMA
from statsmodels.tsa.exponential_smoothing.ets import ETSModel

from freqcast.core.engine.plan import make_plan
from freqcast.core.engine.study import Study
from freqcast.core.tasks.fit import FitState, forecast_from_fit, run_fit
from freqcast.core.tasks.forecast import run_forecast
from tests.core.helpers import assert_close, dataset, economy, forecast, forecasts, quarter, series

pytestmark = pytest.mark.filterwarnings("ignore")

TIME = np.arange(72)
NOISE = np.random.default_rng(0).normal(size=(2, 72))
SEASONAL = 50 + 0.4 * TIME + np.cumsum(NOISE[0]) + 6 * np.array([1, -2, 0, 1])[TIME % 4] + NOISE[1]


def path(values, model):
    """The means and the 90% bounds at horizons 1 to 6, and the notes."""
    study = Study(target="y", horizons=list(range(1, 7)), coverage=[0.9], models=[{"name": "m", **model}])
    results, notes = run_forecast(make_plan(study, dataset(y=values)))
    models = [result.models[-1] for result in results]
    return np.array([(m.value, m.intervals[0].lower, m.intervals[0].upper) for m in models]), " ".join(notes)


def test_naive_is_the_last_value_or_the_last_of_its_season():
    assert_close(path(SEASONAL, {"kind": "naive"})[0][:, 0], [SEASONAL[-1]] * 6)
    assert_close(path(SEASONAL, {"kind": "naive", "seasonal": True})[0][:, 0], SEASONAL[[-4, -3, -2, -1, -4, -3]])
    # Weekdays, ending on a Friday. The last Monday was a holiday.
    days = np.where(((TIME + 3) % 7 > 4) | (TIME == 67), np.nan, TIME)
    assert_close(path(series(days, "daily"), {"kind": "naive", "seasonal": True})[0][:, 0], [60, 68, 69, 70, 71, 60])


@pytest.mark.parametrize(
    ("options", "arguments"),
    [
        ({"order": {"p": 2}}, {"order": (2, 0, 0), "trend": "c"}),
        ({"order": {"d": 1, "q": 1}}, {"order": (0, 1, 1)}),
        ({"order": {"p": 1, "d": 1}, "constant": True}, {"order": (1, 1, 0), "trend": "t"}),
        (
            {"order": {"d": 1, "q": 1}, "seasonal_order": {"p": 1, "d": 1}},
            {"order": (0, 1, 1), "seasonal_order": (1, 1, 0, 4)},
        ),
    ],
)
def test_arima_equals_statsmodels(options, arguments):
    expected = ARIMA(SEASONAL, **arguments).fit().get_forecast(6)
    # Two optimisers stop at slightly different points.
    assert_close(
        path(SEASONAL, {"kind": "arima", **options})[0],
        np.c_[expected.predicted_mean, expected.conf_int(alpha=0.1)],
        1e-3,
    )


@pytest.mark.parametrize(
    ("error", "trend", "seasonal"),
    [
        ("additive", "none", "none"),
        ("additive", "damped", "additive"),
        ("additive", "additive", "additive"),
        ("multiplicative", "additive", "multiplicative"),
    ],
)
def test_ets_equals_statsmodels(error, trend, seasonal):
    words, unit = {"none": None, "damped": "add"}, SEASONAL.mean()
    model = ETSModel(
        pd.Series(SEASONAL / unit), error, words.get(trend, trend), trend == "damped", words.get(seasonal, seasonal), 4
    )
    expected = model.fit(disp=False).get_prediction(72, 77, simulate_repetitions=40_000, rng=np.random.default_rng(0))
    found = path(SEASONAL, {"kind": "ets", "error": error, "trend": trend, "seasonal": seasonal})[0] / unit
    assert_close(found[:, 0], expected.predicted_mean, 1e-6)
    # statsmodels simulates the intervals of a multiplicative model.
    assert_close(found[:, 1:], expected.pred_int(0.1), 1e-6 if error == "additive" else 3e-3)


def test_forms_that_are_left_out_are_chosen_and_named():
    assert "m is ARIMA(" in (notes := path(SEASONAL, {"kind": "arima"})[1]) and "[4]" in notes
    assert "m is ARIMA(0,1,0) with a drift" in path(series(np.cumsum(NOISE[0] + 2), "annual"), {"kind": "arima"})[1]
    assert ",N)" not in (notes := path(SEASONAL, {"kind": "ets"})[1]) and "m is ETS(" in notes
    assert "m is ETS(A,N,N)" in path(NOISE[1], {"kind": "ets"})[1]


@pytest.mark.parametrize(
    "model",
    [{"kind": "arima", "order": {"p": 1}}, {"kind": "ets", "error": "additive", "trend": "none", "seasonal": "none"}],
)
def test_between_refits_and_from_a_stored_fit_it_filters(model):
    values, listed = economy(60)["y"], [{"name": "m", **model}]
    rare = forecasts({"y": values}, model | {"refit_every": 5}, first_origin=quarter(50))
    every = forecasts({"y": values}, model | {"refit_every": 1}, first_origin=quarter(50))
    assert np.flatnonzero(np.isclose(rare, every, 1e-9)).tolist() == [0, 5]
    assert every[3] == pytest.approx(forecast({"y": values[:54]}, models=listed).models[-1].value)
    plan = make_plan(Study(target="y", models=listed), dataset(y=values[:51]))
    fit, newer = run_fit(plan), make_plan(plan.study.model_copy(update={"end": None}), dataset(y=values[:54]))
    (result,) = forecast_from_fit(newer, FitState.model_validate_json(fit.state.model_dump_json()), fit.results)
    assert result.models[-1].value == pytest.approx(rare[3]) and result.models[-1].intervals[0].lower < rare[3]


@pytest.mark.parametrize("kind", ["ets", "arima"])
def test_odd_series_give_a_forecast_or_a_reason(kind):
    assert_close(path([3.0] * 20, {"kind": kind})[0], 3.0)
    assert_close(path(series(np.arange(20.0), "annual"), {"kind": kind})[0][:, 0], np.arange(20, 26), 1e-3)
    assert "could not be fitted" in forecast({"y": [1, 3, 2]}, models=[{"name": "m", "kind": kind}]).models[-1].error
