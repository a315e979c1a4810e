"""A study checked against its data, with every default filled in. All that can be refused is refused here."""

from dataclasses import dataclass, replace

import numpy as np

from freqcast.core.data.periods import Calendar, is_finer
from freqcast.core.data.series import Dataset, Series
from freqcast.core.engine.graph import ModelGraph, build_graph
from freqcast.core.engine.implied import check_implied
from freqcast.core.engine.known_ahead import check_known_ahead
from freqcast.core.engine.scenario import Scenario
from freqcast.core.engine.study import Model, Study, default_models
from freqcast.core.engine.timing import FittedLags, Timing, plan_timing, release_lags_of, set_last_origin
from freqcast.core.expressions.structure import frequency_of
from freqcast.core.expressions.syntax import parse, parse_fixed
from freqcast.core.models.base import PathModel
from freqcast.core.models.context import InitialSample
from freqcast.core.models.historical_mean import HistoricalMean
from freqcast.core.outcomes.investor import Investor
from freqcast.core.sample.gaps import absent_day_notes, gap_notes, late_start_notes
from freqcast.core.sample.issue_days import IssueDays
from freqcast.core.sample.sample import Sample
from freqcast.core.sample.vintages import RealTime
from freqcast.errors import InvalidInput, blaming, quoted

DEFAULT_BENCHMARK = "benchmark"


@dataclass(frozen=True)
class Plan:
    study: Study
    sample: Sample
    graph: ModelGraph
    benchmark: str
    first_origin: int
    notes: list[str]
    actuals: dict[str, Series]  # of the target and the investor's returns: what forecasts are scored against
    timing: Timing
    live: bool  # for a forecast or a fit
    latest_only: frozenset[str]  # the listed models of which only the last origin's forecast is needed
    assumed: frozenset[str] = frozenset()  # the predictors that read an assumed series

    @property
    def earliest_origin(self) -> int:
        return self.first_origin - self.study.holdout


def _models(study: Study, data: Dataset | None = None) -> list[Model]:
    """With the data, they are told which predictors are faster than the target."""

    def is_faster(text: str) -> bool:
        with blaming(f"predictors.{study.predictors.index(text)}" if text in study.predictors else "models"):
            own = data and frequency_of(parse(text), data)
        return bool(own and target and is_finer(own, target))

    with blaming("target"):
        target, models = data and frequency_of(parse(study.target), data), []
    for position, model in enumerate(study.models or default_models(study, [*filter(is_faster, study.predictors)])):
        with blaming(f"models.{position}.predictors"):
            models.append(model.with_predictors(study.predictors).with_faster(is_faster))
    return models


def _indicators(study: Study, models: list[Model]) -> list[tuple[str, str]]:
    fields = {text: f"predictors.{position}" for position, text in enumerate(study.predictors)}
    return [
        (text, fields.get(text, f"models.{position}"))
        for position, model in enumerate(models)
        for text in model.indicator_texts()
    ]


def _inputs(study: Study, models: list[Model]) -> list[tuple[str, str]]:
    """Each expression that a model needs, with the request field that holds it."""
    fields = {text: f"predictors.{position}" for position, text in enumerate(study.predictors)}
    inputs = [
        (text, fields.get(text, f"models.{position}"))
        for position, model in enumerate(models)
        for text in model.expressions()
    ]
    for name in ("excess_return", "risk_free"):
        if text := getattr(study.investor, name, None):
            with blaming(f"investor.{name}"):
                parse_fixed(text, "a return")
            inputs.append((text, f"investor.{name}"))
    return inputs


def _high_frequency_inputs(models: list[Model]) -> list[tuple[str, str]]:
    return [
        (text, f"models.{place}.predictor")
        for place, model in enumerate(models)
        for text in model.high_frequency_expressions()
    ]


def series_used(study: Study) -> dict[str, str]:
    """The name of each series that the study mentions, with the first request field that does."""
    mentions = [(study.target, "target")]
    mentions += [(text, f"predictors.{position}") for position, text in enumerate(study.predictors)]
    mentions += [(text, f"known_ahead.{position}") for position, text in enumerate(study.known_ahead)]
    mentions += [(text, f"implied.{position}") for position, text in enumerate(study.implied)]
    names: dict[str, str] = {}
    models = _models(study)
    for text, field in mentions + _inputs(study, models) + _high_frequency_inputs(models) + _indicators(study, models):
        with blaming(field):
            for name in sorted(parse(text).names):
                names.setdefault(name, field)
    return names


