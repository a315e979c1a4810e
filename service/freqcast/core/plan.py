"""A study checked against its data, with every default filled in. All that can be refused is refused here."""

from dataclasses import dataclass

from freqcast.core.expressions.syntax import parse
from freqcast.core.graph import ModelGraph, build_graph
from freqcast.core.models.base import Outset
from freqcast.core.models.historical_mean import HistoricalMean
from freqcast.core.sample import Sample
from freqcast.core.series import Dataset
from freqcast.core.study import Model, Study, default_models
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


def _models(study: Study) -> list[Model]:
    models = []
    for position, model in enumerate(study.models or default_models(study)):
        with blaming(f"models.{position}.predictors"):
            models.append(model.with_predictors(study.predictors))
    return models


def _inputs(study: Study, models: list[Model]) -> list[tuple[str, str]]:
    """Each expression that a model needs, with the request field that holds it."""
    fields = {text: f"predictors.{position}" for position, text in enumerate(study.predictors)}
    return [
        (text, fields.get(text, f"models.{position}"))
        for position, model in enumerate(models)
        for text in model.expressions()
    ]


def series_used(study: Study) -> dict[str, str]:
    """The name of each series that the study mentions, with the first request field that does."""
    mentions = [(study.target, "target")]
    mentions += [(text, f"predictors.{position}") for position, text in enumerate(study.predictors)]
    names: dict[str, str] = {}
    for text, field in mentions + _inputs(study, _models(study)):
        with blaming(field):
            for name in sorted(parse(text).names):
                names.setdefault(name, field)
    return names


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
    origin = target.first + (sample.last_origin + 1 - target.first) // 3
    latest = max(sample.inputs.values(), key=lambda item: item.first)
    if 2 * latest.first > origin + target.first:
        notes.append(
            f"{latest.text} starts only at {sample.label(latest.first)}, so the first origin lies a third into "
            "the periods that all inputs share; set `first_origin` to choose another."
        )
        return latest.first + (sample.last_origin + 1 - latest.first) // 3
    return origin


def _check_ends(study: Study, sample: Sample, notes: list[str]) -> None:
    shortest = [item for item in sample.inputs.values() if item.last == sample.last_origin]
    latest = max(sample.inputs.values(), key=lambda item: item.first)
    last = sample.label(sample.last_origin)
    if latest.first > sample.last_origin:
        raise InvalidInput(
            f"{quoted(shortest[0].text)} ends at {last}, before {quoted(latest.text)} starts; use series that overlap."
        )
    if sample.last_origin < sample.target.last:
        names = ", ".join(item.text for item in shortest)
        notes.append(f"The last origin is {last}, held back by {names}; use lag() or fill() to go beyond it.")
    elif study.end is not None and sample.position(study.end) > sample.target.last:
        notes.append(f"The target {study.target} ends at {last}, before `end`.")


def make_plan(study: Study, data: Dataset) -> Plan:
    models, notes = _models(study), list[str]()
    benchmark = study.benchmark or DEFAULT_BENCHMARK
    sample = Sample(data, study.target, _inputs(study, models), study.start, study.end)
    _check_ends(study, sample, notes)
    first_origin = _first_origin(study, sample, notes)
    counts = {text: first_origin + 1 - item.first for text, item in sample.inputs.items()}
    outset = Outset(sample.calendar, study.window, counts[study.target], counts)
    models = [model.with_defaults(outset) for model in models]
    added: list[Model] = []
    if benchmark == DEFAULT_BENCHMARK and all(model.name != benchmark for model in models):
        added.append(HistoricalMean(name=benchmark, kind="historical_mean"))
    resolved = study.model_copy(
        update={
            "start": sample.label(0),
            "first_origin": sample.label(first_origin),
            "models": added + models,
            "benchmark": benchmark,
        }
    )
    return Plan(resolved, sample, build_graph(models, added, benchmark), benchmark, first_origin, notes)
