"""Each model's metrics across the series of a batch."""

from collections.abc import Mapping, Sequence

import numpy as np
from pydantic import Field

from freqcast.core.data.arrays import Floats, number
from freqcast.core.data.schema import Reply
from freqcast.core.evaluation.metrics import Metrics
from freqcast.core.evaluation.significance import undefined
from freqcast.core.tasks.batch.layout import coverage_column

# A series that one model forecasts exactly must not decide a geometric mean.
_LARGEST_RATIO = 100.0
_RATIOS = ("relative_rmse", "relative_mae")
_NO_TEST = undefined("It is not pooled across series.")


class PooledModel(Reply):
    name: str
    series: int = Field(description="How many series it was scored on.")
    share_better: float | None = Field(description="The share of series in which its RMSE is below the benchmark's.")
    metrics: Metrics = Field(
        description="`mase` is the mean over the series, and the relative figures are geometric means. The rest are "
        "over all forecasts together."
    )


class PooledHorizon(Reply):
    horizon: int
    models: list[PooledModel]


class PooledMetrics:
    """Running sums for M models at H horizons, to which series are added a page at a time."""

    def __init__(self, models: Sequence[str], horizons: Sequence[int], coverage: Sequence[float]) -> None:
        self._models, self._horizons, self._coverage = models, horizons, coverage
        self._sums: dict[str, Floats] = {}

    def _add(self, name: str, values: Floats, weights: Floats) -> None:
        known = np.isfinite(values)
        own = np.array([np.where(known, values * weights, 0.0).sum(axis=0), (known * weights).sum(axis=0)])
        self._sums[name] = own + self._sums.get(name, 0.0)

    def add(self, metrics: Mapping[str, Floats]) -> None:
        """Each metric is (series, M, H), by its column's name. Those that depend on the scale may be left out."""
        count, equal = metrics["n"], np.ones(1)
        with np.errstate(all="ignore"):
            self._add("n", np.where(count > 0, count, np.nan), equal)
            self._add("mase", metrics["mase"], equal)
            self._add("better", (metrics["relative_rmse"] < 1) + 0 * metrics["relative_rmse"], equal)
            for name in _RATIOS:
                self._add(name, np.log(np.clip(metrics[name], 1 / _LARGEST_RATIO, _LARGEST_RATIO)), equal)
            for name in {"rmse", "mae", "bias", "crps", *map(coverage_column, self._coverage)} & metrics.keys():
                self._add(name, metrics[name] ** 2 if name == "rmse" else metrics[name], count)

    def _model(self, row: int, column: int) -> PooledModel:
        def mean(name: str) -> float:
            total, weight = self._sums[name][:, row, column] if name in self._sums else (0.0, 0.0)
            return total / weight if weight else np.nan

        count, series = self._sums["n"][:, row, column] if self._sums else (0, 0)
        figures = {name: mean(name) for name in ("mase", "mae", "bias", "crps")} | {"rmse": mean("rmse") ** 0.5}
        figures |= {name: np.exp(mean(name)) for name in _RATIOS}
        figures |= {"relative_mse": (ratio := figures["relative_rmse"] ** 2), "r2_os": 100 * (1 - ratio)}
        metrics = {
            "n": int(count),
            **{name: number(value) for name, value in figures.items()},
            **dict.fromkeys(("squared_bias", "remainder", "cer_gain", "sharpe")),
            **dict.fromkeys(("clark_west", "diebold_mariano", "cer_test"), _NO_TEST),
            "coverage": [{"nominal": c, "achieved": number(mean(coverage_column(c)))} for c in self._coverage],
        }
        return PooledModel(
            name=self._models[row],
            series=int(series),
            share_better=number(mean("better")),
            metrics=Metrics.model_validate(metrics),
        )

    def results(self) -> list[PooledHorizon]:
        return [
            PooledHorizon(horizon=horizon, models=[self._model(row, column) for row in range(len(self._models))])
            for column, horizon in enumerate(self._horizons)
        ]
