"""Forecasts from the latest origin."""

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass

import numpy as np
from pydantic import Field

from freqcast.core.data.arrays import Floats, number, numbers
from freqcast.core.data.progress import Progress, ignore_progress, part_of
from freqcast.core.data.schema import Reply
from freqcast.core.engine.distributions import Distributions
from freqcast.core.engine.estimates import Estimator
from freqcast.core.engine.notes import missing_reason, notes_of
from freqcast.core.engine.plan import Plan
from freqcast.core.engine.run import Engine
from freqcast.core.engine.sample_paths import error_correlation, response_correlation, sample_paths
from freqcast.core.engine.study import Study
from freqcast.core.engine.workload import work_steps
from freqcast.core.evaluation.distribution import Distribution
from freqcast.core.models.context import Detail
from freqcast.core.models.outputs import ModelForecasts
from freqcast.core.outcomes.levels import QuantileLevels, quantile_levels
from freqcast.core.tasks.model_result import ModelResult, NamedValue, model_result
from freqcast.errors import InvalidInput

MAX_PATH_VALUES = 2_000_000


class Interval(Reply):
    coverage: float
    lower: float | None = Field(description="Null while the model has too few past errors.")
    upper: float | None


class Quantile(Reply):
    level: float
    value: float | None


class Probability(Reply):
    below: float
    probability: float | None = Field(description="Of an outcome below that.")


class ModelForecast(ModelResult):
    value: float | None = Field(description="The mean. The median is the 0.5 quantile.")
    intervals: list[Interval]
    quantiles: list[Quantile] = Field(default_factory=list, description="For the study's `quantiles`.")
    probabilities: list[Probability] = Field(default_factory=list, description="For the study's `thresholds`.")
    sample_paths: list[float | None] = Field(
        default_factory=list,
        description="This horizon's value on each path. A path has the same place at every horizon.",
    )
    components: list[NamedValue] = Field(
        default_factory=list,
        description="Of a structural or an auto model: trend, cycle, season and so on. They sum to `value`.",
    )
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
    """One horizon's models, whose last origin is the plan's, and their distributions there."""

    horizon: int
    outputs: Mapping[str, ModelForecasts]
    distributions: Mapping[str, Distribution]
    actual: Floats  # (O,): the outcomes of the earlier forecasts, as they are known at the last origin

    def fields(self, plan: Plan, name: str) -> dict[str, object]:
        origin, output = plan.sample.last_origin, self.outputs[name]
        error = (
            None
            if math.isfinite(output.values[0, -1])
            else missing_reason(plan, name, output, range(origin, origin + 1))
        )
        return model_result(plan.graph.nodes[name], output, error)


def forecast_levels(study: Study) -> QuantileLevels:
    return quantile_levels(tuple(study.coverage), tuple(study.quantiles), False, study.close_levels)


def run_to_latest(
    plan: Plan, progress: Progress, keep: Detail = "forecasts"
) -> tuple[list[LatestForecasts], list[str]]:
    """Every earlier origin is forecast too: weights, searches and intervals rest on that record."""
    horizons, origins = plan.study.horizons, range(plan.earliest_origin, plan.sample.last_origin + 1)
    latest, notes, levels, steps = {}, list(plan.notes), forecast_levels(plan.study), work_steps(plan, len(origins))
    estimator, distributions = Estimator(plan, keep, levels), Distributions(plan, levels)
    for index, horizon in enumerate(sorted(horizons)):
        engine = Engine(plan, horizon, origins, steps)
        outputs = engine.run(estimator, part_of(progress, index, len(horizons)))
        own = {name: distributions.of(engine, name, output) for name, output in outputs.items()}
        latest[horizon] = LatestForecasts(horizon, outputs, own, engine.record.vintages[-1].actual[0])
        notes += notes_of(plan, outputs)
        notes += [
            f"At horizon {horizon}, {plan.graph.nodes[name].spec.name} uses data through {cut_off.data_through}."
            for name, output in outputs.items()
            if (cut_off := output.estimate.cut_off) and cut_off.data_through
        ]
    return [latest[horizon] for horizon in horizons], list(dict.fromkeys(notes))


