"""Ends a worker process whose job has passed its time or memory limit. A thread cannot be stopped alone."""

import logging
import os
import threading
import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager

import psutil

from freqcast.operations.runtime.job_lifecycle import out_of_time
from freqcast.operations.runtime.service import Service

# A job normally stops itself at the limit, when it next reports progress.
STUCK_SECONDS = 5.0
GiveUp = Callable[[str], None]  # it takes the reason
log = logging.getLogger(__name__)


class Watchdog:
    def __init__(self, service: Service) -> None:
        self._service, self._process = service, psutil.Process()
        self._running: dict[int, tuple[GiveUp, float]] = {}  # by thread: how to give its task up, and its start

    @contextmanager
    def watching(self, give_up: GiveUp) -> Iterator[None]:
        self._running[threading.get_ident()] = (give_up, time.monotonic())
        try:
            yield
        finally:
            del self._running[threading.get_ident()]

    def wait_for_jobs(self, seconds: float) -> None:
        """For those that are running now."""
        running, deadline = set(self._running.copy().values()), time.monotonic() + seconds
        while running & set(self._running.copy().values()) and time.monotonic() < deadline:
            time.sleep(0.02)

    def check(self) -> None:
        settings, running = self._service.settings, list(self._running.copy().values())
        for give_up, started in running:
            if time.monotonic() - started > settings.max_job_seconds + STUCK_SECONDS:
                self._end(give_up, out_of_time(settings))
        if running and self._process.memory_info().rss > settings.max_worker_megabytes * 1e6:
            # Of several jobs, the culprit shows itself when it next runs alone.
            self._end(
                running[0][0] if len(running) == 1 else None,
                f"The job passed the memory limit of {settings.max_worker_megabytes:,.0f} MB; "
                "make the study smaller, or raise FREQCAST_MAX_WORKER_MEGABYTES.",
            )

    def _end(self, give_up: GiveUp | None, reason: str) -> None:
        try:
            log.error("A worker ends itself: %s", reason)
            if give_up is not None:
                give_up(reason)
        finally:
            os._exit(1)
