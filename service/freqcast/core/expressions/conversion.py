"""From one frequency to a lower one."""

import numpy as np

from freqcast.core.data.arrays import Flags, Ints
from freqcast.core.data.periods import FRIDAY, SUNDAY, Calendar, Frequency, is_finer, weekday_of
from freqcast.core.data.series import Series
from freqcast.core.expressions.lags import carry_forward
from freqcast.errors import InvalidInput, quoted


def mixed_frequencies(one: tuple[str, Frequency], other: tuple[str, Frequency], instead: str = "") -> InvalidInput:
    (fine, high), (coarse, low) = (one, other) if is_finer(one[1], other[1]) else (other, one)
    return InvalidInput(
        f"{quoted(fine)} is {high} but {quoted(coarse)} is {low}; "
        f'convert the first with {low}({fine if len(fine) < 60 else "..."}, "mean"), or with "sum" or "last"{instead}.'
    )


def _neighbours(series: Series) -> Ints:
    """The periods that would come just before and just after the series."""
    first, last = int(series.periods[0]), int(series.periods[-1])
    before = first - 1
    if series.frequency == "daily" and not series.calendar.weekends:
        # A series that opens on 2 January has missed no trading day of that year.
        new_year = np.datetime64(first, "D").astype("datetime64[Y]").astype("datetime64[D]")
        day = np.busday_offset(np.datetime64(first, "D"), -1, roll="forward", holidays=[new_year])
        before = int(day.astype(np.int64))
    return np.array([before, series.calendar.following(last, 1)[0]])


def convert(series: Series, frequency: Frequency, how: str, text: str) -> Series:
    """The mean, sum or last value of each complete period."""
    if series.frequency == frequency:
        return series
    if not is_finer(series.frequency, frequency):
        raise InvalidInput(
            f"{quoted(text)} is {series.frequency} and cannot be made {frequency}; "
            f"convert the other series with {series.frequency}() instead."
        )
    all_week = series.calendar.weekends or series.frequency == "hourly"
    calendar = Calendar(frequency, SUNDAY if all_week and frequency == "weekly" else FRIDAY)
    series = series.trimmed()
    if not len(series):
        return Series(calendar, series.periods, series.values)
    periods, starts, counts = np.unique(
        series.calendar.within(calendar, series.periods), return_index=True, return_counts=True
    )
    totals = np.add.reduceat(series.values, starts)
    values = {"sum": totals, "mean": totals / counts, "last": series.values[starts + counts - 1]}[how]
    unfinished: Flags = np.isin(periods, series.calendar.within(calendar, _neighbours(series)))
    return Series.of(calendar, periods, np.where(np.isnan(totals) | unfinished, np.nan, values))


def weekdays(series: Series, text: str) -> Series:
    """Every Monday to Friday, with holidays carrying the value before them."""
    if series.frequency != "daily":
        raise InvalidInput(f"weekdays takes a daily series, and {quoted(text)} is {series.frequency}; remove it.")
    if not len(series):
        return series
    days = np.arange(series.periods[0], series.periods[-1] + 1)
    filled = carry_forward(series, days[weekday_of(days) <= FRIDAY])
    return Series(Calendar("daily"), filled.periods, filled.values)
