"""Health, and clearing away what is no longer needed."""

from dataclasses import dataclass
from datetime import timedelta
from itertools import product
from typing import get_args

from freqcast.operations.runtime.service import Service
from freqcast.store import idempotency, results, series, workers
from freqcast.store.database import now

# Longer than any request takes between reading a series and storing its job.
_ACCEPTANCE_MARGIN = timedelta(minutes=10)
KEYS_LAST = timedelta(days=30)


@dataclass(frozen=True)
class QueueState:
    counts: dict[tuple[str, str], int]  # by kind and status
    longest_wait: float


def live_workers(service: Service) -> set[str]:
    with service.database.read() as connection:
        return workers.alive(connection, service.settings.worker_timeout_seconds)


def queue_state(service: Service) -> QueueState:
    with service.database.read() as connection:
        counts, oldest = results.job_counts(connection), results.oldest(connection, ["queued"])
    every = dict.fromkeys(product(results.JOB_KINDS, get_args(results.Status)), 0)
    return QueueState(every | counts, (now() - oldest).total_seconds() if oldest else 0.0)


def prune_expired(service: Service) -> None:
    """Removes silent workers, deleted series, old idempotency keys and old jobs."""
    with service.database.write() as connection:
        workers.remove_silent(connection, timeout=3600)
        series.purge_deleted(connection, (results.oldest(connection, results.ACTIVE) or now()) - _ACCEPTANCE_MARGIN)
        idempotency.prune(connection, now() - KEYS_LAST)
        if days := service.settings.keep_jobs_days:
            results.prune_jobs(connection, now() - timedelta(days=days))
        if days := service.settings.keep_batches_days:
            results.prune_batch(connection, now() - timedelta(days=days))
