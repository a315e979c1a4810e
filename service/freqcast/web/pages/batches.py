"""Batches: the list, one batch with its series, and one of those series."""

from typing import Any

from fastapi import Request, Response
from pydantic import Field

from freqcast.core.data.schema import Label
from freqcast.core.data.schema import Request as Query
from freqcast.core.tasks.backtest import HorizonBacktest
from freqcast.core.tasks.report import Ranking
from freqcast.errors import Conflict
from freqcast.operations.forecasting.batches import reading
from freqcast.operations.forecasting.batches.ranking import worst_first
from freqcast.operations.forecasting.batches.schemas import BatchQuery, Item
from freqcast.operations.runtime.maintenance import live_workers
from freqcast.presentation.charts.backtests import forecasts_timeline
from freqcast.presentation.forecast_tables import pooled_table
from freqcast.presentation.metrics_table import metrics_table
from freqcast.presentation.numbers import NumberFormat
from freqcast.web.forecast_view import ForecastView
from freqcast.web.forms import PostedForm
from freqcast.web.pages.base import curl, page, page_router, query_of, see, service_of, thumbnail, with_query

router = page_router()

_SERIES_A_PAGE = 24


class _Listing(Query):
    search: Label | None = None
    skip: int = Field(0, ge=0, le=10**7)


def _finished(request: Request, batch_id: str, series: str) -> Item:
    if (item := reading.get_item(service_of(request), batch_id, series)).results is None:
        raise Conflict(f"The series {item.id} has no result: {item.error or f'it is {item.status}.'}")
    return item


@router.get("/batches")
def batch_list(request: Request) -> Response:
    query = query_of(request, BatchQuery)
    found = reading.list_batches(service_of(request), query)
    more = found.next and with_query("/batches", {"saved_study": query.saved_study, "cursor": found.next})
    return page(request, "batch_list.html", items=found.items, more=more, calls=[curl(request, "/v1/batches")])


@router.get("/batches/{id}")
def batch_page(request: Request, id: str) -> Response:
    service, query = service_of(request), query_of(request, _Listing)
    batch, path = reading.get_batch(service, id), f"/v1/batches/{id}"
    ranked = worst_first(service, id, query.search or "", query.skip, _SERIES_A_PAGE) if batch.finished_at else None
    has_more = ranked and query.skip + _SERIES_A_PAGE < ranked.total
    body = {"task": batch.task, "study": batch.study.model_dump(mode="json", exclude_defaults=True)}
    return page(
        request,
        "batch.html",
        batch=batch,
        ranked=ranked,
        query=query,
        score=NumberFormat(2),
        summary=batch.summary and pooled_table(batch.summary),
        unattended=batch.status == "queued" and not live_workers(service),
        more=has_more and with_query(request.url.path, {"search": query.search, "skip": query.skip + _SERIES_A_PAGE}),
        calls=[
            curl(request, "/v1/batches", body),
            curl(request, f"{path}/items?status=failed"),
            curl(request, f"{path}/table.csv"),
        ],
    )


@router.get("/batches/{id}/series")
def batch_series(request: Request, id: str, series: str = "", model: str = "") -> Response:
    service = service_of(request)
    batch, item = reading.get_batch(service, id), _finished(request, id, series)
    context: dict[str, Any] = {"view": None, "table": None, "chart": None}
    if item.results and item.study and isinstance(first := item.results[0], HorizonBacktest):
        ranking = Ranking.of(first, item.study)
        chart = forecasts_timeline(first, ranking.rivals[:1], ranking.benchmark).chart()
        context |= {"table": metrics_table(ranking), "chart": chart, "horizon": first.horizon}
    else:
        context["view"] = ForecastView(service, reading.item_forecast(batch, item), model)
    calls = [curl(request, f"/v1/batches/{batch.id}/items/{item.id}")]
    return page(request, "batch_series.html", batch=batch, item=item, calls=calls, **context)


@router.get("/batches/{id}/thumbnail.svg")
def batch_thumbnail(request: Request, id: str, series: str = "", model: str = "") -> Response:
    service, item = service_of(request), _finished(request, id, series)
    if item.results and isinstance(first := item.results[0], HorizonBacktest):
        own = next((own for own in first.models if own.name == model.replace("{id}", item.id)), first.models[-1])
        return thumbnail(forecasts_timeline(first, [own], None).thumbnail())
    return thumbnail(
        ForecastView(service, reading.item_forecast(reading.get_batch(service, id), item), None).fan().thumbnail()
    )


@router.post("/batches/{id}/cancel")
def cancel_batch(request: Request, id: str, form: PostedForm) -> Response:
    return see(f"/batches/{reading.cancel_batch(service_of(request), id).id}")
