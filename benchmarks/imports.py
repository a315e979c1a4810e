"""Importing a wide file with code rows: FRED-QD if BENCH_FRED_QD names a copy of it, else a simulated one like it."""

import io
import os
import tempfile
import tracemalloc
from collections.abc import Iterator
from itertools import count
from pathlib import Path

import numpy as np
import pandas as pd

from benchmarks.measure import Row, at_most, duration, timed
from freqcast.jobs.queue import migrate, open_service
from freqcast.operations.data.imports import ImportOptions, import_file
from freqcast.settings import Settings


def _file() -> tuple[str, list[str], list[str]]:
    """Its name, its three header rows, and its rows of values without their dates."""
    if path := os.environ.get("BENCH_FRED_QD"):
        lines = Path(path).read_text().splitlines()
        return "fred_qd.csv", lines[:3], [line.partition(",")[2] for line in lines[3:]]
    values = np.random.default_rng(0).lognormal(4, 2, (264, 245)).round(4)
    head = [",".join(["sasdate", *(f"S{k}X" for k in range(245))]), "factors" + ",1" * 245, "transform" + ",5" * 245]
    return "a file like FRED-QD", head, [",".join(map(str, row)) for row in values]


def _content(head: list[str], rows: list[str]) -> bytes:
    first_year = 2025 - len(rows) // 4
    return "\n".join(
        [*head, *(f"{3 + 3 * (k % 4)}/1/{first_year + k // 4},{row}" for k, row in enumerate(rows))]
    ).encode()


def run() -> Iterator[Row]:
    name, head, rows = _file()
    small, large, prefixes = _content(head, rows), _content(head, rows * 10), count()
    with (
        tempfile.TemporaryDirectory() as folder,
        open_service(Settings(database_url=f"sqlite:///{folder}/b.db")) as service,
    ):
        migrate(service.database)

        def store(content: bytes) -> str:
            return import_file(service, content, ImportOptions(prefix=f"p{next(prefixes)}")).model_dump_json()

        def memory(content: bytes) -> int:
            tracemalloc.start()
            store(content)
            peak = tracemalloc.get_traced_memory()[1]
            tracemalloc.stop()
            return peak

        ours, theirs = timed(lambda: store(small), 9)[0], timed(lambda: pd.read_csv(io.BytesIO(small)), 21)[0]
        yield at_most(
            f"importing {name}, bytes to committed series",
            "`pandas.read_csv`",
            ours / theirs,
            40,
            "x",
            duration(ours),
            duration(theirs),
        )
        longer = timed(lambda: store(large), 3)[0]
        yield at_most(
            "the same, with ten times the rows", "its time", longer / ours, 12, "x", duration(longer), duration(ours)
        )
        yield at_most(
            "the same, with ten times the rows", "its peak allocation", memory(large) / memory(small), 12, "x"
        )
