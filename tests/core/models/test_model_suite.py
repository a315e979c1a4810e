"""Selection, factors and time-varying coefficients against the plain reference."""

import numpy as np
import pytest

from freqcast.core.engine.study import Study
from freqcast.core.engine.workload import estimated_seconds
from freqcast.core.expressions import reestimated
from freqcast.core.tasks.backtest import plan_backtest
from freqcast.errors import InvalidInput
from tests import reference
from tests.core.helpers import assert_close, by_origin, dataset, economy, equations, forecast, forecasts, quarter

DATA = economy(90) | {"d": economy(90, seed=1)["a"]}
DATA["b"][:4] = np.nan
PREDICTORS = ["a", "low(b, 3)", "c", 'band(d, 3, 2, "db2")']
STUDY = {"predictors": PREDICTORS, "first_origin": quarter(60), "horizons": [2]}
WINDOWS = pytest.mark.parametrize("window", [None, 45])


def plain(estimate):
    def at_origin(y, a, b, c, d):
        return estimate(y, [a, reference.bands(b, 3)[3], c, reference.bands(d, 3, "db2")[1]])

    return by_origin(DATA, range(60, 88), at_origin)


def all_differ(paths):
    return len({tuple(np.round(path, 8)) for path in paths}) == len(paths)


@WINDOWS
def test_select(window):
    paths = []
    for criterion, most, own in (("aic", 4, 0), ("bic", 4, 0), ("aic", 1, 0), ("aic", 4, 2)):
        model = {"kind": "regression", "select": criterion, "max_predictors": most, "own_lags": own}
        paths.append(forecasts(DATA, model, window=window, **STUDY))
        assert_close(paths[-1], plain(lambda y, xs, o=(criterion, most, window, own): reference.selected(y, xs, 2, *o)))
    assert all_differ(paths)


def test_select_may_choose_nothing_and_shows_its_choice():
    model = {"kind": "regression", "select": "bic"}
    names = [
        [c.name for c in equations(DATA, model, predictors=listed)[0].coefficients]
        for listed in (["c"], ["c", "a", "2 * a"])
    ]
    assert names[0] == ["intercept"] and len(names[1]) == 2 and "c" not in names[1]


@WINDOWS
@pytest.mark.parametrize(("count", "own"), [(1, 0), (3, 2)])
def test_factors(window, count, own):
    found = forecasts(DATA, {"kind": "regression", "factors": count, "own_lags": own}, window=window, **STUDY)
    assert_close(found, plain(lambda y, xs: reference.factor_regression(y, xs, 2, count, window, own)))


def test_a_factor_fit_equals_a_regression_on_the_factor_expression():
    (condensed,) = equations(DATA, {"kind": "regression", "factors": 1}, predictors=["a", "c", "d"])
    (spelt_out,) = equations(DATA, {"kind": "regression"}, predictors=["factor(1, a, c, d)"])
    for one, other in zip(condensed.coefficients, spelt_out.coefficients, strict=True):
        assert (one.value, one.std_error) == pytest.approx((other.value, other.std_error))
    assert np.sum(np.square(condensed.loadings[0].values)) == pytest.approx(1)


def test_a_hundred_predictors():
    rng = np.random.default_rng(0)
    wide = {f"x{k}": DATA["a"] * rng.normal() + rng.normal(size=90) + 1e6 * (k == 7) for k in range(100)}
    found = forecasts(
        DATA | wide, {"kind": "regression", "factors": 2}, predictors=list(wide), first_origin=quarter(60)
    )
    expected = by_origin(
        {"y": DATA["y"]} | wide, range(60, 89), lambda y, **x: reference.factor_regression(y, list(x.values()), 1, 2)
    )
    assert_close(found, expected)
    study = Study(target="y", predictors=list(wide), models=[{"name": "m", "kind": "regression", "select": "bic"}])
    with pytest.raises(InvalidInput, match="limit is 200,000; set `max_predictors` to 3"):
        estimated_seconds(plan_backtest(study, dataset(**DATA, **wide)))


@WINDOWS
@pytest.mark.parametrize("columns", [slice(0, 1), slice(1, 2), slice(0, 4)], ids=["plain", "smooth", "several"])
def test_time_varying(window, columns):
    paths = []
    for options in ({}, {"discounts": [0.9, 1]}, {"prior_scale": 2}, {"prior_rows": 15}, {"own_lags": 1}):
        paths.append(
            forecasts(
                DATA, {"kind": "time_varying", "predictors": PREDICTORS[columns], **options}, window=window, **STUDY
            )
        )
        named = {"own" if name == "own_lags" else name: value for name, value in options.items()}
        assert_close(paths[-1], plain(lambda y, xs, o=named: reference.time_varying(y, xs[columns], 2, window, **o)[0]))
    assert all_differ(paths)


def test_time_varying_waits_for_its_prior_and_survives_awkward_data():
    model = {"kind": "time_varying"}
    found = forecasts(DATA, model, predictors=["a"], first_origin=quarter(37))
    assert np.isnan(found[:3]).all() and np.isfinite(found[3:]).all()
    assert_close(forecasts(DATA, model, predictors=["a + 1e6", "2 * a", "0 * a"], first_origin=quarter(37)), found)
    assert set(forecasts(DATA | {"y": np.full(90, 0.3)}, model, predictors=["a"], first_origin=quarter(45))) == {0.3}


def test_a_time_varying_fit_follows_a_break():
    rng = np.random.default_rng(0)
    x = rng.normal(size=300)
    columns = {"x": x + 10, "y": np.where(np.arange(300) < 150, 1, -1) * np.roll(x, 1) + 0.3 * rng.normal(size=300)}
    (equation,) = equations(columns, {"kind": "time_varying"}, predictors=["x"])
    slopes = dict(zip(equation.periods, equation.coefficient_paths[1].values, strict=True))
    assert (slopes[quarter(149)], slopes[quarter(299)]) == pytest.approx((1, -1), abs=0.15)
    assert_close(
        [d.probability for d in equation.discounts], reference.time_varying(columns["y"], [columns["x"]], 1)[1]
    )
    intercept, slope = equation.coefficients
    live = forecast(columns, predictors=["x"], models=[{"name": "m", "kind": "time_varying"}]).models[1]
    assert live.value == pytest.approx(intercept.value + slope.value * columns["x"][-1])
    assert 0.02 < slope.std_error < 0.2 and intercept.std_error == pytest.approx(10 * slope.std_error, rel=0.1)


def test_low_and_band_are_filtered_once_and_not_at_each_origin(monkeypatch):
    calls, original = [], reestimated.modwt
    monkeypatch.setattr(reestimated, "modwt", lambda *arguments: calls.append(1) or original(*arguments))
    fast = forecasts(DATA, {"kind": "regression"}, **STUDY)
    assert len(calls) <= 4
    disguised = [f"1 * {text}" for text in PREDICTORS]
    assert_close(fast, forecasts(DATA, {"kind": "regression"}, **STUDY | {"predictors": disguised}))
    assert len(calls) > 56
