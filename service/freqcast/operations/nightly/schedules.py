"""Cron schedules in a time zone."""

import re
from datetime import datetime
from typing import Any, Self
from zoneinfo import ZoneInfo

from croniter import croniter
from pydantic import Field, model_validator

from freqcast.core.data.schema import Request, checked_zone
from freqcast.errors import quoted
from freqcast.store.database import now
from freqcast.store.saved import Row


class Schedule(Request):
    cron: str = Field(max_length=100, description="Five fields, as in `30 6 * * 1-5`; with six, the first is seconds.")
    timezone: str = Field("UTC", max_length=60, description="An IANA name, such as `Europe/Helsinki`.")

    @model_validator(mode="after")
    def _can_fire(self) -> Self:
        checked_zone(self.timezone)
        try:
            # A random field would mean another time to each process.
            if not re.fullmatch(r"[ -~]+", self.cron) or re.search(r"(?i)\b[rh]\b", self.cron):
                raise ValueError
            self.after(now())
        except (ValueError, KeyError, IndexError, TypeError):
            raise ValueError(
                f"the cron line {quoted(self.cron)} is invalid or never comes; write one like '30 6 * * 1-5'"
            ) from None
        return self

    def after(self, moment: datetime) -> datetime:
        start = moment.astimezone(ZoneInfo(self.timezone))
        return croniter(self.cron, start, second_at_beginning=True).get_next(datetime)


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
