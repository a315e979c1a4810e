"""The DBOS workflows. Each takes ids only, and may safely run twice."""

import logging
import time
from collections.abc import Callable
from typing import Any

from dbos import DBOS
from sqlalchemy.exc import OperationalError

from freqcast.operations.backtests import execute_backtest, execute_placebo
from freqcast.operations.runs import execute_run
from freqcast.operations.service import Service, Task
from freqcast.operations.sources import execute_pull
from freqcast.operations.webhooks import deliver_webhook

# A job that has taken down this many workers will take down the next one too.
MAX_RECOVERIES = 3
RETRY_SECONDS = 1.0
log = logging.getLogger(__name__)

TASKS: dict[Task, Callable[..., None]] = {
    "backtest": execute_backtest,
    "placebo": execute_placebo,
    "run": execute_run,
    "pull": execute_pull,
    "webhook": deliver_webhook,
}


def register_workflows(service: Service) -> None:
    for name, operation in TASKS.items():
        _register(service, name, operation)


def _register(service: Service, name: str, operation: Callable[..., None]) -> None:
    @DBOS.step(name=f"{name}_step")
    def step(*arguments: Any) -> None:
        while True:
            try:
                return operation(service, *arguments)
            except OperationalError as error:
                log.warning("A job waits for the database: %s", type(error.orig).__name__)
                time.sleep(RETRY_SECONDS)

    @DBOS.workflow(name=name, max_recovery_attempts=MAX_RECOVERIES)
    def workflow(*arguments: Any) -> None:
        step(*arguments)
