"""A series of issued forecasts: how each differs from the one before, and how they have done."""

from collections.abc import Sequence

import numpy as np
from pydantic import Field

from freqcast.core.data.arrays import floats, numbers
from freqcast.core.data.schema import Reply
from freqcast.core.evaluation.metrics import Metrics, Scorecard, score
from freqcast.core.evaluation.significance import LongRunVariance
from freqcast.core.tasks.forecast import HorizonForecast, ModelForecast
from freqcast.core.tasks.model_result import NamedValue


class ModelChange(Reply):
    name: str
    previous: float
    value: float
    change: float
    bands: list[NamedValue] = Field(description="Each band's share of the change; they sum to it.")
    members: list[NamedValue] = Field(
        description="Each member's share of the change, through its forecast or its weight."
    )


class HorizonChange(Reply):
    """Against the forecast issued before at the same horizon, which is for an earlier period once the origin moves."""

    horizon: int
    period: str
    previous_period: str
    models: list[ModelChange]


class ModelRecord(Reply):
    name: str
    forecasts: list[float | None]
    metrics: Metrics
    series: int | None = Field(None, description="If series are pooled: how many it was scored on.")
    share_better: float | None = Field(None, description="And the share in which its RMSE is below the benchmark's.")


class HorizonRecord(Reply):
    horizon: int
    periods: list[str] = Field(description="Those whose actual value has arrived.")
    actual: list[float | None]
    models: list[ModelRecord]


def _differences(before: list[NamedValue], after: list[NamedValue]) -> list[NamedValue]:
    old, new = ({part.name: part.value or 0.0 for part in parts} for parts in (before, after))
    names = new | old if old and new else {}
    return [NamedValue(name=name, value=new.get(name, 0.0) - old.get(name, 0.0)) for name in names]


def changes(previous: Sequence[HorizonForecast], current: Sequence[HorizonForecast]) -> list[HorizonChange]:
    earlier, results = {result.horizon: result for result in previous}, []
    for result in (result for result in current if result.horizon in earlier):
        old = {model.name: model for model in earlier[result.horizon].models}
        models = [
            ModelChange(
                name=model.name,
                previous=before.value,
                value=model.value,
                change=model.value - before.value,
                bands=_differences(before.bands, model.bands),
                members=_differences(before.members, model.members),
            )
            for model in result.models
            if (before := old.get(model.name)) and before.value is not None and model.value is not None
        ]
        previous_period = earlier[result.horizon].period
        results.append(
            HorizonChange(horizon=result.horizon, period=result.period, previous_period=previous_period, models=models)
        )
    return results


def _hit(model: ModelForecast | None, level: float, actual: float | None) -> float:
    for interval in model.intervals if model and actual is not None else []:
        if (
            interval.coverage == level
            and interval.lower is not None
            and interval.upper is not None
            and actual is not None
        ):
            return float(interval.lower <= actual <= interval.upper)
    return np.nan


def live_record(
    horizon: int,
    issued: Sequence[HorizonForecast],
    names: list[str],
    benchmark: str,
    levels: list[float],
    naive_error: float,
) -> HorizonRecord:
    """`issued` is oldest first. A period counts once, with the last forecast that was issued for it."""
    last = {result.period: result for result in issued if result.horizon == horizon and result.actual is not None}
    results = [last[period] for period in sorted(last)]
    by_name = [{model.name: model for model in result.models} for result in results]
    values = [[models[name].value if name in models else None for models in by_name] for name in names]
    actual = [result.actual for result in results]
    hits = [
        [[_hit(models.get(name), level, y) for models, y in zip(by_name, actual, strict=True)] for level in levels]
        for name in names
    ]
    card = Scorecard(
        floats(actual),
        np.array(list(map(floats, values))),
        names.index(benchmark),
        levels,
        np.reshape(hits, (len(names), len(levels), len(results))),
        naive_error=naive_error,
    )
    return horizon_record(horizon, sorted(last), names, card)


def horizon_record(horizon: int, periods: list[str], names: list[str], card: Scorecard) -> HorizonRecord:
    models = [
        ModelRecord(name=name, forecasts=numbers(row), metrics=metrics)
        for name, row, metrics in zip(names, card.forecasts, score(card, LongRunVariance(horizon)), strict=True)
    ]
    return HorizonRecord(horizon=horizon, periods=periods, actual=numbers(card.actual), models=models)
