"""How a saved study's forecast of one period moved from run to run."""

from datetime import datetime
from typing import NamedTuple

from freqcast.core.data.periods import Calendar, parse_stamp
from freqcast.core.tasks.forecast import ModelForecast
from freqcast.core.tasks.news import PeriodNews, leading_name, values_by_period
from freqcast.errors import Conflict, InvalidInput, blaming, quoted
from freqcast.operations.forecasting.forecasts import as_forecast, attach_actuals
from freqcast.operations.nightly.saved import require_saved
from freqcast.operations.runtime.service import Service
from freqcast.store import results

_MOST_RUNS, _MOST_SEARCHED, _PAGE = 200, 5000, 100


class Step(NamedTuple):
    known_at: datetime  # of its newest input
    forecast: ModelForecast
    news: PeriodNews | None  # against the run before


class Evolution(NamedTuple):
    target: str
    period: str
    model: str
    actual: float | None
    steps: list[Step]  # oldest first


def load_evolution(service: Service, name: str, period: str | None, model: str | None) -> Evolution:
    """By default, of the nearest period of the newest forecast. Only the leading model has news."""
    with service.database.read() as connection:
        owner = require_saved(connection, "study", name).name
        if (newest := results.newest(connection, "forecast", owner)) is None:
            raise Conflict("The study has issued no forecast of one series yet; run it first.")
        latest = as_forecast(newest)
        nearest = min(latest.results, key=lambda result: result.horizon).period
        with blaming("period"):
            precision = parse_stamp(nearest).precision
            period = Calendar(precision).label(Calendar(precision).bound(period, "last")) if period else nearest
        leading = leading_name(latest.study, [own.name for own in latest.results[0].models])
        values_by_period(latest.results, model := model or leading, "newest")
        steps, before, found = list[Step](), None, []
        for _ in range(_MOST_SEARCHED // _PAGE):
            rows = results.page(connection, "forecast", before, _PAGE, owner, with_body=True)
            count = len(steps)
            for row in rows:
                if (
                    row.header["study"]["target"] != latest.study.target
                    or f'"period":"{period}"'.encode() not in row.body
                ):
                    continue
                forecast = as_forecast(row)
                forecast.results = [result for result in forecast.results if result.period == period]
                point = next((own for r in forecast.results for own in r.models if own.name == model), None)
                if point is not None and point.value is not None and not forecast.conditional:
                    news = (
                        own for own in row.private.get("news") or [] if own["period"] == period and model == leading
                    )
                    known_at = datetime.fromisoformat(row.private.get("known_at", row.created_at.isoformat()))
                    steps.append(Step(known_at, point, next(map(PeriodNews.model_validate, news), None)))
                    found.append(forecast)
            if len(rows) < _PAGE or len(steps) >= _MOST_RUNS or 0 < count == len(steps):
                break
            before = rows[-1].sequence
        if not steps:
            raise InvalidInput(f"No run has a forecast of {quoted(period)}; pick one such as {nearest}.", "period")
        attach_actuals(connection, found[:1])
    return Evolution(latest.study.target, period, model, found[0].results[0].actual, steps[:_MOST_RUNS][::-1])
