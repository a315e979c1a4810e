import numpy as np
import pytest
import statsmodels.api as sm
from hypothesis import given, settings
from hypothesis import strategies as st

from freqcast.core.data.arrays import floats
from freqcast.core.engine.plan import make_plan
from freqcast.core.engine.study import Study
from freqcast.core.tasks.backtest import plan_backtest, run_backtest
from freqcast.core.tasks.fit import FitState, forecast_from_fit
from freqcast.errors import InvalidInput
from tests import reference
from tests.core import catalogue
from tests.core.evaluation.plain_intervals import conformal_width
from tests.core.helpers import assert_close, backtest, dataset, dated, economy, equations, fit, forecast, quarter

DATA = economy(80)


@settings(max_examples=8)
@given(
    seed=st.integers(0, 1000),
    origin=st.integers(catalogue.FIRST_ORIGIN, catalogue.LENGTH - 5),
    options=st.sampled_from(
        [{}, {"horizons": [3], "window": 44}, {"horizons": [4], "alignment": "one_step"}, catalogue.INVESTING]
    ),
)
def test_forecast_and_fit_equal_the_backtest_at_the_same_origin(seed, origin, options):
    data = dataset(**catalogue.data(seed))
    plan = plan_backtest(Study(**catalogue.STUDY | options), data)
    tested = run_backtest(plan).results[0]
    study, column = plan.study.model_dump() | {"end": quarter(origin)}, origin - catalogue.FIRST_ORIGIN
    live, fitted = forecast(data.series, **study), fit(data.series, **study)
    state = FitState.model_validate_json(fitted.state.model_dump_json())
    (frozen,) = forecast_from_fit(make_plan(Study(**study), data), state, fitted.results)
    assert (live.origin, live.period, live.actual) == (
        tested.origins[column],
        tested.periods[column],
        tested.actual[column],
    )
    for past, now, refit in zip(tested.models, live.models, frozen.models, strict=True):
        assert (now.value, refit.value) == pytest.approx((past.forecasts[column],) * 2, rel=1e-9, abs=1e-9), now.name
        if parts := now.bands + now.members:
            assert sum(part.value for part in parts) == pytest.approx(now.value)


def assert_equals_statsmodels(equation, result):
    assert_close([c.value for c in equation.coefficients], result.params)
    assert_close([c.std_error for c in equation.coefficients], result.bse)
    assert (equation.n, equation.r2) == pytest.approx((result.nobs, result.rsquared))


