"""Periods as whole numbers, and their written forms.

A period is counted from 1970: in years, quarters, months, weeks, days or hours. A week is the seven days that end on
its date, and takes the number of the Monday-to-Sunday week in which that date falls.
"""

import re
from collections.abc import Sequence
from dataclasses import dataclass
from datetime import UTC, date, datetime, timedelta
from typing import Literal, NamedTuple, get_args
from zoneinfo import ZoneInfo

import numpy as np

from freqcast.core.data.arrays import Ints
from freqcast.errors import InvalidInput, quoted

Frequency = Literal["annual", "quarterly", "monthly", "weekly", "daily", "hourly"]
FREQUENCIES: tuple[Frequency, ...] = get_args(Frequency)
MONTHS_IN: dict[Frequency, int] = {"annual": 12, "quarterly": 3, "monthly": 1}
FRIDAY, SUNDAY = 4, 6
# A working week is a set of bits, with Monday lowest.
MONDAY_TO_FRIDAY, WEEKEND = 0b0011111, 0b1100000
FAR = 2**40  # beyond any period
_EPOCH = datetime(1970, 1, 1, tzinfo=UTC)
_EPOCH_DAY = _EPOCH.toordinal()


def is_finer(frequency: Frequency, other: Frequency) -> bool:
    return FREQUENCIES.index(frequency) > FREQUENCIES.index(other)


def weekday_of(days: Ints) -> Ints:
    """Monday is 0."""
    return (days + 3) % 7


def weekmask(working_week: int) -> list[int]:
    """A working week as NumPy's business-day functions take it."""
    return [working_week >> weekday & 1 for weekday in range(7)]


