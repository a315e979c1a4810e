"""The small forms on a forecast's page. Each makes another forecast, or a saved study, from the same request."""

from collections.abc import Callable, Mapping
from typing import Any

from fastapi import Request, Response
from starlette.datastructures import FormData

from freqcast.core.engine.plan import series_used
from freqcast.core.engine.study import Study
from freqcast.core.engine.validation import validated
from freqcast.errors import FreqcastError, InvalidInput, NotFound
from freqcast.operations.forecasting import forecasts
from freqcast.operations.nightly.studies import StudyPut, put_study
from freqcast.operations.nightly.study_runs import start_run
from freqcast.web import scenario_form, schedule_form
from freqcast.web.forecast_view import ForecastView
from freqcast.web.forms import PostedForm, text_of
from freqcast.web.pages.base import page_router, refuse_if_taken, see, service_of
from freqcast.web.pages.forecasts import forecast_page
from freqcast.web.study_form import expression_of
from freqcast.web.subjects import subject_of, subjects_of

router = page_router()

Values = Mapping[str, str]
_FIELDS = ("model", "versus", "below", "name", "on_update", *scenario_form.FIELDS, *schedule_form.FIELDS)


def _varied(
    request: Request, forecast_id: str, form: FormData, section: str, make: Callable[[dict[str, Any], Values], Response]
) -> Response:
    """A mistake is shown in its own section, with what was typed."""
    values = {name: text_of(form, name) for name in _FIELDS}
    asked = forecasts.unconditional_request if section in ("scenario", "nightly") else forecasts.request_behind
    study, forecast = asked(service_of(request), forecast_id), forecasts.get_forecast(service_of(request), forecast_id)
    # The question is about the forecast on the page, so it is answered from that forecast's data.
    if forecasts.is_outdated(service_of(request), forecast):
        study = study | {"as_of": forecast.created_at.isoformat()}
    try:
        return make(study, values)
    except FreqcastError as error:
        sent = {name: value for name, value in values.items() if name in form}
        return forecast_page(request, forecast_id, sent, error, section)


def _forecast(request: Request, study: Mapping[str, Any]) -> str:
    return forecasts.create_forecast(service_of(request), validated(Study, study)).id


@router.post("/forecasts/{id}/probability")
def add_probability(request: Request, id: str, form: PostedForm) -> Response:
    def make(study: dict[str, Any], values: Values) -> Response:
        thresholds = list(dict.fromkeys(scenario_form.numbers_in(values["below"], "below")))
        made = _forecast(request, study | {"thresholds": thresholds})
        return see(f"/forecasts/{made}", model=values["model"], versus=values["versus"])

    return _varied(request, id, form, "probability", make)


@router.post("/forecasts/{id}/level")
def add_level(request: Request, id: str, form: PostedForm) -> Response:
    def make(study: dict[str, Any], values: Values) -> Response:
        view = ForecastView(service_of(request), forecasts.get_forecast(service_of(request), id), None)
        made = _forecast(request, study | {"implied": view.level()})
        return see(f"/forecasts/{made}", "implied", model=values["model"], versus=values["versus"])

    return _varied(request, id, form, "level", make)


@router.post("/forecasts/{id}/scenario")
def add_scenario(request: Request, id: str, form: PostedForm) -> Response:
    service = service_of(request)

    def make(study: dict[str, Any], values: Values) -> Response:
        try:
            scenario, unchanged = scenario_form.assumptions(
                service, validated(Study, study), forecasts.get_forecast(service, id).results, values
            )
        except NotFound as error:
            raise InvalidInput(error.detail, "series") from None
        name, predictors, known = scenario["series"], study.get("predictors", []), study.get("known_ahead", [])
        if name not in series_used(validated(Study, study)):
            predictors = [*predictors, expression_of(service, name, values["series_as"], "series")]
        for own in (own for own in subjects_of(service, predictors).values() if own.text == name):
            known = [
                *known,
                *scenario_form.channels(service, subject_of(service, study["target"]), name, own.transformation),
            ]
        study = study | {"predictors": predictors, "known_ahead": list(dict.fromkeys(known))}
        versus = _forecast(request, study | {"assume": [unchanged]})
        try:
            return see(f"/forecasts/{_forecast(request, study | {'assume': [scenario]})}", versus=versus)
        except InvalidInput as error:
            raise InvalidInput(
                f"The amount cannot be used: {error.detail.rpartition(';')[0] or error.detail}; give another.", "amount"
            ) from None

    return _varied(request, id, form, "scenario", make)


@router.post("/forecasts/{id}/nightly")
def run_nightly(request: Request, id: str, form: PostedForm) -> Response:
    service = service_of(request)

    def make(study: dict[str, Any], values: Values) -> Response:
        refuse_if_taken(request, "study", values["name"])
        live = {name: value for name, value in study.items() if name not in ("end", "as_of")}
        body = {"study": live, "schedule": schedule_form.schedule_sent(values), "on_update": bool(values["on_update"])}
        saved, _ = put_study(service, values["name"], validated(StudyPut, body))
        start_run(service, saved.name)
        return see(f"/studies/{saved.name}")

    return _varied(request, id, form, "nightly", make)
