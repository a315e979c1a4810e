"""Quantiles, probabilities, bounds, sample paths, and the scores of a distribution."""

import numpy as np
import pytest
from pydantic import ValidationError
from scipy.stats import norm

from freqcast.core.data.arrays import floats
from freqcast.core.engine.plan import make_plan
from freqcast.core.engine.study import Study
from freqcast.core.tasks.fit import forecast_from_fit, run_fit
from freqcast.core.tasks.forecast import run_forecast
from tests.core.helpers import assert_close, backtest, dataset, economy, forecast, noise, quarter

WALK = np.cumsum(np.random.default_rng(0).normal(size=400))
KINDS = [{"name": kind, "kind": kind} for kind in ("naive", "structural", "auto")]
ARIMA = {"name": "arima", "kind": "arima", "order": {"d": 1}}


def paths_of(values=WALK, **study):
    """By model, its forecast at each horizon."""
    results, _ = run_forecast(make_plan(Study(target="y", **study), dataset(y=values)))
    return {models[0].name: models for models in zip(*(result.models for result in results), strict=True)}


def test_quantiles_intervals_and_probabilities_tell_one_story():
    study = {"models": [*KINDS, ARIMA], "coverage": [0.8], "horizons": [4]}
    for name, (model,) in paths_of(quantiles=[0.9, 0.1, 0.5], **study).items():
        high, low, median = (quantile.value for quantile in model.quantiles)
        assert (low, high) == (model.intervals[0].lower, model.intervals[0].upper) and low < median < high
        (again,) = paths_of(thresholds=[low, median, high, 1e9], **study)[name]
        assert [p.probability for p in again.probabilities] == pytest.approx([0.1, 0.5, 0.9, 1], abs=0.015)
        if name != "benchmark":
            assert high - low == pytest.approx(2 * 2 * norm.ppf(0.9), rel=0.3)


def test_a_backtest_has_the_quantiles_and_probabilities_of_each_origin():
    study = {"models": KINDS, "quantiles": [0.2], "thresholds": [2.0], "first_origin": quarter(40), "horizons": [2]}
    data = economy(90)
    result, live = backtest(data, **study).results[0], forecast(data, end=quarter(70), **study)
    for tested, model in zip(result.models, live.models, strict=True):
        chances = floats(tested.probabilities[0].probabilities)
        assert tested.quantiles[0].values[30] == pytest.approx(model.quantiles[0].value)
        assert chances[30] == pytest.approx(model.probabilities[0].probability)
        assert tested.probabilities[0].brier == pytest.approx(np.nanmean((chances - (floats(result.actual) < 2)) ** 2))


def test_bounds_hold_for_every_model():
    low, high = WALK[-1] - 0.5, WALK[-1] + 0.7
    study = {"models": [*KINDS, ARIMA], "quantiles": [0.05, 0.95], "bounds": {"min": low, "max": high}}
    for models in paths_of(horizons=[9], sample_paths=50, thresholds=[low, high + 1], **study).values():
        (model,) = models
        assert all(low <= x <= high for x in (model.value, model.intervals[0].lower, *model.sample_paths))
        assert [p.probability for p in model.probabilities] == [0, 1]
        assert not model.members or sum(member.value for member in model.members) == pytest.approx(model.value)
        assert model.name == "benchmark" or [q.value for q in model.quantiles] == [low, high]
    for model in backtest({"y": WALK}, **study).results[0].models:
        assert low <= min(model.forecasts) <= max(model.forecasts) <= high
    (model,) = paths_of(models=KINDS, bounds={"min": -500, "max": 500}, thresholds=[-501, 501])["auto"]
    assert [p.probability for p in model.probabilities] == [0, 1]
    (model,) = paths_of(models=KINDS, bounds={"max": low - 5})["auto"]
    assert sum(member.value for member in model.members) == pytest.approx(low - 5)
    with pytest.raises(ValidationError, match="`min` is above `max`"):
        Study(target="y", bounds={"min": 1, "max": 0})


def test_intervals_from_past_errors_follow_the_scale_and_never_shrink_with_the_horizon():
    growing = 100 * np.exp(0.02 * np.arange(400) + 0.03 * WALK)
    models = paths_of(growing, models=KINDS[:1], horizons=list(range(1, 25)), first_origin=quarter(20))["naive"]
    widths = np.array([model.intervals[1].upper - model.value for model in models])
    assert 0.04 < widths[0] / growing[-1] < 0.09 and (np.diff(widths) >= 0).all()
    calmed = np.cumsum(np.diff(WALK) * np.where(np.arange(399) < 330, 10, 1))
    (model,) = paths_of(calmed, models=KINDS[:1], first_origin=quarter(20))["naive"]
    assert model.intervals[1].upper - model.value < 3


def test_sample_paths_are_seeded_and_linked_over_the_horizons():
    study = {"models": [*KINDS, ARIMA], "horizons": [1, 4], "sample_paths": 4000, "quantiles": [0.1]}
    found = paths_of(**study)
    assert found == paths_of(**study)
    for name in ("naive", "structural", "auto", "arima"):
        draws = np.array([model.sample_paths for model in found[name]])
        assert np.corrcoef(draws)[0, 1] == pytest.approx(0.5, abs=0.12)
        assert np.mean(draws[1] < found[name][1].quantiles[0].value) == pytest.approx(0.1, abs=0.02)
    draws = [model.sample_paths for model in paths_of(np.diff(WALK), **study)["auto"]]
    assert abs(np.corrcoef(draws)[0, 1]) < 0.2


def test_a_fit_applied_to_its_own_data_gives_the_forecast_with_its_distribution():
    study = Study(target="y", models=[*KINDS, ARIMA], horizons=[3, 1], quantiles=[0.3], thresholds=[0], sample_paths=3)
    plan = make_plan(study, dataset(y=WALK))
    fit = run_fit(plan)

    def numbers(results):
        return [
            [m.value, m.intervals[0].lower, m.quantiles[0].value, m.probabilities[0].probability, *m.sample_paths]
            for result in results
            for m in result.models
        ]

    assert_close(numbers(forecast_from_fit(plan, fit.state, fit.results)), numbers(run_forecast(plan)[0]), 1e-7)


def test_mase_and_crps():
    study = {"models": [ARIMA | {"refit_every": 1000}], "first_origin": quarter(99), "quantiles": [norm.cdf(1)]}
    result = backtest({"y": WALK}, **study).results[0]
    model = result.models[-1]
    errors = floats(result.actual) - floats(model.forecasts)
    deviations = floats(model.quantiles[0].values) - floats(model.forecasts)
    z = errors / deviations
    exact = deviations * (z * (2 * norm.cdf(z) - 1) + 2 * norm.pdf(z) - np.pi**-0.5)
    # Twenty quantiles stand in for the integral.
    assert model.metrics.crps == pytest.approx(exact.mean(), rel=0.005)
    assert model.metrics.mase == pytest.approx(np.abs(errors).mean() / np.abs(WALK[4:100] - WALK[:96]).mean())


def test_a_shock_does_not_count_twice_in_the_tails():
    y = noise(240)
    y[-6:-4] = -60, 60
    low = forecast({"y": y}, models=[{"name": "benchmark", "kind": "historical_mean"}], quantiles=[0.01, 0.005]).models[
        0
    ]
    assert all(-65 < quantile.value < -3 for quantile in low.quantiles)
