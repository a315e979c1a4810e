"""A backtest as one HTML file that needs nothing else."""

from fastapi.responses import HTMLResponse

from freqcast.operations.forecasting.reports import ReportQuery, load_report
from freqcast.operations.runtime.service import Service
from freqcast.web.charts.backtests import exhibits
from freqcast.web.rendering import html
from freqcast.web.tables import metrics_table
from freqcast.web.verdict import verdict

_SECONDS_A_HORIZON = 0.8


def report_page(service: Service, job_id: str, query: ReportQuery) -> HTMLResponse:
    report = load_report(service, job_id, query)
    sections = [
        {
            "ranking": horizon.ranking,
            "verdict": verdict(horizon),
            "table": metrics_table(horizon.ranking),
            "exhibits": list(exhibits(horizon)),
        }
        for horizon in report.horizons
    ]
    with service.admission.queued(_SECONDS_A_HORIZON * len(sections)):
        page = html("report.html", backtest=report.backtest, study=report.backtest.study, sections=sections)
    page.headers["Content-Disposition"] = f'inline; filename="backtest-{report.backtest.id}.html"'
    return page
