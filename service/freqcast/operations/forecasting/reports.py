"""All that a backtest's report shows."""

from dataclasses import dataclass

from pydantic import Field

from freqcast.core.data.schema import Request
from freqcast.core.tasks.breakdown import Breakdown
from freqcast.core.tasks.placebo import PlaceboDraws
from freqcast.core.tasks.report import MOST_HORIZONS, HorizonReport, Ranking, horizon_report, reported_places
from freqcast.operations.forecasting.backtests import Backtest, forecast_sets_of
from freqcast.operations.runtime.results import fetch
from freqcast.operations.runtime.service import Service


class ReportQuery(Request):
    horizon: list[int] = Field(
        [], max_length=MOST_HORIZONS, description="Repeat it for several. Default: up to six, evenly spread."
    )


@dataclass(frozen=True)
class Report:
    backtest: Backtest
    horizons: list[HorizonReport]


def load_report(service: Service, job_id: str, query: ReportQuery) -> Report:
    row = fetch(service, "backtest", job_id)
    backtest, forecast_sets = forecast_sets_of(row)
    results, places = backtest.finished_results(), reported_places(backtest.study.horizons, query.horizon)
    seconds, draws = service.settings.max_request_seconds / len(places), row.private.get("placebo_draws")
    horizons = [
        horizon_report(
            Ranking.of(results[place], backtest.study),
            forecast_sets[place],
            [Breakdown(**fields) for fields in row.private["breakdowns"][place]],
            PlaceboDraws(**draws[place]) if draws and draws[place] else None,
            seconds,
            service.admission.queued,
        )
        for place in places
    ]
    return Report(backtest, horizons)