@pytest.mark.parametrize(("horizon", "errors"), [(1, {}), (4, {"cov_type": "HAC", "cov_kwds": {"maxlags": 3}})])
def test_coefficients_and_standard_errors_equal_statsmodels(horizon, errors):
    columns = DATA | {"a": np.where(np.arange(80) < 6, np.nan, DATA["a"] + 100)}
    study = {"predictors": ["b", "a", "c"], "horizons": [horizon]}

    def ols(y, predictors):
        target, x, _ = reference.rows(y, predictors, horizon)
        return sm.OLS(target, sm.add_constant(x)).fit(**errors)

    (joint,) = equations(columns, {"kind": "regression", "own_lags": 1}, **study)
    assert [c.name for c in joint.coefficients] == ["intercept", "b", "a", "c", "own_lag[1]"]
    assert_equals_statsmodels(joint, ols(DATA["y"], [columns[name] for name in "bacy"]))
    bands = equations(columns, {"kind": "wavelet", "levels": 2}, **study)
    assert [(e.band, e.predictor) for e in bands] == [(band, name) for band in ("D1", "D2", "S2") for name in "bac"]
    for index, equation in enumerate(bands):
        y, x = (reference.bands(columns[name], 2)[index // 3] for name in ("y", equation.predictor))
        assert_equals_statsmodels(equation, ols(y, [x]))


def test_an_autoregression_shows_the_order_that_it_chose():
    (equation,) = equations(DATA, {"kind": "autoregression", "max_lags": 6, "criterion": "bic"})
    order = len(equation.coefficients) - 1
    assert order < 6 and equation.n == 80 - order
    assert_close(
        [c.std_error for c in equations(DATA, {"kind": "historical_mean"})[0].coefficients],
        DATA["y"].std(ddof=1) / 80**0.5,
    )


def test_unidentified_coefficients_have_no_standard_error():
    (equation,) = equations(DATA, {"kind": "regression"}, predictors=["a", "b", "2 * b", "0 * c"])
    assert [c.std_error is None for c in equation.coefficients] == [False, False, True, True, True]


def test_a_stored_fit_applies_its_old_coefficients_to_new_data():
    study = {"predictors": ["a", "b"], "first_origin": quarter(30)}
    study["models"] = [
        {"name": "m", "kind": "regression"},
        {"name": "pool", "kind": "combination", "members": ["m", "benchmark"], "method": "dmspe"},
    ]
    old = fit(DATA, end=quarter(59), **study)
    newer = make_plan(Study(target="y", **study), dataset(**DATA))
    mean, model, pool = forecast_from_fit(newer, old.state, old.results)[0].models
    coefficients = [c.value for c in old.results[0].models[1].equations[0].coefficients]
    assert model.value == pytest.approx(np.dot(coefficients, [1, DATA["a"][-1], DATA["b"][-1]]))
    assert mean.value == pytest.approx(DATA["y"][:60].mean())
    assert pool.value == pytest.approx(
        np.dot([w.value for w in old.results[0].models[2].weights], [model.value, mean.value])
    )
    with pytest.raises(InvalidInput, match="look ahead"):
        forecast_from_fit(
            make_plan(Study(target="y", end=quarter(50), **study), dataset(**DATA)), old.state, old.results
        )


def test_coefficient_paths_are_each_origins_fit():
    study = {"predictors": ["a"], "models": [{"name": "m", "kind": "wavelet", "levels": 1}], "holdout": 3}
    plan = plan_backtest(Study(target="y", first_origin=quarter(30), **study), dataset(**DATA))
    paths = run_backtest(plan, coefficient_paths=True).results[0].models[1].coefficient_paths
    then = equations(DATA, study["models"][0], predictors=["a"], end=quarter(45))
    assert_close([path.values[15] for path in paths], [c.value for equation in then for c in equation.coefficients])


@pytest.mark.parametrize("horizon", [1, 3])
def test_intervals_are_conformal_quantiles_of_the_errors_known_at_the_origin(horizon):
    columns = economy(260)
    study = {
        "first_origin": quarter(30),
        "horizons": [horizon],
        "coverage": [0.5, 0.9],
        "models": [{"name": "m", "kind": "moving_average", "periods": 2}],
    }
    tested = backtest(columns, **study).results[0]
    errors = np.abs(floats(tested.actual) - floats(tested.models[1].forecasts))
    inside = []
    for column in range(len(errors)):
        known = errors[: max(column - horizon + 1, 0)]
        widths = [conformal_width(columns["y"][: 31 + column], known, horizon, percent) for percent in (50, 90)]
        inside.append(np.where(np.isnan(widths), np.nan, errors[column] <= widths))
        if column in (0, 7, 8, 9, 11, 100):
            model = forecast(columns, end=quarter(30 + column), **study).models[1]
            for interval, width in zip(model.intervals, widths, strict=True):
                bounds = (None, None) if np.isnan(width) else pytest.approx((model.value - width, model.value + width))
                assert (interval.lower, interval.upper) == bounds
    assert_close([c.achieved for c in tested.models[1].metrics.coverage], np.nanmean(inside, axis=0))


def test_ragged_ends_and_future_periods():
    held = forecast(DATA | {"a": DATA["a"][:78]}, predictors=["a"], late_inputs="wait")
    assert (held.origin, held.period, held.actual) == (quarter(77), quarter(78), DATA["y"][78])
    assert forecast(DATA | {"a": DATA["a"][:78]}, predictors=["lag(a, 2)"]).origin == quarter(79)
    days = dated({f"2024-01-{day:02d}": day for day in (2, 3, 4, 5, 8, 9, 10, 11)})
    assert (forecast({"y": days}, horizons=[2]).period, forecast({"y": days}).actual) == ("2024-01-15", None)


@pytest.mark.parametrize(
    ("predictor", "same_as"),
    [("factor(1, a, b, c)", {"predictors": ["a", "b", "c"], "factors": 1}), ("zscore(a)", {"predictors": ["a"]})],
)
def test_a_stored_fit_keeps_its_loadings_and_scales(predictor, same_as):
    listed = [
        {"name": "words", "kind": "regression", "predictors": [predictor]},
        {"name": "plain", "kind": "regression", **same_as},
    ]
    study = {"models": listed, "first_origin": quarter(30)}
    old = fit(DATA, end=quarter(45), **study)
    _, words, plain = forecast_from_fit(make_plan(Study(target="y", **study), dataset(**DATA)), old.state, old.results)[
        0
    ].models
    assert words.value == pytest.approx(plain.value)
