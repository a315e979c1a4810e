"""Ten years of nights: four daily series are written, and a saved study runs. All of it is in this process."""

import sqlite3
import tempfile
from collections.abc import Iterator
from contextlib import closing
from datetime import UTC, datetime, timedelta
from typing import Any

import numpy as np

from benchmarks.measure import Row, at_most, duration, simulated, timed
from freqcast.core.data.arrays import Floats
from freqcast.core.data.periods import Calendar
from freqcast.operations.data.revisions import Write, apply_writes
from freqcast.operations.data.run_queue import run_after_update
from tests.conftest import api_on
from tests.harness import ok

_VALUES, _YEAR, _NIGHTS, _TIMED = 16_000, 365, 3650, 22
_NAMES = ["y", "a", "b", "c"]
# Cheap models, so that the store's share of the time is large.
_MODELS = [{"name": "naive", "kind": "naive"}, {"name": "ts", "kind": "regression"}]
_STUDY = {"target": "y", "predictors": _NAMES[1:], "actuals": "first_release", "horizons": [1, 2], "models": _MODELS}
_DAYS = np.arange(_VALUES + _NIGHTS + _TIMED) - 2000
_SERIES_TABLES = ("%revisions%", "%confirmations%", "%first_releases%", "%series")


def _night(api: Any, values: Any, night: int) -> float:
    """The whole of each series is written, with one new value and three revised ones. Gives the time of the run."""
    count = _VALUES + night
    values[:, count - 4 : count - 1] += 0.01
    known_at = datetime(1970, 1, 1, tzinfo=UTC) + timedelta(days=int(_DAYS[count - 1]) + 1)
    writes = [
        Write(name, Calendar("daily"), _DAYS[:count], own[:count].copy(), known_at, replace=False)
        for name, own in zip(_NAMES, values, strict=True)
    ]

    def work() -> None:
        with api.service.database.write() as connection:
            run_after_update(api.service, connection, apply_writes(connection, writes))
        api.work()

    return timed(work)[0]


def _costs(api: Any, values: Any, night: int) -> list[float]:
    """Of one more night, and of reading after it."""
    day = str(np.datetime64(int(_DAYS[_VALUES + night - 100]), "D"))
    run, year_before = _night(api, values, night), str(np.datetime64(day) - 365)
    as_of = timed(lambda: ok(api.get(f"/v1/series/y?as_of={day}&start={year_before}")))[0]
    scores, reply = timed(lambda: api.get("/v1/studies/s/scores"))
    assert [model["metrics"]["n"] for model in ok(reply)["results"][0]["models"]] == [night - 1] * 3
    return [run, as_of, scores]


def _play(folder: str) -> tuple[Floats, Floats]:
    """The costs after one year and after ten. They are measured in turns, on a copy from the first year."""
    values = simulated(len(_DAYS), 3)
    for api in api_on(f"sqlite:///{folder}/years.db"):
        _night(api, values, 0)
        ok(api.put("/v1/studies/s", json={"study": _STUDY, "on_update": True}), 201)
        for night in range(1, _NIGHTS + 1):
            _night(api, values, night)
            if night == _YEAR:
                early_values = values.copy()
                with closing(sqlite3.connect(f"{folder}/years.db")) as database:
                    database.execute("VACUUM INTO ?", [f"{folder}/early.db"])
        for early in api_on(f"sqlite:///{folder}/early.db"):
            turns = [
                (_costs(early, early_values, _YEAR + k), _costs(api, values, _NIGHTS + k)) for k in range(1, _TIMED)
            ]
    after_one, after_ten = np.median(turns, axis=0)
    return after_one, after_ten


def run() -> Iterator[Row]:
    with tempfile.TemporaryDirectory() as folder:
        costs = _play(folder)
        with closing(sqlite3.connect(f"{folder}/years.db")) as database:
            query = f"SELECT sum(pgsize) FROM dbstat WHERE {' OR '.join(['name LIKE ?'] * len(_SERIES_TABLES))}"
            (size,) = database.execute(query, _SERIES_TABLES).fetchone()
    works = ["ten years of nights on four series of 16,000 days, with `first_release`: the write and the run"]
    works += ["the same: reading a year's values `as_of`", "the same: the scores"]
    for work, early, late in zip(works, *costs, strict=True):
        yield at_most(work, "after one year", late / early, 3, "x", duration(late), duration(early))
    yield at_most("the same: the series in SQLite, with their indexes", "", size / 1e6, 30, " MB")
