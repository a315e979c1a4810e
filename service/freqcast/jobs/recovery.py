"""What DBOS leaves to us: noticing dead workers, reporting jobs that it has given up on, and pruning."""

import logging
import time
from datetime import timedelta

from dbos import DBOS

from freqcast.jobs.workflows import TASKS, give_up
from freqcast.operations.runtime.maintenance import live_workers, prune_expired
from freqcast.operations.runtime.service import Service
from freqcast.store import workers
from freqcast.store.database import now

_GIVEN_UP = {
    "MAX_RECOVERY_ATTEMPTS_EXCEEDED": "The job's worker died each time that it ran, perhaps for lack of memory; "
    "make the study smaller, or give the workers more.",
    "ERROR": "The job engine met an internal error; see the worker's log, and submit it again.",
}
# Our own rows hold all that matters of a finished job.
_WORKFLOWS_LAST = timedelta(minutes=10)
log = logging.getLogger(__name__)


class Lookout:
    """One worker's heartbeat, and its watch over the others'."""

    def __init__(self, service: Service, worker_id: str) -> None:
        self._service, self._id = service, worker_id
        self._patience = service.settings.worker_timeout_seconds / 2
        self._last_beat, self._steady_from = time.monotonic(), 0.0

    def beat(self) -> None:
        with self._service.database.write() as connection:
            workers.beat(connection, self._id)
        if time.monotonic() - self._last_beat > self._patience:
            self._steady_from = time.monotonic() + self._patience
        self._last_beat = time.monotonic()

    def recover(self) -> None:
        # After an outage everyone looks dead, until they have had the chance to beat again.
        if not self._steady_from < time.monotonic() < self._last_beat + self._patience:
            return
        # Listed before the heartbeats are read: a worker beats before it takes a job.
        workflows = DBOS.list_workflows(status=["PENDING", *_GIVEN_UP], load_output=False)
        busy = {str(workflow.executor_id) for workflow in workflows if workflow.status == "PENDING"} - {self._id}
        if dead := sorted(busy - live_workers(self._service)) if busy else []:
            log.warning("Taking over the jobs of dead workers: %s", ", ".join(dead))
            DBOS.recover_workflows(dead)
        for workflow in workflows:
            if workflow.status in _GIVEN_UP:
                if workflow.name in TASKS and workflow.input:
                    give_up(self._service, workflow.name, workflow.input["args"], _GIVEN_UP[workflow.status])
                DBOS.delete_workflow(workflow.workflow_id)


def prune(service: Service) -> None:
    prune_expired(service)
    before = (now() - _WORKFLOWS_LAST).isoformat()
    done = DBOS.list_workflows(
        status="SUCCESS", completed_before=before, limit=5000, load_input=False, load_output=False
    )
    if done:
        DBOS.delete_workflows([workflow.workflow_id for workflow in done])
