import numpy as np
import pandas as pd
import pytest

import freqcast
from freqcast.core.data.arrays import floats
from freqcast.core.engine.plan import make_plan
from freqcast.core.engine.study import Study
from freqcast.core.tasks.backtest import plan_backtest, run_backtest
from freqcast.core.tasks.forecast import run_forecast
from freqcast.core.tasks.placebo import placebo_figures
from freqcast.errors import InvalidInput
from tests import reference
from tests.core.helpers import assert_close, backtest, dataset, economy, forecast, quarter, series

DATA = economy(80)
REGRESSION = [{"name": "m", "kind": "regression"}]


def without(values, *positions):
    return np.where(np.isin(np.arange(len(values)), positions), np.nan, values)


def notes(columns, **study):
    return run_forecast(make_plan(Study(target="y", **study), dataset(**columns)))[1]


def test_a_gap_is_bridged_before_the_expression_and_is_never_scored():
    level = np.exp(np.cumsum(DATA["y"]) / 20)
    line = pd.Series(without(level, 60, 61)).interpolate().to_numpy()
    model = [{"name": "m", "kind": "autoregression", "lags": 1}]
    outcome = backtest({"y": without(level, 60, 61)}, target="diff(log(y))", models=model, first_origin=quarter(50))
    (result,), growth = outcome.results, np.diff(np.log(line), prepend=np.nan)
    expected = [np.nan if t in (60, 61) else reference.regression(growth[: t + 1], [], 1, own=1) for t in range(50, 79)]
    assert_close(floats(result.models[1].forecasts), expected)
    assert_close(floats(result.actual), without(growth, 60, 61, 62)[51:])
    assert result.models[1].metrics.n == 26 and result.models[1].error is None
    assert outcome.notes == [
        "Gaps were bridged by a straight line, and bridged values are not scored: y at 1985Q1 to 1985Q2."
    ]


def test_a_forecast_with_its_end_in_a_gap_starts_before_it():
    assert forecast({"y": without(DATA["y"], 60)}, end=quarter(60)).origin == quarter(59)


def test_only_gaps_that_the_sample_rests_on_are_listed():
    columns = DATA | {"a": without(DATA["a"], 10, 18)}
    assert notes(columns, predictors=["a"], start=quarter(20)) == []
    assert "a at 1974Q3." in notes(columns, predictors=["diff(a, 4)"], start=quarter(20))[0]
    assert notes(columns, predictors=["fill(a)"]) == []


def test_fill_sees_the_gap():
    columns = {"y": DATA["y"], "a": without(DATA["a"], 78, 77)}
    given = [{"name": name, "kind": "given", "series": name} for name in ("lag(a)", "lag(fill(a))", "lag(fill(a, -2))")]
    expected = [DATA["a"][76] + 2 / 3 * (DATA["a"][79] - DATA["a"][76]), DATA["a"][76], -2]
    assert_close([model.value for model in forecast(columns, models=given).models[1:]], expected)


@pytest.mark.parametrize("start", [None, quarter(10)])
@pytest.mark.parametrize("predictor", ["a", "diff(a)", "low(a, 2)", "zscore(a)"])
def test_a_late_predictor_is_read_as_its_lag_by_every_default_model(predictor, start):
    columns, study = DATA | {"a": DATA["a"][:78]}, {"first_origin": quarter(40), "start": start, "horizons": [2]}
    late, lagged = (forecast(columns, predictors=[text, "b"], **study) for text in (predictor, f"lag({predictor}, 2)"))
    assert late.origin == quarter(79) and f"ts[{predictor}]" in [model.name for model in late.models]
    assert_close(*([[m.value, m.intervals[1].upper] for m in result.models] for result in (late, lagged)))
    assert notes(columns, predictors=[predictor]) == [
        f"Some inputs are late: {predictor} ends at 1989Q2 and is read as lag({predictor}, 2)."
    ]


@pytest.mark.parametrize(("frequency", "longest"), [("annual", 2), ("quarterly", 4), ("monthly", 12)])
def test_a_predictor_over_a_year_late_is_left_out_of_pools(frequency, longest):
    def models(late):
        columns = {name: series(values[: 80 - late * (name == "a")], frequency) for name, values in DATA.items()}
        return {model.name: model for model in forecast(columns, predictors=["a", "b"]).models}

    assert all(model.error is None for model in models(longest).values())
    found = models(longest + 1)
    assert found["ts[a]"].value is None and "over a year" in found["ts[a]"].error
    assert found["fc_td"].value == found["ts[b]"].value
    assert all(found[name].value is not None for name in ("fc_fd", "auto"))
    assert not any(part.value for part in found["auto"].members if part.name.endswith("[a]"))


def test_an_origin_in_a_predictors_gap_reads_it_with_a_lag_unless_the_study_waits():
    columns, study = DATA | {"a": without(DATA["a"], 60, 61)}, {"predictors": ["a"], "first_origin": quarter(58)}
    found = backtest(columns, models=REGRESSION, **study).results[0].models[1].forecasts
    for lag in (1, 2):
        shifted = np.concatenate([[np.nan] * lag, DATA["a"][:60]])
        assert found[1 + lag] == pytest.approx(reference.regression(DATA["y"][: 60 + lag], [shifted], 1))
    waiting = backtest(columns, models=REGRESSION, late_inputs="wait", **study).results[0].models[1].forecasts
    assert waiting == [*found[:2], None, None, *found[4:]]


