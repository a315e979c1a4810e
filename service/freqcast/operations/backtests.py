"""Backtests: accepted by the API, run by a worker."""

from pydantic import Field, TypeAdapter

from freqcast.core.backtest import HorizonBacktest, plan_backtest, run_backtest
from freqcast.core.plan import series_used
from freqcast.core.study import Study
from freqcast.errors import Conflict
from freqcast.operations import inputs
from freqcast.operations.idempotency import Attempt
from freqcast.operations.paging import Page, PageQuery, page_fields
from freqcast.operations.results import StoredResult, fetch, fields_of, header_of, require
from freqcast.operations.running import Job, working_on
from freqcast.operations.service import Service
from freqcast.store import results as store
from freqcast.version import __version__

_RESULTS = TypeAdapter(list[HorizonBacktest])


class BacktestSummary(StoredResult, Job):
    progress: float = Field(description="From 0 to 1.")


class Backtest(BacktestSummary):
    results: list[HorizonBacktest] | None = Field(description="One for each horizon, once it has succeeded.")

    def finished_results(self) -> list[HorizonBacktest]:
        if self.results is None:
            remedy = "wait for it with ?wait=30" if self.status in store.ACTIVE else "submit it again"
            raise Conflict(f"The backtest is {self.status} and has no results; {remedy}.")
        return self.results


class BacktestPage(Page[BacktestSummary]):
    """Newest first."""


def accept_backtest(service: Service, study: Study, key: str | None = None, job_id: str | None = None) -> Backtest:
    """Check the study against the data, pin the revisions, and queue the job in one transaction with its row."""
    attempt = Attempt.of(key, "backtest", study)
    if earlier := attempt.earlier(service.database):
        return get_backtest(service, earlier)
    with service.database.read() as connection:
        loaded = inputs.load(connection, series_used(study), study.as_of)
    header = header_of(plan_backtest(study, loaded.dataset()), loaded)
    job_id = job_id or store.new_id()
    with service.database.write() as connection:
        if earlier := attempt.claim(connection):
            return _backtest(require(connection, "backtest", earlier))
        store.add(connection, job_id, "backtest", header, {"pins": loaded.pins()})
        attempt.remember(connection, job_id)
        service.queue.enqueue(connection, "backtest", job_id)
        return _backtest(require(connection, "backtest", job_id))


def execute_backtest(service: Service, job_id: str) -> None:
    with working_on(service, job_id) as report:
        report(0.0)
        with service.database.read() as connection:
            row = require(connection, "backtest", job_id)
            loaded = inputs.reload(connection, row.private["pins"])
        outcome = run_backtest(plan_backtest(Study.model_validate(row.header["study"]), loaded.dataset()), report)
        notes = list(dict.fromkeys(row.header["notes"] + outcome.notes))
        body = _RESULTS.dump_json(outcome.results)
        with service.database.write() as connection:
            store.succeed(connection, job_id, row.header | {"notes": notes, "version": __version__}, body)


def _backtest(row: store.Row) -> Backtest:
    return Backtest.model_validate(fields_of(row) | {"results": row.body and _RESULTS.validate_json(row.body)})


def get_backtest(service: Service, job_id: str) -> Backtest:
    return _backtest(fetch(service, "backtest", job_id))


def list_backtests(service: Service, query: PageQuery) -> BacktestPage:
    with service.database.read() as connection:
        rows = store.page(connection, "backtest", query.numeric_cursor(), query.limit + 1)
    return BacktestPage(**page_fields(rows, query, fields_of, "sequence"))


def cancel_backtest(service: Service, job_id: str) -> Backtest:
    """One that has already ended stays as it is."""
    with service.database.write() as connection:
        store.stop(connection, require(connection, "backtest", job_id).id, "cancelled", None)
        return _backtest(require(connection, "backtest", job_id))
