"""The life of a job: progress, cancellation and failure."""

import logging
import time
from collections.abc import Iterator
from contextlib import contextmanager
from datetime import datetime

from pydantic import Field
from sqlalchemy import Connection

from freqcast.core.data.schema import Reply
from freqcast.core.engine.plan import Plan
from freqcast.core.engine.workload import estimated_seconds
from freqcast.errors import Busy, FreqcastError, InvalidInput, Unavailable
from freqcast.operations.runtime.results import is_id
from freqcast.operations.runtime.service import Lane, Service
from freqcast.settings import Settings
from freqcast.store import results as store

REPORT_EVERY_SECONDS = 0.25
LONG_SECONDS = 1.0
log = logging.getLogger(__name__)


class Job(Reply):
    id: str
    status: store.Status
    error: str | None = Field(description="Why it failed.")
    created_at: datetime
    started_at: datetime | None
    finished_at: datetime | None


class _Ended(BaseException):
    """The job was cancelled or deleted, or another worker finished it. No handler of errors may catch that."""


def out_of_time(settings: Settings) -> str:
    return (
        f"The job passed the time limit of {settings.max_job_seconds:g} seconds; "
        "make the study smaller, or raise FREQCAST_MAX_JOB_SECONDS."
    )


def require_room(service: Service, connection: Connection) -> None:
    """Raises Busy if the queue is full."""
    if store.active_count(connection) >= service.settings.max_queued_jobs:
        raise Busy(f"{service.settings.max_queued_jobs:,} jobs are waiting, which is the limit; try again later.")


class ProgressReporter:
    """Stores a job's progress, and stops the work once the job is no longer wanted."""

    def __init__(self, service: Service, job_id: str) -> None:
        self._service, self._job_id = service, job_id
        self._due, self._deadline = 0.0, time.monotonic() + service.settings.max_job_seconds

    def __call__(self, share: float) -> None:
        if (moment := time.monotonic()) > self._deadline:
            raise FreqcastError(out_of_time(self._service.settings))
        if moment >= self._due:
            with self._service.database.write() as connection:
                if not store.report_progress(connection, self._job_id, min(share, 0.99)):
                    raise _Ended
            self._due = time.monotonic() + REPORT_EVERY_SECONDS


@contextmanager
def working_on(service: Service, job_id: str) -> Iterator[ProgressReporter]:
    """An error inside fails the job, unless it is the database's: then the job can be tried again."""
    try:
        yield ProgressReporter(service, job_id)
    except _Ended:
        pass
    except Unavailable:
        raise
    except FreqcastError as error:
        fail(service, job_id, error.detail)
    except Exception as error:
        log.exception("Job %s failed", job_id)
        fail(service, job_id, f"The job met an internal error ({type(error).__name__}); see the worker's log.")


def notify(service: Service, connection: Connection, job_id: str) -> None:
    """Queues the webhook of a run that has just ended, if it has one."""
    if store.private_of(connection, job_id).get("notify"):
        service.queue.enqueue(connection, "webhook", job_id, 1, lane="network")


def fail_within(service: Service, connection: Connection, job_id: str, reason: str) -> None:
    """A batch fails the run that it belongs to."""
    if store.stop(connection, job_id, "failed", reason):
        notify(service, connection, job_id)
        if run_id := store.private_of(connection, job_id).get("run_id"):
            fail_within(service, connection, run_id, reason)


def fail(service: Service, job_id: str, reason: str) -> None:
    with service.database.write() as connection:
        fail_within(service, connection, job_id, reason)


def check_seconds(service: Service, seconds: float, remedy: str) -> float:
    if seconds > (limit := service.settings.max_work_seconds):
        raise InvalidInput(
            f"The job is estimated at {seconds:,.0f} seconds of work and the limit is {limit:,.0f}; {remedy}."
        )
    return seconds


def checked_seconds(service: Service, plan: Plan, repeats: int = 1) -> float:
    """The estimated seconds of a job. Raises InvalidInput if they pass the limit."""
    remedy = "use fewer origins, horizons, models, search candidates or placebo draws"
    return check_seconds(service, estimated_seconds(plan) * repeats, remedy)


def lane_for(seconds: float) -> Lane:
    return "long" if seconds > LONG_SECONDS else "short"


def is_active(service: Service, job_id: str) -> bool:
    with service.database.read() as connection:
        return is_id(job_id) and store.status_of(connection, job_id) in store.ACTIVE
