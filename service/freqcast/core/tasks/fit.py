"""The models as estimated at the latest origin, and forecasts from those estimates on newer data."""

from dataclasses import dataclass
from typing import Any

import numpy as np
from pydantic import BaseModel, Field

from freqcast.core.data.arrays import Floats, floats, numbers
from freqcast.core.data.progress import Progress, ignore_progress, part_of
from freqcast.core.data.schema import AsOf, PeriodText, Reply, Request
from freqcast.core.engine.estimates import Estimator, StoredFit
from freqcast.core.engine.latest import LatestForecasts, LatestPath, forecast_levels, lined_up, run_to_latest
from freqcast.core.engine.notes import missing_reason
from freqcast.core.engine.plan import Plan
from freqcast.core.engine.run import Engine
from freqcast.core.estimation.equation import Equation
from freqcast.core.evaluation.distribution import Distribution
from freqcast.core.evaluation.intervals import errors_needed
from freqcast.core.models.context import StoredEstimates
from freqcast.core.models.outputs import Estimate, ModelForecasts
from freqcast.core.outcomes.levels import QuantileLevels
from freqcast.core.sample.sample import Sample
from freqcast.core.tasks.forecast import HorizonForecast, as_forecasts
from freqcast.core.tasks.forecast_columns import as_columns, path_correlations
from freqcast.core.tasks.model_result import ModelResult, NamedValue, model_result, named
from freqcast.errors import InvalidInput


class NewerData(Request):
    """Which data a stored fit is applied to. Default: the newest."""

    end: PeriodText | None = None
    as_of: AsOf | None = None


class ModelFit(ModelResult):
    equations: list[Equation]
    weights: list[NamedValue] | None = Field(description="Of its bands or members, at the origin.")


class HorizonFit(Reply):
    horizon: int
    origin: str = Field(description="The last period in the estimates.")
    models: list[ModelFit]


class _StoredEquation(BaseModel):
    band: str | None
    names: list[str]
    values: list[float | None]


class _StoredModel(BaseModel):
    equations: list[_StoredEquation]
    weights: list[float | None] | None
    widths: list[float | None] = []  # of each interval, in a fit of the first release
    # Each quantile less the forecast, and the past errors behind them, unless the model has its own distribution.
    offsets: list[float | None] = []
    errors: int = 0
    steps_before_end: int | None
    parameters: dict[str, Any] = {}


class FitState(BaseModel):
    """All that later forecasts need of a fit: for each horizon, each model by name. It is stored as JSON."""

    frequency: str
    horizons: list[dict[str, _StoredModel]]
    lags: dict[str, int | None] = {}  # of the inputs that were late; None for one that was left out
    correlations: dict[str, list[list[float]]] = {}  # of each model's errors over the horizons, for sample paths


@dataclass(frozen=True)
class FitOutcome:
    results: list[HorizonFit]
    notes: list[str]
    state: FitState


def _equations(estimate: Estimate, predictors: list[str], sample: Sample) -> list[Equation]:
    """With the coefficients in the order of the request, whatever order they were estimated in."""
    places = {text: place for place, text in enumerate(predictors)}
    equations = estimate.descriptions()
    for equation in equations:
        equation.coefficients[1:] = sorted(equation.coefficients[1:], key=lambda c: places.get(c.name, len(places)))
        if equation.coefficient_paths:
            equation.periods = sample.labels[: sample.last_origin + 1][-len(equation.coefficient_paths[0].values) :]
    return equations


def _check_fit(plan: Plan) -> None:
    study = plan.study
    if study.assume:
        raise InvalidInput("An assumption is for one forecast; leave `assume` out of a fit.", "assume")
    if study.implied and len(study.horizons) < max(study.horizons):
        raise InvalidInput(
            f"A fit with `implied` needs every horizon from 1 to {max(study.horizons)}; add them.", "horizons"
        )
    if plan.timing.vintages[-1].behind:
        raise InvalidInput("The origin's own value was not out on the `issue_day`; use an earlier `end`.", "end")


def run_fit(plan: Plan, progress: Progress = ignore_progress) -> FitOutcome:
    _check_fit(plan)
    all_latest, notes = run_to_latest(plan, progress, "fit")
    origin = plan.sample.last_origin
    results, state = (
        [],
        FitState(frequency=plan.sample.calendar.frequency, horizons=[], lags=dict(plan.timing.vintages[-1].lags)),
    )
    for latest in all_latest:
        models, stored = [], {}
        for name, output in latest.outputs.items():
            spec, mixture, distribution = plan.graph.nodes[name].spec, output.mixture, latest.distributions[name]
            weights = mixture and named(mixture.names, mixture.weights[0, :, -1])
            shown = {"equations": _equations(output.estimate, spec.expressions(), plan.sample), "weights": weights}
            error = missing_reason(plan, name, output, range(origin, origin + 1))
            models.append(ModelFit.model_validate(model_result(plan.graph.nodes[name], output, error) | shown))
            stored[name] = _StoredModel(
                equations=[
                    _StoredEquation(band=p.band, names=p.names, values=numbers(p.values[:, -1]))
                    for p in output.estimate.equations
                ],
                weights=None if mixture is None else numbers(spec.weights_to_store(mixture)),
                offsets=numbers(distribution.table[:, -1] - output.forecasts[-1]),
                errors=0 if distribution.errors is None else int(distribution.errors[-1]),
                parameters=dict(output.estimate.parameters),
                steps_before_end=cut_off.steps_before_end if (cut_off := output.estimate.cut_off) else None,
            )
        results.append(
            HorizonFit(horizon=latest.horizon, origin=plan.sample.label(plan.sample.last_origin), models=models)
        )
        state.horizons.append(stored)
    outputs = {name: [latest.outputs[name] for latest in all_latest] for name in plan.graph.nodes}
    state.correlations = {name: matrix.tolist() for name, matrix in path_correlations(plan, outputs).items()}
    return FitOutcome(results, list(dict.fromkeys(plan.notes + notes)), state)


