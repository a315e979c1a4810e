"""Forecasts from the latest origin."""

from collections.abc import Mapping
from dataclasses import dataclass

import numpy as np
from pydantic import Field

from freqcast.core.data.arrays import Floats, number
from freqcast.core.data.progress import Progress, ignore_progress, part_of
from freqcast.core.data.schema import Reply
from freqcast.core.engine.notes import missing_reason, notes_of
from freqcast.core.engine.plan import Plan
from freqcast.core.engine.run import Engine
from freqcast.core.evaluation.intervals import half_widths
from freqcast.core.models.context import Detail
from freqcast.core.models.outputs import ModelForecasts
from freqcast.core.tasks.model_result import ModelResult, NamedValue, model_result, named


class Interval(Reply):
    coverage: float
    lower: float | None = Field(description="Null while the model has too few past errors.")
    upper: float | None


class ModelForecast(ModelResult):
    value: float | None
    intervals: list[Interval]
    bands: list[NamedValue] = Field(description="Each band's contribution, for a wavelet model; they sum to `value`.")
    members: list[NamedValue] = Field(description="Each member's contribution, for a model that is built from others.")


class HorizonForecast(Reply):
    horizon: int
    origin: str = Field(description="The last period of the target that the forecast knows.")
    period: str = Field(description="The period that the forecast is for.")
    actual: float | None = Field(description="The target in that period, once it is known.")
    models: list[ModelForecast]


@dataclass(frozen=True)
class LatestForecasts:
    """One horizon's models, whose last origin is the plan's, and the half-widths of their intervals there."""

    horizon: int
    outputs: Mapping[str, ModelForecasts]
    widths: Mapping[str, Floats]

    def fields(self, plan: Plan, name: str) -> dict[str, object]:
        origin, output = plan.sample.last_origin, self.outputs[name]
        error = missing_reason(plan, name, output, range(origin, origin + 1))
        return model_result(plan.graph.nodes[name], output, error)


def run_to_latest(
    plan: Plan, progress: Progress, keep: Detail = "forecasts"
) -> tuple[list[LatestForecasts], list[str]]:
    """Every earlier origin is forecast too: weights, searches and intervals rest on that record."""
    horizons, origins = plan.study.horizons, range(plan.earliest_origin, plan.sample.last_origin + 1)
    latest, notes = [], list(plan.notes)
    for index, horizon in enumerate(horizons):
        engine = Engine(plan, horizon, origins, keep)
        outputs = engine.run(part_of(progress, index, len(horizons)))
        widths = half_widths(
            np.array([output.forecasts for output in outputs.values()]), engine.record, plan.study.coverage
        )
        latest.append(LatestForecasts(horizon, outputs, dict(zip(outputs, widths, strict=True))))
        notes += notes_of(plan, outputs)
        notes += [
            f"At horizon {horizon}, {plan.graph.nodes[name].spec.name} uses data through {cut_off.data_through}."
            for name, output in outputs.items()
            if (cut_off := output.estimate.cut_off) and cut_off.data_through
        ]
    return latest, list(dict.fromkeys(notes))


def as_forecast(plan: Plan, latest: LatestForecasts) -> HorizonForecast:
    sample, models = plan.sample, []
    for name, output in latest.outputs.items():
        value, mixture = output.forecasts[-1], output.mixture
        parts: dict[str, list[NamedValue]] = {"bands": [], "members": []}
        if mixture is not None and np.isfinite(value):
            parts[mixture.of] = named(mixture.names, mixture.contributions()[0, :, -1])
        intervals = [
            Interval(coverage=level, lower=number(value - width), upper=number(value + width))
            for level, width in zip(plan.study.coverage, latest.widths[name], strict=True)
        ]
        fields = latest.fields(plan, name) | parts | {"value": number(value), "intervals": intervals}
        models.append(ModelForecast.model_validate(fields))
    period = sample.periods_to(sample.last_origin + latest.horizon)[-1]
    return HorizonForecast(
        horizon=latest.horizon,
        origin=sample.label(sample.last_origin),
        period=sample.calendar.label(period),
        actual=number(plan.actuals[plan.study.target].on(np.array([period]))[0]),
        models=models,
    )


def run_forecast(plan: Plan, progress: Progress = ignore_progress) -> tuple[list[HorizonForecast], list[str]]:
    """The forecasts, and notes."""
    latest, notes = run_to_latest(plan, progress)
    return [as_forecast(plan, item) for item in latest], notes
