"""Starting a backtest, watching it, its verdict, and the list of them."""

from typing import Any

from fastapi import Request, Response

from freqcast.core.engine.validation import validated
from freqcast.core.tasks.backtest import BacktestRequest
from freqcast.core.tasks.batch.pattern import is_batch
from freqcast.core.templates.base import TemplateRequest
from freqcast.errors import FreqcastError
from freqcast.operations.forecasting import backtests
from freqcast.operations.forecasting.batches.accepting import accept_batch
from freqcast.operations.forecasting.batches.schemas import BatchRequest
from freqcast.operations.forecasting.forecasts import unconditional_request
from freqcast.operations.forecasting.reports import ReportQuery, load_report
from freqcast.operations.forecasting.templates import fill_template, list_templates
from freqcast.operations.runtime.maintenance import live_workers
from freqcast.operations.runtime.paging import PageQuery
from freqcast.presentation.report import Section
from freqcast.web.forms import PostedForm, text_of
from freqcast.web.pages.base import curl, page, page_router, query_of, see, service_of, with_query
from freqcast.web.study_form import StudyForm, picker_context, whole
from freqcast.web.subjects import subject_of, subjects_of

router = page_router()

_OWN_FIELDS = ("template", "placebo", "investor")
_FOR_FORECASTS = ("implied", "sample_paths")


def _request_of(request: Request, form: StudyForm) -> dict[str, Any]:
    values = form.values
    investor: dict[str, Any] = {"investor": {}} if values["investor"] else {}
    study = investor | form.study(service_of(request), usual_horizons=False)
    if values["template"]:
        filled = fill_template(service_of(request), values["template"], validated(TemplateRequest, study))
        study = filled.model_dump(mode="json", exclude_unset=True)
    return study | ({"placebo": {"draws": whole(values["placebo"], "placebo")}} if values["placebo"] else {})


def _form_page(request: Request, form: StudyForm, body: object = None, error: FreqcastError | None = None) -> Response:
    return page(
        request,
        "backtest_form.html",
        error,
        form=form,
        templates=list_templates().items,
        shows_call=request.method == "POST",
        calls=[curl(request, "/v1/backtests", body or {"target": form.values["target"] or "SERIES"})],
        **picker_context(service_of(request)),
    )


@router.get("/backtests")
def backtest_list(request: Request) -> Response:
    found = backtests.list_backtests(service_of(request), query_of(request, PageQuery))
    return page(
        request,
        "backtest_list.html",
        items=found.items,
        subjects=subjects_of(service_of(request), {job.study.target for job in found.items}),
        more=found.next and with_query("/backtests", {"cursor": found.next}),
        calls=[curl(request, "/v1/backtests")],
    )


@router.get("/backtests/new")
def backtest_form(request: Request, like: str = "") -> Response:
    """`like` is a forecast's id."""
    if not like:
        return _form_page(request, StudyForm.sent(request.query_params, *_OWN_FIELDS))
    study = {
        name: own
        for name, own in unconditional_request(service_of(request), like).items()
        if name not in _FOR_FORECASTS
    }
    return _form_page(request, StudyForm.showing(service_of(request), study, **dict.fromkeys(_OWN_FIELDS, "")), study)


@router.post("/backtests/new")
def start_backtest(request: Request, form: PostedForm) -> Response:
    service, sent, body = service_of(request), StudyForm.sent(form, *_OWN_FIELDS), None
    try:
        backtest = validated(BacktestRequest, body := _request_of(request, sent))
        if text_of(form, "action") == "show":
            return _form_page(request, sent, body)
        if is_batch(backtest):
            batch = validated(BatchRequest, {"task": "backtest", "study": body})
            return see(f"/batches/{accept_batch(service, batch).id}")
        return see(f"/backtests/{backtests.accept_backtest(service, backtest).id}")
    except FreqcastError as error:
        return _form_page(request, sent, body, error)


@router.get("/backtests/{id}")
def backtest_page(request: Request, id: str, horizon: str = "") -> Response:
    service = service_of(request)
    job, section = backtests.get_backtest(service, id), None
    if job.results:
        query = ReportQuery(horizon=[whole(horizon, "horizon") if horizon else job.study.horizons[0]])
        section = Section.of(load_report(service, id, query).horizons[0])
    return page(
        request,
        "backtest.html",
        job=job,
        subject=subject_of(service, job.study.target),
        section=section,
        unattended=job.status == "queued" and not live_workers(service),
        calls=[curl(request, "/v1/backtests", job.request()), curl(request, f"/v1/backtests/{job.id}?wait=30")],
    )


@router.post("/backtests/{id}/cancel")
def cancel_backtest(request: Request, id: str, form: PostedForm) -> Response:
    return see(f"/backtests/{backtests.cancel_backtest(service_of(request), id).id}")
