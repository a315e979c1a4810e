"""Which weekdays a daily series is open on, as that was known on each day."""

from collections.abc import Iterator

import numpy as np

from freqcast.core.data.arrays import Flags, Ints
from freqcast.core.data.periods import FRIDAY, MONDAY_TO_FRIDAY, weekday_of, weekmask

_YEAR = 364
# Until its fullest weekday has so many values, a sparse series misses a weekday by chance.
_ENOUGH_TO_JUDGE = 8
# A series is sparse if its fullest weekday has a value in less than this share of the weeks.
_SPARSE, _ENOUGH_IF_SPARSE = 0.6, 24
_BITS = 1 << np.arange(7)[:, None]


def _counts(days: Ints, at: Ints) -> tuple[Ints, Ints]:
    """For each of D days `at`: the last of `days` by then, and the (7, D) values on each weekday in the year to it."""
    latest = days[np.maximum(days.searchsorted(at, "right") - 1, 0)]
    days = days[days.searchsorted(latest.min() - _YEAR) :]
    weekdays = weekday_of(days)
    by_weekday = (days[weekdays == weekday] for weekday in range(7))
    return latest, np.array(
        [d.searchsorted(latest, "right") - d.searchsorted(latest - _YEAR, "right") for d in by_weekday]
    )


def working_weeks(days: Ints, at: Ints) -> Ints:
    """The working week of a series with values on `days`, as known on each of the days `at`.

    A weekday is open if, over the last year, it has at least a quarter as many values as the fullest weekday. One that
    the series has not yet come to is open from Monday to Friday, and on a weekend once there is a weekend value.
    """
    if not len(days) or not len(at):
        return np.full(len(at), MONDAY_TO_FRIDAY)
    latest, counts = _counts(days, at)
    weekdays = np.arange(7)[:, None]
    not_come = (weekdays - weekday_of(days[:1])) % 7 > latest - days[0]
    presumed = (weekdays <= FRIDAY) | counts[FRIDAY + 1 :].any(axis=0)
    return (np.where(not_come, presumed, 4 * counts >= counts.max(axis=0)) * _BITS).sum(axis=0)


def is_open(days: Ints, at: Ints) -> Flags:
    """Whether each of the days `at` was an open one, by the values up to it.

    While values are few, Monday to Friday count as open, and so does a weekend day that has had a value. A sparse
    series misses days by chance for much longer. Its weekend is closed only once many values have all missed it.
    """
    weekdays, counts = weekday_of(at), _counts(days, at)[1]
    own, fullest = counts[weekdays, np.arange(len(at))], counts.max(axis=0)
    usual = np.where(fullest < _ENOUGH_TO_JUDGE, (weekdays <= FRIDAY) | (own > 0), 4 * own >= fullest)
    is_sparse = (fullest < _ENOUGH_IF_SPARSE) & (fullest < _SPARSE * np.minimum(at - days[0], _YEAR) / 7)
    on_weekends = counts[FRIDAY + 1 :].any(axis=0) | (counts.sum(axis=0) < _ENOUGH_IF_SPARSE)
    return np.where(is_sparse, (weekdays <= FRIDAY) | on_weekends, usual)


def _by_week(weeks: Ints) -> Iterator[tuple[Flags, list[int]]]:
    return ((weeks == week, weekmask(week)) for week in np.unique(weeks).tolist())


def open_days_between(after: Ints, through: Ints, weeks: Ints) -> Ints:
    """How many open days lie after one day and up to another, for (D,) pairs with their working weeks."""
    counts = np.zeros(len(weeks), dtype=np.int64)
    begin, end = (after + 1).astype("datetime64[D]"), (through + 1).astype("datetime64[D]")
    for rows, mask in _by_week(weeks):
        counts[rows] = np.busday_count(begin[rows], end[rows], mask)
    return np.maximum(counts, 0)


def open_days_later(days: Ints, steps: int | Ints, weeks: Ints) -> Ints:
    """The day so many open days after each of (D,) days, or before it if negative. (H, 1) steps give (H, D)."""
    result, roll = np.empty_like(days + steps), "backward" if np.min(steps) > 0 else "forward"
    for rows, mask in _by_week(weeks):
        result[..., rows] = np.busday_offset(days[rows].astype("datetime64[D]"), steps, roll, mask).astype(np.int64)  # type: ignore[call-overload]
    return result
