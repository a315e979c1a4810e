"""The bridge, the dynamic factor model, and `auto` with faster predictors."""

import numpy as np
import pytest

from freqcast.core.data.arrays import floats
from freqcast.core.data.periods import Calendar
from freqcast.core.data.series import Dataset, Series
from freqcast.core.engine.plan import make_plan
from freqcast.core.estimation.nowcast.extension import Extended, fit_autoregression
from freqcast.core.estimation.nowcast.factor_model import FactorSettings, factor_model, fit_factor_model
from freqcast.core.estimation.nowcast.ridge import ridge
from freqcast.core.estimation.nowcast.view import Reading, View
from freqcast.core.tasks.fit import FitState, forecast_from_fit, run_fit
from freqcast.errors import InvalidInput
from tests.core.helpers import QUARTERLY, assert_close, backtest, forecast, noise, quarter, series
from tests.core.nowcasts import (
    INDICATORS,
    STUDY,
    monthly_economy,
    nowcast,
    nowcasts,
    plan_for,
    ragged,
    statsmodels_factors,
)

BRIDGE, FACTORS, AUTO = ({"kind": kind} for kind in ("bridge", "dynamic_factor", "auto"))
WHOLE = monthly_economy()
NOW = ragged(WHOLE, 78, jobs=2, output=1, mood=-1)


def growth(own, scale=100):
    return Series(own.calendar, own.periods[1:], scale * np.diff(np.log(own.values)))


def view_at(columns, ahead=1):
    target = growth(columns["gdp"], 400)
    readings = {name: Reading(growth(columns[name]), True) for name in ("jobs", "output")}
    return View(QUARTERLY, np.arange(1, len(target) + 1 + ahead), target.values, target.values, readings)


def plainly_extended(values, model, length):
    values = list(values)
    while len(values) < length:
        values.append(model.intercept + sum(b * values[-k] for k, b in zip(model.lags, model.slopes, strict=True)))
    return np.array(values)


def plainly_aggregated(months):
    """The 1-2-3-2-1 rule, for growth rates from February 1970. Quarter 2 comes first."""
    return np.convolve(months, np.array([1, 2, 3, 2, 1]) / 9, "valid")[3::3]


def test_the_bridge_equals_a_plain_one():
    y, columns = growth(NOW["gdp"], 400).values, []
    for name in ("jobs", "output"):
        own = growth(NOW[name])
        columns.append(plainly_aggregated(plainly_extended(own.values, fit_autoregression(own), 3 * 79 - 1)))
    x = np.array(columns).T
    x, weights = (x - x[:-1].mean(axis=0)) / x[:-1].std(axis=0), np.sqrt(0.97 ** np.arange(len(y) - 1)[::-1])
    x = np.column_stack([np.ones(len(x)), y, x])
    penalty = np.sqrt(25) * np.eye(4)[2:]
    slopes = np.linalg.lstsq(np.vstack([x[:-1] * weights[:, None], penalty]), [*(y[1:] * weights), 0, 0])[0]
    found = nowcast(NOW, BRIDGE | {"penalty": 25, "decay": 0.97}, predictors=INDICATORS[:2])
    assert found == pytest.approx(x[-1] @ slopes, abs=1e-7)


def test_an_earlier_origin_has_the_indicator_as_far_behind_as_today():
    view = view_at(NOW, ahead=2)
    reading = view.indicators["jobs"]
    model = fit_autoregression(reading.series)
    assert model.lags
    for back in (0, 1, 30):
        known = reading.series.values[: len(reading.series) - 3 * back]
        months, row = plainly_extended(known, model, 3 * (80 - back) - 1), -1 - back
        assert_close(Extended(view, reading, model).ahead(True)[row], plainly_aggregated(months)[-2:])
        assert_close(Extended(view, reading, model).ahead(False)[row], months[-6:].reshape(2, 3).mean(axis=1))
        assert_close(Extended(view, reading, model).thirds()[row], months[-9:-3])


def test_a_ridge_leaves_each_row_out_as_a_refit_does():
    x, y, weights = noise((30, 4)), noise(30, 1), np.linspace(0.2, 1, 30)
    fit = ridge(x, y, weights, np.ones(4), [3.0])
    for row in (0, 17, 29):
        without = ridge(x, y, weights * (np.arange(30) != row), np.ones(4), [3.0])
        assert_close(fit.coefficients - fit.pulls[row], without.coefficients)


@pytest.mark.filterwarnings("ignore")
def test_the_factor_model_equals_statsmodels():
    expected = statsmodels_factors(NOW, factors=1, factor_orders=2).fit(disp=False).predict("1989-09", "1989-12")
    found = nowcasts(NOW, FACTORS | {"factor_lags": 2}, horizons=[1, 2], start="1970Q2")
    assert_close([own.value for own in found], expected["gdp"].iloc[[0, 3]], 1e-6)


def test_the_factor_models_record_equals_a_smoother_on_cut_data():
    view = view_at(NOW, ahead=2)
    parameters = fit_factor_model(view, ["jobs", "output"], FactorSettings(1, 1, iterations=10))
    record = factor_model(view, parameters).forecasts
    for back in (1, 7, 40):
        earlier = view_at(ragged(WHOLE, 78 - back, jobs=2, output=1), ahead=2)
        assert_close(record[-1 - back], factor_model(earlier, parameters).forecasts[-1], 1e-6)


@pytest.mark.parametrize(
    ("model", "option"),
    [
        (BRIDGE, {"penalty": 1000}),
        (BRIDGE, {"decay": 0.8}),
        (BRIDGE, {"predictors": INDICATORS[:1]}),
        (FACTORS, {"factors": 2}),
        (FACTORS, {"factor_lags": 3}),
        (FACTORS, {"refit_every": 40}),
    ],
    ids=lambda item: next(iter(item)),
)
def test_each_option_matters(model, option):
    columns = ragged(WHOLE, 40, jobs=2)
    assert abs(nowcast(columns, model | option) - nowcast(columns, model)) > 1e-3


