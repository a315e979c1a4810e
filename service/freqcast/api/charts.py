"""Charts by URL, for dashboards."""

from typing import Annotated, Any, Literal

from fastapi import APIRouter, Path, Query, Response
from pydantic import Field

from freqcast.api.common import TheService, examples
from freqcast.api.series import DemoName
from freqcast.api.studies import Name
from freqcast.core.data.schema import PeriodText, Request
from freqcast.core.engine.validation import validated
from freqcast.core.models.base import ModelName
from freqcast.core.tasks.decompose import DecomposeRequest
from freqcast.errors import Conflict
from freqcast.operations.data import series
from freqcast.operations.data.series_schemas import SeriesQuery
from freqcast.operations.forecasting import analysis, forecasts
from freqcast.operations.nightly import record
from freqcast.operations.nightly.evolution import load_evolution
from freqcast.presentation.charts.canvas import MEDIA_TYPES, Chart, Format
from freqcast.presentation.charts.fits import fit_chart
from freqcast.presentation.charts.series import decomposition_chart, series_chart
from freqcast.presentation.forecast_tables import leading_model
from freqcast.web.forecast_view import ForecastView
from freqcast.web.news_chart import news_chart
from freqcast.web.subjects import subject_of

_FILE = {"schema": {"type": "string", "format": "binary"}}
_IMAGE: dict[int | str, dict[str, Any]] = {
    200: {"content": dict.fromkeys(["application/octet-stream", *MEDIA_TYPES.values()], _FILE)}
}

router = APIRouter(prefix="/v1", tags=["charts"], default_response_class=Response, responses=_IMAGE)

Extension = Annotated[Format, Path(openapi_examples=examples(svg="svg"))]


class Size(Request):
    width: int = Field(860, ge=200, le=3000, description="In pixels.")
    height: int | None = Field(None, ge=150, le=3000, description="Default: what the chart needs.")


class SeriesChartQuery(SeriesQuery, Size):
    pass


class DecompositionChartQuery(SeriesChartQuery):
    """As in POST /v1/decompose."""

    method: Literal["modwt", "one_sided", "hp", "cf"] | None = None
    levels: int | None = None
    filter: str | None = None
    smoothing: float | None = None
    real_time: bool = False


class FanQuery(Size):
    model: ModelName | None = Field(None, description="Default: the last one listed that forecasts in real time.")


class StudyFanQuery(FanQuery):
    id: str | None = Field(None, description="For a study with `{id}`: one series, by its id or its only label.")


class NewsChartQuery(Size):
    period: PeriodText | None = Field(None, description="Default: the nearest one of the newest forecast.")
    model: ModelName | None = Field(None, description="Default: the one that the runs have news of.")


class FitChartQuery(Size):
    model: ModelName | None = Field(None, description="Default: the first with lag weights or coefficient paths.")
    horizon: int | None = Field(None, description="Default: the first.")


def _image(chart: Chart, format: Format, size: Size) -> Response:
    content = chart.render(format, size.width, size.height)
    policy = "default-src 'none'; style-src 'unsafe-inline'; img-src data:"
    return Response(content, media_type=MEDIA_TYPES[format], headers={"Content-Security-Policy": policy})


def _fan(service: TheService, forecast: forecasts.Forecast, format: Format, query: FanQuery) -> Response:
    model = query.model or leading_model(forecast.study, forecast.results, prefers_auto=False)
    return _image(ForecastView(service, forecast, model).fan().chart(), format, query)


@router.get("/series/{name}/chart.{format}")
def chart_series(
    service: TheService, name: DemoName, format: Extension, query: Annotated[SeriesChartQuery, Query()]
) -> Response:
    """A series."""
    row, values = series.load_series(service, name, query)
    return _image(series_chart(row.name, row.description, values), format, query)


@router.get("/series/{name}/decomposition.{format}")
def chart_decomposition(
    service: TheService, name: DemoName, format: Extension, query: Annotated[DecompositionChartQuery, Query()]
) -> Response:
    """A series and its frequency bands. The options are those of POST /v1/decompose."""
    name = series.load_series(service, name, query)[0].name
    options = query.model_dump(mode="json", exclude_none=True, exclude=set(Size.model_fields))
    bands = analysis.decompose_series(service, validated(DecomposeRequest, {"series": name, **options}))
    return _image(decomposition_chart(name, bands), format, query)


@router.get("/forecasts/{id}/chart.{format}")
def chart_forecast(service: TheService, id: str, format: Extension, query: Annotated[FanQuery, Query()]) -> Response:
    """One model's fan, after the target's recent past."""
    return _fan(service, forecasts.get_forecast(service, id), format, query)


@router.get("/studies/{name}/chart.{format}")
def chart_study(
    service: TheService, name: Name, format: Extension, query: Annotated[StudyFanQuery, Query()]
) -> Response:
    """The fan of a saved study's newest forecast."""
    if not (issued := record.list_issued(service, name, record.IssuedQuery(limit=1, id=query.id)).items):
        raise Conflict("The study has issued no forecast yet; run it first.")
    return _fan(service, issued[0], format, query)


@router.get("/studies/{name}/news.{format}")
def chart_news(
    service: TheService, name: Name, format: Extension, query: Annotated[NewsChartQuery, Query()]
) -> Response:
    """How a saved study's forecast of one period moved from run to run, with the impact of each release."""
    evolution = load_evolution(service, name, query.period, query.model)
    return _image(news_chart(evolution, subject_of(service, evolution.target).title), format, query)


@router.get("/fits/{id}/chart.{format}")
def chart_fit(service: TheService, id: str, format: Extension, query: Annotated[FitChartQuery, Query()]) -> Response:
    """A midas model's lag weights, or a time-varying model's coefficient paths."""
    return _image(fit_chart(forecasts.get_fit(service, id).results, query.model, query.horizon), format, query)
