"""Cron schedules in a time zone."""

import re
from datetime import UTC, datetime
from typing import Annotated, Any
from zoneinfo import ZoneInfo

from croniter import CroniterBadDateError, croniter
from pydantic import AfterValidator, Field

from freqcast.core.data.schema import Request, checked_zone
from freqcast.errors import quoted
from freqcast.store.database import now
from freqcast.store.saved import Row


class Schedule(Request):
    cron: str = Field(max_length=100, description="Five fields, as in `30 6 * * 1-5`; with six, the first is seconds.")
    timezone: str = Field("UTC", max_length=60, description="An IANA name, such as `Europe/Helsinki`.")

    def after(self, moment: datetime) -> datetime | None:
        """None if it never comes again. When the clocks go back, a line with fixed hours fires only the first time."""
        zone, fields = ZoneInfo(self.timezone), self.cron.split()
        times = croniter(self.cron, moment.astimezone(zone), second_at_beginning=True)
        is_hourly = self.cron == "@hourly" or (len(fields) > 1 and "*" in fields[1 + (len(fields) > 5)])
        try:
            while True:
                time = times.get_next(datetime).astimezone(UTC)
                if time > moment and (is_hourly or not time.astimezone(zone).fold):
                    return time
        except CroniterBadDateError:
            return None


def _can_fire(schedule: Schedule) -> Schedule:
    checked_zone(schedule.timezone)
    if (cron := schedule.cron).split()[6:] not in ([], ["*"]):
        raise ValueError(f"the cron line {quoted(cron)} has a seventh field, for years, and would run out; remove it")
    try:
        # A random field would mean another time to each process.
        if not re.fullmatch(r"[ -~]+", cron) or re.search(r"(?i)\b[rh]\b", cron) or not schedule.after(now()):
            raise ValueError
    except (ValueError, KeyError, IndexError, TypeError):
        raise ValueError(
            f"the cron line {quoted(cron)} is invalid or never comes; write one like '30 6 * * 1-5'"
        ) from None
    return schedule


# For requests alone: a reply must show a stored line even if it would now be refused.
NewSchedule = Annotated[Schedule, AfterValidator(_can_fire)]


def schedule_of(row: Row) -> Schedule | None:
    return Schedule.model_construct(cron=row.cron, timezone=row.timezone) if row.cron else None


def schedule_columns(schedule: Schedule | None, stored: Row | None) -> dict[str, Any]:
    """Saving the same schedule again keeps a time that is already due."""
    if schedule is None:
        return {"cron": None, "timezone": None, "due_at": None}
    same = stored is not None and (stored.cron, stored.timezone) == (schedule.cron, schedule.timezone)
    return {
        "cron": schedule.cron,
        "timezone": schedule.timezone,
        "due_at": stored.due_at if stored and same else schedule.after(now()),
    }
