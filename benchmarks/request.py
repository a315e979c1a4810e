"""A backtest over HTTP, from its submission to its parsed result, with a real worker and SQLite."""

from collections.abc import Iterator

import numpy as np

from benchmarks.measure import Row, faster, same_answers, simulated, timed
from benchmarks.service import cluster_on
from benchmarks.wavelet_loops import statsmodels_loop
from freqcast.core.data.periods import Calendar
from tests.harness import ok


def run() -> Iterator[Row]:
    values, origins = simulated(780, 120), range(239, 779)
    months, names = Calendar("monthly").labels(np.arange(780)), [f"s{index}" for index in range(len(values))]
    study = {
        "target": names[0],
        "predictors": names[1:],
        "first_origin": months[origins.start],
        "models": [{"name": "w", "kind": "wavelet", "levels": 6, "each": True}],
    }
    with cluster_on() as cluster:
        server = cluster.serve()
        for name, row in zip(names, values.tolist(), strict=True):
            observations = [{"period": month, "value": value} for month, value in zip(months, row, strict=True)]
            ok(server.put(f"/v1/series/{name}", json={"observations": observations}), 201)
        ours, job = timed(lambda: server.backtest(study), 11)
    sampled = slice(22, None, 45)
    theirs, expected = timed(lambda: statsmodels_loop(values, origins[sampled], 6))
    same_answers(np.array([model["forecasts"][sampled] for model in job["results"][0]["models"][1:]]), expected)
    yield faster(
        "whole HTTP request: 780 months, 540 origins, 120 predictors, a model for each",
        f"PyWavelets and statsmodels loop, scaled from {expected.shape[1]} evenly spread origins",
        ours,
        theirs * len(origins) / expected.shape[1],
        1500,
    )
