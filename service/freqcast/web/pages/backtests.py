"""Starting a backtest, watching it, and the list of them."""

import re
from collections.abc import Mapping
from typing import Any

from fastapi import Request, Response
from fastapi.responses import RedirectResponse

from freqcast.core.engine.validation import validated
from freqcast.core.tasks.backtest import BacktestRequest
from freqcast.core.templates.base import TemplateRequest
from freqcast.errors import FreqcastError, InvalidInput, quoted
from freqcast.operations.data.series import list_series
from freqcast.operations.data.series_schemas import SeriesSearch
from freqcast.operations.forecasting import backtests
from freqcast.operations.forecasting.reports import Ranking
from freqcast.operations.forecasting.templates import fill_template, list_templates
from freqcast.operations.runtime.maintenance import live_workers
from freqcast.operations.runtime.paging import PageQuery
from freqcast.web.forms import PostedForm, text_of
from freqcast.web.pages.base import curl, page, page_router, query_of, service_of, with_query

router = page_router()

_PERIODS = ("start", "first_origin", "end")
_FIELDS = ("target", "predictors", "horizons", "template", *_PERIODS, "window", "placebo", "investor")


def _whole(text: str, field: str) -> int:
    if not re.fullmatch(r"[0-9]{1,9}", text):
        raise InvalidInput(f"`{field}`: {quoted(text)} is not a whole number; write one such as 4.", field)
    return int(text)


def _study_of(values: Mapping[str, str]) -> dict[str, Any]:
    study: dict[str, Any] = {
        "target": values["target"],
        "predictors": [line.strip() for line in values["predictors"].splitlines() if line.strip()],
        "horizons": [_whole(word, "horizons") for word in re.findall(r"[^\s,;]+", values["horizons"])],
        **{name: values[name] for name in _PERIODS},
    }
    study = {name: value for name, value in study.items() if value}
    study |= {"window": _whole(values["window"], "window")} if values["window"] else {}
    return study | ({"investor": {}} if values["investor"] else {})


def _request_of(request: Request, values: Mapping[str, str]) -> dict[str, Any]:
    study = _study_of(values)
    if values["template"]:
        filled = fill_template(service_of(request), values["template"], validated(TemplateRequest, study))
        study = filled.model_dump(mode="json", exclude_unset=True)
    return study | ({"placebo": {"draws": _whole(values["placebo"], "placebo")}} if values["placebo"] else {})


def _form_page(
    request: Request, values: Mapping[str, str], body: object = None, error: FreqcastError | None = None
) -> Response:
    return page(
        request,
        "backtest_form.html",
        error,
        values=values,
        names=[item.name for item in list_series(service_of(request), SeriesSearch(limit=1000)).items],
        templates=list_templates().items,
        calls=[curl(request, "/v1/backtests", body or {"target": values["target"] or "SERIES"})],
    )


@router.get("/backtests")
def backtest_list(request: Request) -> Response:
    found = backtests.list_backtests(service_of(request), query_of(request, PageQuery))
    more = found.next and with_query("/backtests", {"cursor": found.next})
    return page(request, "backtest_list.html", items=found.items, more=more, calls=[curl(request, "/v1/backtests")])


@router.get("/backtests/new")
def backtest_form(request: Request) -> Response:
    return _form_page(request, {name: request.query_params.get(name, "") for name in _FIELDS})


@router.post("/backtests/new")
def start_backtest(request: Request, form: PostedForm) -> Response:
    values, body = {name: text_of(form, name) for name in _FIELDS}, None
    try:
        body = _request_of(request, values)
        if text_of(form, "action") == "show":
            return _form_page(request, values, body)
        job = backtests.accept_backtest(service_of(request), validated(BacktestRequest, body))
    except FreqcastError as error:
        return _form_page(request, values, body, error)
    return RedirectResponse(f"/backtests/{job.id}", 303)


@router.get("/backtests/{id}")
def backtest_page(request: Request, id: str) -> Response:
    job = backtests.get_backtest(service_of(request), id)
    return page(
        request,
        "backtest.html",
        job=job,
        unattended=job.status == "queued" and not live_workers(service_of(request)),
        rankings=[Ranking.of(result, job.study) for result in job.results or []],
        calls=[curl(request, "/v1/backtests", job.request()), curl(request, f"/v1/backtests/{job.id}?wait=30")],
    )


@router.post("/backtests/{id}/cancel")
def cancel_backtest(request: Request, id: str, form: PostedForm) -> Response:
    return RedirectResponse(f"/backtests/{backtests.cancel_backtest(service_of(request), id).id}", 303)
