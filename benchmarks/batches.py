"""Batches on loopback, with real workers: against AutoETS, and as the series and the workers grow in number."""

import io
import re
from collections.abc import Iterator
from pathlib import Path
from statistics import median
from typing import Any

import numpy as np
import pandas as pd

from benchmarks.accuracy import competition
from benchmarks.libraries import run_peer
from benchmarks.measure import Row, at_most, duration, faster, timed
from benchmarks.service import cluster_on
from tests.harness import ok, until
from tests.postgres import running_postgres
from tests.sales import run_batch, table_of, upload

_SERIES_A_FILE = 10_000


def _forecast(server: Any, prefix: str, count: int) -> pd.DataFrame:
    """From the POST to the parsed table."""
    table = table_of(server, run_batch(server, {"target": f"{prefix}.{{id}}", "horizons": list(range(1, 19))})["id"])
    assert len(table) == count * 3 * 18 and np.isfinite(table.query("model == 'auto'")["upper_90"]).all()
    return table


def _m3() -> Iterator[Row]:
    trains = [train for train, _ in competition("m3_monthly")]
    parts = [pd.DataFrame({"unique_id": f"m{k:04d}", "ds": y.index, "y": y.to_numpy()}) for k, y in enumerate(trains)]
    with cluster_on() as cluster:
        server = cluster.serve(workers=2)
        upload(server, pd.concat(parts), "m3")
        before = [timed(lambda: _forecast(server, "m3", len(trains)))[0] for _ in range(3)]
        theirs = run_peer(
            library="statsforecast", work="many_ets", values=[y.tolist() for y in trains], origins=len(trains)
        )
        after = [timed(lambda: _forecast(server, "m3", len(trains)))[0] for _ in range(3)]
    assert len(theirs["forecasts"]) == 18 * len(trains)
    work = "a batch of M3's 1,428 monthly series, 18 horizons, with intervals, from the POST to the parsed table"
    against = f"statsforecast {theirs['version']} AutoETS on two processes"
    yield faster(work, against, median(before + after), theirs["seconds"], 10)


def _files(count: int) -> list[str]:
    rng, months, files = np.random.default_rng(count), pd.period_range("2020-01", periods=60, freq="M").astype(str), []
    for first in range(0, count, _SERIES_A_FILE):
        size = min(_SERIES_A_FILE, count - first)
        logs = rng.normal(5, 1, (size, 1)) + rng.normal(0, 0.03, (size, 60)).cumsum(axis=1)
        logs += rng.uniform(0, 0.3, (size, 1)) * np.sin(np.arange(60) * np.pi / 6) + rng.normal(0, 0.05, (size, 60))
        ids = np.repeat([f"item {k}" for k in range(first, first + size)], 60)
        table = pd.DataFrame({"unique_id": ids, "ds": np.tile(months, size), "y": np.exp(logs).round(2).ravel()})
        files.append(table.to_csv(index=False))
    return files


def _import_and_forecast(server: Any, prefix: str, count: int) -> float:
    files = _files(count)

    def work() -> None:
        for file in files:
            upload(server, file, prefix)
        batch = ok(
            server.post("/v1/batches", json={"study": {"target": f"{prefix}.{{id}}", "horizons": list(range(1, 19))}}),
            202,
        )
        until(lambda: ok(server.get(f"/v1/batches/{batch['id']}?wait=60"))["succeeded"] == count, 1800)
        ok(server.get(f"/v1/batches/{batch['id']}?wait=60"))
        table = pd.read_csv(io.BytesIO(server.get(f"/v1/batches/{batch['id']}/table.csv").content), engine="pyarrow")
        assert len(table) == count * 3 * 18

    return timed(work)[0]


def _peak_megabytes(pid: int) -> float:
    return int(re.findall(r"VmHWM:\s+(\d+)", Path(f"/proc/{pid}/status").read_text())[0]) * 1024 / 1e6


def _growth() -> Iterator[Row]:
    with cluster_on() as cluster:
        server = cluster.serve(workers=2)
        small, large = _import_and_forecast(server, "small", 5000), _import_and_forecast(server, "large", 50_000)
        peaks = [_peak_megabytes(process.pid) for process in (server.process.popen, *server.process.children())]
    work = "50,000 series of 60 months: importing five files, the batch, and its CSV"
    yield at_most(work, "5,000 series", large / small, 12, "x", duration(large), duration(small))
    yield at_most("the same: peak memory of the API", "", peaks[0], 600, " MB")
    yield at_most("the same: peak memory of a worker", "", max(peaks[1:]), 600, " MB")


def _workers(name: str, postgres: Any) -> Row:
    """A second worker comes and goes three times, since a virtual machine's speed drifts."""
    with cluster_on(postgres) as cluster:
        server, one, two = cluster.serve(workers=1), [], []
        upload(server, _files(5000)[0], "s")

        def seconds_with(workers: int) -> float:
            until(lambda: server.get("/ready").json().get("workers") == workers)
            run_batch(server, {"target": "s.{id}"}, ids=[f"item {k}" for k in range(1000)])
            return timed(lambda: _forecast(server, "s", 5000))[0]

        for _ in range(3):
            one.append(seconds_with(1))
            second = cluster.start("worker")
            two.append(seconds_with(2))
            second.popen.terminate()
            second.popen.wait()
    return faster(f"a batch of 5,000 series on two workers, {name}", "one worker", median(two), median(one), 1.7)


def run() -> Iterator[Row]:
    yield from _m3()
    yield from _growth()
    with running_postgres() as postgres:
        yield from (_workers("SQLite", None), _workers("Postgres", postgres))
