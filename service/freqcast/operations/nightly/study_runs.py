"""Runs of saved studies: each issues a forecast, unless nothing has changed."""

import hashlib
import json
from collections.abc import Iterable
from typing import Any, Literal

from pydantic import Field
from sqlalchemy import Connection

from freqcast.core.engine.plan import make_plan
from freqcast.core.engine.study import Study
from freqcast.core.expressions.formulas import sources
from freqcast.core.tasks.forecast import run_forecast
from freqcast.core.tasks.live_record import HorizonChange, changes
from freqcast.errors import FreqcastError
from freqcast.operations.data import inputs
from freqcast.operations.forecasting.forecasts import FORECASTS
from freqcast.operations.nightly.saved import start_job
from freqcast.operations.nightly.webhooks import Delivery
from freqcast.operations.runtime.job_lifecycle import Job, fail_within, lane_for, working_on
from freqcast.operations.runtime.paging import Page
from freqcast.operations.runtime.results import header_of, require
from freqcast.operations.runtime.service import Service
from freqcast.store import results, saved, series
from freqcast.store.database import lock

Trigger = Literal["request", "schedule", "update"]


class Run(Job):
    trigger: Trigger
    progress: float
    skipped: bool = Field(description="Whether it issued nothing, because its inputs were those of the last forecast.")
    forecast_id: str | None = Field(description="The forecast that it issued, or the one that still stands.")
    changes: list[HorizonChange] = Field(description="What moved since the forecast before, and why.")
    webhook: Delivery | None = Field(description="Once the first attempt has been made.")


class RunPage(Page[Run]):
    """Newest first."""


def queue_run(service: Service, connection: Connection, name: str, trigger: Trigger) -> str | None:
    """Pins the study and its inputs as they are in this transaction. None if there is no such study."""
    lock(connection, f"study {name}")
    if (stored := saved.get(connection, "study", name)) is None:
        return None
    private = {"study": stored.definition["study"], "pins": {}, "notify": stored.definition["webhook"] is not None}
    header: dict[str, Any] = {"trigger": trigger, "skipped": False, "forecast_id": None, "changes": [], "webhook": None}
    error = None
    try:
        private["pins"] = inputs.load_for(connection, Study.model_validate(private["study"])).pins()
    except FreqcastError as refusal:
        error = refusal.detail
    # Updates that come faster than they are run share one run.
    last = results.newest(connection, "run", name)
    if (
        last
        and trigger == last.header["trigger"] == "update"
        and not error
        and results.repin(connection, last.id, private)
    ):
        return last.id
    run_id = results.new_id()
    results.add(connection, run_id, "run", header, private, owner=name)
    if error:
        fail_within(service, connection, run_id, error)
    else:
        service.queue.enqueue(connection, "run", run_id, lane=lane_for(stored.definition["seconds"]))
    return run_id


def run_after_update(service: Service, connection: Connection, changed: Iterable[str]) -> None:
    """One run for each study that follows any of these series, also through formulas."""
    if not (names := set(changed)):
        return
    formulas = series.formulas(connection)
    names |= {name for name in formulas if sources([name], formulas) & names}
    for study in saved.studies_using(connection, names, on_update_only=True):
        queue_run(service, connection, study, "update")


def _skip_if_stale(connection: Connection, run: results.Row, fingerprint: str) -> bool:
    """Ends the run if the newest forecast has its inputs, or came from a later run."""
    last = results.newest(connection, "forecast", run.owner)
    if last is None or (last.private["fingerprint"] != fingerprint and last.private["run"] < run.sequence):
        return False
    results.revise(connection, run.id, run.header | {"skipped": True, "forecast_id": last.id}, {})
    results.succeed(connection, run.id, b"")
    return True


def execute_run(service: Service, run_id: str) -> None:
    with working_on(service, run_id) as report:
        report(0.0)
        with service.database.write() as connection:
            run = require(connection, "run", run_id)
            if run.status not in results.ACTIVE:
                return
            fingerprint = hashlib.sha256(
                json.dumps([run.private["study"], run.private["pins"]], sort_keys=True).encode()
            ).hexdigest()
            if _skip_if_stale(connection, run, fingerprint):
                return
            loaded = inputs.reload(connection, run.private["pins"])
        plan = make_plan(Study.model_validate(run.private["study"]), loaded.dataset())
        forecasts, notes = run_forecast(plan, report)
        with service.database.write() as connection:
            lock(connection, f"study {run.owner}")
            if not results.report_progress(connection, run_id, 0.99) or _skip_if_stale(connection, run, fingerprint):
                return
            last, forecast_id = results.newest(connection, "forecast", run.owner), results.new_id()
            same_target = last is not None and last.header["study"]["target"] == plan.study.target
            moved = changes(FORECASTS.validate_json(last.body), forecasts) if last and same_target else []
            header = header_of(plan, loaded) | {"notes": notes, "fit_id": None}
            private = {"fingerprint": fingerprint, "run": run.sequence}
            results.add(connection, forecast_id, "forecast", header, private, FORECASTS.dump_json(forecasts), run.owner)
            outcome = {"forecast_id": forecast_id, "changes": [change.model_dump() for change in moved]}
            results.revise(connection, run_id, run.header | outcome, {})
            results.succeed(connection, run_id, b"")
            if run.private["notify"]:
                service.queue.enqueue(connection, "webhook", run_id, 1, lane="network")


def start_run(service: Service, name: str, key: str | None = None) -> dict[str, Any]:
    """The fields of a `Run`, and its study as `owner`."""
    return start_job(
        service, "study", name, key, lambda connection, study: queue_run(service, connection, study, "request")
    )
