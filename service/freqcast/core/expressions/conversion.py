"""From one frequency to a lower one."""

import statistics
from collections.abc import Callable
from dataclasses import replace

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from freqcast.core.data.arrays import Flags, Floats, Ints
from freqcast.core.data.availability import HOLIDAY_DAYS, inherited, known_from, periods_behind
from freqcast.core.data.periods import (
    FAR,
    FRIDAY,
    MONDAY_TO_FRIDAY,
    SUNDAY,
    WEEKEND,
    Calendar,
    Frequency,
    is_finer,
    weekday_of,
    weekmask,
)
from freqcast.core.data.series import Series
from freqcast.core.data.working_week import open_days_between, working_weeks
from freqcast.core.expressions.lags import carry_forward
from freqcast.errors import InvalidInput, quoted

# Five weeks, so that one stray weekend day among them does not count.
_DAYS_THAT_SET_THE_WEEK = 35


def mixed_frequencies(one: tuple[str, Frequency], other: tuple[str, Frequency], instead: str = "") -> InvalidInput:
    (fine, high), (coarse, low) = (one, other) if is_finer(one[1], other[1]) else (other, one)
    return InvalidInput(
        f"{quoted(fine)} is {high} but {quoted(coarse)} is {low}; "
        f'convert the first with {low}({fine if len(fine) < 60 else "..."}, "mean"), or with "sum" or "last"{instead}.'
    )


def _week_of(series: Series) -> Calendar:
    """The weeks of `weekly`: to Sunday if the series is open on weekends when it begins, and else to Friday."""
    if series.frequency == "daily" and len(series):
        week = series.calendar_at(int(series.periods[0]) + _DAYS_THAT_SET_THE_WEEK - 1).working_week
        return Calendar("weekly", SUNDAY if week & WEEKEND else FRIDAY)
    return Calendar("weekly", SUNDAY)


def _begins_on_time(series: Series, calendar: Calendar, period: Ints) -> bool:
    """Whether the series has the first observation of its first period."""
    before = series.periods[:1] - 1
    if series.frequency == "daily":
        week, first = (
            series.calendar_at(int(calendar.last_day(period)[0])).working_week,
            series.periods[:1].astype("datetime64[D]"),
        )
        # A series that opens on 2 January has missed no trading day of that year.
        new_year = first[: 0 if week & WEEKEND else 1].astype("datetime64[Y]").astype("datetime64[D]")
        before = np.busday_offset(first, -1, "forward", weekmask(week), new_year).astype(np.int64)
    return bool(series.calendar.within(calendar, before)[0] < period[0])


def _usual_counts(counts: Ints, open_days: Ints) -> Floats:
    """The lower of the median counts of the twelve and the three periods before each. The first has its open days."""
    usual = np.full(len(counts), np.inf)
    usual[0] = open_days[0]
    for length in (3, 12):
        medians = [statistics.median(counts[:row].tolist()) for row in range(1, min(length, len(counts)))]
        later = np.median(sliding_window_view(counts[:-1], length), axis=1) if len(counts) > length else []
        usual[1:] = np.minimum(usual[1:], np.concatenate([medians, later]))
    return usual


def _daily_completeness(series: Series, calendar: Calendar, periods: Ints, counts: Ints) -> tuple[Flags, Flags]:
    """Whether each period has a fair share of the usual values, and whether these reach its end.

    A fair share is three fifths, and the end may be a holiday's length away. Both are looser for a sparse series,
    which misses days by chance: by three standard deviations of its count, and by five of its mean waits.
    """
    last = calendar.last_day(periods)
    open_days = np.maximum(
        open_days_between(calendar.first_day(periods) - 1, last, working_weeks(series.periods, last)), 1
    )
    usual = _usual_counts(counts, open_days)
    density = np.clip(usual / open_days, 1e-3, 1.0)
    fair = counts >= np.minimum(0.6 * usual - 1e-9, usual - 3 * np.sqrt(usual * (1 - density)))
    return fair, periods_behind(series, 24 * (last + 1)) <= HOLIDAY_DAYS + np.floor(5 * (1 / density - 1))


def convert(
    series: Series, frequency: Frequency, how: str, text: str, weeks: Calendar | None, is_over: Callable[[int], bool]
) -> Series:
    """The mean, sum or last value of each complete period.

    `weeks` is a weekly target's calendar. `is_over` says whether a period that ends at some moment is known to be
    over; it settles the last period of a daily series, whose remaining days may have been holidays.
    """
    if series.frequency == frequency:
        return series
    if not is_finer(series.frequency, frequency):
        raise InvalidInput(
            f"{quoted(text)} is {series.frequency} and cannot be made {frequency}; "
            f"convert the other series with {series.frequency}() instead."
        )
    series, daily = series.trimmed(), series.frequency == "daily"
    calendar = (weeks or _week_of(series)) if frequency == "weekly" else Calendar(frequency)
    if not len(series):
        return Series(calendar, series.periods, series.values)
    periods, starts, counts = np.unique(
        series.calendar.within(calendar, series.periods), return_index=True, return_counts=True
    )
    totals, lasts = np.add.reduceat(series.values, starts), starts + counts - 1
    values = {"sum": totals, "mean": totals / counts, "last": series.values[lasts]}[how]
    complete, moments = ~np.isnan(totals), known_from(series)[lasts]
    complete[0] &= _begins_on_time(series, calendar, periods[:1])
    ended = series.calendar.within(calendar, series.following(1))[0] > periods[-1]
    complete[-1] &= ended or (daily and is_over(int(calendar.end_hours(periods[-1:])[0])))
    if daily:
        fair, reaches_end = _daily_completeness(series, calendar, periods, counts)
        complete &= fair | (how == "last")
        # Values that stop early may be late. Only a later one shows that no more were to come.
        moments[:-1] = np.where(reaches_end[:-1], moments[:-1], known_from(series)[starts[1:]])
        complete[-1] &= reaches_end[-1]
    result = Series.of(calendar, periods, np.where(complete, values, np.nan))
    if (moments <= calendar.end_hours(periods)).all():
        return result
    return replace(result, known_from=inherited([Series(calendar, periods, values, moments)], result.periods))


def weekdays(series: Series, text: str, now: int | None) -> Series:
    """Every Monday to Friday, with holidays carrying the value before them, up to the moment `now` too.

    A closure of more than a holiday's length is known to be one only when the series resumes.
    """
    if series.frequency != "daily":
        raise InvalidInput(f"weekdays takes a daily series, and {quoted(text)} is {series.frequency}; remove it.")
    if not len(series):
        return series
    last = int(series.periods[-1])
    if now is not None:
        last = max(last, now // 24 - 1)
    days = np.arange(series.periods[0], last + 1)
    filled = carry_forward(series, days[weekday_of(days) <= FRIDAY])
    rows = series.periods.searchsorted(filled.periods, "right")
    closed = (
        open_days_between(series.periods[rows - 1], filled.periods, np.full(len(rows), MONDAY_TO_FRIDAY)) > HOLIDAY_DAYS
    )
    if not closed.any():
        return filled
    resumed = np.append(known_from(series), FAR)[rows]
    return replace(filled, known_from=np.where(closed, resumed, known_from(filled)))
