"""Keeps a number of worker processes running."""

import logging
import os
import secrets
import subprocess
import sys
import threading
import time
from collections.abc import Iterator
from contextlib import contextmanager, suppress

from sqlalchemy.exc import SQLAlchemyError

from freqcast.errors import Unavailable
from freqcast.operations.runtime.service import Service
from freqcast.store import workers

STOP_SECONDS = 10.0
# A worker that keeps dying at start-up is restarted no faster than this.
RESTART_SECONDS = 2.0
FROZEN_TIMEOUTS = 6
# Loading the libraries comes before the first heartbeat, and is slow on a cold or busy machine.
START_SECONDS = 300.0
_ONE_THREAD = dict.fromkeys(
    ("OPENBLAS_NUM_THREADS", "OMP_NUM_THREADS", "MKL_NUM_THREADS", "VECLIB_MAXIMUM_THREADS"), "1"
)
log = logging.getLogger(__name__)


class _Worker:
    def __init__(self, service: Service) -> None:
        self._service = service
        self.id = secrets.token_hex(8)
        self.started, self.silent, self.heard = time.monotonic(), False, False
        environment = {**os.environ, **_ONE_THREAD, "FREQCAST_DATABASE_URL": service.database.full_url}
        # The pipe closes when this process ends, however it does, and the worker then stops too.
        command = [sys.executable, "-P", "-m", "freqcast.jobs", self.id]
        self.process = subprocess.Popen(command, stdin=subprocess.PIPE, env=environment)

    def release(self, timeout: float) -> None:
        """Wait for its end, then let the others take its job without waiting for the heartbeat to age."""
        try:
            self.process.communicate(timeout=timeout)
        except subprocess.TimeoutExpired:
            self.process.kill()
            self.process.wait()
        with suppress(Unavailable, SQLAlchemyError):
            if self.process.returncode == 0:
                self._service.queue.hand_back(self.id)
            with self._service.database.write() as connection:
                workers.remove(connection, self.id)


def _kill_frozen(service: Service, pool: list[_Worker]) -> None:
    """Its jobs went to the others long ago, but it takes up a place, and on SQLite may hold the lock."""
    limit = FROZEN_TIMEOUTS * service.settings.worker_timeout_seconds
    with suppress(Unavailable), service.database.read() as connection:
        alive = workers.alive(connection, limit)
        for worker in pool:
            # Twice running, so that after an outage it has had the chance to beat again.
            was_silent, worker.silent = worker.silent, worker.id not in alive
            worker.heard |= not worker.silent
            if was_silent and worker.silent and (worker.heard or time.monotonic() > worker.started + START_SECONDS):
                worker.process.kill()


@contextmanager
def supervised_workers(service: Service, count: int) -> Iterator[None]:
    pool = [_Worker(service) for _ in range(count)]
    stop = threading.Event()

    def watch() -> None:
        checked = time.monotonic()
        while not stop.wait(0.2):
            if time.monotonic() > checked + service.settings.worker_timeout_seconds:
                _kill_frozen(service, pool)
                checked = time.monotonic()
            for slot, worker in enumerate(pool):
                if worker.process.poll() is not None and time.monotonic() > worker.started + RESTART_SECONDS:
                    log.warning("Worker %s ended with code %s; starting another", worker.id, worker.process.returncode)
                    worker.release(0)
                    pool[slot] = _Worker(service)

    watcher = threading.Thread(target=watch, daemon=True)
    watcher.start()
    try:
        yield
    finally:
        stop.set()
        watcher.join()
        for worker in pool:
            worker.process.terminate()
        for worker in pool:
            worker.release(STOP_SECONDS)
