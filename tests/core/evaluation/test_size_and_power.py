"""Seeded simulations. Each range is the nominal rate with room for sampling error and small-sample bias."""

import numpy as np
import pytest

from tests.core.helpers import evaluation, models, quarter


def rejections(p_values):
    return np.mean(np.array(list(p_values)) < 0.05)


def overlapping(rng, horizon, count=200):
    return np.convolve(rng.normal(size=count + horizon - 1), np.ones(horizon), "valid")


@pytest.mark.parametrize("horizon", [1, 4])
def test_diebold_mariano(horizon):
    def p_values(ratio, count):
        rng = np.random.default_rng(horizon)
        for _ in range(count):
            rivals = {"a": ratio * overlapping(rng, horizon), "b": overlapping(rng, horizon)}
            yield evaluation(np.zeros(200), rivals, horizon=horizon).models[1].metrics.diebold_mariano.p_value

    assert 0.035 <= rejections(p_values(1, 2000)) <= 0.07
    assert rejections(p_values(1.5, 200)) > 0.9


def test_clark_west_on_nested_models():
    def p_values(slope, count):
        rng = np.random.default_rng(0)
        for _ in range(count):
            x, noise = rng.normal(size=(2, 300))
            columns = {"x": x, "y": slope * np.roll(x, 1) + noise}
            model = {"name": "m", "kind": "regression", "predictors": ["x"]}
            yield models(columns, models=[model], first_origin=quarter(60), window=60)["m"].metrics.clark_west.p_value

    assert 0.03 <= rejections(p_values(0, 1500)) <= 0.07
    assert rejections(p_values(0.4, 200)) > 0.9


def test_spa_allows_for_having_tried_many():
    def p_values(ratio, count):
        rng = np.random.default_rng(0)
        for seed in range(count):
            rivals = {f"m{k}": rng.normal(size=150) * (ratio if k == 3 else 1) for k in range(9)}
            yield evaluation(np.zeros(150), rivals, tests=["spa"], seed=seed, bootstrap={"draws": 200}).spa.consistent

    assert 0.025 <= rejections(p_values(1, 500)) <= 0.08
    assert rejections(p_values(0.65, 50)) > 0.9


@pytest.mark.parametrize("horizon", [1, 4])
def test_stepm_allows_for_having_tried_many(horizon):
    def p_values(ratio, count):
        rng = np.random.default_rng(0)
        for seed in range(count):
            rivals = {f"m{k}": overlapping(rng, horizon) * (ratio if k == 3 else 1) for k in range(9)}
            options = {"seed": seed, "horizon": horizon, "bootstrap": {"draws": 200}}
            yield min(own.p_value for own in evaluation(np.zeros(200), rivals, tests=["stepm"], **options).stepm)

    assert 0.025 <= rejections(p_values(1, 500)) <= 0.08
    assert rejections(p_values(0.55, 50)) > 0.9


@pytest.mark.parametrize("horizon", [1, 4])
def test_intervals_cover_as_they_claim(horizon):
    rng, achieved = np.random.default_rng(0), []
    for _ in range(100):
        y = np.convolve(rng.standard_t(4, size=320), 0.6 ** np.arange(21), "valid")
        achieved.append([c.achieved for c in models({"y": y}, horizons=[horizon])["ar"].metrics.coverage])
    assert np.mean(achieved, axis=0) == pytest.approx([0.68, 0.9], abs=0.02)
