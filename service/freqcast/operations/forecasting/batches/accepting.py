"""Checks a batch against the data, pins its revisions, and queues it."""

from dataclasses import dataclass
from typing import Any

from sqlalchemy import Connection

from freqcast.core.engine.plan import Plan
from freqcast.core.tasks.batch.layout import Layout
from freqcast.core.tasks.batch.pattern import StudyPattern
from freqcast.core.tasks.batch.results import plan_for, reads_history
from freqcast.core.tasks.batch.trial import try_some
from freqcast.errors import inside_field
from freqcast.operations.forecasting.batches.chunks import queue_turns, worker_count
from freqcast.operations.forecasting.batches.ledger import Ledger
from freqcast.operations.forecasting.batches.members import Members, find_members
from freqcast.operations.forecasting.batches.reading import as_batch, get_batch
from freqcast.operations.forecasting.batches.schemas import Batch, BatchRequest
from freqcast.operations.runtime.idempotency import IdempotentRequest
from freqcast.operations.runtime.job_lifecycle import check_seconds, require_room
from freqcast.operations.runtime.results import require
from freqcast.operations.runtime.service import Service
from freqcast.store import batch_items
from freqcast.store import results as store
from freqcast.version import __version__


@dataclass(frozen=True)
class PreparedBatch:
    pattern: StudyPattern
    members: Members
    layout: Layout
    benchmark: str
    seconds_each: float


def prepare_batch(service: Service, request: BatchRequest) -> PreparedBatch:
    """All that can be refused is refused here."""
    with inside_field("study"):
        pattern = StudyPattern(request.study)
    with service.database.read() as connection:
        history = reads_history(request.task, pattern.study)
        members = find_members(connection, pattern, request.ids, service.settings.max_batch_series, history)
        items = members.items

        def plan_at(place: int) -> Plan:
            study = pattern.study_for(items[place].id, items[place].fill_to)
            return plan_for(request.task, study, members.dataset(connection, place))

        with inside_field("study"):
            trial = try_some(len(items), plan_at, lambda place: items[place].id)
            check_seconds(service, trial.seconds_each * len(items), "give fewer `ids`, horizons or models")
    *models, benchmark = pattern.model_names([*trial.plan.graph.nodes, trial.plan.benchmark], items[trial.place].id)
    labels = list(dict.fromkeys(header for item in items for header in item.labels))
    layout = Layout.of(request.task, pattern.study, models, labels)
    return PreparedBatch(pattern, members, layout, benchmark, trial.seconds_each)


def add_batch(
    service: Service, connection: Connection, batch: PreparedBatch, owner: str | None = None, **private: Any
) -> str:
    """Its row, a row for each series, and the workers' first turns. Gives its id."""
    batch_id, members = store.new_id(), batch.members
    header = {
        "task": batch.layout.task,
        "study": batch.pattern.study.model_dump(mode="json"),
        "layout": batch.layout.model_dump(),
        "total": len(members.items),
        "succeeded": 0,
        "failed": 0,
        "version": __version__,
        "notes": members.notes,
    }
    ledger = Ledger(seconds_each=batch.seconds_each, left=[(0, len(members.items))])
    queue_turns(service, connection, batch_id, ledger, worker_count(service, connection))
    store.add(connection, batch_id, "batch", header, ledger.stored_in(private | {"pins": members.shared}), owner=owner)
    batch_items.add(connection, require(connection, "batch", batch_id).sequence, (m.as_row() for m in members.items))
    return batch_id


def accept_batch(service: Service, request: BatchRequest, key: str | None = None) -> Batch:
    attempt = IdempotentRequest.of(key, "batch", request)
    if earlier := attempt.earlier(service.database):
        return get_batch(service, earlier)
    prepared = prepare_batch(service, request)
    with service.database.write() as connection:
        if not (batch_id := attempt.claim(connection)):
            require_room(service, connection)
            batch_id = add_batch(service, connection, prepared)
            attempt.remember(connection, batch_id)
        return as_batch(require(connection, "batch", batch_id))
