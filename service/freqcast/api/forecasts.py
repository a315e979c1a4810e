"""/v1/fits and /v1/forecasts"""

from typing import Annotated

from fastapi import APIRouter, Body, Query, Request, Response

from freqcast.api.common import (
    CSV_TOO,
    PARQUET,
    XLSX,
    IdempotencyKey,
    TableQuery,
    TheService,
    as_file,
    as_text,
    examples,
    mark_created,
    table_response,
    wants_csv,
)
from freqcast.api.study_examples import STUDIES
from freqcast.core.engine.study import Study
from freqcast.core.tasks.fit import NewerData
from freqcast.core.tasks.history import History
from freqcast.operations.forecasting import forecasts
from freqcast.operations.forecasting.exports import forecast_table
from freqcast.operations.forecasting.forecasts import Fit, FitPage, Forecast, ForecastPage
from freqcast.operations.runtime.paging import PageQuery
from freqcast.operations.runtime.results import delete_result

router = APIRouter(prefix="/v1", tags=["fits and forecasts"])

_NEWEST = NewerData()
StudyBody = Annotated[Study, Body(openapi_examples=STUDIES)]


def _as_csv(forecast: Forecast, model: str | None = None) -> Response:
    return table_response(forecast_table(forecast, model), "csv", f"forecast-{forecast.id}")


def _created(forecast: Forecast, request: Request, response: Response) -> Forecast | Response:
    table = _as_csv(forecast) if wants_csv(request) else None
    mark_created(table or response, True, f"/v1/forecasts/{forecast.id}")
    return table or forecast


@router.post("/fits", status_code=201)
def create_fit(service: TheService, body: StudyBody, response: Response, key: IdempotencyKey = None) -> Fit:
    """Estimate the models at the latest origin, and store their coefficients and weights."""
    fit = forecasts.create_fit(service, body, key)
    response.headers["Location"] = f"/v1/fits/{fit.id}"
    return fit


@router.get("/fits")
def list_fits(service: TheService, query: Annotated[PageQuery, Query()]) -> FitPage:
    """Fits without their results, newest first."""
    return forecasts.list_fits(service, query)


@router.get("/fits/{id}")
def get_fit(service: TheService, id: str) -> Fit:
    """A stored fit."""
    return forecasts.get_fit(service, id)


@router.delete("/fits/{id}", status_code=204)
def delete_fit(service: TheService, id: str) -> None:
    """Delete a fit. The forecasts made from it stay."""
    delete_result(service, "fit", id)


@router.post("/fits/{id}/forecasts", status_code=201, response_model=Forecast, responses={201: CSV_TOO[200]})
def create_fit_forecast(
    service: TheService,
    id: str,
    request: Request,
    response: Response,
    body: Annotated[NewerData, Body(openapi_examples=examples(newest_data={}))] = _NEWEST,
    key: IdempotencyKey = None,
) -> Forecast | Response:
    """Forecast from a stored fit's coefficients and the newest data."""
    return _created(forecasts.create_fit_forecast(service, id, body, key), request, response)


@router.post("/forecasts", status_code=201, response_model=Forecast, responses={201: CSV_TOO[200]})
def create_forecast(
    service: TheService, body: StudyBody, request: Request, response: Response, key: IdempotencyKey = None
) -> Forecast | Response:
    """Forecast each horizon from the latest origin, with intervals, and store it. `Accept: text/csv` gives a table."""
    return _created(forecasts.create_forecast(service, body, key), request, response)


@router.get("/forecasts")
def list_forecasts(service: TheService, query: Annotated[PageQuery, Query()]) -> ForecastPage:
    """Forecasts without their results, newest first."""
    return forecasts.list_forecasts(service, query)


@router.get("/forecasts/{id}", response_model=Forecast, responses=CSV_TOO)
def get_forecast(service: TheService, id: str, request: Request) -> Forecast | Response:
    """A stored forecast. CSV under `Accept: text/csv`."""
    forecast = forecasts.get_forecast(service, id)
    return _as_csv(forecast) if wants_csv(request) else forecast


@router.get("/forecasts/{id}/history")
def get_forecast_history(service: TheService, id: str) -> History:
    """The target's past as the forecast saw it, for drawing a fan of your own."""
    return forecasts.target_history(service, forecasts.get_forecast(service, id))


@router.get("/forecasts/{id}/table.csv", response_class=Response, responses=as_text("text/csv"))
def get_forecast_csv(service: TheService, id: str, query: Annotated[TableQuery, Query()]) -> Response:
    """One row for each model and horizon."""
    return _as_csv(forecasts.get_forecast(service, id), query.model)


@router.get("/forecasts/{id}/table.xlsx", response_class=Response, responses=as_file(XLSX))
def get_forecast_xlsx(service: TheService, id: str, query: Annotated[TableQuery, Query()]) -> Response:
    """The same table, for Excel."""
    forecast = forecasts.get_forecast(service, id)
    return table_response(forecast_table(forecast, query.model), "xlsx", f"forecast-{forecast.id}")


@router.get("/forecasts/{id}/table.parquet", response_class=Response, responses=as_file(PARQUET))
def get_forecast_parquet(service: TheService, id: str, query: Annotated[TableQuery, Query()]) -> Response:
    """The same table, as Parquet."""
    forecast = forecasts.get_forecast(service, id)
    return table_response(forecast_table(forecast, query.model), "parquet", f"forecast-{forecast.id}")


@router.delete("/forecasts/{id}", status_code=204)
def delete_forecast(service: TheService, id: str) -> None:
    """Delete a forecast, unless it is on the record of a saved study."""
    delete_result(service, "forecast", id)
