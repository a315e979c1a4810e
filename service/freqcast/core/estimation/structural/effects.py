"""What a period's date, and the inputs known ahead, add to a structural model. Each builder covers N periods."""

from collections.abc import Sequence
from functools import lru_cache
from typing import NamedTuple

import numpy as np

from freqcast.core.data.arrays import Floats, Ints
from freqcast.core.data.holidays import holidays_between, moving_holidays
from freqcast.core.data.periods import MONTHS_IN, Calendar, local_hours, weekday_of

SEASON, CALENDAR = "season", "calendar"
_KNOTS_A_YEAR = 73
# Prior variances, beside the noise's 1.
_INPUT, _ANY_HOLIDAY, _ONE_HOLIDAY, _NEXT_TO_HOLIDAY = 1e4, 100.0, 4.0, 1.0


class Effect(NamedTuple):
    """A block of `size` states, of which each period reads J."""

    component: str
    size: int
    states: Ints  # (N, J), from 0
    weights: Floats  # (N, J)
    variance: float = 0.0  # of a state when it is first read; a season's comes from the grid instead
    baseline: float = 0.0  # the weight at which it counts as adding nothing

    def repeated_to(self, rows: int) -> "Effect":
        times = (rows // len(self.states), 1)
        return (
            self
            if times[0] == 1
            else self._replace(states=np.tile(self.states, times), weights=np.tile(self.weights, times))
        )


def _one_of(component: str, size: int, states: Ints, weights: Floats | None = None, variance: float = 0.0) -> Effect:
    return Effect(
        component, size, states[:, None], np.ones((len(states), 1)) if weights is None else weights[:, None], variance
    )


def _day_of_year(days: Ints) -> Ints:
    """From 0 to 364, so that a date keeps its number in a leap year. 29 February counts as 1 March."""
    months = days.astype("datetime64[D]").astype("datetime64[M]")
    starts = np.array([0, 31, 59, 90, 120, 151, 181, 212, 243, 273, 304, 334])
    return starts[months.astype(np.int64) % 12] + days - months.astype("datetime64[D]").astype(np.int64)


def _between_knots(days: Ints) -> Effect:
    """The time of year, as a line between knots five days apart."""
    knot, share = np.divmod(_day_of_year(days) * _KNOTS_A_YEAR / 365, 1.0)
    knots = (knot.astype(np.int64)[:, None] + np.arange(2)) % _KNOTS_A_YEAR
    return Effect(
        SEASON,
        _KNOTS_A_YEAR,
        knots,
        np.column_stack([1 - share, share]),
    )


def season(name: str, calendar: Calendar, periods: Ints) -> Effect:
    """One of the seasons that `grid.py` names, placed by date, and for hours by the series' own clock."""
    if name == "period of the year":
        return _one_of(SEASON, calendar.periods_per_year, periods % calendar.periods_per_year)
    if name == "weekday":
        return _one_of(SEASON, 7, weekday_of(periods))
    if name == "time of year":
        return _between_knots(calendar.last_day(periods) - 3 * (calendar.frequency == "weekly"))
    size = {"hour of the day": 24, "hour of the week": 168}[name]
    return _one_of(SEASON, size, local_hours(periods, calendar.timezone) % size)


def known_input(name: str, values: Floats) -> Effect:
    """A regression on (N,) values, less the first and in units of their first change. A dummy adds nothing at 0."""
    changes = values - values[0]
    moved = np.flatnonzero(changes)
    unit = abs(changes[moved[0]]) if len(moved) else 1.0
    effect = _one_of(name, 1, np.zeros(len(values), dtype=np.int64), np.clip(changes / unit, -1e5, 1e5), _INPUT)
    return effect._replace(baseline=-1 / unit if values[0] == 1 else 0.0)


def _named_holidays(rows: Sequence[int], names: Sequence[str], count: int) -> Effect:
    """A state for each holiday, in the order in which they first come."""
    numbers = {name: number for number, name in enumerate(dict.fromkeys(names))}
    by_row: dict[int, dict[int, float]] = {}
    for row, name in zip(rows, names, strict=True):
        own = by_row.setdefault(row, {})
        own[numbers[name]] = own.get(numbers[name], 0.0) + 1
    width = max(map(len, by_row.values()), default=1)
    states, weights = np.zeros((count, width), dtype=np.int64), np.zeros((count, width))
    for row, own in by_row.items():
        states[row, : len(own)], weights[row, : len(own)] = list(own), list(own.values())
    return Effect(CALENDAR, max(len(numbers), 1), states, weights, _ONE_HOLIDAY)


def holiday_effects(region: str, calendar: Calendar, periods: Ints) -> list[Effect]:
    """`periods` are consecutive. What all holidays share lets one that has not been seen yet borrow from the others."""
    frequency = calendar.frequency
    hours = local_hours(periods, calendar.timezone) if frequency == "hourly" else periods
    days, names = holidays_between(
        region, int(calendar.first_day(periods)[0]) - 2, int(calendar.last_day(periods)[-1]) + 2
    )
    if frequency == "hourly":
        off = np.isin(hours // 24, days).astype(np.float64)
        return [
            _one_of(CALENDAR, 1, 0 * periods, off, _ANY_HOLIDAY),
            _one_of(CALENDAR, 24, hours % 24, off, _ANY_HOLIDAY),
        ]
    rows = calendar.containing(days) - periods[0]
    kept = (rows >= 0) & (rows < len(periods))
    if frequency in MONTHS_IN:
        # One that always falls in the same period is part of the season.
        kept &= np.isin(names, list(moving_holidays(region, MONTHS_IN[frequency])))
    named = _named_holidays(rows[kept].tolist(), names[kept].tolist(), len(periods))
    if frequency != "daily":
        return [named._replace(variance=_ANY_HOLIDAY / 4)]
    on, before, after = (np.isin(periods + shift, days) for shift in (0, 1, -1))
    return [
        _one_of(CALENDAR, 1, 0 * periods, on.astype(np.float64), _ANY_HOLIDAY),
        _one_of(CALENDAR, 2, after.astype(np.int64), ((before | after) & ~on).astype(np.float64), _NEXT_TO_HOLIDAY),
        named,
    ]


@lru_cache(maxsize=8)
def smooth_covariance(size: int) -> Floats:
    """The (size, size) correlation of a season that changes gradually: over about a twelfth of its cycle."""
    angles = np.pi * np.subtract.outer(np.arange(size), np.arange(size)) / size
    return np.exp(-0.5 * (12 / np.pi * np.sin(angles)) ** 2)
