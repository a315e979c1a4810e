"""Keeps the work that is done inside a request short, and heavy requests out of the way of light ones."""

import threading
import time
from collections.abc import Iterator
from contextlib import contextmanager

from freqcast.core.data.progress import Progress
from freqcast.errors import Busy, InvalidInput
from freqcast.settings import Settings

LIGHT_SECONDS = 0.25
# Each waiting request holds one of the API's threads, and most of those must stay free.
MAX_HEAVY_REQUESTS = 12
# Estimates are rough, and the machine may be slow or busy.
OVERRUN = 6

STUDY_REMEDY = (
    "ask for fewer horizons or models in one call, or run it as a job: POST /v1/backtests scores it, "
    "and a run of a saved study forecasts"
)


class Admission:
    """Admits or refuses the work that a request does itself, by its estimated seconds."""

    def __init__(self, settings: Settings) -> None:
        self._limit = settings.max_request_seconds
        self._admitted = threading.BoundedSemaphore(MAX_HEAVY_REQUESTS)
        # One at a time: more threads would only contend for the interpreter, and slow down the light calls.
        self._turn = threading.Lock()

    @contextmanager
    def admit(self, seconds: float, remedy: str = STUDY_REMEDY) -> Iterator[Progress]:
        """Admits work of this estimated length. The progress report stops it if it takes far longer."""
        if seconds > self._limit:
            raise InvalidInput(
                f"This is about {seconds:,.1f} seconds of work and a direct call may take {self._limit:g}; {remedy}."
            )
        with self.queued(seconds):
            yield self._deadline(remedy)

    @contextmanager
    def queued(self, seconds: float) -> Iterator[None]:
        """Light work goes ahead at once; heavy work waits for the heavy work before it."""
        if seconds < LIGHT_SECONDS:
            yield
            return
        if not self._admitted.acquire(blocking=False):
            raise Busy("Too many heavy calls are waiting; try again shortly.")
        try:
            with self._turn:
                yield
        finally:
            self._admitted.release()

    def _deadline(self, remedy: str) -> Progress:
        deadline = time.monotonic() + OVERRUN * self._limit

        def check(share: float) -> None:
            if time.monotonic() > deadline:
                raise InvalidInput(f"The work was stopped after {OVERRUN * self._limit:g} seconds; {remedy}.")

        return check
