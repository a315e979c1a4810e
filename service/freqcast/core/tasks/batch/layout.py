"""The shape that all series of a batch share, by which their results are stored and made into a table."""

import math
from collections.abc import Sequence
from typing import Literal, NamedTuple

import numpy as np
from pydantic import BaseModel

from freqcast.columns import column_names
from freqcast.core.data.arrays import Floats
from freqcast.core.engine.study import Study
from freqcast.core.evaluation.metrics import Metrics

Task = Literal["forecast", "backtest"]

METRICS = ("n", "rmse", "mae", "mase", "crps", "bias", "relative_rmse", "relative_mse", "relative_mae", "r2_os")
_TESTS = ("clark_west", "diebold_mariano")
_ECONOMIC = ("cer_gain", "sharpe")


def coverage_column(level: float) -> str:
    return f"coverage_{100 * level:.12g}"


def metric_row(metrics: Metrics, has_investor: bool) -> list[float | None]:
    """In the order of a backtest's columns."""
    return [
        *(getattr(metrics, name) for name in METRICS),
        *(item.achieved for item in metrics.coverage),
        *(getattr(metrics, name).p_value for name in _TESTS),
        *(getattr(metrics, name) for name in _ECONOMIC if has_investor),
    ]


class Figures(NamedTuple):
    """Of N series. A backtest has no periods and no actual values."""

    periods: Floats  # (N, 1 + H): the origin, then each horizon's
    actual: Floats  # (N, H), as known at the time
    numbers: Floats  # (N, columns, M, H)


class Layout(BaseModel):
    task: Task
    models: list[str]
    horizons: list[int]
    columns: list[str]
    labels: list[str]  # the headers of the id columns

    @classmethod
    def of(cls, task: Task, study: Study, models: list[str], labels: list[str]) -> "Layout":
        columns = column_names(study.coverage, study.quantiles, study.thresholds)
        if task == "backtest":
            columns = [*METRICS, *map(coverage_column, study.coverage), *(f"{name}_p" for name in _TESTS)]
            columns += _ECONOMIC * bool(study.investor)
        return cls(task=task, models=models, horizons=study.horizons, columns=columns, labels=labels)

    @property
    def shape(self) -> tuple[int, int, int]:
        return len(self.columns), len(self.models), len(self.horizons)

    @property
    def size(self) -> int:
        """The numbers in one series' figures."""
        return 1 + 2 * len(self.horizons) + math.prod(self.shape)

    def unpack(self, packed: Sequence[bytes]) -> Figures:
        count = len(self.horizons)
        rows = np.frombuffer(b"".join(packed), "<f8").reshape(-1, self.size)
        periods, actual, numbers = np.split(rows, [1 + count, 1 + 2 * count], axis=1)
        return Figures(periods, actual, numbers.reshape(len(rows), *self.shape))


def pack(figures: Figures) -> bytes:
    """One series' figures, column after column."""
    return np.concatenate([part.ravel() for part in figures]).astype("<f8").tobytes()
