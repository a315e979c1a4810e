"""Peaks and troughs that come back on the same dates, in daily and weekly data.

A filter takes a sharp event for an outlier, each year anew. So what stood out on these dates in earlier years becomes
a regressor, and the filter learns how much of it comes back.
"""

import numpy as np

from freqcast.core.data.arrays import Floats, Ints
from freqcast.core.data.moving import earlier_quantile
from freqcast.core.data.periods import Calendar
from freqcast.core.estimation.structural.effects import SEASON, Effect

# What a period reads of k years before lies at least k times so many days before it.
LEAST_DAYS_A_YEAR = 362
_USUAL_WEEKS, _FEWEST_WEEKS = 13, 3
_STANDS_OUT, _LARGEST = 3.0, 100.0
_RARE = 0.08
_MOST_YEARS, _YEARS_COMPARED = 10, 3


def _events(values: Floats, per_week: int) -> Floats:
    """How far each of (N,) values is from the median of its weekday over the last quarter; 0 unless it stands out.

    An event is measured against the level, so that it grows with the series. The first is in standard deviations.
    """
    usual = np.empty(len(values))
    for day in range(per_week):
        own = np.ascontiguousarray(values[day::per_week])
        usual[day::per_week] = earlier_quantile(own, _USUAL_WEEKS, _FEWEST_WEEKS, 0.5)
    sizes = np.abs(values - usual)
    # Where most values repeat exactly, any that does not stands out.
    scale = np.maximum(1.48 * earlier_quantile(sizes, 52 * per_week, _FEWEST_WEEKS * per_week, 0.5), sizes / _LARGEST)
    stands_out = sizes > _STANDS_OUT * scale
    events = np.where(stands_out, (values - usual) / np.maximum(np.abs(usual), _STANDS_OUT * scale), 0 * scale)
    first = stands_out.argmax()
    return events * (sizes[first] / scale[first] / abs(events[first])) if stands_out[first] else events


def _years_before(days: Ints, years: Ints) -> Ints:
    dates = days.astype("datetime64[D]")
    months = dates.astype("datetime64[M]")
    return ((months - 12 * years).astype("datetime64[D]") + (dates - months)).astype(np.int64)


def recurring_events(calendar: Calendar, span: Ints, values: Floats, editions: int) -> Effect | None:
    """From the (N,) values of consecutive periods, NaN where there is none; None if nothing ever stood out.

    It has `editions` x N rows. Edition k, from 0, leaves out the last k years, for forecasts that reach so far ahead.
    """
    step = 1 if calendar.frequency == "daily" else 7
    events, days = _events(values, 7 // step), calendar.last_day(span)
    rare = np.cumsum(np.abs(events) > 0) <= _RARE * np.maximum(np.arange(len(span)), 365 // step)
    loads = np.zeros((editions, len(span)))
    for edition, load in enumerate(loads):
        years = np.arange(1, _MOST_YEARS + 1)[:, None]
        earlier = _years_before(days, years + edition) - days[0]
        rows = (earlier + step // 2) // step
        found = np.where(rows >= 0, events[np.maximum(rows, 0)], np.nan)
        # Recent years come first, and those whose weeks end on nearly the same date.
        distances = np.where(np.isnan(found), np.inf, np.abs(earlier - rows * step) + years / 3)
        nearest = np.take_along_axis(found, np.argsort(distances, axis=0, kind="stable")[:_YEARS_COMPARED], axis=0)
        # The median. Of two years it is the smaller, and 0 if they disagree. One year counts if events were rare.
        nearest[1] = np.where(np.isnan(nearest[1]), nearest[0] * rare[np.maximum(rows[0], 0)], nearest[1])
        load[:] = np.median(np.nan_to_num(nearest), axis=0)
    if not loads.any():
        return None
    return Effect(SEASON, 1, np.zeros((loads.size, 1), dtype=np.int64), loads.reshape(-1, 1), variance=1.0)
