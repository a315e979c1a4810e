"""Starts the studies and sources that are due."""

import logging
from collections.abc import Iterator
from contextlib import contextmanager
from datetime import timedelta
from typing import get_args

from freqcast.errors import Unavailable
from freqcast.operations.data.run_queue import queue_run
from freqcast.operations.nightly.schedules import Schedule, schedule_of
from freqcast.operations.nightly.sources import queue_pull
from freqcast.operations.runtime.service import Service
from freqcast.store import saved
from freqcast.store.database import lock, now

# A due time that no tick has served by now was missed.
MISSED_AFTER = timedelta(seconds=5)

log = logging.getLogger(__name__)


@contextmanager
def on_its_own(name: str) -> Iterator[None]:
    """An error in one schedule is logged, and reaches no other."""
    try:
        yield
    except Unavailable:
        raise
    except Exception as error:
        log.warning("The schedule of the %s failed (%s), and will be tried again.", name, type(error).__name__)


def fire(service: Service, kind: saved.Kind, name: str) -> None:
    """Queues the run or pull that is due. One due time fires once, whoever calls; so do any number of missed ones."""
    with service.database.write() as connection:
        lock(connection, f"{kind} {name}")
        row, moment = saved.get(connection, kind, name), now()
        if row is None or (schedule := schedule_of(row)) is None or row.due_at is None or row.due_at > moment:
            return
        saved.update(connection, kind, name, due_at=(due_at := schedule.after(moment)))
        if due_at is None:
            log.warning("The schedule of the %s %s has run out; save it with another.", kind, name)
        (queue_run if kind == "study" else queue_pull)(service, connection, name, "schedule")


def fire_missed_and_list(service: Service) -> dict[tuple[saved.Kind, str], Schedule]:
    """Fires what was missed, and gives every schedule."""
    with service.database.read() as connection:
        rows = {(kind, row.name): row for kind in get_args(saved.Kind) for row in saved.scheduled(connection, kind)}
    for (kind, name), row in rows.items():
        if row.due_at < now() - MISSED_AFTER:
            with on_its_own(f"{kind} {name}"):
                fire(service, kind, name)
    return {key: schedule for key, row in rows.items() if (schedule := schedule_of(row))}
