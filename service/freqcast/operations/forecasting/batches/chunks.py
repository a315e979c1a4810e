"""Runs a batch in chunks of consecutive series.

A queued task is one worker's turn: for a few seconds it takes a chunk, stores its results and takes the next. Then it
goes to the back of the queue, so that other jobs get their turns. There is one turn for each live worker.
"""

import time
from collections.abc import Iterator, Mapping, Sequence
from functools import partial
from typing import Any, NamedTuple

from pydantic import TypeAdapter
from sqlalchemy import Connection

from freqcast.core.data.progress import Progress
from freqcast.core.engine.plan import Plan
from freqcast.core.engine.study import Study
from freqcast.core.estimation.structural.shared_gains import SharedGains, sharing_gains
from freqcast.core.tasks.batch.layout import Layout
from freqcast.core.tasks.batch.pattern import StudyPattern
from freqcast.core.tasks.batch.pooled import PooledHorizon, PooledMetrics
from freqcast.core.tasks.batch.results import ItemResult, plan_for, reads_history, run_items
from freqcast.operations.data import inputs
from freqcast.operations.forecasting.batches.ledger import Ledger
from freqcast.operations.runtime.job_lifecycle import fail_within, notify, working_on
from freqcast.operations.runtime.service import Service
from freqcast.store import batch_items, workers
from freqcast.store import results as store
from freqcast.store.database import lock

TURN_SECONDS = 5.0
# A chunk that passes either gives the rest of its series back.
OVERRUN_SECONDS, MOST_BYTES = 5.0, 30_000_000
_SERIES_A_LOAD, _PAGE = 50, 1000
SUMMARY = TypeAdapter(list[PooledHorizon])


def _outcome(item: batch_items.Row, result: ItemResult) -> dict[str, Any]:
    return result._asdict() | {
        "status": "failed" if result.error else "succeeded",
        "notes": item.notes + result.notes,
        "figures": result.figures or None,
        "details": result.details or None,
    }


def _results(
    service: Service, batch: store.Row, items: Sequence[batch_items.Row], progress: Progress
) -> Iterator[tuple[batch_items.Row, ItemResult]]:
    pattern, layout = StudyPattern(Study.model_validate(batch.header["study"])), Layout(**batch.header["layout"])
    history = reads_history(layout.task, pattern.study)
    with service.database.read() as connection:
        shared = inputs.reload(connection, batch.private["pins"], history)
    common, common_revisions = shared.dataset(), shared.revisions()

    def plan(item: batch_items.Row, own: inputs.Inputs) -> Plan:
        return plan_for(layout.task, pattern.study_for(item.id, item.fill_to), common | own.dataset())

    def recorded(own: inputs.Inputs) -> list[dict[str, Any]]:
        revisions = {(used.series, used.revision): used for used in (*common_revisions, *own.revisions())}
        return [revisions[key].model_dump() for key in sorted(revisions)]

    for low in range(0, len(items), _SERIES_A_LOAD):
        part = items[low : low + _SERIES_A_LOAD]
        with service.database.read() as connection:
            loaded = inputs.reload_each(connection, [item.pins for item in part], history)
        planners = [partial(plan, *pair) for pair in zip(part, loaded, strict=True)]
        yield from zip(part, run_items(layout, planners, progress, list(map(recorded, loaded))), strict=True)


def _summary(service: Service, batch: store.Row) -> bytes:
    layout = Layout(**batch.header["layout"])
    if layout.task == "forecast":
        return b""
    pooled, after = PooledMetrics(layout.models, layout.horizons, batch.header["study"]["coverage"]), -1
    while True:
        with service.database.read() as connection:
            rows = batch_items.page(connection, batch.sequence, "succeeded", after, _PAGE, with_figures=True)
        if not rows:
            return SUMMARY.dump_json(pooled.results())
        numbers, after = layout.unpack([row.figures for row in rows]).numbers, rows[-1].position
        pooled.add(dict(zip(layout.columns, numbers.swapaxes(0, 1), strict=True)))


def _finish(service: Service, batch_id: str) -> None:
    with service.database.read() as connection:
        if (batch := store.get(connection, "batch", batch_id)) is None:
            return
    summary = _summary(service, batch)
    with service.database.write() as connection:
        lock(connection, f"job {batch_id}")
        if run := store.get(connection, "run", batch.private.get("run_id", "")):
            counts = {name: batch.header[name] for name in ("succeeded", "failed")}
            store.revise(connection, run.id, run.header | counts, run.private)
        if not batch.header["succeeded"]:
            for first in batch_items.page(connection, batch.sequence, "failed", -1, 1):
                fail_within(service, connection, batch_id, f"Every series failed. For {first.id}: {first.error}")
        elif store.succeed(connection, batch_id, summary) and run and store.succeed(connection, run.id, b""):
            notify(service, connection, run.id)


