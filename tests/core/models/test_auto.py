import numpy as np
import pandas as pd
import pytest
import statsmodels.api as sm

from freqcast.core.data.arrays import floats
from freqcast.core.models.auto.outliers import hampel_filter
from freqcast.core.models.auto.weights import error_weights
from tests.core.helpers import assert_close, backtest, economy, fit, forecast, noise, series

AUTO = [{"name": "auto", "kind": "auto"}]


def errors(values, frequency="quarterly", horizon=1, **predictors):
    """Of the second half of the sample."""
    columns = {name: series(v, frequency) for name, v in {"y": values, **predictors}.items()}
    first = columns["y"].calendar.label(len(values) // 2)
    result = backtest(columns, predictors=list(predictors), models=AUTO, first_origin=first, horizons=[horizon])
    return floats(result.results[0].models[-1].forecasts) - floats(result.results[0].actual)


def rms(values):
    return np.sqrt(np.mean(values**2))


def test_it_beats_auto_arima_on_the_macro_targets(shared):
    table, peers = (pd.read_csv(shared / "data" / f"macro_{name}.csv") for name in ("quarterly", "peers"))
    columns = {name: series(table[name], start=-39) for name in table.columns[1:]}
    study = {"predictors": list(table.columns[7:]), "first_origin": "1994Q4", "models": AUTO}
    ratios = [
        backtest(columns, target=row.target, horizons=[row.horizon], **study).results[0].models[-1].metrics.rmse
        / row.AutoARIMA
        for row in peers.itertuples()
    ]
    assert len(ratios) == 12 and np.exp(np.mean(np.log(ratios))) <= 0.93 and max(ratios) <= 1.05


@pytest.mark.parametrize(
    "frequency, cycle, length",
    [("quarterly", 4, 120), ("monthly", 12, 180), ("weekly", 52, 620), ("daily", 7, 400), ("hourly", 24, 900)],
)
@pytest.mark.parametrize("horizon", [1, 3])
def test_it_follows_seasons_at_any_frequency(frequency, cycle, length, horizon):
    """No forecast can beat the noise's 1; the same season of the last cycle gives 1.41."""
    time = np.arange(length)
    values = 8 * noise(cycle, 1)[time % cycle] + 0.02 * time + noise(length)
    assert rms(errors(values, frequency, horizon)) < 1.3


def test_it_follows_seasons_that_grow_with_the_level():
    time = np.arange(160)
    values = 100 * np.exp(0.01 * time + 0.15 * noise(12, 1)[time % 12] + 0.01 * noise(160))
    assert rms(errors(values, "monthly") / values[81:]) < 0.017


@pytest.mark.parametrize("frequency", ["annual", "monthly"])
def test_it_costs_little_where_the_simplest_model_is_right(frequency):
    shocks = noise(200)
    for values in (shocks, np.cumsum(shocks), np.cumsum(shocks + 3)):
        assert rms(errors(values, frequency)) < 1.06 * rms(shocks[101:])


def test_it_finds_one_predictor_among_a_hundred():
    predictors = {f"x{k}": noise(240, k + 1) for k in range(100)}
    assert rms(errors(2 * np.roll(predictors["x7"], 1) + noise(240), **predictors)) < 1.15


def test_a_wild_year_leaves_later_forecasts_alone_and_a_lasting_jump_is_followed():
    data = economy(200)
    wild = {name: values.copy() for name, values in data.items()}
    wild["y"][140:142] += -60, 55
    wild["a"][140] -= 80
    calm, shaken = (errors(d["y"], a=d["a"], b=d["b"]) for d in (data, wild))
    assert rms(shaken[42:]) < 1.05 * rms(calm[42:]) and np.abs(shaken[41:]).max() < 6
    walk = np.cumsum(noise(200) + 0.5) + 100 * (np.arange(200) >= 140)
    assert np.abs(errors(walk)[40:]).max() < 6


@pytest.mark.parametrize("values", [[1, 2], [3.0] * 40, [0, 0, 1] * 15, np.arange(30.0) * 1e50])
def test_it_always_forecasts(values):
    late = series([1.0, 2.0], start=len(values) - 2)
    assert forecast({"y": values, "x": late}, predictors=["x"], models=AUTO, horizons=[6]).models[-1].value is not None


@pytest.mark.parametrize("seasonal", [0, 1])
def test_a_backtest_equals_a_loop_over_cut_off_samples(seasonal):
    data = economy(70)
    data["y"] += seasonal * np.tile([3, -1, 0, -2], 18)[:70]
    data["y"][50] += 30
    study = {"predictors": ["a", "low(b, 2)"], "models": AUTO, "horizons": [2]}
    outcome = backtest(data, first_origin="1971Q2", **study)
    loop = [forecast({k: v[: t + 1] for k, v in data.items()}, **study).models[-1].value for t in range(5, 68, 4)]
    assert_close(outcome.results[0].models[-1].forecasts[::4], loop)


def test_a_fit_shows_members_weights_and_equations():
    """Annual data have no seasons to take out."""
    data = economy(120)
    columns = {name: series(values, "annual") for name, values in data.items()}
    model = fit(columns, predictors=["a", "c"], models=AUTO).results[0].models[-1]
    weights = {weight.name: weight.value for weight in model.weights}
    assert sum(weights.values()) == pytest.approx(1) and weights["levels_on[a]"] > weights["levels_on[c]"] > 0
    (equation,) = [e for e in model.equations if (e.member, e.predictor) == ("levels_on", "a")]
    y, a = hampel_filter(data["y"]), hampel_filter(data["a"])
    x = np.column_stack([np.ones(120), a, y, pd.Series(y).rolling(3, min_periods=1).mean()])
    expected = sm.WLS(y[1:], x[:-1], weights=0.98 ** np.arange(119)[::-1]).fit().params
    assert_close([c.value for c in equation.coefficients], expected)


def test_the_weights_equal_a_plain_loop():
    forecasts, actual = noise(150).reshape(3, 50) * [[1], [2], [3]], noise(50, 1)
    priors = np.exp(noise(150, 2)).reshape(3, 50)
    (weights, pooled), totals, scale, length = (
        error_weights(forecasts, actual, 2, priors, 0.98, np.zeros(len(actual), bool)),
        np.zeros(3),
        0.0,
        0.0,
    )
    for t in range(2, 50):
        losses = (forecasts[:, t - 2] - actual[t]) ** 2
        scale = 0.8 * scale + 0.2 * np.median(losses)
        totals, length = 0.98 * totals + np.minimum(losses / scale, 25), 0.98 * length + 1
        strength = priors[:, t] * totals ** -(length / 8 / 2**0.5)
        assert_close(weights[:, t], strength / strength.sum(), 1e-8)
        assert_close(pooled[t], np.average(forecasts[:, t], weights=strength), 1e-8)


def test_rare_spikes_do_not_hand_the_weight_to_a_forecast_of_zero():
    actual = 1.0 * (np.arange(400) % 25 == 0)
    forecasts, spiky = np.array([np.full(400, 0.001), np.full(400, 0.04)]), np.ones(400, bool)
    with_spikes, without = (
        error_weights(forecasts, actual, 1, 1 + 0 * forecasts, 0.99, own)[0] for own in (spiky, ~spiky)
    )
    assert with_spikes[1, -1] > 0.5 > without[1, -1]


def test_the_hampel_filter_equals_pandas():
    values = pd.Series(noise(150) + np.where(np.arange(150) % 20 == 19, np.arange(150) / 4, 0))
    centres = values.shift().rolling(5, min_periods=1).median()
    scales = (values - centres).abs().shift().rolling(60, min_periods=12).quantile(0.75)
    sizes = (values - centres).abs() / scales
    kept = centres + np.sign(values - centres) * scales * np.interp(sizes, [0, 4, 8, 16], [0, 4, 4, 0])
    assert sizes.between(4, 8).any() and sizes.between(8, 16).any() and (sizes > 16).any()
    assert_close(hampel_filter(values.to_numpy()), kept.fillna(values))


def test_it_does_not_overshoot_a_shift_in_a_stationary_series():
    values = economy(160)["y"] + 100 * (np.arange(160) >= 100)
    assert errors(values).max() < 15


def test_a_later_weekend_value_moves_no_earlier_forecast():
    days = np.arange(420)
    values = np.where((days + 3) % 7 > 4, np.nan, 3 * noise(7, 1)[days % 7] + noise(420))
    later, study = np.where(days == 415, 1.0, values), {"models": AUTO, "first_origin": "1970-01-02"}
    one, other = (backtest({"y": series(v, "daily")}, **study).results[0].models[-1].forecasts for v in (values, later))
    assert np.isnan(values[415]) and one[:280] == other[:280]
