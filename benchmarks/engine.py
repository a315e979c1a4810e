"""The wavelet engine, from series in memory to forecasts."""

from collections.abc import Iterator

import numpy as np

from benchmarks.measure import Row, as_dataset, faster, same_answers, simulated, timed
from benchmarks.wavelet_loops import numpy_loop, statsmodels_loop
from freqcast.core.data.arrays import Floats
from freqcast.core.data.series import Dataset
from freqcast.core.engine.study import Study
from freqcast.core.tasks.backtest import engine_for, plan_backtest


def wavelet_study(data: Dataset, predictors: list[str], first_origin: int, levels: int) -> Study:
    return Study.model_validate(
        {
            "target": "y",
            "predictors": predictors,
            "first_origin": data.series["y"].calendar.label(first_origin),
            "models": [{"name": "w", "kind": "wavelet", "levels": levels, "each": True}],
        }
    )


def engine_forecasts(study: Study, data: Dataset) -> Floats:
    """Checks and plans the study afresh, and gives every model's forecasts but the benchmark's."""
    plan, horizon = plan_backtest(study, data), study.horizons[0]
    outputs = engine_for(plan, horizon).run()
    return np.array([output.forecasts for name, output in outputs.items() if name != plan.benchmark])


def run() -> Iterator[Row]:
    values, origins = simulated(504, 15), range(203, 503)
    data, predictors = as_dataset(values)
    study = wavelet_study(data, predictors, origins.start, 6)
    forecasts, work = engine_forecasts(study, data), "engine: 504 months, 300 origins, 15 predictors, 6 levels"
    # In turns, so that a slow spell of the machine hits both alike.
    rounds = [
        (timed(lambda: engine_forecasts(study, data), 51)[0], timed(lambda: numpy_loop(values, origins, 6))[0])
        for _ in range(15)
    ]
    ours, plain = np.median(rounds, axis=0)
    usual, expected = timed(lambda: statsmodels_loop(values, origins, 6))
    same_answers(forecasts, expected)
    same_answers(forecasts, numpy_loop(values, origins, 6))
    yield faster(work, "PyWavelets and statsmodels loop", ours, usual, 4000)
    yield faster("the same", "NumPy loop over origins", ours, plain, 100)
