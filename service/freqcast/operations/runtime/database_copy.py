"""Copies everything to another database, to move there or as a backup."""

from freqcast.operations.runtime.service import Service
from freqcast.store import parts, results
from freqcast.store.copying import copy_tables


def copy_service(source: Service, target: Service) -> dict[str, int]:
    """One snapshot, all or nothing. The job engine's own tables stay behind, so unfinished work is queued anew."""
    with source.database.read() as reading, target.database.write() as writing:
        counts = copy_tables(reading, writing)
        for job in results.jobs(writing):
            delivery = job.header.get("webhook") or {}
            if job.status in results.ACTIVE:
                parts.clear(writing, job.id)
                if job.kind == "pull":
                    target.queue.enqueue(writing, "pull", job.id, 1, lane="network")
                elif job.kind == "batch":
                    for turn in results.private_of(writing, job.id)["ledger"]["turns"]:
                        target.queue.enqueue(writing, "batch", job.id, int(turn), lane="long")
                else:
                    target.queue.enqueue(writing, job.kind, job.id, lane="long")
            elif delivery.get("status") == "pending":
                target.queue.enqueue(writing, "webhook", job.id, delivery["attempts"] + 1, lane="network")
    return counts
