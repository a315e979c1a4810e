"""Queues runs of saved studies, in the transaction of the write or the request that sets them off."""

from collections.abc import Iterable
from typing import Any, Literal

from sqlalchemy import Connection

from freqcast.core.engine.study import Study
from freqcast.core.expressions.formulas import sources
from freqcast.errors import FreqcastError
from freqcast.operations.data import inputs
from freqcast.operations.runtime.job_lifecycle import fail_within, lane_for
from freqcast.operations.runtime.service import Service
from freqcast.store import results, saved, series
from freqcast.store.database import lock

Trigger = Literal["request", "schedule", "update"]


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
