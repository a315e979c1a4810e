"""Whatever the series, `auto` and `structural` give a sane forecast with a whole distribution."""

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from freqcast.core.engine.plan import make_plan
from freqcast.core.engine.study import Study
from freqcast.core.tasks.forecast import run_forecast
from tests.core.helpers import dataset, series

SHAPES = {
    "constant": lambda rng, time: 0 * time + 3.0,
    "zero": lambda rng, time: 0.0 * time,
    "line": lambda rng, time: 5.0 - time,
    "noise": lambda rng, time: rng.normal(size=len(time)),
    "barely moving": lambda rng, time: 1e9 + rng.normal(size=len(time)),
    "walk": lambda rng, time: np.cumsum(rng.standard_t(2, len(time))),
    "spiky": lambda rng, time: 1 + rng.random(len(time)) + 1e4 * (rng.random(len(time)) < 0.1),
    "last spike": lambda rng, time: 1 + rng.random(len(time)) + 1e6 * (time == time[-1]),
    "first spike": lambda rng, time: 1 + rng.random(len(time)) + 1e6 * (time == 0),
    "step": lambda rng, time: 1.0 + 99 * (time > rng.integers(len(time))),
    "counts": lambda rng, time: rng.poisson(0.3, len(time)) * 1.0,
    "growth": lambda rng, time: np.exp(0.05 * time + 0.1 * rng.normal(size=len(time))),
    "collapse": lambda rng, time: np.exp(-40 * time / len(time) + rng.normal(size=len(time))),
    "wild": lambda rng, time: np.exp(4 * rng.normal(size=len(time))),
    "seasonal": lambda rng, time: (2 + np.sin(time * np.pi / 6)) * np.exp(0.1 * rng.normal(size=len(time))),
}
HORIZONS, LEVELS = [1, 2, 5, 13], [0.01, 0.1, 0.5, 0.9, 0.99]
MODELS = [{"name": kind, "kind": kind} for kind in ("structural", "auto")]


@pytest.mark.parametrize("shape", SHAPES)
@settings(max_examples=40)
@given(
    length=st.sampled_from([2, 3, 4, 6, 9, 14, 25, 60, 130]),
    size=st.sampled_from([1.0, 1.0, -1.0, 1e-12, 1e15]),
    frequency=st.sampled_from(["annual", "quarterly", "monthly", "weekly", "daily", "hourly"]),
    seed=st.integers(0, 10_000),
)
def test_no_null_no_crossing_and_nothing_absurd(shape, length, size, frequency, seed):
    values = size * SHAPES[shape](np.random.default_rng(seed), np.arange(length))
    study = Study(target="y", horizons=HORIZONS, quantiles=LEVELS, coverage=[0.9], models=MODELS)
    results, _ = run_forecast(make_plan(study, dataset(y=series(values, frequency))))
    low, high = values.min(), values.max()
    for result in results:
        # The whole range so far again, and twice the largest change for each period ahead.
        room = high - low + 2 * result.horizon * np.abs(np.diff(values)).max() + 1e-9 * np.abs(values).max()
        for model in result.models[1:]:
            quantiles, (band,) = [quantile.value for quantile in model.quantiles], model.intervals
            assert None not in (model.value, band.lower, band.upper, *quantiles)
            assert quantiles == sorted(quantiles) and quantiles[0] <= band.lower <= band.upper <= quantiles[-1]
            assert low - room <= model.value <= high + room, (model.name, result.horizon)
            assert low - 3 * room <= band.lower and band.upper <= high + 3 * room, (model.name, result.horizon)
            assert low < 0 or min(model.value, *quantiles) >= 0
