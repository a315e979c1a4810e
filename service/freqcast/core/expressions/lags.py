"""Functions of a series' own past. `grid` is the periods of the series around it in the request."""

import numpy as np

from freqcast.core.data.arrays import Floats, Ints
from freqcast.core.data.series import Series


def _shifted(values: Floats, steps: int) -> Floats:
    result = np.full(len(values), np.nan)
    result[steps:] = values[: max(len(values) - steps, 0)]
    return result


def lag(series: Series, steps: int, grid: Ints) -> Series:
    """Runs `steps` periods past the end of the series, since those values are already known."""
    if not len(series):
        return series
    later = grid[grid > series.periods[-1]][:steps] if series.frequency == "daily" else grid[:0]
    periods = np.concatenate([series.periods, later])
    periods = np.concatenate([periods, series.calendar.following(int(periods[-1]), steps - len(later))])
    return Series(series.calendar, periods[steps:], series.values)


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
    return Series(series.calendar, periods, np.concatenate([[np.nan], values])[latest])


def fill(series: Series, grid: Ints) -> Series:
    if not len(series):
        return series
    periods = np.union1d(series.periods, grid[grid > series.periods[0]])
    return carry_forward(series, periods if series.frequency == "daily" else np.arange(periods[0], periods[-1] + 1))


def bear(price: Series) -> Series:
    """1 when all five technical indicators of Faria and Verona (2023, appendix 3) say sell."""
    marks = np.array(
        [rolling(price, "mean", length).values for length in (3, 4)]
        + [_shifted(price.values, steps) for steps in (3, 4, 6)]
    )
    return price.with_values(np.where(np.isnan(marks).any(axis=0), np.nan, (price.values < marks).all(axis=0)))
