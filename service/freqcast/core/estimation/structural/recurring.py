"""Peaks and troughs that come back at the same time of year, in daily, weekly and monthly data.

A filter takes a sharp event for an outlier, each year anew. So what stood out at that time in earlier years becomes a
regressor, and the filter learns how much of it comes back.
"""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from freqcast.core.data.arrays import Floats, Ints
from freqcast.core.data.moving import earlier_quantile
from freqcast.core.data.periods import Calendar
from freqcast.core.estimation.structural.effects import SEASON, Effect


class _Year(NamedTuple):
    """In periods."""

    length: int  # rounded down, so that a period k years before lies at least k times so far back
    stride: int  # from one value to the next that is like it
    usual: int  # how many of those tell what is usual
    stands_out: float  # in robust standard deviations


# A month's season has a state of its own, which takes up all but the largest peaks.
_YEARS = {"daily": _Year(365, 7, 13, 3), "weekly": _Year(52, 1, 13, 3), "monthly": _Year(12, 1, 5, 6)}
_FEWEST, _LARGEST = 3, 100.0
# Events are rare if they are at most this share of the periods, or at most two.
_RARE = 0.08
_MOST_YEARS, _YEARS_COMPARED = 10, 3


def _events(values: Floats, year: _Year) -> Floats:
    """How far each of (N,) values is from the median of those like it just before; 0 unless it stands out.

    An event is measured against the level, so that it grows with the series. The first is in standard deviations.
    """
    usual = np.empty(len(values))
    for day in range(year.stride):
        own = np.ascontiguousarray(values[day :: year.stride])
        usual[day :: year.stride] = earlier_quantile(own, year.usual, _FEWEST, 0.5)
    sizes = np.abs(values - usual)
    scale = 1.48 * earlier_quantile(sizes, max(year.length, 36), _FEWEST * year.stride, 0.5)
    # Where most values repeat exactly, any that does not stands out.
    scale = np.maximum(scale, sizes / _LARGEST)
    stands_out = sizes > year.stands_out * scale
    events = np.where(stands_out, (values - usual) / np.maximum(np.abs(usual), 3 * scale), 0 * scale)
    first = stands_out.argmax()
    return events * (sizes[first] / scale[first] / abs(events[first])) if stands_out[first] else events


def _earlier_rows(calendar: Calendar, span: Ints, years: Ints) -> tuple[Ints, Ints]:
    """(Y, N): the place of the period nearest to so many (Y, 1) years before each, and by how many days it misses."""
    if calendar.frequency == "monthly":
        return span - span[0] - 12 * years, 0 * years
    dates, step = calendar.last_day(span).astype("datetime64[D]"), 1 if calendar.frequency == "daily" else 7
    months = dates.astype("datetime64[M]")
    days = ((months - 12 * years).astype("datetime64[D]") + (dates - months) - dates[0]).astype(np.int64)
    rows = (days + step // 2) // step
    return rows, np.abs(days - rows * step)


def _loads(calendar: Calendar, span: Ints, events: Floats, rare: Floats, edition: int) -> Floats:
    """(N,): the typical event at each period's time of year, leaving out the last `edition` years."""
    years = np.arange(1, _MOST_YEARS + 1)[:, None]
    rows, misses = _earlier_rows(calendar, span, years + edition)
    found = np.where(rows >= 0, events[np.maximum(rows, 0)], np.nan)
    # Recent years come first, and those whose weeks end on nearly the same date.
    order = np.argsort(np.where(np.isnan(found), np.inf, misses + years / 3), axis=0, kind="stable")
    nearest = np.take_along_axis(found, order[:_YEARS_COMPARED], axis=0)
    # The median. Of two years it is the smaller, and 0 if they disagree. One year counts if events were rare.
    nearest[1] = np.where(np.isnan(nearest[1]), nearest[0] * rare[np.maximum(rows[0], 0)], nearest[1])
    return np.sort(np.where(np.isnan(nearest), 0.0, nearest), axis=0)[1]


def recurring_events(
    calendar: Calendar, span: Ints, periods: Ints, values: Floats, targets: Sequence[Ints]
) -> tuple[Effect, list[Ints]] | None:
    """The effect for (T,) values, and its rows for each of the (H, O) target periods; None if nothing stood out.

    The N consecutive periods of `span` have several editions of rows. Edition k, from 0, leaves out the last k years,
    so that a forecast that reaches so far ahead reads only what its origin knew.
    """
    if (year := _YEARS.get(calendar.frequency)) is None:
        return None
    dense = np.full(len(span), np.nan)
    dense[periods - span[0]] = values
    events = _events(dense, year)
    if not (counts := np.cumsum(np.abs(events) > 0))[-1]:
        return None
    rare = counts <= np.maximum(_RARE * np.maximum(span - span[0], year.length), 2)
    editions = [np.maximum(own - periods[-own.shape[1] :] - 1, 0) // year.length for own in targets]
    count = 1 + max(int(own.max()) for own in editions)
    loads = np.concatenate([_loads(calendar, span, events, 1.0 * rare, edition) for edition in range(count)])
    if not loads.any():
        return None
    effect = Effect(SEASON, 1, np.zeros((len(loads), 1), dtype=np.int64), loads[:, None], variance=1.0)
    return effect, [own - span[0] + len(span) * edition for own, edition in zip(targets, editions, strict=True)]
