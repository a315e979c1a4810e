"""Making a forecast, its page, and the list of them."""

import re
from collections.abc import Mapping
from typing import Any

from fastapi import Request, Response

from freqcast.core.engine.study import Study
from freqcast.core.engine.validation import validated
from freqcast.core.tasks.batch.pattern import is_batch
from freqcast.errors import FreqcastError
from freqcast.operations.forecasting import forecasts
from freqcast.operations.forecasting.batches.accepting import accept_batch
from freqcast.operations.forecasting.batches.schemas import BatchRequest
from freqcast.operations.runtime.paging import PageQuery
from freqcast.presentation.transformations import LEVEL
from freqcast.web import scenario_form, schedule_form
from freqcast.web.forecast_view import ForecastView
from freqcast.web.forms import PostedForm
from freqcast.web.pages.base import curl, page, page_router, query_of, see, service_of, thumbnail, with_query
from freqcast.web.study_form import StudyForm, picker_context
from freqcast.web.subjects import subjects_of
from freqcast.web.workbook import workbook

router = page_router()

_XLSX = "application/vnd.openxmlformats-officedocument.spreadsheetml.sheet"


def _form_page(
    request: Request, form: StudyForm, body: object = None, error: FreqcastError | None = None, **context: Any
) -> Response:
    calls = [curl(request, "/v1/forecasts", body or {"target": form.values["target"] or "SERIES"})]
    return page(
        request, "forecast_form.html", error, form=form, calls=calls, **context, **picker_context(service_of(request))
    )


def _view(request: Request, forecast_id: str, model: str = "", versus: str = "") -> ForecastView:
    service = service_of(request)
    unchanged = forecasts.get_forecast(service, versus) if versus else None
    return ForecastView(service, forecasts.get_forecast(service, forecast_id), model, unchanged)


def forecast_page(
    request: Request,
    forecast_id: str,
    values: Mapping[str, str],
    error: FreqcastError | None = None,
    opened: str = "",
) -> Response:
    """`values` are those of its query, or of the small form in the section that is `opened`."""
    service = service_of(request)
    view = _view(request, forecast_id, values.get("model", ""), values.get("versus", ""))
    forecast, study = view.forecast, view.forecast.study
    subjects = subjects_of(service, study.predictors[:50])
    read = [own for own in subjects.values() if own.series]
    defaults: dict[str, Any] = dict.fromkeys(("versus", "below", *scenario_form.FIELDS), "") | schedule_form.NIGHTLY
    defaults |= {
        "series": study.assume[0].series if study.assume else read[0].series.name if read and read[0].series else ""
    }
    defaults |= {"series_as": "growth", "unit": "percent", "on_update": "on"}
    defaults |= {"name": re.sub(r"[^a-z0-9_.]+", "_", view.subject.text.lower()).strip("_.")[:60]}
    if view.subject.transformation != LEVEL:
        defaults["name"] += f"_{view.subject.transformation}"
    return page(
        request,
        "forecast.html",
        error,
        view=view,
        subjects=subjects,
        values=defaults | dict(values),
        opened=opened,
        is_outdated=forecasts.is_outdated(service, forecast),
        record_address=with_query(f"/forecasts/{forecast.id}/record", {"model": view.model}),
        units=scenario_form.UNITS,
        calls=[
            curl(request, "/v1/forecasts", forecasts.request_behind(service, forecast.id)),
            curl(request, f"/v1/forecasts/{forecast.id}"),
        ],
        **picker_context(service),
    )


@router.get("/forecasts")
def forecast_list(request: Request) -> Response:
    found = forecasts.list_forecasts(service_of(request), query_of(request, PageQuery))
    return page(
        request,
        "forecast_list.html",
        items=found.items,
        subjects=subjects_of(service_of(request), {item.study.target for item in found.items}),
        more=found.next and with_query("/forecasts", {"cursor": found.next}),
        calls=[curl(request, "/v1/forecasts")],
    )


@router.get("/forecasts/new")
def forecast_form(request: Request, like: str = "") -> Response:
    if not like:
        return _form_page(request, StudyForm.sent(request.query_params))
    study = forecasts.unconditional_request(service_of(request), like)
    return _form_page(
        request,
        StudyForm.showing(service_of(request), study),
        study,
        drops_scenario=forecasts.get_forecast(service_of(request), like).conditional,
    )


@router.post("/forecasts/new")
def make_forecast(request: Request, form: PostedForm) -> Response:
    service, sent, body = service_of(request), StudyForm.sent(form), None
    try:
        study = validated(Study, body := sent.study(service))
        if is_batch(study):
            return see(f"/batches/{accept_batch(service, BatchRequest(study=study)).id}")
        return see(f"/forecasts/{forecasts.create_forecast(service, study).id}")
    except FreqcastError as error:
        return _form_page(request, sent, body, error)


@router.get("/forecasts/{id}")
def show_forecast(request: Request, id: str, model: str = "", versus: str = "") -> Response:
    return forecast_page(request, id, {"model": model, "versus": versus})


@router.get("/forecasts/{id}/record")
def forecast_record(request: Request, id: str, model: str = "") -> Response:
    """The track record alone, for one that is too slow to hold up the forecast's page."""
    response = page(request, "forecast_record.html", view=_view(request, id, model))
    response.headers["Cache-Control"] = "private, max-age=3600"
    return response


@router.get("/forecasts/{id}/thumbnail.svg")
def forecast_thumbnail(request: Request, id: str) -> Response:
    return thumbnail(_view(request, id).fan().thumbnail())


@router.get("/forecasts/{id}/workbook.xlsx")
def forecast_workbook(request: Request, id: str, model: str = "", versus: str = "") -> Response:
    view = _view(request, id, model, versus)
    headers = {"Content-Disposition": f'attachment; filename="forecast-{view.forecast.id}.xlsx"'}
    return Response(workbook(view), media_type=_XLSX, headers=headers)