def _parts(output: ModelForecasts, value: float, is_bounded: bool) -> dict[str, object]:
    """What the value is made up of."""
    parts: dict[str, object] = {"bands": [], "members": []}
    if (mixture := output.mixture) is not None:
        weights = mixture.weights[0, :, -1]
        shares = np.where(weights != 0, weights * mixture.sources[0, :, -1], 0.0)
        if is_bounded and weights.any():
            # What a bound cut off is shared out.
            shares += (value - shares.sum()) * np.abs(weights) / np.abs(weights).sum()
        parts[mixture.of] = [
            {"name": name, "value": own} for name, own in zip(mixture.names, numbers(shares), strict=True)
        ]
    if components := output.estimate.components:
        first, *rest = components.items()
        first = (first[0], value - sum(own for _, own in rest))
        parts["components"] = [{"name": name, "value": number(own)} for name, own in (first, *rest)]
    return parts


def _model_fields(study: Study, output: ModelForecasts, distribution: Distribution) -> dict[str, object]:
    value, quantiles, levels = float(output.values[0, -1]), distribution.latest(), distribution.levels
    return (
        _parts(output, value, study.bounds is not None) if math.isfinite(value) else {"bands": [], "members": []}
    ) | {
        "value": number(value),
        "intervals": [
            {"coverage": level, "lower": quantiles[lower], "upper": quantiles[upper]}
            for level, lower, upper in zip(study.coverage, levels.lower.tolist(), levels.upper.tolist(), strict=True)
        ],
        "quantiles": [
            {"level": level, "value": quantiles[place]}
            for level, place in zip(study.quantiles, levels.asked.tolist(), strict=True)
        ],
        "probabilities": [{"below": x, "probability": number(distribution.below(x)[-1])} for x in study.thresholds],
    }


def path_correlations(plan: Plan, latest: Sequence[LatestForecasts]) -> dict[str, Floats]:
    """If the study asks for sample paths: the (H, H) correlation of each model's errors."""
    study, correlations = plan.study, {}
    if (count := study.sample_paths * len(study.horizons) * len(plan.graph.nodes)) > MAX_PATH_VALUES:
        raise InvalidInput(
            f"The paths would hold {count:,} numbers and the limit is {MAX_PATH_VALUES:,}; "
            "draw fewer, or list fewer models.",
            "sample_paths",
        )
    for name in plan.graph.nodes if study.sample_paths else ():
        if (response := latest[0].outputs[name].estimate.impulse_response) is None:
            correlations[name] = error_correlation(
                np.array([own.actual - own.outputs[name].forecasts for own in latest])
            )
        else:
            correlations[name] = response_correlation(response, study.horizons)
    return correlations


def as_forecasts(
    plan: Plan, latest: Sequence[LatestForecasts], correlations: Mapping[str, Floats]
) -> list[HorizonForecast]:
    sample, study, results = plan.sample, plan.study, []
    periods = sample.periods_to(sample.last_origin + max(study.horizons))[
        sample.last_origin + np.array([0, *study.horizons])
    ]
    (origin, *labels), actual = sample.calendar.labels(periods), numbers(plan.actuals[study.target].on(periods[1:]))
    paths = {
        name: sample_paths([own.distributions[name] for own in latest], correlation, study.sample_paths)
        for name, correlation in correlations.items()
    }
    for row, own in enumerate(latest):
        models = [
            own.fields(plan, name)
            | _model_fields(study, output, own.distributions[name])
            | ({"sample_paths": numbers(paths[name][row])} if paths else {})
            for name, output in own.outputs.items()
        ]
        fields = {
            "horizon": own.horizon,
            "origin": origin,
            "period": labels[row],
            "actual": actual[row],
            "models": models,
        }
        results.append(HorizonForecast.model_validate(fields))
    return results


def run_forecast(plan: Plan, progress: Progress = ignore_progress) -> tuple[list[HorizonForecast], list[str]]:
    """The forecasts, and notes."""
    latest, notes = run_to_latest(plan, progress)
    return as_forecasts(plan, latest, path_correlations(plan, latest)), notes
