"""Keeps DBOS's schedules equal to ours, which commit together with their study or source.

DBOS's own backfill would replay every missed tick, so it is off, and a missed time is made up by us.
"""

from collections.abc import Callable
from datetime import datetime
from functools import partial
from typing import Any

from dbos import DBOS

from freqcast.jobs.queue import LANES
from freqcast.operations.nightly.scheduler import fire, fire_missed_and_list, on_its_own
from freqcast.operations.runtime.service import Service


def register_schedules(service: Service) -> Callable[[], None]:
    """Gives the function that brings the schedules up to date."""

    @DBOS.step(name="tick_step")
    def step(kind: Any, name: str) -> None:
        fire(service, kind, name)

    @DBOS.workflow(name="tick")
    def tick(scheduled_at: datetime, context: Any) -> None:
        step(*context)

    return partial(_reconcile, service, tick)


def _reconcile(service: Service, tick: Callable[[datetime, Any], None]) -> None:
    existing = {item["schedule_name"]: (item["schedule"], item["cron_timezone"]) for item in DBOS.list_schedules()}
    wanted = {
        f"{kind} {name}": ([kind, name], schedule) for (kind, name), schedule in fire_missed_and_list(service).items()
    }
    for name in existing.keys() - wanted.keys():
        DBOS.delete_schedule(name)
    for name, (context, schedule) in wanted.items():
        if existing.get(name) != (schedule.cron, schedule.timezone):
            with on_its_own(name):
                DBOS.apply_schedules(
                    [
                        {
                            "schedule_name": name,
                            "workflow_fn": tick,
                            "schedule": schedule.cron,
                            "cron_timezone": schedule.timezone,
                            "context": context,
                            "queue_name": LANES["network"].queue,
                        }
                    ]
                )
