"""The search over band weights, and placebo draws."""

from collections.abc import Iterator
from itertools import product

import numpy as np

from benchmarks.engine import engine_forecasts, wavelet_study
from benchmarks.measure import Row, as_dataset, at_most, faster, peak_megabytes, same_answers, simulated, timed
from freqcast.core.data.arrays import Floats
from freqcast.core.data.progress import ignore_progress
from freqcast.core.data.series import Dataset
from freqcast.core.engine.study import Study
from freqcast.core.search.band_weights import BandSearch, best_band_weights
from freqcast.core.tasks.backtest import engine_for, plan_backtest
from freqcast.core.tasks.placebo import placebo_figures


def _score_every_candidate(candidates: Floats, bands: Floats, actual: Floats, real_time: bool) -> Floats:
    """The weights at the last origin."""
    squares = (candidates @ bands - actual) ** 2
    return candidates[squares.cumsum(axis=1).argmin(axis=0)[-2] if real_time else squares.sum(axis=1).argmin()]


def _weight_search(real_time: bool) -> Row:
    data, predictors = as_dataset(simulated(504, 15))
    engine = engine_for(plan_backtest(wavelet_study(data, predictors, 203, 6), data), 1)
    bands = [output.mixture.sources for output in engine.run().values() if output.mixture]
    search, actual = BandSearch(mode="real_time" if real_time else "hindsight"), engine.record.final.actual[0]
    candidates = np.array(list(product(search.grid, repeat=7)))
    ours, found = timed(lambda: [best_band_weights(search, b, engine.record, ignore_progress)[:, -1] for b in bands], 3)
    theirs, expected = timed(lambda: [_score_every_candidate(candidates, b[0], actual, real_time) for b in bands])
    same_answers(np.array(found), np.array(expected))
    work = f"78,125 band weights for 15 predictors, {'at each of 300 origins' if real_time else 'in hindsight'}"
    return faster(work, "scoring every candidate with NumPy", ours, theirs, None if real_time else 20)


def _quarterly_equity_study() -> tuple[Study, Dataset]:
    """The 2023 paper's models, at its sizes, on simulated series."""
    data, predictors = as_dataset(simulated(303, 15), "quarterly")
    models = [
        {"name": "ts", "kind": "regression", "each": True},
        {"name": "fc_td", "kind": "combination", "members": ["ts"]},
        {"name": "fc_fd", "kind": "wavelet", "levels": 3},
        {"name": "no_lf", "kind": "wavelet", "levels": 3, "band_weights": [1, 1, 1, 0]},
        {"name": "switch", "kind": "switch", "when": "bear(x1)", "then": "no_lf", "otherwise": "fc_fd"},
    ]
    return Study.model_validate(
        {"target": "y", "predictors": predictors, "first_origin": "1987Q3", "models": models}
    ), data


def placebo_draws() -> Floats:
    return placebo_figures(plan_backtest(*_quarterly_equity_study()), 0, range(1000))


def run() -> Iterator[Row]:
    yield _weight_search(real_time=False)
    yield _weight_search(real_time=True)
    study, data = _quarterly_equity_study()
    runs, _ = timed(lambda: [engine_forecasts(study, data) for _ in range(1000)], 3)
    work = "1,000 placebo draws: 303 quarters, 15 predictors, 20 models"
    yield faster(work, "1,000 engine runs", timed(placebo_draws, 3)[0], runs, 1)
    yield at_most(work, "peak memory of the process", peak_megabytes(placebo_draws), 500, " MB")
