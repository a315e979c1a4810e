"""/v1/backtests"""

from typing import Annotated

from fastapi import APIRouter, Body, Path, Query, Request, Response
from fastapi.concurrency import run_in_threadpool

from freqcast.api.common import (
    CSV_TOO,
    IdempotencyKey,
    TheService,
    WaitQuery,
    as_text,
    csv_response,
    examples,
    wait_for,
    wants_csv,
)
from freqcast.api.study_examples import STUDIES
from freqcast.core.tasks.backtest import BacktestRequest
from freqcast.operations.forecasting import backtests
from freqcast.operations.forecasting.backtests import Backtest, BacktestPage
from freqcast.operations.forecasting.demo import DEMO_BACKTEST
from freqcast.operations.forecasting.exports import backtest_csv
from freqcast.operations.forecasting.reports import ReportQuery
from freqcast.operations.runtime.paging import PageQuery
from freqcast.operations.runtime.results import delete_result
from freqcast.web.metrics_files import metrics_csv, metrics_latex
from freqcast.web.report import report_page

router = APIRouter(prefix="/v1/backtests", tags=["backtests"])

BacktestId = Annotated[str, Path(openapi_examples=examples(demo=DEMO_BACKTEST))]


@router.post("", status_code=202)
def create_backtest(
    service: TheService,
    body: Annotated[BacktestRequest, Body(openapi_examples=STUDIES)],
    response: Response,
    key: IdempotencyKey = None,
) -> Backtest:
    """Queue a backtest on the data as it is now. Follow `Location`, with `?wait=30`, for the results."""
    backtest = backtests.accept_backtest(service, body, key)
    response.headers["Location"] = f"{router.prefix}/{backtest.id}"
    return backtest


@router.get("")
def list_backtests(service: TheService, query: Annotated[PageQuery, Query()]) -> BacktestPage:
    """Backtests without their results, newest first."""
    return backtests.list_backtests(service, query)


@router.get("/{id}", response_model=Backtest, responses=CSV_TOO)
async def get_backtest(
    service: TheService, id: BacktestId, query: Annotated[WaitQuery, Query()], request: Request
) -> Backtest | Response:
    """A backtest's status and progress, and its results once it has them. CSV under `Accept: text/csv`."""
    await wait_for(request, id, query.wait)
    backtest = await run_in_threadpool(backtests.get_backtest, service, id)
    if wants_csv(request):
        return csv_response(await run_in_threadpool(backtest_csv, backtest), f"backtest-{backtest.id}")
    return backtest


@router.get("/{id}/report", response_class=Response, responses=as_text("text/html"))
def get_report(service: TheService, id: BacktestId, query: Annotated[ReportQuery, Query()]) -> Response:
    """One HTML file with a verdict, tables and charts, fit to mail or print."""
    return report_page(service, id, query)


@router.get("/{id}/metrics.csv", response_class=Response, responses=as_text("text/csv"))
def get_metrics_csv(service: TheService, id: BacktestId) -> Response:
    """Every metric, with a row for each horizon and model."""
    backtest = backtests.get_backtest(service, id)
    return csv_response(metrics_csv(backtest), f"metrics-{backtest.id}")


@router.get("/{id}/metrics.tex", response_class=Response, responses=as_text("text/x-tex"))
def get_metrics_latex(service: TheService, id: BacktestId) -> Response:
    """The report's tables, for LaTeX with `booktabs` and `longtable`."""
    backtest = backtests.get_backtest(service, id)
    headers = {"Content-Disposition": f'attachment; filename="metrics-{backtest.id}.tex"'}
    return Response(metrics_latex(backtest), media_type="text/x-tex", headers=headers)


@router.post("/{id}/cancel")
def cancel_backtest(service: TheService, id: BacktestId) -> Backtest:
    """Stop a backtest. One that has already ended is returned as it is."""
    return backtests.cancel_backtest(service, id)


@router.delete("/{id}", status_code=204)
def delete_backtest(service: TheService, id: str) -> None:
    """Delete a backtest, stopping it if need be."""
    delete_result(service, "backtest", id)
