"""A stored backtest's report."""

from fastapi.responses import HTMLResponse

from freqcast.operations.forecasting.reports import ReportQuery, load_report
from freqcast.operations.runtime.service import Service
from freqcast.presentation.report import report_html
from freqcast.web.rendering import as_page
from freqcast.web.subjects import subject_of

_SECONDS_A_HORIZON = 0.8


def report_page(service: Service, job_id: str, query: ReportQuery) -> HTMLResponse:
    report = load_report(service, job_id, query)
    job, subject = report.backtest, subject_of(service, report.backtest.study.target)
    with service.admission.queued(_SECONDS_A_HORIZON * len(report.horizons)):
        page = as_page(report_html(subject.title, job.study, report.horizons, job.notes, job.request(), job))
    page.headers["Content-Disposition"] = f'inline; filename="backtest-{job.id}.html"'
    return page
