"""Health, and clearing away what is no longer needed."""

from datetime import timedelta

from freqcast.operations.service import Service
from freqcast.store import results, series, workers
from freqcast.store.database import now

# Longer than any request takes between reading a series and storing its job.
_ACCEPTANCE_MARGIN = timedelta(minutes=10)


def live_workers(service: Service) -> set[str]:
    with service.database.read() as connection:
        return workers.alive(connection, service.settings.worker_timeout_seconds)


def tidy(service: Service) -> None:
    with service.database.write() as connection:
        workers.remove_silent(connection, timeout=3600)
        series.purge_deleted(connection, (results.oldest_active(connection) or now()) - _ACCEPTANCE_MARGIN)
