import numpy as np
import pytest

from freqcast.core.engine.study import Study
from freqcast.core.tasks.backtest import plan_backtest, run_backtest
from freqcast.core.tasks.placebo import METRICS, Ar1Surrogate, add_placebo, placebo_figures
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
