"""All that a backtest's report shows."""

from dataclasses import dataclass

from pydantic import Field

from freqcast.core.data.schema import Request
from freqcast.core.data.series import Dataset
from freqcast.core.engine.graph import TWIN
from freqcast.core.evaluation.comparisons import SuperiorAbility
from freqcast.core.evaluation.ranking import ranked
from freqcast.core.tasks.backtest import HorizonBacktest, ModelBacktest
from freqcast.core.tasks.breakdown import Breakdown
from freqcast.core.tasks.evaluate import EvaluateRequest, ForecastSet, evaluate, evaluation_seconds, select_models
from freqcast.core.tasks.placebo import PlaceboDraws
from freqcast.errors import InvalidInput
from freqcast.operations.forecasting.backtests import Backtest, forecast_sets_of
from freqcast.operations.runtime.results import fetch
from freqcast.operations.runtime.service import Service

MOST_HORIZONS = 6


class ReportQuery(Request):
    horizon: list[int] = Field(
        [], max_length=MOST_HORIZONS, description="Repeat it for several. Default: up to six, evenly spread."
    )


@dataclass(frozen=True)
class Ranking:
    """One horizon's models, best first."""

    result: HorizonBacktest
    benchmark: ModelBacktest
    rivals: list[ModelBacktest]  # made in real time
    hindsight: list[ModelBacktest]

    @classmethod
    def of(cls, result: HorizonBacktest, benchmark: str | None) -> "Ranking":
        others = [model for model in ranked((m, m.metrics) for m in result.models) if model.name != benchmark]
        own = next(model for model in result.models if model.name == benchmark)
        return cls(result, own, [m for m in others if not m.hindsight], [m for m in others if m.hindsight])

    def in_table_order(self) -> list[ModelBacktest]:
        """The benchmark first, and each model chosen in hindsight above its twin."""
        twins = {model.name + TWIN: [model] for model in self.hindsight}
        return [self.benchmark, *(model for rival in self.rivals for model in [*twins.get(rival.name, []), rival])]


@dataclass(frozen=True)
class HorizonReport:
    ranking: Ranking
    spa: SuperiorAbility | None  # None if it is too much work for a request
    breakdowns: list[Breakdown]
    placebo: PlaceboDraws | None


@dataclass(frozen=True)
class Report:
    backtest: Backtest
    horizons: list[HorizonReport]


def _spa_of(service: Service, forecast_set: ForecastSet, job_id: str, seconds: float) -> SuperiorAbility | None:
    """Hansen's test on the models made in real time, as POST /v1/evaluate gives it."""
    names = [name for name in forecast_set.names if name not in forecast_set.hindsight]
    request = EvaluateRequest(backtest_id=job_id, models=names, tests=["spa"])
    forecast_set = select_models(forecast_set, request)
    if (needed := evaluation_seconds(forecast_set, request)) > seconds:
        return None
    with service.admission.queued(needed):
        return evaluate([forecast_set], request, Dataset({}, {})).results[0].spa


def load_report(service: Service, job_id: str, query: ReportQuery) -> Report:
    row = fetch(service, "backtest", job_id)
    backtest, forecast_sets = forecast_sets_of(row)
    horizons, results = backtest.study.horizons, backtest.finished_results()
    if not set(query.horizon) <= set(horizons):
        raise InvalidInput(f"The backtest has the horizons {horizons}; pick among them.", "horizon")
    spread = {round(k * (len(horizons) - 1) / (MOST_HORIZONS - 1)) for k in range(MOST_HORIZONS)}
    places = sorted({horizons.index(horizon) for horizon in query.horizon} or spread)
    seconds, draws = service.settings.max_request_seconds / len(places), row.private.get("placebo_draws")
    return Report(
        backtest,
        [
            HorizonReport(
                Ranking.of(results[place], backtest.study.benchmark),
                _spa_of(service, forecast_sets[place], job_id, seconds),
                [Breakdown(**fields) for fields in row.private["breakdowns"][place]],
                PlaceboDraws(**draws[place]) if draws and draws[place] else None,
            )
            for place in places
        ],
    )
