"""What a report says of a backtest: each horizon's models in order, and their contest with the naive ones."""

import math
from collections.abc import Callable, Sequence
from contextlib import AbstractContextManager, nullcontext
from dataclasses import dataclass

from freqcast.core.data.series import Dataset
from freqcast.core.engine.graph import TWIN
from freqcast.core.engine.study import Study
from freqcast.core.evaluation.many_models import AdjustedPValue
from freqcast.core.evaluation.metrics import Metrics
from freqcast.core.evaluation.ranking import ranked
from freqcast.core.tasks.backtest import HorizonBacktest, ModelBacktest
from freqcast.core.tasks.breakdown import Breakdown
from freqcast.core.tasks.evaluate import EvaluateRequest, ForecastSet, evaluate, evaluation_seconds, select_models
from freqcast.core.tasks.placebo import PlaceboDraws
from freqcast.errors import InvalidInput

MOST_HORIZONS = 6


@dataclass(frozen=True)
class Ranking:
    """One horizon's models, best first."""

    result: HorizonBacktest
    benchmark: ModelBacktest
    rivals: list[ModelBacktest]  # made in real time
    hindsight: list[ModelBacktest]
    study: Study

    @classmethod
    def of(cls, result: HorizonBacktest, study: Study) -> "Ranking":
        benchmark = study.benchmark
        others = [model for model in ranked((m, m.metrics) for m in result.models) if model.name != benchmark]
        own = next(model for model in result.models if model.name == benchmark)
        return cls(result, own, [m for m in others if not m.hindsight], [m for m in others if m.hindsight], study)

    def nesting_names(self) -> set[str]:
        """The models that can reduce to the benchmark, as Clark and West's test assumes. A fixed rule cannot."""
        rules = ("naive", "moving_average", "given", "historical_mean")
        return {model.name for model in self.result.models} - {
            m.name for m in self.study.models or [] if m.kind in rules
        }

    def in_table_order(self) -> list[ModelBacktest]:
        """The benchmark first, and each model chosen in hindsight above its twin."""
        twins = {model.name + TWIN: [model] for model in self.hindsight}
        return [self.benchmark, *(model for rival in self.rivals for model in [*twins.get(rival.name, []), rival])]


@dataclass(frozen=True)
class HorizonReport:
    ranking: Ranking
    yardstick: ModelBacktest  # the toughest of the benchmark and the naive models
    contenders: list[tuple[ModelBacktest, Metrics]]  # the other real-time models against it, best first
    stepm: dict[str, AdjustedPValue] | None  # of those; None if it is too much work for a request
    breakdowns: list[Breakdown]
    placebo: PlaceboDraws | None


def naive_names(study: Study) -> set[str]:
    """The last value, that of the last season, and the plain mean."""
    return {
        model.name
        for model in study.models or []
        if model.kind == "naive"
        or (model.kind == "moving_average" and model.periods == 1)
        or (model.kind == "historical_mean" and model.weights == "equal")
    }


def reported_places(horizons: Sequence[int], wanted: Sequence[int]) -> list[int]:
    """Where the wanted horizons stand among a backtest's. By default up to six, evenly spread."""
    if not set(wanted) <= set(horizons):
        raise InvalidInput(f"The backtest has the horizons {list(horizons)}; pick among them.", "horizon")
    spread = {round(k * (len(horizons) - 1) / (MOST_HORIZONS - 1)) for k in range(MOST_HORIZONS)}
    return sorted({horizons.index(horizon) for horizon in wanted} or spread)


def horizon_report(
    ranking: Ranking,
    forecast_set: ForecastSet,
    breakdowns: list[Breakdown],
    placebo: PlaceboDraws | None,
    seconds: float = math.inf,
    admitted: Callable[[float], AbstractContextManager[object]] = nullcontext,
) -> HorizonReport:
    """The tests are those of POST /v1/evaluate. They are left out if they would take more than `seconds`."""
    naive, yardstick = naive_names(ranking.study), ranking.benchmark
    if others := [model for model in ranking.rivals if model.name not in naive]:
        candidates = [yardstick, *(model for model in ranking.rivals if model.name in naive)]
        yardstick = ranked((model, model.metrics) for model in candidates)[0]
    models = {model.name: model for model in others or ranking.rivals}
    request = EvaluateRequest(backtest_id="report", benchmark=yardstick.name, models=list(models), tests=["stepm"])
    forecast_set = select_models(forecast_set, request)
    if (needed := evaluation_seconds(forecast_set, request)) > seconds:
        request, needed = request.model_copy(update={"tests": []}), seconds
    with admitted(needed):
        (result,) = evaluate([forecast_set], request, Dataset({}, {})).results
    contenders = ranked(((models[own.name], own.metrics), own.metrics) for own in result.models if own.name in models)
    stepm = None if result.stepm is None else {own.model: own for own in result.stepm}
    return HorizonReport(ranking, yardstick, contenders, stepm, breakdowns, placebo)
