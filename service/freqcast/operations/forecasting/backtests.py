"""Backtests: accepted by the API, run by a worker."""

import base64
import zlib
from typing import Any

import numpy as np
from pydantic import Field, TypeAdapter

from freqcast.core.data.arrays import Floats, number
from freqcast.core.data.periods import MONDAY_TO_FRIDAY, WEEKEND, Calendar
from freqcast.core.engine.plan import Plan
from freqcast.core.engine.study import Study
from freqcast.core.tasks.backtest import (
    BacktestRequest,
    HorizonBacktest,
    PeriodScores,
    Placebo,
    plan_backtest,
    run_backtest,
)
from freqcast.core.tasks.evaluate import ForecastSet, backtest_forecast_set
from freqcast.core.tasks.placebo import METRICS, add_placebo, best_draws, check_placebo, placebo_figures
from freqcast.errors import Conflict
from freqcast.operations.data import inputs
from freqcast.operations.forecasting.provenance import StoredResult, header_of
from freqcast.operations.runtime.idempotency import IdempotentRequest
from freqcast.operations.runtime.job_lifecycle import Job, checked_seconds, lane_for, require_room, working_on
from freqcast.operations.runtime.paging import Page, PageQuery
from freqcast.operations.runtime.results import fetch, fields_of, list_results, require
from freqcast.operations.runtime.service import Service
from freqcast.store import parts
from freqcast.store import results as store
from freqcast.store.database import lock
from freqcast.version import __version__

_RESULTS = TypeAdapter(list[HorizonBacktest])
# Long enough to dwarf the cost of queueing a chunk, and short enough for other jobs to get their turn.
CHUNK_SECONDS = 3.0
FEWEST_CHUNKS, MOST_CHUNKS = 8, 500


class BacktestSummary(StoredResult, Job):
    progress: float = Field(description="From 0 to 1.")
    placebo: Placebo | None

    def request(self) -> dict[str, Any]:
        """A body that asks for the same again."""
        placebo = {"placebo": self.placebo.model_dump()} if self.placebo else {}
        return self.study.model_dump(mode="json", exclude_defaults=True) | placebo


class Backtest(BacktestSummary):
    results: list[HorizonBacktest] | None = Field(description="One for each horizon, once it has succeeded.")

    def finished_results(self) -> list[HorizonBacktest]:
        if self.results is None:
            remedy = "wait for it with ?wait=30" if self.status in store.ACTIVE else "submit it again"
            raise Conflict(f"The backtest is {self.status} and has no results; {remedy}.")
        return self.results


class BacktestPage(Page[BacktestSummary]):
    """Newest first."""


def accept_backtest(
    service: Service, request: BacktestRequest, key: str | None = None, job_id: str | None = None
) -> Backtest:
    """Check the study against the data, pin the revisions, and queue the job in one transaction with its row."""
    attempt = IdempotentRequest.of(key, "backtest", request)
    if earlier := attempt.earlier(service.database):
        return get_backtest(service, earlier)
    study, placebo = request.study(), request.placebo
    loaded = inputs.load_study(service, study)
    plan = plan_backtest(study, loaded.dataset(), request.coefficient_paths)
    if placebo:
        check_placebo(plan, placebo)
    repeats = 1 + (placebo.draws if placebo else 0)
    seconds = checked_seconds(service, plan, repeats)
    chunks = min(max(FEWEST_CHUNKS, round(seconds / CHUNK_SECONDS)), MOST_CHUNKS, placebo.draws) if placebo else 0
    header = header_of(plan, loaded) | {"placebo": placebo and placebo.model_dump()}
    private = {"pins": loaded.pins(), "coefficient_paths": request.coefficient_paths, "chunks": chunks}
    job_id = job_id or store.new_id()
    with service.database.write() as connection:
        if earlier := attempt.claim(connection):
            return _backtest(require(connection, "backtest", earlier))
        require_room(service, connection)
        store.add(connection, job_id, "backtest", header, private)
        attempt.remember(connection, job_id)
        service.queue.enqueue(connection, "backtest", job_id, lane=lane_for(seconds / repeats))
        return _backtest(require(connection, "backtest", job_id))


def _planned(service: Service, job_id: str) -> tuple[store.Row, Plan]:
    with service.database.read() as connection:
        row = require(connection, "backtest", job_id)
        study = Study.model_validate(row.header["study"])
        loaded = inputs.reload(connection, row.private["pins"], study.needs_history)
    return row, plan_backtest(study, loaded.dataset())


def _packed(hits: Floats) -> str:
    return base64.b64encode(zlib.compress(np.nan_to_num(hits, nan=2).astype(np.uint8).tobytes(), 1)).decode()


def _unpacked(text: str, shape: tuple[int, ...]) -> Floats:
    return np.array([0, 1, np.nan])[np.frombuffer(zlib.decompress(base64.b64decode(text)), np.uint8)].reshape(shape)


def _packed_floats(values: Floats | None) -> str:
    return base64.b64encode(np.asarray(values, "<f8").tobytes()).decode()


def _unpacked_floats(text: str, rows: int) -> Floats:
    return np.frombuffer(base64.b64decode(text), "<f8").reshape(rows, -1)


