"""The models as estimated at the latest origin, and forecasts from those estimates on newer data."""

from dataclasses import dataclass

from pydantic import BaseModel, Field

from freqcast.core.data.arrays import floats, numbers
from freqcast.core.data.progress import Progress, ignore_progress, part_of
from freqcast.core.data.schema import AsOf, PeriodText, Reply, Request
from freqcast.core.engine.plan import Plan
from freqcast.core.engine.run import Engine, StoredFit
from freqcast.core.estimation.equation import Equation
from freqcast.core.models.context import StoredEstimates
from freqcast.core.models.outputs import Estimate
from freqcast.core.sample.sample import Sample
from freqcast.core.tasks.forecast import HorizonForecast, LatestForecasts, as_forecast, run_to_latest
from freqcast.core.tasks.model_result import ModelResult, NamedValue, named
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
    widths: list[float | None]
    steps_before_end: int | None


class FitState(BaseModel):
    """All that later forecasts need of a fit: for each horizon, each model by name. It is stored as JSON."""

    frequency: str
    horizons: list[dict[str, _StoredModel]]
    lags: dict[str, int | None] = {}  # of the inputs that were late; None for one that was left out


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


def run_fit(plan: Plan, progress: Progress = ignore_progress) -> FitOutcome:
    all_latest, notes = run_to_latest(plan, progress, "fit")
    results, state = (
        [],
        FitState(frequency=plan.sample.calendar.frequency, horizons=[], lags=dict(plan.timing.vintages[-1].lags)),
    )
    for latest in all_latest:
        models, stored = [], {}
        for name, output in latest.outputs.items():
            spec, mixture = plan.graph.nodes[name].spec, output.mixture
            weights = mixture and named(mixture.names, mixture.weights[0, :, -1])
            shown = {"equations": _equations(output.estimate, spec.expressions(), plan.sample), "weights": weights}
            models.append(ModelFit.model_validate(latest.fields(plan, name) | shown))
            stored[name] = _StoredModel(
                equations=[
                    _StoredEquation(band=p.band, names=p.names, values=numbers(p.values[:, -1]))
                    for p in output.estimate.equations
                ],
                weights=None if mixture is None else numbers(spec.weights_to_store(mixture)),
                widths=numbers(latest.widths[name]),
                steps_before_end=cut_off.steps_before_end if (cut_off := output.estimate.cut_off) else None,
            )
        results.append(
            HorizonFit(horizon=latest.horizon, origin=plan.sample.label(plan.sample.last_origin), models=models)
        )
        state.horizons.append(stored)
    return FitOutcome(results, notes, state)


def _stored_fit(plan: Plan, stored: dict[str, _StoredModel]) -> StoredFit:
    models: dict[str, StoredEstimates] = {}
    for name, model in stored.items():
        estimates = models.setdefault(plan.graph.nodes[name].spec.name, StoredEstimates({}, model.steps_before_end))
        for equation in model.equations:
            intercept, *slopes = floats(equation.values).tolist()
            by_name = dict(zip(equation.names, slopes, strict=True))
            estimates.equations[equation.band, frozenset(by_name)] = (intercept, by_name)
    return StoredFit(models, {name: floats(model.weights) for name, model in stored.items() if model.weights})


def forecast_from_fit(
    plan: Plan, state: FitState, fitted: list[HorizonFit], progress: Progress = ignore_progress
) -> list[HorizonForecast]:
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
    newest = plan.timing.vintages[-1].sample
    newest.keep_parameters_of(max(newest.position(fitted[0].origin), 0))
    results = []
    for index, (fit, stored) in enumerate(zip(fitted, state.horizons, strict=True)):
        engine = Engine(plan, fit.horizon, range(origin, origin + 1), stored=_stored_fit(plan, stored))
        widths = {name: floats(model.widths) for name, model in stored.items()}
        result = as_forecast(
            plan, LatestForecasts(fit.horizon, engine.run(part_of(progress, index, len(fitted))), widths)
        )
        for model, original in zip(result.models, fit.models, strict=True):
            model.chosen_members = original.chosen_members
        results.append(result)
    return results
