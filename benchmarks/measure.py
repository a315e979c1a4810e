"""Timing, and the rows of the result table."""

import multiprocessing
import re
import time
from collections.abc import Callable
from dataclasses import dataclass
from pathlib import Path
from typing import TypeVar

import numpy as np

from freqcast.core.data.arrays import Floats
from freqcast.core.data.periods import Calendar, Frequency
from freqcast.core.data.series import Dataset, Series

T = TypeVar("T")


@dataclass(frozen=True)
class Row:
    work: str
    against: str
    ours: str
    theirs: str
    figure: str
    goal: str
    met: bool


def timed(work: Callable[[], T], repeats: int = 1) -> tuple[float, T]:
    """The median time in seconds, and the last result."""
    times = []
    for _ in range(repeats):
        started = time.perf_counter()
        result = work()
        times.append(time.perf_counter() - started)
    return float(np.median(times)), result


def duration(seconds: float) -> str:
    return f"{seconds * 1000:.3g} ms" if seconds < 0.9995 else f"{seconds:.3g} s"


def faster(work: str, against: str, ours: float, theirs: float, goal: float | None) -> Row:
    ratio = theirs / ours
    figure = f"{ratio:,.0f}x faster" if ratio >= 10 else f"{ratio:.2f}x faster"
    return Row(
        work, against, duration(ours), duration(theirs), figure, f"{goal:,g}x" if goal else "", ratio >= (goal or 0)
    )


def at_most(work: str, against: str, value: float, goal: float, unit: str, ours: str = "", theirs: str = "") -> Row:
    return Row(
        work,
        against,
        ours,
        theirs,
        f"{value:,.{0 if value >= 100 else 1}f}{unit}",
        f"at most {goal:,g}{unit}",
        value <= goal,
    )


def _peak_after(work: Callable[[], object]) -> float:
    work()
    return int(re.findall(r"VmHWM:\s+(\d+)", Path("/proc/self/status").read_text())[0]) * 1024 / 1e6


def peak_megabytes(work: Callable[[], object]) -> float:
    """Of a new process that does nothing else, its libraries included. Linux only."""
    with multiprocessing.get_context("spawn").Pool(1) as pool:
        return pool.apply(_peak_after, (work,))


def same_answers(ours: Floats, theirs: Floats, tolerance: float = 1e-9) -> None:
    """A speed-up counts only if the answers agree."""
    assert np.isfinite(ours).all()
    np.testing.assert_allclose(ours, theirs, rtol=tolerance, atol=tolerance)


def simulated(length: int, predictors: int, seed: int = 0) -> Floats:
    """(1 + predictors, length): a noisy target, then persistent predictors."""
    from scipy.signal import lfilter

    rng = np.random.default_rng(seed)
    values = lfilter([1.0], [1.0, -0.95], rng.normal(size=(predictors + 1, length)), axis=1)
    values[0] = 0.05 * np.roll(values[1], 1) + rng.normal(size=length)
    return values


def as_dataset(values: Floats, frequency: Frequency = "monthly") -> tuple[Dataset, list[str]]:
    """The target is `y`. Also gives the predictors' names."""
    names = [f"x{index}" for index in range(1, len(values))]
    periods = np.arange(values.shape[1])
    columns = zip(["y", *names], values, strict=True)
    return Dataset({name: Series.of(Calendar(frequency), periods, row.copy()) for name, row in columns}), names
