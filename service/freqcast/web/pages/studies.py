"""Saved studies: making and editing one, and its latest forecast, its news and its live record."""

from contextlib import suppress
from typing import Any

from fastapi import Request, Response
from starlette.datastructures import FormData

from freqcast.core.engine.validation import validated
from freqcast.core.tasks.batch.pattern import is_batch
from freqcast.errors import FreqcastError, InvalidInput
from freqcast.operations.forecasting.batches.reading import get_batch
from freqcast.operations.nightly import studies
from freqcast.operations.nightly.evolution import load_evolution
from freqcast.operations.nightly.record import IssuedQuery, get_scores, list_issued
from freqcast.operations.nightly.saved import delete_saved, list_jobs, stored_definition
from freqcast.operations.nightly.study_runs import RunPage, start_run
from freqcast.operations.runtime.maintenance import live_workers
from freqcast.operations.runtime.paging import PageQuery
from freqcast.operations.runtime.service import Service
from freqcast.presentation.forecast_tables import news_table
from freqcast.presentation.metrics_table import live_table
from freqcast.web import schedule_form
from freqcast.web.forecast_view import ForecastView
from freqcast.web.forms import PostedForm
from freqcast.web.news_chart import news_chart
from freqcast.web.pages.base import curl, page, page_router, query_of, refuse_if_taken, see, service_of, with_query
from freqcast.web.study_form import StudyForm, picker_context
from freqcast.web.subjects import subject_of, subjects_of

router = page_router()

_OWN_FIELDS = ("name", "on_update", "webhook", "no_webhook", *schedule_form.FIELDS)
_RUNS_SHOWN, _RECORDS_SHOWN = 7, 3


def _form_page(
    request: Request, form: StudyForm, saved: studies.SavedStudy | None, error: FreqcastError | None = None
) -> Response:
    body = {"study": {"target": "SERIES"}, "on_update": True}
    calls = [curl(request, f"/v1/studies/{saved.name if saved else 'NAME'}", body, "-X", "PUT")]
    return page(
        request, "study_form.html", error, form=form, saved=saved, calls=calls, **picker_context(service_of(request))
    )


def _nightly_form(request: Request, form: StudyForm) -> Response:
    return _form_page(request, StudyForm(form.values | schedule_form.NIGHTLY | {"on_update": "on"}, form.rows), None)


def _save(request: Request, posted: FormData, saved: studies.SavedStudy | None) -> Response:
    service, form = service_of(request), StudyForm.sent(posted, *_OWN_FIELDS)
    values, name = form.values, saved.name if saved else form.values["name"]
    try:
        if saved is None:
            refuse_if_taken(request, "study", name)
        kept = (stored_definition(service, "study", name) or {}).get("webhook")
        body: dict[str, Any] = {"study": form.study(service), "schedule": schedule_form.schedule_sent(values)}
        body |= {"webhook": None if values["no_webhook"] else values["webhook"] or kept}
        made, _ = studies.put_study(
            service, name, validated(studies.StudyPut, body | {"on_update": bool(values["on_update"])})
        )
        start_run(service, made.name)
    except FreqcastError as error:
        return _form_page(request, form, saved, error)
    if made.webhook and made.webhook.secret:
        return page(request, "webhook_secret.html", saved=made)
    return see(f"/studies/{made.name}")


def _movement(service: Service, name: str, period: str, title: str) -> dict[str, Any]:
    """How the forecast of one period moved from run to run, and the news of the last run that had any."""
    with suppress(InvalidInput):
        evolution = load_evolution(service, name, period or None, None)
        told = [
            (step, step.news)
            for step in evolution.steps[1:]
            if step.news and (step.news.releases or step.news.revisions)
        ]
        names = {own.series for _, news in told for own in news.releases} | {
            own.series for _, news in told for own in news.revisions
        }
        titles = {text: own.title for text, own in subjects_of(service, names).items()}
        found: dict[str, Any] = {"moves": news_chart(evolution, title, titles) if evolution.steps[1:] else None}
        for step, news in told[-1:]:
            found |= {"news": news, "news_table": news_table(news, titles), "news_day": f"{step.known_at:%Y-%m-%d}"}
        return found
    return {}


