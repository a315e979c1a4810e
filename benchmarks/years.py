"""Ten years of nights: four daily series are written, and a saved study runs. All of it is in this process."""

import sqlite3
import tempfile
from collections.abc import Iterator
from contextlib import closing
from typing import Any

import numpy as np

from benchmarks.measure import Row, at_most, duration, simulated, timed
from freqcast.core.data.periods import Calendar
from freqcast.operations.data.revisions import Write, apply_writes
from freqcast.operations.data.run_queue import run_after_update
from tests.conftest import api_on
from tests.harness import ok

_VALUES, _NIGHTS, _TIMED = 16_000, 3650, 21
_NAMES = ["y", "a", "b", "c"]
# Cheap models, so that the store's share of the time is large.
_MODELS = [{"name": "naive", "kind": "naive"}, {"name": "ts", "kind": "regression"}]
_STUDY = {"target": "y", "predictors": _NAMES[1:], "actuals": "first_release", "horizons": [1, 2], "models": _MODELS}
_DAYS = np.arange(_VALUES + _NIGHTS) - 2000
_SERIES_TABLES = ("%revisions%", "%confirmations%", "%first_releases%", "%series")


def _night(api: Any, values: Any, night: int) -> float:
    """The whole of each series is written, with one new value and three revised ones. Gives the time of the run."""
    count = _VALUES + night
    values[:, count - 4 : count - 1] += 0.01
    known_at = np.datetime64(int(_DAYS[count - 1]) + 1, "D").astype("datetime64[s]").item().astimezone()
    writes = [
        Write(name, Calendar("daily"), _DAYS[:count], own[:count].copy(), known_at, replace=False)
        for name, own in zip(_NAMES, values, strict=True)
    ]

    def work() -> None:
        with api.service.database.write() as connection:
            run_after_update(api.service, connection, apply_writes(connection, writes))
        api.work()

    return timed(work)[0]


def _reads(api: Any, night: int) -> dict[str, float]:
    day = str(np.datetime64(int(_DAYS[_VALUES + night - 100]), "D"))
    as_of, _ = timed(lambda: ok(api.get(f"/v1/series/y?as_of={day}&start={day[:4]}")), _TIMED)
    seconds, reply = timed(lambda: api.get("/v1/studies/s/scores"), _TIMED)
    assert [model["metrics"]["n"] for model in ok(reply)["results"][0]["models"]] == [night - 1] * 3
    return {"an `as_of` read of the last year": as_of, "the scores": seconds}


def run() -> Iterator[Row]:
    values, costs, nights = simulated(_VALUES + _NIGHTS, 3), [], []
    with tempfile.TemporaryDirectory() as folder:
        for api in api_on(f"sqlite:///{folder}/years.db"):
            _night(api, values, 0)
            ok(api.put("/v1/studies/s", json={"study": _STUDY, "on_update": True}), 201)
            for night in range(1, _NIGHTS + 1):
                nights.append(_night(api, values, night))
                if night in (365, _NIGHTS):
                    costs.append({"the write and the run": float(np.median(nights[-_TIMED:])), **_reads(api, night)})
        with closing(sqlite3.connect(f"{folder}/years.db")) as database:
            query = f"SELECT sum(pgsize) FROM dbstat WHERE {' OR '.join(['name LIKE ?'] * len(_SERIES_TABLES))}"
            (size,) = database.execute(query, _SERIES_TABLES).fetchone()
    work = "ten years of nights, four series of 16,000 days, `first_release`"
    for name, early in costs[0].items():
        late = costs[1][name]
        yield at_most(f"{work}: {name}", "after one year", late / early, 3, "x", duration(late), duration(early))
        work = "the same"
    yield at_most("the same: the series in SQLite, with their indexes", "", size / 1e6, 30, " MB")