def test_a_window_leaves_old_rows_out():
    other = NOW | {"gdp": NOW["gdp"].with_values(NOW["gdp"].values * np.where(np.arange(78) < 10, 0.99, 1))}
    assert nowcast(other, BRIDGE, window=40) == nowcast(NOW, BRIDGE, window=40) != nowcast(NOW, BRIDGE)


def scored(columns, models, **study):
    listed = [{"name": model["kind"], **model} for model in models]
    result = backtest(columns, **STUDY | {"models": listed, "first_origin": quarter(50)} | study).results[0]
    return floats(result.actual), {model.name: model for model in result.models}


def test_errors_and_intervals_shrink_as_the_quarter_goes_by():
    early, late = (scored(WHOLE, [BRIDGE], issue_day=day)[1]["bridge"] for day in (-85, 0))
    assert late.metrics.rmse < 0.7 * early.metrics.rmse and late.metrics.crps < 0.7 * early.metrics.crps
    assert (early.nowcast, late.nowcast) == (False, True)
    assert all(0.75 < model.metrics.coverage[1].achieved <= 1 for model in (early, late))


def test_a_collapse_is_seen_and_does_not_spoil_the_years_after():
    def errors(shock):
        columns = monthly_economy(3, 72, shock)
        actual, models = scored(columns, [BRIDGE, AUTO], issue_day=0, first_origin=quarter(55))
        return actual, {name: floats(models[name].forecasts) - actual for name in ("bridge", "auto")}

    (_, calm), (actual, wild) = errors(None), errors(3 * 57)
    assert actual[1] < -30
    for name, own in wild.items():
        assert abs(own[1]) < 0.5 * -actual[1]
        assert np.abs(own[6:]).mean() < 1.3 * np.abs(calm[name][6:]).mean(), name


@pytest.mark.parametrize(
    ("target", "fine", "count"),
    [("quarterly", "weekly", 60), ("quarterly", "daily", 60), ("monthly", "weekly", 90), ("annual", "monthly", 45)],
)
def test_auto_reads_an_indicator_of_any_higher_frequency(target, fine, count):
    coarse, calendar = Calendar(target), Calendar(fine, 4) if fine == "weekly" else Calendar(fine)
    periods = np.arange(calendar.ended_by(coarse.end_hours(np.array([count])))[0] + 1)
    periods = periods[(periods + 3) % 7 < 5] if fine == "daily" else periods
    homes = calendar.within(coarse, periods)
    y = np.append(noise(count), 3.0)
    x = Series.of(calendar, periods, y[homes] + noise(len(periods), 1) / 3).part(slice(-2))
    result = forecast({"y": series(y[:-1], target), "x": x}, predictors=["x"], horizons=[1, 2])
    models = {model.name: model for model in result.models}
    assert list(models) == ["benchmark", "ar", "auto", "naive"]
    auto = models["auto"]
    assert auto.nowcast and auto.value == pytest.approx(3, abs=0.7)
    assert auto.intervals[1].upper - auto.intervals[1].lower < 2
    assert [member.name for member in auto.members] == ["structural", "bridge", "dynamic_factor", "midas"]
    assert sum(member.value for member in auto.members) == pytest.approx(auto.value)


def test_an_indicator_that_has_stopped_or_never_varies_does_no_harm():
    columns = NOW | {"old": series(noise(150), "monthly"), "flat": series(np.ones(236), "monthly")}
    for model in (BRIDGE, AUTO):
        found = nowcast(columns, model, predictors=[*INDICATORS, "old", "flat"])
        assert found == pytest.approx(nowcast(NOW, model), abs=1e-6)
    assert any(
        "old" in note
        for note in backtest(
            columns,
            target=STUDY["target"],
            first_origin=quarter(75),
            models=[{"name": "m", **BRIDGE, "predictors": ["jobs", "old"]}],
        ).notes
    )


@pytest.mark.parametrize("model", [BRIDGE, FACTORS, AUTO], ids=lambda model: model["kind"])
def test_a_stored_fit_meets_new_months_with_its_own_parameters(model):
    before, after = ragged(WHOLE, 50, jobs=1), ragged(WHOLE, 50, jobs=3, output=2)
    plan = plan_for(before, model, horizons=[1, 2])
    fit = run_fit(plan)
    state = FitState.model_validate_json(fit.state.model_dump_json())

    def from_fit(columns):
        later = make_plan(plan.study, Dataset(columns), fitted_lags=state.lags)
        return [result.models[-1].value for result in forecast_from_fit(later, state, fit.results)]

    assert fit.results[0].models[-1].equations
    assert_close(from_fit(before), [own.value for own in nowcasts(before, model, horizons=[1, 2])])
    moved, refitted = from_fit(after)[0], nowcast(after, model)
    assert 1e-9 < abs(moved - refitted) < abs(moved - from_fit(before)[0])
    assert np.isfinite(from_fit(ragged(WHOLE, 53, mood=1))).all()


def test_refusals():
    with pytest.raises(InvalidInput, match="has no predictors"):
        nowcast(NOW, BRIDGE, predictors=[])
    with pytest.raises(InvalidInput, match="annual"):
        nowcast(NOW | {"slow": series(noise(20), "annual")}, BRIDGE, predictors=["slow"])
    (short,) = nowcasts(ragged(WHOLE, 6), BRIDGE)
    assert short.value is None and "too few periods" in short.error
    assert np.isfinite(nowcast(ragged(WHOLE, 6), AUTO))