def test_paths_placebos_and_hindsight_cover_origins_in_gaps():
    models = [
        {"name": "w", "kind": "wavelet", "levels": 2, "search": {"mode": "hindsight"}},
        {"name": "auto", "kind": "auto"},
    ]
    study = Study(target="y", predictors=["a", "b"], models=models, first_origin=quarter(40), investor={})
    plan = plan_backtest(study, dataset(**DATA | {"a": without(DATA["a"], 50, 60), "y": without(DATA["y"] / 20, 55)}))
    for model in run_backtest(plan, coefficient_paths=True).results[0].models:
        assert [value is None for value in model.forecasts] == [origin == 55 for origin in range(40, 79)]
        assert all(path.values[15] is None and path.values[10] is not None for path in model.coefficient_paths)
    assert np.isfinite(placebo_figures(plan, 0, range(2))[..., 0]).all()


def daily(index, seed=0):
    return pd.Series(np.random.default_rng(seed).poisson(3, len(index)) + 1.0, index)


@pytest.mark.parametrize(
    ("weekmask", "expected"),
    [
        ("1111100", [1, 2, 3, 4, 5, 8]),
        ("1111110", [1, 2, 3, 4, 5, 6]),
        ("0111111", [2, 3, 4, 5, 6, 7]),
        ("1111001", [1, 2, 3, 4, 7, 8]),
    ],
)
def test_days_to_come_follow_the_working_week_of_the_last_year(weekmask, expected):
    recent = pd.bdate_range("2024-10-01", "2025-11-30", freq="C", weekmask=weekmask)
    days = pd.date_range("2022-01-01", "2024-09-30").union(recent).union(pd.date_range("2025-06-01", periods=7))
    study = {"target": "y", "horizons": [1, 2, 3, 4, 5, 6], "models": [{"name": "m", "kind": "historical_mean"}]}
    periods = [result["period"] for result in freqcast.forecast(study, {"y": daily(days)})["results"]]
    assert periods == [f"2025-12-{day:02d}" for day in expected]


def test_fill_with_a_value_covers_absent_open_days_up_to_the_end():
    weekdays = pd.bdate_range("2025-01-01", "2025-06-30")
    sales = daily(weekdays).iloc[np.arange(len(weekdays)) % 3 != 2][:-3]
    study = {"target": "fill(y, 0)", "models": [{"name": "m", "kind": "historical_mean"}], "end": "2025-06-30"}
    reply = freqcast.forecast(study, {"y": sales})
    assert (reply["results"][0]["origin"], reply["notes"]) == ("2025-06-30", [])
    assert reply["results"][0]["models"][1]["value"] == pytest.approx(sales.sum() / len(weekdays))
    (note,) = freqcast.forecast(study | {"target": "y", "end": None}, {"y": sales})["notes"]
    assert "fill(y, 0)" in note


def test_an_end_far_beyond_the_data_completes_no_period():
    sales = daily(pd.bdate_range("2020-01-01", "2025-06-25"))
    reply = freqcast.forecast({"target": 'monthly(y, "sum")', "end": "2030"}, {"y": sales})
    assert reply["results"][0]["origin"] == "2025-05"


def test_a_weekday_predictor_serves_a_target_of_all_days():
    days = pd.date_range("2024-01-01", "2025-06-29")
    data = {"y": daily(days), "x": daily(days[days.day_of_week < 5], 1)}
    reply = freqcast.backtest({"target": "y", "predictors": ["lag(x, 0)"], "end": "2025-06-27"}, data)
    assert reply.forecasts.notna().all(axis=None)


def test_a_predictor_that_ended_before_the_sample_is_left_out():
    columns, study = DATA | {"a": DATA["a"][:10]}, {"predictors": ["a", "b"], "start": quarter(30)}
    values = {model.name: model.value for model in forecast(columns, **study).models}
    assert values["ts[a]"] is None and values["fc_td"] == values["ts[b]"] and values["auto"] is not None
    assert f"left out: a ends at {quarter(9)}" in " ".join(notes(columns, **study))


def test_sparse_days_make_complete_months():
    days = pd.date_range("2020-01-01", "2023-01-10")
    days = days[(np.random.default_rng(1).random(len(days)) < 0.2) | days.isin(days[[0, -1]])]
    study = {"target": 'monthly(x, "sum")', "gaps": "refuse", "first_origin": "2020-12"}
    actual = freqcast.backtest(study, {"x": pd.Series(1.0, days)}).forecasts["actual"]
    assert actual.tolist() == pd.Series(1, days).resample("ME").sum()["2021":"2022"].tolist()


def test_a_month_whose_days_stop_early_is_late_and_not_complete():
    months, days = pd.period_range("2018-01", "2023-06", freq="M"), pd.bdate_range("2018-01-01", "2023-06-22")
    data = {"y": pd.Series(DATA["y"][:66], months), "x": pd.Series(np.sin(np.arange(len(days))), days)}
    reply = freqcast.forecast({"target": "y", "predictors": ['monthly(x, "sum")']}, data)
    assert "ends at 2023-05 and is read as lag(" in " ".join(reply["notes"])


def test_a_bridge_does_not_hide_an_undefined_value():
    values = without(np.where(np.arange(240) == 100, -1.0, 2 + np.sin(np.arange(240))), 200)
    with pytest.raises(InvalidInput, match="log"):
        forecast(DATA | {"m": series(values, "monthly")}, predictors=['quarterly(log(m), "mean")'])
