"""The DBOS workflows. Each takes ids only, and may safely run twice."""

import logging
import os
import time
from collections.abc import Callable, Sequence
from functools import partial
from typing import Any

from dbos import DBOS

from freqcast.errors import Unavailable
from freqcast.jobs.watchdog import Watchdog
from freqcast.operations.forecasting.backtests import execute_backtest, execute_placebo
from freqcast.operations.forecasting.batches.chunks import execute_turn, give_up_turn
from freqcast.operations.nightly.sources import execute_pull
from freqcast.operations.nightly.study_runs import execute_run
from freqcast.operations.nightly.webhooks import deliver_webhook
from freqcast.operations.runtime.job_lifecycle import fail
from freqcast.operations.runtime.service import Service, Task

# A job that has taken down this many workers will take down the next one too.
MAX_RECOVERIES = 5
RETRY_SECONDS = 1.0
log = logging.getLogger(__name__)

TASKS: dict[Task, Callable[..., None]] = {
    "backtest": execute_backtest,
    "placebo": execute_placebo,
    "batch": execute_turn,
    "run": execute_run,
    "pull": execute_pull,
    "webhook": deliver_webhook,
}


def give_up(service: Service, task: str, arguments: Sequence[Any], reason: str) -> None:
    """For a task that cannot be finished. Its job fails; but a batch loses only the series at fault."""
    if task == "batch":
        give_up_turn(service, reason, *arguments)
    else:
        fail(service, arguments[0], reason)


def register_workflows(service: Service, watchdog: Watchdog) -> None:
    for name, operation in TASKS.items():
        _register(service, watchdog, name, operation)


def _register(service: Service, watchdog: Watchdog, name: str, operation: Callable[..., None]) -> None:
    @DBOS.step(name=f"{name}_step")
    def step(job_id: str, *arguments: Any) -> None:
        log.info("task started", extra={"fields": {"task": name, "job_id": job_id, "pid": os.getpid()}})
        while True:
            try:
                with watchdog.watching(partial(give_up, service, name, [job_id, *arguments])):
                    return operation(service, job_id, *arguments)
            except Unavailable:
                log.warning("A job waits for the database", extra={"fields": {"job_id": job_id}})
                time.sleep(RETRY_SECONDS)

    @DBOS.workflow(name=name, max_recovery_attempts=MAX_RECOVERIES)
    def workflow(*arguments: Any) -> None:
        step(*arguments)
