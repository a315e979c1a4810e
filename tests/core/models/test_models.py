import numpy as np
import pytest
import statsmodels.api as sm
from pydantic import ValidationError
from statsmodels.tsa.ar_model import AutoReg, ar_select_order

from freqcast.core.data.arrays import floats
from freqcast.core.engine.study import Study
from freqcast.core.tasks.backtest import plan_backtest
from freqcast.errors import InvalidInput
from tests import reference
from tests.core.helpers import assert_close, backtest, by_origin, dataset, economy, forecasts, models, quarter, series

DATA = economy(80)
FROM_50 = {"first_origin": quarter(50)}
ORIGINS = range(50, 79)


@pytest.mark.parametrize(
    ("model", "study", "expected"),
    [
        ({"kind": "historical_mean"}, {}, lambda y, **_: y.mean()),
        ({"kind": "historical_mean"}, {"window": 10}, lambda y, **_: y[-10:].mean()),
        ({"kind": "historical_mean"}, {"start": quarter(7)}, lambda y, **_: y[7:].mean()),
        ({"kind": "moving_average", "periods": 1}, {}, lambda y, **_: y[-1]),
        ({"kind": "moving_average", "periods": 4}, {}, lambda y, **_: y[-4:].mean()),
        ({"kind": "given", "series": "2"}, {}, lambda **_: 2),
        ({"kind": "given", "series": "2 * a"}, {}, lambda a, **_: 2 * a[-1]),
        ({"kind": "given", "series": "zscore(a)"}, {}, lambda a, **_: (a[-1] - a.mean()) / a.std(ddof=1)),
        ({"kind": "autoregression", "lags": 3}, {}, lambda y, **_: AutoReg(y, 3).fit().forecast(1)[0]),
        ({"kind": "regression", "own_lags": 2}, {}, lambda y, **_: AutoReg(y, 2).fit().forecast(1)[0]),
    ],
)
def test_simple_kinds(model, study, expected):
    assert_close(forecasts(DATA, model, **FROM_50, **study), by_origin(DATA, ORIGINS, expected))


@pytest.mark.parametrize(("alignment", "lag"), [("direct", 3), ("one_step", 1)])
def test_regression_equals_statsmodels(alignment, lag):
    def expected(y, a, b, c):
        x = sm.add_constant(np.column_stack([a, b]))
        return sm.OLS(y[lag:], x[:-lag]).fit().predict(x[-1:])[0]

    found = forecasts(DATA, {"kind": "regression"}, predictors=["a", "b"], horizons=[3], alignment=alignment, **FROM_50)
    assert_close(found, by_origin(DATA, range(50, 77), expected))


def test_the_order_is_statsmodels_choice_and_the_criterion_matters():
    found = {}
    for criterion in ("aic", "bic"):

        def expected(y, criterion=criterion, **_):
            scores = getattr(ar_select_order(y, 6, ic=criterion), criterion)
            order = len(min((lags for lags in scores if lags), key=scores.get))
            return AutoReg(y, order).fit().forecast(1)[0]

        found[criterion] = forecasts(DATA, {"kind": "autoregression", "max_lags": 6, "criterion": criterion}, **FROM_50)
        assert_close(found[criterion], by_origin(DATA, ORIGINS, expected))
    assert not np.allclose(found["aic"], found["bic"])


def test_order_selection_in_a_window_and_further_ahead():
    found = forecasts(DATA, {"kind": "autoregression", "max_lags": 5}, window=30, horizons=[2], **FROM_50)
    assert_close(found, by_origin(DATA, range(50, 78), lambda y, **_: reference.autoregression(y, 5, "aic", 2, 30)))


def test_a_late_predictor_costs_only_its_own_rows():
    late = DATA | {"b": np.concatenate([np.full(20, np.nan), DATA["b"][20:]])}
    found = models(late, predictors=["a", "b", "c"], **FROM_50)
    for name in "abc":
        expected = by_origin(late, ORIGINS, lambda y, name=name, **x: reference.regression(y, [x[name]], 1))
        assert_close(floats(found[f"ts[{name}]"].forecasts), expected)


