"""A run of a saved study with `{id}`: it starts a batch, which ends the run."""

import hashlib
import json

from freqcast.operations.forecasting.batches.accepting import PreparedBatch, add_batch, prepare_batch
from freqcast.operations.forecasting.batches.schemas import BatchRequest
from freqcast.operations.runtime.job_lifecycle import working_on
from freqcast.operations.runtime.service import Service
from freqcast.store import results
from freqcast.store.database import lock


def _fingerprint(batch: PreparedBatch) -> str:
    digest = hashlib.sha256(json.dumps([batch.pattern.study.model_dump_json(), batch.members.shared]).encode())
    for member in batch.members.items:
        digest.update(json.dumps([member.id, member.labels, member.pins]).encode())
    return digest.hexdigest()


def _waits(service: Service, run: results.Row) -> bool:
    """Whether an earlier run is still at work. This one then stays queued, so that further updates share it."""
    with service.database.write() as connection:
        if results.has_active_before(connection, run):
            service.queue.enqueue(connection, "run", run.id, lane="short", delay=service.settings.retry_seconds)
            return True
    return False


def execute_batch_run(service: Service, run: results.Row) -> None:
    if run.header.get("batch_id") or _waits(service, run):
        return
    with working_on(service, run.id) as report:
        report(0.0)
        with service.database.read() as connection:
            # An update may have brought a newer study, for as long as the run was queued.
            study = results.private_of(connection, run.id).get("study", run.private["study"])
        batch = prepare_batch(service, BatchRequest.model_validate({"study": study}))
        fingerprint = _fingerprint(batch)
        with service.database.write() as connection:
            lock(connection, f"study {run.owner}")
            current = results.get(connection, "run", run.id)
            if current is None or current.status not in results.ACTIVE or current.header.get("batch_id"):
                return
            last = results.newest(connection, "batch", run.owner)
            if last and last.status == "succeeded" and last.private["fingerprint"] == fingerprint:
                counts = {name: last.header[name] for name in ("succeeded", "failed")}
                results.revise(connection, run.id, run.header | counts | {"skipped": True, "batch_id": last.id}, {})
                results.succeed(connection, run.id, b"")
            else:
                batch_id = add_batch(service, connection, batch, run.owner, fingerprint=fingerprint, run_id=run.id)
                results.revise(connection, run.id, run.header | {"batch_id": batch_id}, current.private)
