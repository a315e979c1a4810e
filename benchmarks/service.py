"""The running service on loopback: a soak, scaling with workers, and reads under load."""

import tempfile
import time
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any

import numpy as np

from benchmarks.measure import Row, at_most, duration, faster, simulated, timed
from tests.harness import Cluster, ok, until
from tests.postgres import running_postgres
from tests.system.soak import soak

_MODELS = [{"name": "ts", "kind": "regression", "each": True}, {"name": "bands", "kind": "wavelet"}]
PLACEBO = {"target": "s0", "predictors": [f"s{k}" for k in range(1, 16)], "models": _MODELS}


@contextmanager
def cluster_on(postgres: Any = None) -> Iterator[Any]:
    with tempfile.TemporaryDirectory() as folder:
        url = postgres.new_database() if postgres else f"sqlite:///{folder}/bench.db"
        with Cluster(url, Path(folder)) as cluster:
            yield cluster


def _slow_read(server: Any) -> float:
    """The 99th percentile of 1,500 reads."""
    times = []
    for _ in range(1500):
        times.append(timed(lambda: ok(server.get("/v1/series/s0")))[0])
        time.sleep(0.002)
    return float(np.quantile(times, 0.99))


def _under_load(cluster: Any, name: str) -> Iterator[Row]:
    server, seconds = cluster.serve(workers=0), []
    for index, values in enumerate(simulated(303, 15)):
        server.upload(f"s{index}", values)
    for workers in (1, 2):
        cluster.start("worker")
        until(lambda workers=workers: server.get("/ready").json().get("workers") == workers)
        server.backtest(PLACEBO | {"placebo": {"draws": 2000}})
        seconds.append(timed(lambda: server.backtest(PLACEBO | {"placebo": {"draws": 12_000}}))[0])
    yield faster(f"12,000 placebo draws on two workers, {name}", "one worker", seconds[1], seconds[0], 1.7)
    idle, job = _slow_read(server), server.submit(PLACEBO | {"placebo": {"draws": 80_000}})
    busy = _slow_read(server)
    assert ok(server.get(f"/v1/backtests/{job}"))["status"] == "running"
    yield at_most(
        f"99th-percentile read with both workers busy, {name}",
        "idle",
        busy / idle,
        5,
        "x",
        duration(busy),
        duration(idle),
    )


def run() -> Iterator[Row]:
    with running_postgres() as postgres:
        for name, database in (("SQLite", None), ("Postgres", postgres)):
            with cluster_on(database) as cluster:
                outcome = soak(cluster, jobs=500, kill_every=4)
            work = f"500 jobs with uploads and reads, {outcome.kills} workers killed, {name}"
            yield Row(work, "", duration(outcome.seconds), "", "each finished once, rightly", "", True)
            with cluster_on(database) as cluster:
                yield from _under_load(cluster, name)
