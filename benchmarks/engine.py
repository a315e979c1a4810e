"""The wavelet engine, from series in memory to forecasts."""

from collections.abc import Iterator

import numpy as np

from benchmarks.measure import Row, as_dataset, faster, same_answers, simulated, timed
from benchmarks.wavelet_loops import numpy_loop, statsmodels_loop
from freqcast.core.arrays import Floats
from freqcast.core.backtest import engine_for, plan_backtest
from freqcast.core.series import Dataset
from freqcast.core.study import Study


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
    tracks = engine_for(plan, horizon).run()
    return np.array([track.forecasts for name, track in tracks.items() if name != plan.benchmark])


def run() -> Iterator[Row]:
    values, origins = simulated(504, 15), range(203, 503)
    data, predictors = as_dataset(values)
    study = wavelet_study(data, predictors, origins.start, 6)
    ours, forecasts = timed(lambda: engine_forecasts(study, data), 51)
    work = "engine: 504 months, 300 origins, 15 predictors, 6 levels"
    for against, loop, repeats, goal in (
        ("PyWavelets and statsmodels loop", statsmodels_loop, 1, 1000),
        ("NumPy loop over origins", numpy_loop, 5, 30),
    ):
        theirs, expected = timed(lambda loop=loop: loop(values, origins, 6), repeats)  # type: ignore[misc]
        same_answers(forecasts, expected)
        yield faster(work, against, ours, theirs, goal)
