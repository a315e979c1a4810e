"""One worker process."""

import logging
import threading
from collections.abc import Callable
from functools import partial
from importlib import import_module

from dbos import DBOS, DBOSConfig, DBOSPortableJSONSerializer

from freqcast.core.tasks.warm_up import warm_up
from freqcast.jobs.queue import APPLICATION, APPLICATION_VERSION, LANES
from freqcast.jobs.recovery import Lookout, prune
from freqcast.jobs.schedules import register_schedules
from freqcast.jobs.startup import loading_libraries
from freqcast.jobs.watchdog import Watchdog
from freqcast.jobs.workflows import register_workflows
from freqcast.operations.runtime.service import Service
from freqcast.store.database import IDLE_TRANSACTION_SECONDS

SCHEDULE_SECONDS = 2.0
PRUNE_SECONDS = 15.0
# What is not finished by then goes back on the queue.
FINISH_SECONDS = 3.0
log = logging.getLogger(__name__)


def _repeat(duty: Callable[[], None], seconds: float, stop: threading.Event) -> None:
    """In a thread of its own, so that a duty that hangs on the database holds up no other."""

    def loop() -> None:
        while not stop.wait(seconds):
            try:
                duty()
            except Exception as error:
                log.warning("A worker's upkeep failed and will be tried again: %s", type(error).__name__)

    threading.Thread(target=loop, daemon=True).start()


def run_worker(service: Service, worker_id: str, stop: threading.Event) -> None:
    """Take jobs until `stop` is set."""
    config: DBOSConfig = {
        "name": APPLICATION,
        "system_database_url": service.database.full_url,
        "application_version": APPLICATION_VERSION,
        "executor_id": worker_id,
        "serializer": DBOSPortableJSONSerializer(),
        "run_migrations": False,
        "sys_db_pool_size": 6,
        "scheduler_polling_interval_sec": SCHEDULE_SECONDS,
        "sys_db_idle_transaction_timeout_sec": IDLE_TRANSACTION_SECONDS,
        "enable_otlp": False,
        "log_level": "WARNING",
    }
    DBOS(config=config)
    watchdog, lookout = Watchdog(service), Lookout(service, worker_id)
    register_workflows(service, watchdog)
    update_schedules = register_schedules(service)
    lookout.beat()
    _repeat(watchdog.check, 0.1, stop)
    _repeat(lookout.beat, service.settings.worker_timeout_seconds / 8, stop)
    # First, or the jobs of a dead worker would be the slowest, and so the likeliest to be hit again.
    with loading_libraries():
        warm_up()
        import_module("scipy.signal")
    DBOS.launch()
    for lane in LANES.values():
        DBOS.register_queue(lane.queue, worker_concurrency=lane.slots, polling_interval_sec=lane.poll_seconds)
    _repeat(update_schedules, SCHEDULE_SECONDS, stop)
    _repeat(lookout.recover, 1.0, stop)
    _repeat(partial(prune, service), PRUNE_SECONDS, stop)
    stop.wait()
    watchdog.wait_for_jobs(FINISH_SECONDS)
