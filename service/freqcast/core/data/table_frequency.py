"""The frequency of each series of a long table, where a series with few rows may seem to have a lower one."""

from collections import Counter
from collections.abc import Sequence

import numpy as np

from freqcast.core.data.arrays import Ints
from freqcast.core.data.periods import Calendar, Frequency, is_finer, weekday_of

_ENOUGH_DATES, _MANY_SERIES = 6, 10
_IN_PLACE = 0.8


def _keeps_its_place(days: Ints, frequency: Frequency) -> bool:
    """Whether the dates fall at one place in their periods: most of many, within a weekend's shift; or all of few."""
    if frequency == "weekly":
        offsets, slack = weekday_of(days), 0
        if len(days) < _ENOUGH_DATES:
            return bool((np.abs(np.diff(days)) == 7).all())
    else:
        calendar = Calendar(frequency)
        offsets, slack = days - calendar.first_day(calendar.containing(days)), 3
        if len(days) < _ENOUGH_DATES:
            return not offsets.any() or bool((days == calendar.last_day(calendar.containing(days))).all())
    return bool(np.mean(np.abs(offsets - np.median(offsets)) <= slack) >= _IN_PLACE)


def table_frequencies(
    own: Sequence[Frequency | None], days: Sequence[Ints], table: Frequency | None
) -> list[Frequency | None]:
    """`own` is what each series' `days` show, if anything, and `table` is what all of them show together.

    An item that sold on three days, a month or so apart, is no monthly series. Beside series of the table's frequency,
    a lower one needs dates that keep their place in the period; and beside many such series, at least six of them.
    """
    others = Counter(own)[table]

    def settled(frequency: Frequency | None, dates: Ints) -> Frequency | None:
        if frequency is None or table is None or not others or not is_finer(table, frequency):
            return frequency or table
        if frequency == "daily":
            return frequency
        enough = len(dates) >= _ENOUGH_DATES or others < _MANY_SERIES
        return frequency if enough and _keeps_its_place(dates, frequency) else table

    return [settled(frequency, dates) for frequency, dates in zip(own, days, strict=True)]
