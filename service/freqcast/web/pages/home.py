"""The home page: what has failed, and the latest forecasts."""

from fastapi import Request, Response

from freqcast.operations.data.series import list_series
from freqcast.operations.data.series_schemas import SeriesSearch
from freqcast.operations.forecasting.batches.reading import list_batches
from freqcast.operations.forecasting.batches.schemas import BatchQuery
from freqcast.operations.nightly.overview import failures, latest_forecasts
from freqcast.operations.runtime.maintenance import live_workers
from freqcast.web.forecast_view import ForecastView
from freqcast.web.pages.base import page, page_router, see, service_of

router = page_router()

_CARDS, _BATCHES = 9, 3


@router.get("/")
def home(request: Request) -> Response:
    # The first release listed the series here.
    if searched := {name: value for name, value in request.query_params.items() if name in SeriesSearch.model_fields}:
        return see("/series", **searched)
    service = service_of(request)
    return page(
        request,
        "home.html",
        failures=failures(service),
        has_worker=bool(live_workers(service)),
        has_series=bool(list_series(service, SeriesSearch(limit=1)).items),
        cards=[(owner, ForecastView(service, forecast, None)) for owner, forecast in latest_forecasts(service, _CARDS)],
        batches=list_batches(service, BatchQuery(limit=_BATCHES)).items,
        most_bytes=service.settings.max_upload_bytes,
    )