def _third_into(first: int, holdout: int, sample: Sample) -> int:
    """The position a third into the sample from `first`, and at least twice the holdout after it."""
    return min(first + max((sample.last_origin + 1 - first) // 3, 2 * holdout), sample.last_origin)


def _investor(
    study: Study, models: list[Model], sample: Sample, calendar: Calendar, notes: list[str]
) -> Investor | None:
    for position, model in enumerate(models):
        search = model.searching()
        if search and search.objective == "cer" and (study.investor is None or study.horizons != [1]):
            raise InvalidInput(
                f"The model {quoted(model.name)} searches by `cer`; give the study an `investor` and `horizons` [1].",
                f"models.{position}.search.objective",
            )
    if study.investor is None:
        return None
    if 1 not in study.horizons:
        raise InvalidInput("The investor acts one period ahead; add 1 to `horizons`.", "investor")
    returns = sample.inputs[study.investor.excess_return or study.target]
    if np.nanmax(np.abs(returns.values)) > 1:
        notes.append(
            f"{returns.text} moves by over 100% in a period; the investor takes returns as fractions, not percent."
        )
    return study.investor.model_copy(
        update={
            "excess_return": study.investor.excess_return or study.target,
            "variance_window": study.investor.variance_window or 5 * calendar.periods_per_year,
        }
    )


def _first_origin(study: Study, sample: Sample, notes: list[str]) -> int:
    target = sample.target
    if study.first_origin is not None:
        with blaming("first_origin"):
            origin = sample.position(study.first_origin)
        if not target.first <= origin <= sample.last_origin:
            raise InvalidInput(
                f"`first_origin` is {study.first_origin}, outside the periods at which the inputs are known; "
                f"choose one from {sample.label(target.first)} to {sample.label(sample.last_origin)}.",
                "first_origin",
            )
        return origin
    origin = _third_into(target.first, study.holdout, sample)
    latest = max(sample.everything(), key=lambda item: item.first)
    if latest.first > target.first and 2 * latest.first > origin - study.holdout + target.first:
        notes.append(
            f"{latest.text} starts only at {sample.label(latest.first)}, so the first origin lies a third into "
            "the periods that all inputs share; set `first_origin` to choose another."
        )
        return _third_into(latest.first, study.holdout, sample)
    return origin


def _actuals(study: Study, sample: Sample, real_time: RealTime | None) -> dict[str, Series]:
    returns = [study.investor.excess_return, study.investor.risk_free] if study.investor else []
    actuals = {
        text: Series(sample.calendar, sample.periods, sample.inputs[text].unbridged()) for text in returns if text
    }
    actuals[study.target] = (
        sample.target.expression.unbridged.series() if sample.target.expression.gaps else sample.whole_target
    )
    if real_time is None or study.actuals == "latest":
        return actuals
    return {text: real_time.first_release(text, series) for text, series in actuals.items()}


def make_plan(study: Study, data: Dataset, live: bool = True, fitted_lags: FittedLags | None = None) -> Plan:
    """A `live` plan is for a forecast or a fit. It keeps an open `end`, so that it may use whatever has arrived.

    `fitted_lags` are those with which a stored fit read its late inputs.
    """
    models, notes = _models(study, data), list[str]()
    scenario = Scenario(study, models, data, live)
    benchmark = study.benchmark or DEFAULT_BENCHMARK
    sample = Sample(
        scenario.applied_to(data),
        study.target,
        _inputs(study, models),
        study.start,
        study.end,
        _high_frequency_inputs(models),
        [*study.known_ahead, *scenario.known_ahead],
        max(study.horizons),
        _indicators(study, models),
    )
    notes += scenario.check(sample) + late_start_notes(sample)
    set_last_origin(study, sample, live, fitted_lags, notes)
    first_origin = _first_origin(study, sample, notes)
    release_lags = release_lags_of(study, data, notes)
    real_time = RealTime(sample, [*study.unrevised, *release_lags]) if study.needs_history else None
    issue_days = None
    if study.has_issue_days:
        issue_days = IssueDays(
            sample, study.issue_day, release_lags, real_time if study.vintages == "real_time" else None
        )
    if real_time and study.first_origin is None and (study.vintages == "real_time" or not live):
        possible = max(real_time.earliest_origin(), issue_days.earliest_origin() if issue_days else 0) + study.holdout
        first_origin = max(first_origin, possible) if possible < sample.last_origin else first_origin
    if first_origin - study.holdout < sample.target.first:
        raise InvalidInput(
            f"A `holdout` of {study.holdout} reaches before the target's first value; "
            f"use at most {first_origin - sample.target.first}, or a later `first_origin`.",
            "holdout",
        )
    counts = {text: first_origin - study.holdout + 1 - item.first for text, item in sample.inputs.items()}
    initial = InitialSample(
        sample.calendar_at(first_origin - study.holdout),
        study.window,
        counts[study.target],
        counts,
        {text: item.per_period(first_origin - study.holdout) for text, item in sample.high_frequency.items()},
    )
    referred = {name for model in models for names in model.references().values() for name in names}
    latest_only = frozenset(m.name for m in models if live and isinstance(m, PathModel) and m.name not in referred)
    models = [
        model.with_defaults(replace(initial, latest_only=True) if model.name in latest_only else initial)
        for model in models
    ]
    notes += check_known_ahead(study, models, sample, live)
    for position, model in enumerate(models):
        with blaming(f"models.{position}"):
            model.check(sample, study.horizons, range(first_origin - study.holdout, sample.last_origin + 1))
    added: list[Model] = []
    if benchmark == DEFAULT_BENCHMARK and all(model.name != benchmark for model in models):
        added.append(HistoricalMean(name=benchmark, kind="historical_mean"))
    resolved = study.model_copy(
        update={
            "start": sample.label(0),
            "first_origin": sample.label(first_origin),
            "models": added + models,
            "benchmark": benchmark,
            "investor": _investor(study, models, sample, initial.calendar, notes),
            "end": study.end if live else sample.label(sample.target.last),
        }
    )
    origins = range(first_origin - study.holdout, sample.last_origin + 1)
    timing = plan_timing(
        resolved, sample, origins, real_time, live, fitted_lags, notes, issue_days, scenario.applied_to
    )
    samples = {id(vintage.sample): vintage.sample for vintage in timing.vintages} | {id(sample): sample}
    notes += gap_notes(samples.values(), study.gaps == "refuse") + absent_day_notes(sample)
    if real_time and study.actuals == "first_release" and not live:
        real_time.require_first_releases(first_origin)
    check_implied(study, timing.vintages[-1], live)
    graph = build_graph(models, added, benchmark)
    return Plan(
        resolved,
        sample,
        graph,
        benchmark,
        first_origin,
        notes,
        _actuals(resolved, sample, real_time),
        timing,
        live,
        latest_only,
        scenario.predictors,
    )
