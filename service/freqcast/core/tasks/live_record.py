"""A series of issued forecasts: how each differs from the one before, and how they have done."""

from collections.abc import Sequence

from pydantic import Field

from freqcast.core.data.arrays import numbers
from freqcast.core.data.schema import Reply
from freqcast.core.evaluation.metrics import Metrics, Scorecard, score
from freqcast.core.evaluation.significance import LongRunVariance
from freqcast.core.tasks.forecast import HorizonForecast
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


def horizon_record(horizon: int, periods: list[str], names: list[str], card: Scorecard) -> HorizonRecord:
    models = [
        ModelRecord(name=name, forecasts=numbers(row), metrics=metrics)
        for name, row, metrics in zip(names, card.forecasts, score(card, LongRunVariance(horizon)), strict=True)
    ]
    return HorizonRecord(horizon=horizon, periods=periods, actual=numbers(card.actual), models=models)