def queue_turns(service: Service, connection: Connection, batch_id: str, ledger: Ledger, count: int) -> None:
    for turn in ledger.new_turns(count):
        service.queue.enqueue(connection, "batch", batch_id, turn, lane="long")


def worker_count(service: Service, connection: Connection) -> int:
    return max(len(workers.alive(connection, service.settings.worker_timeout_seconds)), 1)


class _Done(NamedTuple):
    """What became of a chunk. Its series after the last outcome are given back."""

    chunk: tuple[int, int]
    outcomes: Mapping[int, Mapping[str, Any]]
    seconds: float = 0.0


class _Next(NamedTuple):
    batch: store.Row
    chunk: tuple[int, int]
    items: Sequence[batch_items.Row]


def _exchange(service: Service, batch_id: str, turn: int, done: _Done | None, goes_on: bool) -> _Next | None:
    """Stores a turn's last chunk, and gives it another. A turn that starts again gets the chunk that it held."""
    with service.database.write() as connection:
        lock(connection, f"job {batch_id}")
        if (batch := store.get(connection, "batch", batch_id)) is None or batch.status not in store.ACTIVE:
            return None
        header, ledger, count = dict(batch.header), Ledger.of(batch.private), worker_count(service, connection)
        if turn not in ledger.turns or (done and done.chunk != ledger.turns[turn]):
            return None
        if done is not None:
            ended, (first, stop) = batch_items.end(connection, batch.sequence, done.outcomes), done.chunk
            header |= {status: header[status] + ended.count(status) for status in ("succeeded", "failed")}
            ledger.give_back(max(done.outcomes, default=first - 1) + 1, stop, in_pieces=not done.outcomes)
            ledger.seconds_each = done.seconds / len(done.outcomes) if done.seconds else ledger.seconds_each
            ledger.turns[turn] = None
        share = (header["succeeded"] + header["failed"]) / header["total"]
        chunk = ledger.turns[turn] = ledger.turns[turn] or (ledger.take(count) if goes_on else None)
        # The last turn stays until the batch has ended, so that a crash before then is made good.
        if chunk is None and share < 1:
            del ledger.turns[turn]
        queue_turns(service, connection, batch_id, ledger, count)
        store.revise(connection, batch_id, header, ledger.stored_in(batch.private))
        for job_id in filter(None, (batch_id, batch.private.get("run_id"))):
            store.report_progress(connection, job_id, min(share, 0.99))
        if chunk is not None:
            return _Next(batch, chunk, batch_items.queued(connection, batch.sequence, *chunk))
    if share == 1:
        _finish(service, batch_id)
    return None


def _run(service: Service, given: _Next, progress: Progress) -> _Done:
    outcomes, size, started = {}, 0, time.monotonic()
    for item, result in _results(service, given.batch, given.items, progress):
        outcomes[item.position], size = _outcome(item, result), size + len(result.figures) + len(result.details)
        if time.monotonic() - started > OVERRUN_SECONDS or size > MOST_BYTES:
            break
    return _Done(given.chunk, outcomes, time.monotonic() - started)


def execute_turn(service: Service, batch_id: str, turn: int) -> None:
    """Whichever turn ends the last series ends the batch, so no worker waits for another."""
    with working_on(service, batch_id) as report, sharing_gains(SharedGains()):
        given, until = _exchange(service, batch_id, turn, None, True), time.monotonic() + TURN_SECONDS
        while given is not None:
            done = _run(service, given, lambda share: report(0.0))
            given = _exchange(service, batch_id, turn, done, time.monotonic() < until)


def give_up_turn(service: Service, reason: str, batch_id: str, turn: int) -> None:
    """For a chunk that ends its worker. It is split until the series at fault stands alone, and that one fails."""
    if (held := _exchange(service, batch_id, turn, None, False)) is not None:
        failed = {item.position: _outcome(item, ItemResult(reason, [])) for item in held.items}
        _exchange(service, batch_id, turn, _Done(held.chunk, failed if len(failed) == 1 else {}), False)
