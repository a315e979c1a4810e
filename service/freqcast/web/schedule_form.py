"""A schedule as a form shows it: how often, and at what time."""

import re
from collections.abc import Mapping

from freqcast.errors import InvalidInput, quoted
from freqcast.operations.nightly.schedules import Schedule

FIELDS = ("repeat", "time", "timezone", "cron")
REPEATS = {
    "daily": "Every day",
    "weekdays": "Monday to Friday",
    "weekly": "Every Monday",
    "monthly": "On the first of the month",
    "cron": "By a cron line",
    "never": "On no schedule",
}
_DAYS = {"daily": "* * *", "weekdays": "* * 1-5", "weekly": "* * 1", "monthly": "1 * *"}
NIGHTLY = {"repeat": "daily", "time": "02:00", "timezone": "", "cron": ""}


def schedule_sent(values: Mapping[str, str]) -> dict[str, str] | None:
    repeat, zone = values["repeat"], values["timezone"] or "UTC"
    if repeat == "cron":
        return {"cron": values["cron"], "timezone": zone}
    if repeat not in _DAYS:
        return None
    if not (time := re.fullmatch(r"([01]?[0-9]|2[0-3]):([0-5][0-9])", values["time"])):
        raise InvalidInput(f"{quoted(values['time'])} is not a time of day; write one such as 02:00.", "time")
    return {"cron": f"{int(time[2])} {int(time[1])} {_DAYS[repeat]}", "timezone": zone}


def schedule_shown(schedule: Schedule | None) -> dict[str, str]:
    if schedule is None:
        return NIGHTLY | {"repeat": "never"}
    values = NIGHTLY | {"repeat": "cron", "timezone": schedule.timezone, "cron": schedule.cron}
    if line := re.fullmatch(r"([1-5]?[0-9]) (1?[0-9]|2[0-3]) (.*)", schedule.cron):
        for repeat in (repeat for repeat, days in _DAYS.items() if days == line[3]):
            return values | {"repeat": repeat, "time": f"{line[2]:0>2}:{line[1]:0>2}", "cron": ""}
    return values


def in_words(schedule: Schedule | None) -> str:
    values = schedule_shown(schedule)
    if values["repeat"] in _DAYS:
        return f"{REPEATS[values['repeat']]} at {values['time']} ({values['timezone']})"
    return f"By the cron line {values['cron']} ({values['timezone']})" if schedule else ""