def _stored_fit(plan: Plan, state: FitState, fitted: list[HorizonFit]) -> StoredFit:
    models: dict[int, dict[str, StoredEstimates]] = {}
    weights: dict[int, dict[str, Floats]] = {}
    for fit, stored in zip(fitted, state.horizons, strict=True):
        models[fit.horizon] = {}
        weights[fit.horizon] = {name: floats(model.weights) for name, model in stored.items() if model.weights}
        for name, model in stored.items():
            empty = StoredEstimates({}, model.steps_before_end, floats(model.weights or []), model.parameters)
            estimates = models[fit.horizon].setdefault(plan.graph.nodes[name].spec.name, empty)
            for equation in model.equations:
                intercept, *slopes = floats(equation.values).tolist()
                by_name = dict(zip(equation.names, slopes, strict=True))
                estimates.equations[equation.band, frozenset(by_name)] = (intercept, by_name)
    return StoredFit(fitted[0].origin, models, weights)


def _stored_distribution(
    plan: Plan, levels: QuantileLevels, model: _StoredModel, output: ModelForecasts
) -> Distribution:
    """The model's own, if it has one; else the fit's, moved to the new forecast."""
    bounds, table, errors, needed = plan.study.bounds, output.estimate.quantiles, None, None
    if table is None and model.offsets:
        table, errors = output.forecasts[-1] + floats(model.offsets)[:, None], np.array([model.errors])
        needed = errors_needed(np.abs(2 * np.array(levels.all) - 1))
    elif table is None:
        table = np.full((len(levels.all), 1), output.forecasts[-1])
        table[levels.lower, 0] -= floats(model.widths)
        table[levels.upper, 0] += floats(model.widths)
    distribution = Distribution(levels, table, errors, needed)
    return distribution.within(*bounds.limits) if bounds else distribution


def paths_from_fit(
    plan: Plan, state: FitState, fitted: list[HorizonFit], progress: Progress = ignore_progress
) -> dict[str, LatestPath]:
    """`plan` is the fit's study on newer data, with its lags. Coefficients, weights and interval widths are kept."""
    sample, origin = plan.sample, plan.sample.last_origin
    if sample.calendar.frequency != state.frequency:
        raise InvalidInput(
            f"The target is now {sample.calendar.frequency}, but was fitted as {state.frequency}; fit it again."
        )
    if origin < sample.position(fitted[0].origin):
        raise InvalidInput(
            f"The data reach {sample.label(origin)}, but the fit has seen {fitted[0].origin} and would look ahead; "
            "use later data, or an earlier fit."
        )
    _check_fit(plan)
    newest = plan.timing.vintages[-1].sample
    newest.keep_parameters_of(max(newest.position(fitted[0].origin), 0))
    levels, latest = forecast_levels(plan.study), {}
    estimator = Estimator(plan, levels=levels, stored=_stored_fit(plan, state, fitted))
    for index, (fit, stored) in enumerate(
        sorted(zip(fitted, state.horizons, strict=True), key=lambda pair: pair[0].horizon)
    ):
        outputs = Engine(plan, fit.horizon, range(origin, origin + 1)).run(
            estimator, part_of(progress, index, len(fitted))
        )
        distributions = {
            name: _stored_distribution(plan, levels, stored[name], output) for name, output in outputs.items()
        }
        latest[fit.horizon] = LatestForecasts(fit.horizon, outputs, distributions)
    return {name: lined_up([latest[fit.horizon] for fit in fitted], name) for name in plan.graph.nodes}


def forecast_from_fit(
    plan: Plan, state: FitState, fitted: list[HorizonFit], progress: Progress = ignore_progress
) -> list[HorizonForecast]:
    paths = paths_from_fit(plan, state, fitted, progress)
    correlations = {name: np.array(rows) for name, rows in state.correlations.items()}
    results = as_forecasts(plan.study, as_columns(plan, paths, correlations))
    for result, fit in zip(results, fitted, strict=True):
        for model, original in zip(result.models, fit.models, strict=True):
            model.chosen_members = original.chosen_members
    return results