def execute_backtest(service: Service, job_id: str) -> None:
    """The real backtest. With a placebo, its result waits as part 0 for the chunks of draws that it queues."""
    with working_on(service, job_id) as report:
        report(0.0)
        row, plan = _planned(service, job_id)
        chunks = row.private["chunks"]
        outcome = run_backtest(plan, lambda share: report(share / (chunks + 1)), row.private["coefficient_paths"])
        header = row.header | {
            "notes": list(dict.fromkeys(row.header["notes"] + outcome.notes)),
            "version": __version__,
        }
        private = row.private | {
            "calendar": vars(plan.sample.calendar),
            "hits": [_packed(own.hits) for own in outcome.scores],
        }
        private["crps"] = [_packed_floats(own.crps) for own in outcome.scores]
        private["naive_error"] = number(outcome.scores[0].naive_error)
        private["breakdowns"] = [[item.model_dump() for item in items] for items in outcome.breakdowns]
        body = _RESULTS.dump_json(outcome.results)
        with service.database.write() as connection:
            lock(connection, f"job {job_id}")
            if not store.revise(connection, job_id, header, private):
                return
            if not chunks:
                store.succeed(connection, job_id, body)
            elif parts.add(connection, job_id, 0, body):
                for chunk in range(1, chunks + 1):
                    service.queue.enqueue(connection, "placebo", job_id, chunk, lane="long")


def execute_placebo(service: Service, job_id: str, chunk: int) -> None:
    """One chunk of draws. Whichever chunk finds all parts in place ends the job, so no worker waits for another."""
    with working_on(service, job_id) as report:
        report(0.0)
        row, plan = _planned(service, job_id)
        placebo, chunks = Placebo(**row.header["placebo"]), row.private["chunks"]
        draws = range(placebo.draws * (chunk - 1) // chunks, placebo.draws * chunk // chunks)
        figures = placebo_figures(plan, placebo.seed, draws, lambda share: report(0.0))
        if _store_chunk(service, job_id, chunk, chunks, figures):
            _finish_placebo(service, job_id, placebo)


def _finish_placebo(service: Service, job_id: str, placebo: Placebo) -> None:
    with service.database.read() as connection:
        row, stored = require(connection, "backtest", job_id), parts.all_of(connection, job_id)
    if not stored:
        return
    results = _RESULTS.validate_json(stored[0])
    shape = (placebo.draws, len(results), len(results[0].models), len(METRICS))
    figures, benchmark = np.frombuffer(b"".join(stored[1:]), "<f8").reshape(shape), row.header["study"]["benchmark"]
    add_placebo(results, figures)
    draws = [best_draws(result, figures[:, place], benchmark) for place, result in enumerate(results)]
    private = row.private | {"placebo_draws": [item and item.model_dump() for item in draws]}
    with service.database.write() as connection:
        store.revise(connection, job_id, row.header, private)
        store.succeed(connection, job_id, _RESULTS.dump_json(results))


def _store_chunk(service: Service, job_id: str, chunk: int, chunks: int, figures: Floats) -> bool:
    """True once all are there."""
    with service.database.write() as connection:
        lock(connection, f"job {job_id}")
        if not store.report_progress(connection, job_id, 0.0):
            return False
        parts.add(connection, job_id, chunk, figures.astype("<f8").tobytes())
        done = parts.count(connection, job_id)
        store.report_progress(connection, job_id, min(done / (chunks + 1), 0.99))
    return done == chunks + 1


def _backtest(row: store.Row) -> Backtest:
    return Backtest.model_validate(fields_of(row) | {"results": row.body and _RESULTS.validate_json(row.body)})


def get_backtest(service: Service, job_id: str) -> Backtest:
    return _backtest(fetch(service, "backtest", job_id))


def _calendar(stored: dict[str, Any]) -> Calendar:
    """The first release stored a flag, `weekends`, in place of the working week."""
    week = stored.get("working_week", MONDAY_TO_FRIDAY | WEEKEND * stored.get("weekends", False))
    return Calendar(stored["frequency"], stored["weekday"], week)


def forecast_sets_of(row: store.Row) -> tuple[Backtest, list[ForecastSet]]:
    """A finished backtest, ready to be evaluated."""
    backtest, forecast_sets = _backtest(row), []
    for index, result in enumerate(backtest.finished_results()):
        hits = _unpacked(
            row.private["hits"][index], (len(result.models), len(backtest.study.coverage), len(result.actual))
        )
        # The first release stored neither of these.
        crps = _unpacked_floats(row.private["crps"][index], len(hits)) if "crps" in row.private else None
        scores = PeriodScores(hits, crps, row.private.get("naive_error") or np.nan)
        forecast_sets.append(backtest_forecast_set(result, scores, backtest.study, _calendar(row.private["calendar"])))
    return backtest, forecast_sets


def list_backtests(service: Service, query: PageQuery) -> BacktestPage:
    return BacktestPage(**list_results(service, "backtest", query))


def cancel_backtest(service: Service, job_id: str) -> Backtest:
    """One that has already ended stays as it is."""
    with service.database.write() as connection:
        store.stop(connection, require(connection, "backtest", job_id).id, "cancelled", None)
        return _backtest(require(connection, "backtest", job_id))
