"""Ways in which later data can reach an earlier forecast. Each runs through the public library."""

import numpy as np
import pandas as pd
import pytest

import freqcast
from tests.core.helpers import assert_close

DAYS = pd.bdate_range("2005-01-03", "2019-12-31")
RETURNS = pd.Series(np.random.default_rng(0).normal(size=len(DAYS)) / 100, DAYS)
PRICES = RETURNS.cumsum()
MONTHLY = RETURNS.groupby(DAYS.to_period("M")).sum()


def metrics(study, data):
    return {model["name"]: model["metrics"] for model in freqcast.backtest(study, data)["results"][0]["models"]}


def from_origin(study, data, origin):
    (result,) = freqcast.backtest(study, data)["results"]
    return [model["forecasts"][result["origins"].index(origin)] for model in result["models"]]


def live(study, data, origin):
    (result,) = freqcast.forecast(study, data)["results"]
    assert result["origin"] == origin
    return [model["value"] for model in result["models"]]


@pytest.mark.parametrize(
    "model",
    [
        {"kind": "midas", "predictor": "r", "lag_counts": [2]},
        {"kind": "regression", "predictors": ['weekly(p, "last") - w']},
        {"kind": "regression", "predictors": ["friday - w"]},
    ],
)
def test_a_wednesday_origin_reads_neither_thursday_nor_friday(model):
    data = {"r": RETURNS, "p": PRICES, "w": PRICES[DAYS.day_of_week == 2], "friday": PRICES[DAYS.day_of_week == 4]}
    assert metrics({"target": "diff(w)", "models": [{"name": "m", **model}]}, data)["m"]["r2_os"] < 2


def test_an_investor_does_not_trade_on_a_nowcast():
    models = [
        {"name": "now", "kind": "midas", "predictor": "r", "steps_before_end": 10},
        {"name": "before", "kind": "midas", "predictor": "r"},
        {"name": "pool", "kind": "combination", "members": ["now", "before"]},
    ]
    result = freqcast.backtest({"target": "y", "models": models, "investor": {}}, {"y": MONTHLY, "r": RETURNS})
    found = {m["name"]: m for m in result["results"][0]["models"]}
    for name in ("now", "pool"):
        assert found[name]["metrics"]["cer_gain"] is found[name]["metrics"]["sharpe"] is None
        assert found[name]["nowcast"] and found[name]["metrics"]["r2_os"] > 5
    assert not found["before"]["nowcast"] and found["before"]["metrics"]["cer_gain"] is not None
    assert any("could not have traded" in note for note in result["notes"])


@pytest.mark.parametrize(
    ("study", "origin"),
    [
        ({"target": "y", "models": [{"name": "m", "kind": "midas", "predictor": "r"}]}, "2008-06"),
        ({"target": "r", "models": [{"name": "m", "kind": "wavelet", "predictors": ["r"]}]}, "2013-06-03"),
        ({"target": 'weekly(r, "sum")', "models": [{"name": "m", "kind": "autoregression"}]}, "2008-06-06"),
    ],
)
def test_one_saturday_changes_no_default(study, origin):
    study = study | {"first_origin": origin, "investor": {}}
    stray = pd.concat([RETURNS, pd.Series([0.01], [pd.Timestamp("2019-06-01")])]).sort_index()
    one, other = (freqcast.backtest(study, {"y": MONTHLY, "r": r}) for r in (RETURNS, stray))
    assert one["study"] == other["study"]
    assert_close(*(result.forecasts["m"].iloc[:50] for result in (one, other)))


def test_a_closure_after_the_cut_off_moves_nothing():
    model = {"name": "m", "kind": "midas", "predictor": "r", "steps_before_end": 10}
    study = {"target": "y", "models": [model], "first_origin": "2015-01"}
    closed = RETURNS.drop(pd.bdate_range("2016-03-22", "2016-03-24"))
    assert_close(*(from_origin(study, {"y": MONTHLY, "r": r}, "2016-02") for r in (RETURNS, closed)))


@pytest.mark.parametrize("predictor", ["fill(lag(x))", "fill(lag(x, 2))", "x", "diff(x)"])
def test_a_daily_forecast_from_the_predictors_holiday_equals_the_backtest(predictor):
    data = {"y": RETURNS[-300:], "x": PRICES.drop(pd.Timestamp("2019-07-04"))}
    study = {"target": "y", "predictors": [predictor], "first_origin": "2019-05-01"}
    study = freqcast.backtest(study, data)["study"] | {"end": None}
    cut = {name: values[:"2019-07-04"] for name, values in data.items()}
    assert_close(live(study, cut, "2019-07-04"), from_origin(study, data, "2019-07-04"))


@pytest.mark.parametrize(
    "study",
    [
        {"target": "y", "predictors": ['monthly(r, "sum")']},
        {"target": "y", "models": [{"name": "m", "kind": "midas", "predictor": "r"}]},
        {"target": 'monthly(r, "sum")', "end": "2018-03"},
    ],
)
def test_a_month_that_ends_on_good_friday_can_be_forecast_from(study):
    data = {"y": MONTHLY, "r": RETURNS.drop(pd.Timestamp("2018-03-30"))}
    resolved = freqcast.backtest(study | {"end": None}, data)["study"]
    cut = {name: values[:"2018-03"] for name, values in data.items()}
    assert_close(live(resolved | {"end": study.get("end")}, cut, "2018-03"), from_origin(resolved, data, "2018-03"))


def test_a_month_with_one_day_has_no_sum():
    thin = RETURNS.drop(RETURNS["2015-06"].index[1:])
    result = freqcast.backtest({"target": 'monthly(r, "sum")'}, {"r": thin})
    assert list(result.forecasts.loc[1, "actual"].pipe(lambda actual: actual[actual.isna()]).index.astype(str)) == [
        "2015-06"
    ]
