import numpy as np
import pytest

from freqcast.core.engine.study import Study
from freqcast.core.tasks.backtest import plan_backtest, run_backtest
from freqcast.core.tasks.placebo import METRICS, Ar1Surrogate, add_placebo, best_draws, placebo_figures
from tests.core.helpers import dataset, economy, models

DATA = economy(160)


def plan(**study):
    return plan_backtest(Study(**{"target": "y", "predictors": ["a", "zscore(c)"], **study}), dataset(**DATA))


def test_an_imitation_keeps_persistence_spread_and_missing_values():
    original = np.concatenate([[np.nan] * 3, 50 + economy(20_000)["a"]])
    copy = Ar1Surrogate(original).draw(np.random.default_rng(1))
    assert np.isnan(copy[:3]).all()
    copy, original = copy[3:], original[3:]
    assert (copy.mean(), copy.std()) == pytest.approx((original.mean(), original.std()), rel=0.05)
    assert np.corrcoef(copy[1:], copy[:-1])[0, 1] == pytest.approx(0.9, abs=0.015)
    assert abs(np.corrcoef(copy, original)[0, 1]) < 0.07


def test_a_draw_is_a_backtest_on_the_imitations_and_leaves_the_target_alone():
    rng = np.random.default_rng(np.random.SeedSequence(3, spawn_key=[5]))
    fakes = {name: Ar1Surrogate(DATA[source]).draw(rng) for name, source in (("p", "a"), ("q", "y"))}
    expected = [model.metrics.r2_os for model in models(DATA | fakes, predictors=["p", "q"]).values()]
    found = placebo_figures(plan(predictors=["a", "y"]), 3, range(4, 6))[1, 0, :, METRICS.index("r2_os")]
    assert found == pytest.approx(expected)


def test_a_real_predictor_beats_its_placebos_while_noise_ranks_anywhere():
    noise = {f"n{k}": economy(160, seed=k + 1)["a"] for k in range(40)}
    study = plan_backtest(Study(target="y", predictors=["zscore(a)", *noise]), dataset(**DATA, **noise))
    results = run_backtest(study).results
    add_placebo(results, placebo_figures(study, 0, range(100)))
    real, *others = ({item.metric: item for item in model.placebo} for model in results[0].models[2:-2])
    assert real["r2_os"].share_better == real["rmse"].share_better == 0 and "cer_gain" not in real
    assert {item.share_better for item in results[0].models[1].placebo} == {None}
    assert real["r2_os"].p05 < real["r2_os"].p50 < real["r2_os"].p95
    assert np.mean([other["r2_os"].share_better for other in others]) == pytest.approx(0.5, abs=0.12)


def test_the_best_model_is_set_against_each_draws_best():
    useless = {f"n{k}": economy(160, seed=k + 1)["a"] for k in range(15)}
    listed = [{"name": "ar", "kind": "autoregression"}, {"name": "ts", "kind": "regression", "each": True}]
    study = plan_backtest(Study(target="c", predictors=list(useless), models=listed), dataset(**DATA, **useless))
    (result,), figures = run_backtest(study).results, placebo_figures(study, 0, range(100))
    add_placebo([result], figures)
    found, best = best_draws(result, figures[:, 0], "benchmark"), max(result.models[2:], key=lambda m: m.metrics.r2_os)
    expected = np.mean(figures[:, 0, 2:, METRICS.index("r2_os")].max(axis=1) > best.metrics.r2_os)
    own = next(item.share_better for item in best.placebo if item.metric == "r2_os")
    assert (found.model, found.share_better, result.best_placebo.models) == (best.name, expected, 15)
    assert own < 0.2 < expected