def test_reestimated_predictors_are_rebuilt_at_each_origin_from_start():
    def expected(y, a, b, c):
        y, a, b = y[8:], a[8:], b[8:]
        trend = sm.tsa.filters.hpfilter(b, 100)[1]
        return sum(reference.wavelet_bands(y, [reference.modwt(a, 3)[-1], trend], 1, levels=2))

    predictors = ["low(a, 3)", "hp_trend(b, 100)"]
    found = forecasts(DATA, {"kind": "wavelet", "levels": 2}, predictors=predictors, start=quarter(8), **FROM_50)
    assert_close(found, by_origin(DATA, ORIGINS, expected), 1e-8)


def test_band_weights_run_from_the_shortest_cycle_and_set_the_depth():
    found = forecasts(DATA, {"kind": "wavelet", "band_weights": [0.5, 0, 2]}, predictors=["a"], **FROM_50)
    bands = by_origin(DATA, ORIGINS, lambda y, a, **_: reference.wavelet_bands(y, [a], 1, levels=2))
    assert_close(found, bands @ [0.5, 0, 2])


def test_combinations_and_the_switch():
    members = [{"name": f"m{k}", "kind": "moving_average", "periods": k} for k in range(1, 6)]
    names = [member["name"] for member in members]
    pools = [
        {"name": m, "kind": "combination", "members": names, "method": m} for m in ("mean", "median", "trimmed_mean")
    ]
    switch = {"name": "switch", "kind": "switch", "when": "a > 0", "then": "m1", "otherwise": "mean"}
    found = {k: floats(m.forecasts) for k, m in models(DATA, models=[switch, *pools, *members], **FROM_50).items()}
    ranked = np.sort([found[name] for name in names], axis=0)
    assert_close(found["mean"], ranked.mean(axis=0))
    assert_close(found["median"], ranked[2])
    assert_close(found["trimmed_mean"], ranked[1:4].mean(axis=0))
    assert_close(found["switch"], np.where(DATA["a"][50:79] > 0, found["m1"], found["mean"]))


def test_defaults():
    assert list(models(DATA)) == ["benchmark", "ar", "auto", "naive"]
    assert list(models(DATA, predictors=["a", "2*B"])) == [
        "benchmark",
        "ar",
        "ts[a]",
        "ts[2*B]",
        "fc_td",
        "fc_fd",
        "auto",
        "naive",
    ]
    study = plan_backtest(Study(target="y", predictors=["a"]), dataset(**DATA)).study
    assert (study.start, study.first_origin, study.end) == ("1970Q1", quarter(26), "1989Q4")
    assert plan_backtest(study, dataset(**DATA)).study == study


@pytest.mark.parametrize(
    ("frequency", "length", "levels"), [("quarterly", 200, 3), ("monthly", 600, 5), ("monthly", 60, 4)]
)
def test_default_levels(frequency, length, levels):
    columns = {name: series(values, frequency) for name, values in economy(length).items()}
    study = Study(target="y", predictors=["a"], models=[{"name": "w", "kind": "wavelet"}])
    assert plan_backtest(study, dataset(**columns)).study.models[-1].levels == levels


@pytest.mark.parametrize("value", [0.0, 0.1, -3e9])
def test_a_constant_forecasts_itself(value):
    for model in models(DATA | {"y": np.full(80, value)}, predictors=["a", "y"]).values():
        assert set(model.forecasts) == {value}
        assert model.metrics.rmse == 0 and model.metrics.r2_os is None
        assert model.metrics.diebold_mariano.p_value is None


@pytest.mark.parametrize("constant", ["0 * a + 0.1", "(a + 0.3) - a", "detrend(0 * a)"])
def test_a_constant_predictor_adds_nothing(constant):
    found = models(DATA, predictors=[constant], **FROM_50)
    assert_close(floats(found["fc_td"].forecasts), by_origin(DATA, ORIGINS, lambda y, **_: y[1:].mean()))


@pytest.mark.parametrize("model", [{"kind": "regression"}, {"kind": "wavelet", "pool": "joint"}])
def test_a_collinear_predictor_adds_nothing(model):
    found = forecasts(DATA, model, predictors=["a", "b", "3 * a - b + 7"], **FROM_50)
    assert_close(found, forecasts(DATA, model, predictors=["a", "b"], **FROM_50))


