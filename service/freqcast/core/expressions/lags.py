"""Functions of a series' own past. `grid` is the periods of the series around it in the request."""

import numpy as np

from freqcast.core.data.arrays import Floats, Ints
from freqcast.core.data.availability import inherited
from freqcast.core.data.series import MAX_PERIODS, Series
from freqcast.core.data.working_week import is_open
from freqcast.errors import InvalidInput


def _shifted(values: Floats, steps: int) -> Floats:
    result = np.full(len(values), np.nan)
    result[steps:] = values[: max(len(values) - steps, 0)]
    return result


def lag(series: Series, steps: int) -> Series:
    """Runs `steps` periods past the end of the series, since those values are already known."""
    return Series(series.calendar, series.periods + steps, series.values, series.known_from)


def daily_lag(series: Series, steps: int, grid: Ints, extend: bool) -> Series:
    """Shifts a daily series along its own days and the grid's, and with `extend` on to the open days after them.

    A day is treated alike whether the series resumes after it or has ended. Where the shift lands on a day without a
    value, the series' own days take the value before it, and the grid's days get none.
    """
    if not len(series) or not steps:
        return series
    days = np.union1d(series.periods, grid[grid > series.periods[0]])
    if extend:
        days = np.append(days, series.calendar_at().following(int(days[-1]), steps))
    own = np.isin(days, series.periods)
    kept = own[steps:] | own[:-steps]
    rows = (np.cumsum(own) - 1)[:-steps][kept]
    known_from = None if series.known_from is None else series.known_from[rows]
    return Series(series.calendar, days[steps:][kept], series.values[rows], known_from)


def diff(series: Series, steps: int) -> Series:
    """Each value less the one `steps` observations before it."""
    return series.with_values(series.values - _shifted(series.values, steps))


def rolling(series: Series, statistic: str, length: int) -> Series:
    """The trailing mean, sum or sample standard deviation of each `length` values."""
    result = np.full(len(series), np.nan)
    if length <= len(series):
        # Window by window: running sums would carry an outlier's rounding error into all later values.
        windows = np.lib.stride_tricks.sliding_window_view(series.values, length)
        step = max(1, 2**20 // length)
        for low in range(0, len(windows), step):
            block = windows[low : low + step]
            value = block.std(axis=1, ddof=1) if statistic == "std" else getattr(block, statistic)(axis=1)
            result[length - 1 + low :][:step] = value
    return series.with_values(result)


def carry_forward(series: Series, periods: Ints) -> Series:
    """The latest value at or before each period."""
    known, values = series.observed()
    latest = np.searchsorted(known, periods, side="right")
    return Series(series.calendar, periods, np.concatenate([[np.nan], values])[latest], inherited([series], periods))


def _span(series: Series, grid: Ints, through: int | None) -> Ints:
    """Every period from the series' first to the latest of its own, the grid's and `through`."""
    first, last = int(series.periods[0]), max([int(series.periods[-1]), *grid[-1:].tolist()])
    last = last if through is None else max(last, through)
    if last - first >= MAX_PERIODS:
        raise InvalidInput(f"fill would make more than {MAX_PERIODS:,} periods; use an earlier `end`.")
    return np.arange(first, last + 1)


def fill(series: Series, grid: Ints, through: int | None) -> Series:
    """Carries the last value over gaps, on to the grid's periods, and if it is not daily up to `through`."""
    if not len(series):
        return series
    if series.frequency == "daily":
        return carry_forward(series, np.union1d(series.periods, grid[grid > series.periods[0]]))
    return carry_forward(series, _span(series, grid, through))


def fill_with(series: Series, value: float, grid: Ints, through: int | None) -> Series:
    """Puts a constant into gaps, the grid's periods and absent open days, up to `through`."""
    series = series.trimmed()
    if not len(series):
        return series
    periods = _span(series, grid, through)
    if series.frequency == "daily":
        periods = periods[is_open(series.periods, periods) | np.isin(periods, series.periods) | np.isin(periods, grid)]
    values = series.on(periods)
    return Series(series.calendar, periods, np.where(np.isnan(values), value, values), inherited([series], periods))


def bear(price: Series) -> Series:
    """1 when all five technical indicators of Faria and Verona (2023, appendix 3) say sell."""
    marks = np.array(
        [rolling(price, "mean", length).values for length in (3, 4)]
        + [_shifted(price.values, steps) for steps in (3, 4, 6)]
    )
    return price.with_values(np.where(np.isnan(marks).any(axis=0), np.nan, (price.values < marks).all(axis=0)))
