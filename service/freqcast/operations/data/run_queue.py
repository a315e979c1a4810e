"""Queues runs of saved studies, in the transaction of the write or the request that sets them off."""

from collections.abc import Iterable
from typing import Any, Literal

from sqlalchemy import Connection

from freqcast.core.data.names import ID, id_in
from freqcast.core.engine.plan import series_used
from freqcast.core.engine.study import Study
from freqcast.core.expressions.formulas import sources
from freqcast.core.tasks.batch.pattern import is_batch
from freqcast.errors import FreqcastError
from freqcast.operations.data import inputs
from freqcast.operations.runtime.job_lifecycle import fail_within, lane_for
from freqcast.operations.runtime.service import Service
from freqcast.store import results, saved, series, series_ids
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
        # A batch is pinned by the worker that starts it, since that takes too long for a write.
        if not is_batch(study := Study.model_validate(private["study"])):
            private["pins"] = inputs.pin(connection, series_used(study), study.as_of, study.forecast_needs_history)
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
    studies = {study for _, study in saved.users_of(connection, names, on_update_only=True)}
    if patterns := saved.patterns_followed(connection, ID):
        names |= {ids.alias for ids in series_ids.of(connection, names).values() if ids and ids.alias}
        studies |= {study for pattern, study in patterns if any(id_in(name, pattern) for name in names)}
    for study in sorted(studies):
        queue_run(service, connection, study, "update")
