"""/v1/fits and /v1/forecasts"""

from typing import Annotated

from fastapi import APIRouter, Body, Query, Response

from freqcast.api.common import IdempotencyKey, TheService, examples
from freqcast.api.study_examples import STUDIES
from freqcast.core.engine.study import Study
from freqcast.core.tasks.fit import NewerData
from freqcast.operations.forecasting import forecasts
from freqcast.operations.forecasting.forecasts import Fit, FitPage, Forecast, ForecastPage
from freqcast.operations.runtime.paging import PageQuery
from freqcast.operations.runtime.results import delete_result

router = APIRouter(prefix="/v1", tags=["fits and forecasts"])

_NEWEST = NewerData()
StudyBody = Annotated[Study, Body(openapi_examples=STUDIES)]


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


@router.post("/fits/{id}/forecasts", status_code=201)
def create_fit_forecast(
    service: TheService,
    id: str,
    response: Response,
    body: Annotated[NewerData, Body(openapi_examples=examples(newest_data={}))] = _NEWEST,
    key: IdempotencyKey = None,
) -> Forecast:
    """Forecast from a stored fit's coefficients and the newest data."""
    forecast = forecasts.create_fit_forecast(service, id, body, key)
    response.headers["Location"] = f"/v1/forecasts/{forecast.id}"
    return forecast


@router.post("/forecasts", status_code=201)
def create_forecast(service: TheService, body: StudyBody, response: Response, key: IdempotencyKey = None) -> Forecast:
    """Forecast each horizon from the latest origin, with intervals, and store the result."""
    forecast = forecasts.create_forecast(service, body, key)
    response.headers["Location"] = f"/v1/forecasts/{forecast.id}"
    return forecast


@router.get("/forecasts")
def list_forecasts(service: TheService, query: Annotated[PageQuery, Query()]) -> ForecastPage:
    """Forecasts without their results, newest first."""
    return forecasts.list_forecasts(service, query)


@router.get("/forecasts/{id}")
def get_forecast(service: TheService, id: str) -> Forecast:
    """A stored forecast."""
    return forecasts.get_forecast(service, id)


@router.delete("/forecasts/{id}", status_code=204)
def delete_forecast(service: TheService, id: str) -> None:
    """Delete a forecast, unless it is on the record of a saved study."""
    delete_result(service, "forecast", id)
