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
from freqcast.core.tasks.evaluate import Contest, EvaluateRequest, evaluate, evaluation_seconds, narrowed
from freqcast.core.tasks.placebo import PlaceboDraws
from freqcast.errors import InvalidInput
from freqcast.operations.forecasting.backtests import Backtest, contests_of
from freqcast.operations.runtime.results import fetch
from freqcast.operations.runtime.service import Service

MOST_HORIZONS = 6


class ReportQuery(Request):
    horizon: list[int] = Field(
        [], max_length=MOST_HORIZONS, description="Repeat it for several. Default: up to six, evenly spread."
    )


@dataclass(frozen=True)
class Standing:
    """One horizon's models, best first."""

    result: HorizonBacktest
    benchmark: ModelBacktest
    rivals: list[ModelBacktest]  # made in real time
    hindsight: list[ModelBacktest]

    @classmethod
    def of(cls, result: HorizonBacktest, benchmark: str | None) -> "Standing":
        others = [model for model in ranked((m, m.metrics) for m in result.models) if model.name != benchmark]
        own = next(model for model in result.models if model.name == benchmark)
        return cls(result, own, [m for m in others if not m.hindsight], [m for m in others if m.hindsight])

    def in_table_order(self) -> list[ModelBacktest]:
        """The benchmark first, and each model chosen in hindsight above its twin."""
        twins = {model.name + TWIN: [model] for model in self.hindsight}
        return [self.benchmark, *(model for rival in self.rivals for model in [*twins.get(rival.name, []), rival])]


@dataclass(frozen=True)
class HorizonReport:
    standing: Standing
    spa: SuperiorAbility | None  # None if it is too much work for a request
    breakdowns: list[Breakdown]
    placebo: PlaceboDraws | None


@dataclass(frozen=True)
class Report:
    backtest: Backtest
    horizons: list[HorizonReport]


def _test_for_many(service: Service, contest: Contest, job_id: str, seconds: float) -> SuperiorAbility | None:
    """Hansen's test on the models made in real time, as POST /v1/evaluate gives it."""
    names = [name for name in contest.names if name not in contest.hindsight]
    request = EvaluateRequest(backtest_id=job_id, models=names, tests=["spa"])
    contest = narrowed(contest, request)
    if (needed := evaluation_seconds(contest, request)) > seconds:
        return None
    with service.allowance.in_turn(needed):
        return evaluate([contest], request, Dataset({}, {})).results[0].spa


def load_report(service: Service, job_id: str, query: ReportQuery) -> Report:
    row = fetch(service, "backtest", job_id)
    backtest, contests = contests_of(row)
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
                Standing.of(results[place], backtest.study.benchmark),
                _test_for_many(service, contests[place], job_id, seconds),
                [Breakdown(**fields) for fields in row.private["breakdowns"][place]],
                PlaceboDraws(**draws[place]) if draws and draws[place] else None,
            )
            for place in places
        ],
    )
