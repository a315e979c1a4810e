"""Saved studies, with their latest fan and their live record."""

from contextlib import suppress

from fastapi import Request, Response
from fastapi.responses import RedirectResponse

from freqcast.core.tasks.batch.pattern import is_batch
from freqcast.errors import InvalidInput
from freqcast.operations.forecasting.forecasts import target_history
from freqcast.operations.nightly import studies
from freqcast.operations.nightly.evolution import load_evolution
from freqcast.operations.nightly.record import IssuedQuery, get_scores, list_issued
from freqcast.operations.nightly.study_runs import start_run
from freqcast.operations.runtime.paging import PageQuery
from freqcast.web.charts.forecasts import fan_chart, leading_model
from freqcast.web.charts.news import news_chart
from freqcast.web.forms import PostedForm
from freqcast.web.pages.base import curl, page, page_router, query_of, service_of, with_query
from freqcast.web.tables import COLUMNS, MARKS, POOR, coverage_cells, coverage_headers

router = page_router()


@router.get("/studies")
def study_list(request: Request) -> Response:
    found = studies.list_studies(service_of(request), query_of(request, PageQuery))
    more = found.next and with_query("/studies", {"cursor": found.next})
    calls = [
        curl(request, "/v1/studies"),
        curl(request, "/v1/studies/NAME", {"study": {"target": "SERIES"}, "on_update": True}, "-X", "PUT"),
    ]
    return page(request, "study_list.html", items=found.items, more=more, calls=calls)


@router.get("/studies/{name}")
def study_page(request: Request, name: str, model: str = "", id: str = "") -> Response:
    service, chosen = service_of(request), {"id": id} if id else {}
    saved = studies.get_study(service, name)
    pooled = is_batch(saved.study) and not id
    issued = [] if pooled else list_issued(service, name, IssuedQuery(limit=1, id=id or None)).items
    scores = get_scores(service, name, id or None)
    forecast, path = issued[0] if issued else None, f"/v1/studies/{saved.name}"
    model = model or (leading_model(forecast) if forecast else "")
    evolution = None
    if forecast and not is_batch(saved.study):
        with suppress(InvalidInput):
            evolution = load_evolution(service, name, None, None)
    return page(
        request,
        "study.html",
        moves=news_chart(evolution) if evolution and len(evolution.steps) > 1 else None,
        saved=saved,
        forecast=forecast,
        model=model,
        fan=forecast and fan_chart(forecast, target_history(service, forecast), model),
        links={
            f"Fan as {kind.upper()}": with_query(f"{path}/chart.{kind}", {"model": model, **chosen})
            for kind in ("svg", "png")
        },
        records=[record for record in scores.results if any(own.metrics.n for own in record.models)],
        is_batch=is_batch(saved.study),
        series_id=id,
        columns=COLUMNS,
        marks=f"{MARKS}, by Diebold-Mariano. {POOR}",
        notes=scores.notes,
        coverage_headers=coverage_headers(saved.study.coverage),
        coverage_cells=coverage_cells,
        calls=[
            curl(
                request,
                f"/v1/batches?saved_study={saved.name}"
                if pooled
                else with_query(f"{path}/forecasts", {"limit": 1, **chosen}),
            ),
            curl(request, with_query(f"{path}/scores", chosen)),
            curl(request, f"{path}/runs", None, "-X", "POST"),
        ],
    )


@router.post("/studies/{name}/runs")
def run_study(request: Request, name: str, form: PostedForm) -> Response:
    return RedirectResponse(f"/studies/{start_run(service_of(request), name)['owner']}", 303)