def test_a_model_that_cannot_be_estimated_fails_alone():
    listed = [
        {"name": "deep", "kind": "wavelet", "levels": 9},
        {"name": "late", "kind": "moving_average", "periods": 55},
        {"name": "fine", "kind": "regression"},
        {"name": "pool", "kind": "combination", "members": ["deep", "fine"]},
    ]
    outcome = backtest(DATA, predictors=["a"], models=listed, **FROM_50)
    _, deep, late, fine, pool = outcome.results[0].models
    assert set(deep.forecasts) == {None} and "levels" in deep.error and deep.metrics.n == 0
    assert late.metrics.n == 25 and "4 of 29 origins" in late.error
    assert fine.error is None and pool.forecasts == fine.forecasts
    assert outcome.notes == ["pool leaves out deep where they give no forecast."]


def test_a_short_predictor_holds_the_origins_back():
    outcome = backtest(DATA | {"a": DATA["a"][:70]}, predictors=["a"], **FROM_50)
    assert outcome.results[0].origins[-1] == quarter(69)
    assert "held back by a" in outcome.notes[0]
    assert backtest(DATA | {"a": DATA["a"][:70]}, predictors=["fill(a)"]).results[0].origins[-1] == quarter(78)


def with_gap(values, position):
    return np.where(np.arange(len(values)) == position, np.nan, values)


CYCLE = [{"name": a, "kind": "combination", "members": [b]} for a, b in ("pq", "qp")]


@pytest.mark.parametrize(
    ("columns", "study", "words"),
    [
        (
            {"a": with_gap(DATA["a"], 30)},
            {"predictors": ["diff(a)"], "gaps": "refuse"},
            ["'a' has a gap at 1977Q3", "fill(a)"],
        ),
        ({"a": with_gap(DATA["a"], 30)}, {"predictors": ["low(a, 2)"], "gaps": "refuse"}, ["'a' has a gap at 1977Q3"]),
        ({"y": with_gap(DATA["y"], 4)}, {"gaps": "refuse"}, ["'y' has a gap at 1971Q1"]),
        ({"y": [1.0]}, {}, ["1 of the 2 values"]),
        ({"y": [1.0, 2, 3]}, {"horizons": [4]}, ["too soon"]),
        ({}, {"predictors": ["log(a)"]}, ["'log(a)' is undefined at 1970Q1", "not positive"]),
        ({}, {"predictors": ["zscore(log(c))"]}, ["'log(c)' is undefined"]),
        (
            {"m": series(np.ones(240), "monthly")},
            {"predictors": ["m"], "models": [{"name": "r", "kind": "regression"}]},
            ['quarterly(m, "mean")'],
        ),
        ({"m": series(np.ones(20), "annual")}, {"predictors": ["zscore(m)"]}, ["annual("]),
        ({}, {"target": "low(y, 2)"}, ["cannot be a target"]),
        ({}, {"models": CYCLE}, ["cycle", "'p'", "'q'"]),
        ({}, {"models": CYCLE[:1]}, ["No model is named 'q'"]),
        ({}, {"models": [CYCLE[0], CYCLE[0]]}, ["Two models"]),
        ({}, {"predictors": ["a", "b"], "benchmark": "ts"}, ["group", "ts[a]"]),
        ({}, {"models": [{"name": "r", "kind": "regression"}]}, ["no predictors"]),
        ({}, {"first_origin": "2050Q1"}, ["1970Q1 to 1989Q4"]),
        ({}, {"start": "1980", "end": "1975"}, ["swap"]),
        ({}, {"predictors": ["1e70 * a"]}, ["divide it"]),
        ({"a": series([1, 2], start=500)}, {"predictors": ["a"]}, ["no values from 1970Q1 to 1989Q4"]),
    ],
)
def test_refusals(columns, study, words):
    with pytest.raises(InvalidInput) as caught:
        backtest(DATA | columns, **study)
    assert all(word in caught.value.detail for word in words), caught.value.detail


def test_faults_outside_the_sample_do_no_harm():
    columns = DATA | {"a": with_gap(np.where(np.arange(80) < 5, -1, np.exp(DATA["a"])), 7)}
    assert models(columns, predictors=["log(a)"], start=quarter(8))["fc_td"].error is None


@pytest.mark.parametrize(
    "model",
    [
        {"kind": "wavelet", "levels": 3, "band_weights": [1, 1]},
        {"kind": "wavelet", "filter": "bior2.2"},
        {"kind": "wavelet", "method": "cf", "filter": "db2"},
        {"kind": "autoregression", "lags": 1, "max_lags": 2},
        {"kind": "moving_average", "periods": True},
    ],
)
def test_contradictory_options_are_refused(model):
    with pytest.raises(ValidationError):
        Study(target="y", models=[{"name": "m", **model}])