def local_hours(hours: Ints, timezone: str | None) -> Ints:
    """What the clock of a time zone shows in each hour, in hours since 1970. A half hour is rounded up."""
    if timezone is None:
        return hours
    import pandas as pd

    local = pd.DatetimeIndex((hours * 3600).astype("datetime64[s]"), tz="UTC").tz_convert(timezone).tz_localize(None)
    return -(-local.to_numpy().astype("datetime64[s]").astype(np.int64) // 3600)


def period_numbers(frequency: Frequency, days: Ints) -> Ints:
    """The period that each written date stands for. A holiday may move a weekly date within its Monday to Sunday."""
    return Calendar(frequency, SUNDAY).containing(days)


@dataclass(frozen=True)
class Calendar:
    """A frequency, with the weekday that dates a weekly series and the working week of a daily one.

    A working week changes over time, so a stored series has none: see `Series.calendar_at`.
    """

    frequency: Frequency
    weekday: int = FRIDAY
    working_week: int = MONDAY_TO_FRIDAY
    timezone: str | None = None  # the clock that an hourly series' seasons follow

    @property
    def periods_per_year(self) -> int:
        if self.frequency in MONTHS_IN:
            return 12 // MONTHS_IN[self.frequency]
        open_days = self.working_week.bit_count()
        return {"weekly": 52, "daily": 365 if open_days == 7 else 252 * open_days // 5, "hourly": 8760}[self.frequency]

    @property
    def season_length(self) -> int:
        """The periods in the main seasonal cycle: a year, for daily data a working week, and for hourly a day."""
        return {"daily": self.working_week.bit_count(), "hourly": 24}.get(self.frequency, self.periods_per_year)

    def first_day(self, periods: Ints) -> Ints:
        if self.frequency in MONTHS_IN:
            months = (periods * MONTHS_IN[self.frequency]).astype("datetime64[M]")
            return months.astype("datetime64[D]").astype(np.int64)
        if self.frequency == "weekly":
            return periods * 7 + self.weekday - 9
        return periods if self.frequency == "daily" else periods // 24

    def last_day(self, periods: Ints) -> Ints:
        return periods // 24 if self.frequency == "hourly" else self.first_day(periods + 1) - 1

    def end_hours(self, periods: Ints) -> Ints:
        """The moment at which each period ends, in hours since 1970."""
        return periods + 1 if self.frequency == "hourly" else 24 * (self.last_day(periods) + 1)

    def ended_by(self, hours: Ints) -> Ints:
        """The last period that has ended at each of these moments."""
        return (hours if self.frequency == "hourly" else self.containing(hours // 24)) - 1

    def containing(self, days: Ints) -> Ints:
        """The period of each day; for hours, the day's first."""
        if self.frequency in MONTHS_IN:
            months = days.astype("datetime64[D]").astype("datetime64[M]").astype(np.int64)
            return months // MONTHS_IN[self.frequency]
        if self.frequency == "weekly":
            return (days + 9 - self.weekday) // 7
        return days if self.frequency == "daily" else days * 24

    def within(self, coarser: "Calendar", periods: Ints) -> Ints:
        """The period of a calendar at least as coarse that holds each of these periods."""
        same = coarser.frequency == self.frequency and self.frequency != "weekly"
        return periods if same else coarser.containing(self.last_day(periods))

    def following(self, period: int, count: int) -> Ints:
        steps = np.arange(1, count + 1)
        if self.frequency == "daily":
            return np.busday_offset(np.datetime64(period, "D"), steps, "backward", weekmask(self.working_week)).astype(
                np.int64
            )
        return period + steps

    def labels(self, periods: Ints) -> list[str]:
        if self.frequency == "quarterly":
            return [f"{1970 + period // 4:04d}Q{period % 4 + 1}" for period in periods.tolist()]
        if self.frequency == "hourly":
            return np.datetime_as_string((periods * 60).astype("datetime64[m]")).tolist()
        unit = {"annual": "Y", "monthly": "M"}.get(self.frequency)
        stamps = periods.astype(f"datetime64[{unit}]") if unit else self.last_day(periods).astype("datetime64[D]")
        return np.datetime_as_string(stamps).tolist()

    def label(self, period: int | np.integer) -> str:
        return self.labels(np.array([period], dtype=np.int64))[0]

    def bound(self, text: str, side: Literal["first", "last"]) -> int:
        """The first or last period that a label covers: "2020" ends a quarterly sample at 2020Q4."""
        stamp = parse_stamp(text)
        if self.frequency == "hourly" and stamp.precision == "hourly":
            return stamp.hour
        day = np.array([stamp.day])
        if side == "last" and stamp.precision in MONTHS_IN:
            written = Calendar(stamp.precision)
            day = written.last_day(written.containing(day))
        return int(period_numbers(self.frequency, day)[0]) + (
            23 if side == "last" and self.frequency == "hourly" else 0
        )


class Stamp(NamedTuple):
    """A written period: how precise it is, its first day in its own time zone, and its hour in UTC."""

    precision: Frequency
    day: int
    hour: int
    has_offset: bool = False  # if not, `hour` takes it for UTC


def date_stamp(precision: Frequency, year: int, month: int = 1, day: int = 1) -> Stamp:
    days = date(year, month, day).toordinal() - _EPOCH_DAY
    return Stamp(precision, days, days * 24)


def time_stamp(moment: datetime) -> Stamp:
    aware = moment if moment.tzinfo else moment.replace(tzinfo=UTC)
    return Stamp("hourly", moment.toordinal() - _EPOCH_DAY, (aware - _EPOCH) // timedelta(hours=1), aware is moment)


_WRITTEN = re.compile(r"(\d{4})(?:-?[Qq]([1-4])|-(\d\d)(?:-(\d\d)([T ].+)?)?)?", re.ASCII)


def parse_stamp(text: str) -> Stamp:
    if match := _WRITTEN.fullmatch(text.strip()):
        year, quarter, month, day, clock = match.groups()
        try:
            if clock:
                return time_stamp(datetime.fromisoformat(match[0]))
            if day:
                return date_stamp("daily", int(year), int(month), int(day))
            if month:
                return date_stamp("monthly", int(year), int(month))
            if quarter:
                return date_stamp("quarterly", int(year), 3 * int(quarter) - 2)
            return date_stamp("annual", int(year))
        except ValueError:
            pass
    raise InvalidInput(f"{quoted(text)} is not a period; write 2020, 2020Q1, 2020-01, 2020-01-31 or 2020-01-31T13:00.")


def _keep_their_weekday(days: Ints) -> bool:
    """Holidays may move a few weekly dates a little. More takes the evidence of a date in nearly every week."""
    gaps, offsets = np.diff(days), (days - np.bincount(days % 7).argmax() + 3) % 7 - 3
    are_holidays = np.mean(offsets != 0) <= 0.2 and np.abs(offsets).max() <= (3 if np.median(gaps) == 7 else 1)
    return bool(np.mean(gaps % 7 == 0) > 0.5 and (are_holidays or np.mean(gaps <= 10) >= 0.9))


def spacing_of(days: Ints) -> Frequency:
    """The frequency that two or more distinct, sorted dates are spaced at."""
    gaps = np.diff(days)
    shortest_gaps: dict[Frequency, int] = {"annual": 350, "quarterly": 80, "monthly": 25, "weekly": 4}
    for frequency, shortest in shortest_gaps.items():
        spaced = gaps.min() >= shortest and np.diff(period_numbers(frequency, days)).min() >= 1
        if spaced and (frequency != "weekly" or _keep_their_weekday(days)):
            return frequency
    return "daily"


class UnknownFrequency(InvalidInput):
    """Too few dates to tell; the frequency of a stored series may settle it."""


def infer_frequency(stamps: Sequence[Stamp]) -> Frequency:
    precisions = {stamp.precision for stamp in stamps}
    if precisions <= {"daily", "hourly"}:
        hours = np.unique([stamp.hour for stamp in stamps])
        days = np.unique([stamp.day for stamp in stamps])
        if len(hours) > 1 and np.diff(hours).min() < 20:
            return "hourly"
        if len(days) > 1:
            return spacing_of(days)
        raise UnknownFrequency("It takes two dates to show a frequency; give `frequency`.", "frequency")
    if len(precisions) > 1:
        kinds = " and ".join(sorted(precisions, key=FREQUENCIES.index))
        raise InvalidInput(f"The periods mix {kinds} forms; write them alike, or give `frequency`.", "frequency")
    return precisions.pop()


def _hours_in(zone: ZoneInfo, stamps: Sequence[Stamp]) -> Ints:
    """Reads times without an offset on a zone's clock. The two of a repeated autumn hour go by their order."""
    hours, seen, backwards = [], set[int](), bool(stamps) and stamps[0].hour > stamps[-1].hour
    for stamp in reversed(stamps) if backwards else stamps:
        clock = (_EPOCH + timedelta(hours=stamp.hour)).replace(tzinfo=zone, fold=stamp.hour in seen)
        hours.append(stamp.hour if stamp.has_offset else (clock - _EPOCH) // timedelta(hours=1))
        seen.add(stamp.hour)
    return np.array(hours[::-1] if backwards else hours, dtype=np.int64)


def read_stamps(stamps: Sequence[Stamp], frequency: Frequency, timezone: str | None = None) -> tuple[Calendar, Ints]:
    """The period of each stamp, and the calendar that they keep. `timezone` is that of hours without an offset."""
    too_coarse = {stamp.precision for stamp in stamps if is_finer(frequency, stamp.precision)} - {"daily"}
    if too_coarse:
        raise InvalidInput(
            f"The series is {frequency} but some periods are written as {too_coarse.pop()}; "
            f"write them like {Calendar(frequency).label(0)}."
        )
    if frequency == "hourly" and timezone:
        return Calendar(frequency, timezone=timezone), _hours_in(ZoneInfo(timezone), stamps)
    if frequency == "hourly":
        return Calendar(frequency), np.array([stamp.hour for stamp in stamps], dtype=np.int64)
    days = np.array([stamp.day for stamp in stamps], dtype=np.int64)
    weekday = int(np.bincount(weekday_of(days)).argmax()) if frequency == "weekly" and len(days) else FRIDAY
    return Calendar(frequency, weekday), period_numbers(frequency, days)
