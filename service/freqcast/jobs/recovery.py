"""What DBOS leaves to us: noticing dead workers, and reporting jobs that it has given up on."""

import logging

from dbos import DBOS

from freqcast.jobs.queue import job_of
from freqcast.operations.running import fail
from freqcast.operations.service import Service
from freqcast.operations.upkeep import live_workers

_GIVEN_UP = {
    "MAX_RECOVERY_ATTEMPTS_EXCEEDED": "The job's worker died each time that it ran, perhaps for lack of memory; "
    "make the study smaller, or give the workers more.",
    "ERROR": "The job engine met an internal error; see the worker's log, and submit it again.",
}
log = logging.getLogger(__name__)


def recover(service: Service) -> None:
    # Listed before the heartbeats are read: a worker beats before it takes a job.
    workflows = DBOS.list_workflows(status=["PENDING", *_GIVEN_UP], load_input=False, load_output=False)
    busy = {workflow.executor_id for workflow in workflows if workflow.status == "PENDING" and workflow.executor_id}
    if dead := sorted(busy - live_workers(service)) if busy else []:
        log.warning("Taking over the jobs of dead workers: %s", ", ".join(dead))
        DBOS.recover_workflows(dead)
    for workflow in workflows:
        if workflow.status in _GIVEN_UP:
            fail(service, job_of(workflow.workflow_id), _GIVEN_UP[workflow.status])
            DBOS.delete_workflow(workflow.workflow_id)
