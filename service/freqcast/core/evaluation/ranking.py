"""Which model did best: overall, and over time."""

from collections.abc import Iterable
from dataclasses import dataclass
from typing import TypeVar

import numpy as np

from freqcast.core.data.arrays import Floats
from freqcast.core.evaluation.metrics import Metrics

Model = TypeVar("Model")


def ranked(models: Iterable[tuple[Model, Metrics]]) -> list[Model]:
    """By relative RMSE. One with less than half as many forecasts as another comes after the rest."""
    scored = list(models)
    most = max((metrics.n for _, metrics in scored), default=0)

    def place(metrics: Metrics) -> tuple[bool, float]:
        return 2 * metrics.n < most, np.inf if metrics.relative_rmse is None else metrics.relative_rmse

    return [model for model, metrics in sorted(scored, key=lambda pair: place(pair[1]))]


@dataclass(frozen=True)
class Leaders:
    """Who had the lowest squared error over the last `window` periods, at each period; -1 where nobody had."""

    window: int
    rows: list[int]


def leaders_over_time(errors: Floats) -> Leaders:
    """For (M, n) errors. A model competes only where it has forecast the whole window."""
    window = max(1, errors.shape[1] // 5)
    missing = ~np.isfinite(errors)

    def trailing(values: Floats) -> Floats:
        totals = np.cumsum(np.pad(values, ((0, 0), (1, 0))), axis=1)
        return totals[:, window:] - totals[:, :-window]

    losses = np.where(trailing(missing.astype(float)) > 0, np.inf, trailing(np.where(missing, 0.0, errors**2)))
    best = np.where(np.isfinite(losses.min(axis=0)), losses.argmin(axis=0), -1)
    return Leaders(window, [-1] * (window - 1) + best.tolist())
