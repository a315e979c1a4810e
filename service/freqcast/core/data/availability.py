"""What is known when. Expressions, models, defaults and scores all ask here.

A moment is a number of hours since 1970, and an origin is the moment at which its period ends. A value is known from
the end of its own period, unless `Series.known_from` names a later moment: a bridged gap is known from the period that
closes it, and so is all that is computed from it. Within a series, these moments never decrease.
"""

from collections.abc import Iterable

import numpy as np

from freqcast.core.data.arrays import Flags, Ints, has_nan
from freqcast.core.data.periods import Calendar
from freqcast.core.data.series import Series
from freqcast.core.data.working_week import open_days_between, working_weeks

# A daily series that stops this many open days short is taken to be on holiday, and not late.
HOLIDAY_DAYS = 2


def known_from(series: Series) -> Ints:
    """The moment from which each value is known."""
    ends = series.calendar.end_hours(series.periods)
    return ends if series.known_from is None else np.maximum(ends, series.known_from)


def count_known(series: Series, moments: Ints) -> Ints:
    """How many of its leading values are known at each moment."""
    return known_from(series).searchsorted(moments, "right")


def known_by(series: Series, moment: int) -> Series:
    """The series as it stood at a moment."""
    return series.part(slice(int(count_known(series, np.array([moment]))[0])))


def known_on_time(series: Series) -> Flags:
    """Whether each value is known at the end of its own period."""
    if series.known_from is None:
        return np.ones(len(series), dtype=bool)
    return series.known_from <= series.calendar.end_hours(series.periods)


def inherited(sources: Iterable[Series], periods: Ints) -> Ints | None:
    """`known_from` for values on `periods` that are computed from the sources' values up to each period."""
    moments = [
        np.append(np.iinfo(np.int64).min, source.known_from)[source.periods.searchsorted(periods, "right")]
        for source in sources
        if source.known_from is not None
    ]
    return np.max(moments, axis=0) if moments else None


def bridged(series: Series, days: Ints | None = None) -> tuple[Series, Ints]:
    """The series with a straight line across each gap, and the periods that were bridged.

    A daily series has gaps only on the `days` that a daily target has.
    """
    if series.frequency == "daily" and days is not None and len(series):
        inside = days[days.searchsorted(series.periods[0]) : days.searchsorted(series.periods[-1], "right")]
        if not np.array_equal(inside, series.periods):
            periods = np.union1d(series.periods, inside)
            series = Series(series.calendar, periods, series.on(periods), inherited([series], periods))
    if not has_nan(series.values):
        return series, series.periods[:0]
    series = series.trimmed()
    missing = np.isnan(series.values)
    if not missing.any():
        return series, series.periods[:0]
    periods, values = series.observed()
    line = np.where(missing, np.interp(series.periods, periods, values), series.values)
    closed = known_from(series)[~missing][periods.searchsorted(series.periods)]
    return Series(series.calendar, series.periods, line, closed), series.periods[missing]


def on_weeks_of(calendar: Calendar, series: Series) -> Series:
    """A weekly series on another's weeks: each value falls in the first week that ends on or after its date."""
    if series.frequency != "weekly" or calendar.frequency != "weekly" or series.calendar.weekday == calendar.weekday:
        return series
    return Series(calendar, series.calendar.within(calendar, series.periods), series.values, series.known_from)


def periods_behind(series: Series, moments: Ints) -> Ints:
    """By how many of its own periods the last known value falls short of each moment; 0 before the series begins.

    A daily series counts open days.
    """
    count = count_known(series, moments)
    last = np.append(series.periods[0] - 1, series.periods)[count]
    due = series.calendar.ended_by(moments)
    if series.frequency == "daily":
        return open_days_between(last, due, working_weeks(series.periods, last))
    return np.maximum(due - last, 0)


def delays(series: Series, moments: Ints) -> Ints:
    """`periods_behind`, for a series of higher frequency than the target: a holiday is no delay."""
    behind = periods_behind(series, moments)
    return np.where(behind > HOLIDAY_DAYS, behind, 0) if series.frequency == "daily" else behind
