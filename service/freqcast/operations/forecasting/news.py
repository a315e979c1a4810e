"""Why a stored forecast differs from an earlier one. It is not stored."""

from datetime import datetime

from pydantic import Field
from sqlalchemy import Connection

from freqcast.core.data.periods import Calendar
from freqcast.core.data.schema import Label, Reply, Request
from freqcast.core.engine.plan import Plan, make_plan
from freqcast.core.models.base import ModelName
from freqcast.core.tasks.news import NewsAnalysis, PeriodNews, leading_name, values_by_period
from freqcast.core.tasks.releases import DateOf
from freqcast.errors import InvalidInput, NotFound, blaming
from freqcast.operations.data import inputs
from freqcast.operations.forecasting.forecasts import Forecast, as_forecast
from freqcast.operations.runtime.results import require
from freqcast.operations.runtime.service import Service
from freqcast.store import series


class NewsRequest(Request):
    before: Label = Field(description="The id of a stored forecast.")
    after: Label = Field(description="That of a later one, of the same target.")
    model: ModelName | None = Field(None, description="Default: `auto`, or else the first model but the benchmark.")


class News(Reply):
    model: str
    results: list[PeriodNews] = Field(description="One for each period that both forecasts have a value for.")
    notes: list[str]


def plan_of(connection: Connection, forecast: Forecast) -> Plan:
    """On the revisions that it was made from."""
    return make_plan(forecast.study, inputs.recorded(connection, forecast.inputs, forecast.created_at).dataset())


def release_dates(service: Service) -> DateOf:
    """When a stored series first reached a period."""

    def date_of(name: str, period: int) -> datetime | None:
        with service.database.read() as connection:
            if (row := series.current(connection, [name]).get(name)) is None:
                return None
            return series.first_reaching(connection, row, Calendar(row.frequency, row.weekday).label(period))

    return date_of


def _forecast(connection: Connection, forecast_id: str, field: str) -> tuple[Forecast, Plan]:
    with blaming(field):
        try:
            forecast = as_forecast(require(connection, "forecast", forecast_id))
        except NotFound as error:
            raise InvalidInput(error.detail) from None
        if forecast.conditional:
            raise InvalidInput("The forecast rests on an assumption, which is no news; use one without `assume`.")
        return forecast, plan_of(connection, forecast)


def explain_move(service: Service, request: NewsRequest) -> News:
    with service.database.read() as connection:
        (before, earlier), (after, later) = (_forecast(connection, getattr(request, f), f) for f in ("before", "after"))
    if before.study.target != after.study.target:
        raise InvalidInput("The two forecasts have different targets; give two of the same.", "after")
    model = request.model or leading_name(after.study, list(later.graph.nodes))
    values = values_by_period(before.results, model, "earlier"), values_by_period(after.results, model, "later")
    analysis, notes = NewsAnalysis(earlier, later, model, release_dates(service)), []
    with service.admission.admit(analysis.seconds, "save the study, whose runs carry the news") as progress:
        results = analysis.run(*values, progress)
    if not results:
        notes.append("The two forecasts have no period in common; forecast more horizons.")
    if earlier.graph.nodes[model].spec.model_dump() != later.graph.nodes[model].spec.model_dump():
        notes.append(f"The settings of {model} differ between the two, which counts as re-estimation.")
    if analysis.goes_back:
        notes.append(
            "The later forecast lacks values that the earlier one had, which counts as a revision; "
            "they were withdrawn, or `before` and `after` are swapped."
        )
    return News(model=model, results=results, notes=notes)