@router.get("/studies")
def study_list(request: Request) -> Response:
    found = studies.list_studies(service_of(request), query_of(request, PageQuery))
    return page(
        request,
        "study_list.html",
        items=found.items,
        subjects=subjects_of(service_of(request), {saved.study.target for saved in found.items}),
        more=found.next and with_query("/studies", {"cursor": found.next}),
        calls=[curl(request, "/v1/studies")],
    )


@router.get("/new/study")
def new_study(request: Request, batch: str = "") -> Response:
    """`batch` is the id of one whose study it takes."""
    form = StudyForm.sent(request.query_params, *_OWN_FIELDS)
    if batch:
        study = get_batch(service_of(request), batch).study.model_dump(mode="json", exclude_defaults=True)
        form = StudyForm.showing(service_of(request), study, **dict.fromkeys(_OWN_FIELDS, ""))
    return _nightly_form(request, form)


@router.post("/new/study")
def save_new_study(request: Request, form: PostedForm, filled: str = "") -> Response:
    """`filled` says that the form was that of a forecast, which lacks a name and a schedule yet."""
    return _nightly_form(request, StudyForm.sent(form, *_OWN_FIELDS)) if filled else _save(request, form, None)


@router.get("/studies/{name}/edit")
def edit_study(request: Request, name: str) -> Response:
    service = service_of(request)
    saved = studies.get_study(service, name)
    own = (
        dict.fromkeys(_OWN_FIELDS, "")
        | schedule_form.schedule_shown(saved.schedule)
        | {"on_update": "on" * saved.on_update}
    )
    asked = (stored_definition(service, "study", name) or {}).get("request") or {"target": saved.study.target}
    return _form_page(request, StudyForm.showing(service, asked, **own), saved)


@router.post("/studies/{name}/edit")
def save_study(request: Request, name: str, form: PostedForm) -> Response:
    return _save(request, form, studies.get_study(service_of(request), name))


@router.get("/studies/{name}")
def study_page(request: Request, name: str, model: str = "", id: str = "", period: str = "") -> Response:
    service, chosen = service_of(request), {"id": id} if id else {}
    saved = studies.get_study(service, name)
    subject, path, has_many = (
        subject_of(service, saved.study.target),
        f"/v1/studies/{saved.name}",
        is_batch(saved.study),
    )
    issued = [] if has_many and not id else list_issued(service, name, IssuedQuery(limit=1, id=id or None)).items
    view, scores = ForecastView(service, issued[0], model) if issued else None, get_scores(service, name, id or None)
    records = [own for own in scores.results if any(model.metrics.n for model in own.models)]
    movement: dict[str, Any] = dict.fromkeys(("moves", "news", "news_table"))
    movement |= _movement(service, name, period, subject.title) if view and not has_many else {}
    latest = (
        f"/v1/batches?saved_study={saved.name}"
        if has_many and not id
        else with_query(f"{path}/forecasts", {"limit": 1, **chosen})
    )
    return page(
        request,
        "study.html",
        saved=saved,
        subject=subject,
        view=view,
        is_batch=has_many,
        series_id=id,
        period=period,
        runs=RunPage(**list_jobs(service, "study", name, PageQuery(limit=_RUNS_SHOWN))).items,
        unattended=not live_workers(service),
        records=[(own, live_table(own, saved.study.coverage)) for own in records],
        records_shown=_RECORDS_SHOWN,
        notes=scores.notes,
        calls=[
            curl(request, latest),
            curl(request, with_query(f"{path}/scores", chosen)),
            curl(request, f"{path}/runs", None, "-X", "POST"),
        ],
        **movement,
    )


@router.post("/studies/{name}/runs")
def run_study(request: Request, name: str, form: PostedForm) -> Response:
    return see(f"/studies/{start_run(service_of(request), name)['owner']}")


@router.post("/studies/{name}/delete")
def delete_study(request: Request, name: str, form: PostedForm) -> Response:
    delete_saved(service_of(request), "study", name)
    return see("/studies")
