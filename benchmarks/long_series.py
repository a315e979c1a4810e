"""Long series: how a backtest grows with them, and their decomposition."""

from collections.abc import Iterator

import numpy as np

from benchmarks.measure import (
    Row,
    as_dataset,
    at_most,
    duration,
    faster,
    peak_megabytes,
    same_answers,
    simulated,
    timed,
)
from freqcast.core.engine.study import Study
from freqcast.core.filters.bands import split
from freqcast.core.tasks.backtest import plan_backtest, run_backtest

DAYS, FIRST_ORIGIN = 25_000, 999


def _backtest_seconds(origins: int = DAYS - 1 - FIRST_ORIGIN) -> float:
    data, predictors = as_dataset(simulated(FIRST_ORIGIN + origins + 1, 15), "daily")
    first = data.series["y"].calendar.label(FIRST_ORIGIN)
    models = [{"name": "w", "kind": "wavelet", "levels": 8, "each": True}]
    study = Study.model_validate({"target": "y", "predictors": predictors, "first_origin": first, "models": models})
    return timed(lambda: run_backtest(plan_backtest(study, data)), 5)[0]


def run() -> Iterator[Row]:
    import pywt

    work, whole, tenth = (
        "25,000 days, 24,000 origins, 15 predictors, 8 levels",
        _backtest_seconds(),
        _backtest_seconds(2400),
    )
    yield at_most(work, "a tenth of the origins", whole / tenth, 12, "x", duration(whole), duration(tenth))
    yield at_most("the same: peak memory of the process", "", peak_megabytes(_backtest_seconds), 500, " MB")

    values = simulated(2**20, 1)[1]
    ours, bands = timed(lambda: split(values[:, None], "modwt", 6, "haar"), 11)
    theirs, expected = timed(lambda: pywt.mra(values, "haar", level=6, transform="swt"), 3)
    # PyWavelets wraps the ends around, where we mirror them.
    same_answers(bands[:, 64:-64, 0], np.array(expected[::-1])[:, 64:-64])
    yield faster("decomposing 2^20 points, Haar, 6 levels", "`pywt.mra`", ours, theirs, 20)
