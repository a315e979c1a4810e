"""Runs of saved studies: each issues a forecast, unless nothing has changed."""

import hashlib
import json
from typing import Any

from pydantic import Field
from sqlalchemy import Connection

from freqcast.core.data.names import ID
from freqcast.core.engine.plan import make_plan
from freqcast.core.engine.study import Study
from freqcast.core.tasks.forecast import run_forecast
from freqcast.core.tasks.live_record import HorizonChange, changes
from freqcast.operations.data import inputs
from freqcast.operations.data.run_queue import Trigger, queue_run
from freqcast.operations.forecasting.forecasts import FORECASTS
from freqcast.operations.forecasting.provenance import header_of
from freqcast.operations.nightly.batch_runs import execute_batch_run
from freqcast.operations.nightly.saved import start_job
from freqcast.operations.nightly.webhooks import Delivery
from freqcast.operations.runtime.job_lifecycle import Job, working_on
from freqcast.operations.runtime.paging import Page
from freqcast.operations.runtime.results import require
from freqcast.operations.runtime.service import Service
from freqcast.store import results
from freqcast.store.database import lock


class Run(Job):
    trigger: Trigger
    progress: float
    skipped: bool = Field(description="Whether it issued nothing, because its inputs were those of the last forecast.")
    forecast_id: str | None = Field(description="The forecast that it issued, or the one that still stands.")
    batch_id: str | None = Field(None, description="In its place, for a study with `{id}`: the batch.")
    succeeded: int | None = Field(None, description="How many of that batch's series did.")
    failed: int | None = None
    changes: list[HorizonChange] = Field(description="What moved since the forecast before, and why.")
    webhook: Delivery | None = Field(description="Once the first attempt has been made.")


class RunPage(Page[Run]):
    """Newest first."""


def _skip_if_stale(connection: Connection, run: results.Row, fingerprint: str) -> bool:
    """Ends the run if the newest forecast has its inputs, or came from a later run."""
    last = results.newest(connection, "forecast", run.owner)
    if last is None or (last.private["fingerprint"] != fingerprint and last.private["run"] < run.sequence):
        return False
    results.revise(connection, run.id, run.header | {"skipped": True, "forecast_id": last.id}, {})
    results.succeed(connection, run.id, b"")
    return True


def _execute_lone_run(service: Service, run_id: str) -> None:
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


def execute_run(service: Service, run_id: str) -> None:
    with service.database.read() as connection:
        run = results.get(connection, "run", run_id)
    if run is None or run.status not in results.ACTIVE:
        return
    if ID in run.private["study"]["target"]:
        execute_batch_run(service, run)
    else:
        _execute_lone_run(service, run_id)


def start_run(service: Service, name: str, key: str | None = None) -> dict[str, Any]:
    """The fields of a `Run`, and its study as `owner`."""
    return start_job(
        service, "study", name, key, lambda connection, study: queue_run(service, connection, study, "request")
    )
