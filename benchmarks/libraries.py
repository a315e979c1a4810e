"""Whole backtests, metrics included, against other forecasting libraries."""

import json
import subprocess
from collections.abc import Iterator
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np
from statsmodels.datasets import macrodata

import freqcast
from benchmarks.accuracy import competition
from benchmarks.measure import Row, as_dataset, faster, same_answers, simulated, timed
from freqcast.core.data.arrays import Floats, floats
from freqcast.core.engine.study import Study
from freqcast.core.tasks.backtest import plan_backtest, run_backtest

_HERE = Path(__file__).parent


def run_peer(**task: object) -> dict[str, Any]:
    command: list[str | Path] = [_HERE.parent / ".venv-peers" / "bin" / "python", "-P", _HERE / "peers.py"]
    printed = subprocess.run(command, input=json.dumps(task), text=True, stdout=subprocess.PIPE, check=True).stdout
    return json.loads(printed.splitlines()[-1])


def _ours(values: Floats, origins: int, model: dict[str, object], **fields: object) -> tuple[float, Floats]:
    data, predictors = as_dataset(values, "quarterly")
    first = data.series["y"].calendar.label(values.shape[1] - 1 - origins)
    study = Study.model_validate(
        {"target": "y", "predictors": predictors, "first_origin": first, "models": [{"name": "m", **model}], **fields}
    )
    seconds, outcome = timed(lambda: run_backtest(plan_backtest(study, data)), 21)
    return seconds, floats(outcome.results[0].models[-1].forecasts)


def _one_series() -> Iterator[Row]:
    series = next(train for train, _ in competition("m3_monthly") if len(train) >= 120).iloc[:120]
    study = {"target": "y", "horizons": list(range(1, 19)), "models": [{"name": "auto", "kind": "auto"}]}
    ours, reply = timed(lambda: freqcast.forecast(study, {"y": series}), 201)
    peer = run_peer(library="statsforecast", work="auto_ets", values=[series.tolist()], origins=10)
    assert np.isfinite(reply.forecasts["lower_90"]).all() and len(reply["results"]) == len(peer["forecasts"])
    work = "`auto` in the library: 120 months of M3, 18 horizons, with intervals"
    row = faster(work, f"statsforecast {peer['version']} AutoETS", ours, peer["seconds"] / 10, None)
    yield replace(row, goal="at most 10 ms", met=ours <= 0.01)


def run() -> Iterator[Row]:
    yield from _one_series()
    table = macrodata.load_pandas().data
    growth = 400 * np.log(table[["realgdp", "realcons", "realinv", "realgovt", "realdpi", "cpi", "m1"]]).diff()
    values = growth.join(table[["tbilrate", "unemp"]].diff()).to_numpy()[1:].T
    ours, forecasts = _ours(values, 100, {"kind": "auto"})
    peer = run_peer(library="statsforecast", work="auto_arima", values=values[:1].tolist(), origins=100)
    assert np.isfinite(forecasts).all() and len(forecasts) == len(peer["forecasts"])
    work = "`auto`: US GDP growth, 202 quarters, 100 origins, 8 predictors"
    yield faster(work, f"statsforecast {peer['version']} AutoARIMA", ours, peer["seconds"], 50)

    values = simulated(504, 5)
    ours, forecasts = _ours(values, 300, {"kind": "regression", "own_lags": 4}, window=120)
    peer = run_peer(
        library="skforecast", work="rolling_regression", values=values.tolist(), origins=300, lags=4, window=120
    )
    same_answers(forecasts, floats(peer["forecasts"]))
    work = "rolling regression: 300 origins, 120 rows, 4 lags, 5 predictors"
    yield faster(work, f"skforecast {peer['version']}, refitting at each origin", ours, peer["seconds"], 100)
