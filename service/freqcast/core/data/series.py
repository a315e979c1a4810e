"""A time series, and the named collection that expressions read."""

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, fields, replace
from datetime import datetime
from typing import Self

import numpy as np

from freqcast.core.data.arrays import Floats, Ints
from freqcast.core.data.periods import Calendar, Frequency
from freqcast.core.data.working_week import working_weeks
from freqcast.errors import InvalidInput, blaming

MAX_PERIODS = 2_000_000
# Of all the series of one request together.
MAX_VALUES = 50_000_000


@dataclass(frozen=True, eq=False)
class Series:
    """Values on ascending periods.

    A daily series holds the days that it has. Any other holds every period of its span, with NaN in the gaps.
    `known_from` is set only where some value became known after its period: see `availability.py`.
    """

    calendar: Calendar
    periods: Ints
    values: Floats
    known_from: Ints | None = None

    @classmethod
    def of(cls, calendar: Calendar, periods: Ints, values: Floats) -> Self:
        """From distinct, ascending periods; NaN values count as absent."""
        known = ~np.isnan(values)
        if not known.all():
            periods, values = periods[known], values[known]
        span = int(periods[-1] - periods[0]) + 1 if len(periods) else 0
        if span > MAX_PERIODS:
            raise InvalidInput(
                f"A series may span {MAX_PERIODS:,} periods, and this one runs from "
                f"{calendar.label(periods[0])} to {calendar.label(periods[-1])}; check the dates, or split it."
            )
        if span == len(periods) or calendar.frequency == "daily":
            return cls(calendar, periods, values)
        dense = np.full(span, np.nan)
        dense[periods - periods[0]] = values
        return cls(calendar, np.arange(periods[0], periods[-1] + 1), dense)

    def __len__(self) -> int:
        return len(self.periods)

    @property
    def frequency(self) -> Frequency:
        return self.calendar.frequency

    def calendar_at(self, period: int | None = None) -> Calendar:
        """With the working week as it was known in that period. Default: the last."""
        if self.frequency != "daily" or not len(self):
            return self.calendar
        at = self.periods[-1:] if period is None else np.array([period])
        return replace(self.calendar, working_week=int(working_weeks(self.periods, at)[0]))

    def following(self, count: int) -> Ints:
        """The periods that come after its last. Days to come are the open ones."""
        return self.calendar_at().following(int(self.periods[-1]), count)

    def with_values(self, values: Floats) -> "Series":
        return Series(self.calendar, self.periods, values, self.known_from)

    def part(self, rows: slice) -> "Series":
        known_from = None if self.known_from is None else self.known_from[rows]
        return Series(self.calendar, self.periods[rows], self.values[rows], known_from)

    def between(self, first: int | None, last: int | None) -> "Series":
        low = None if first is None else self.periods.searchsorted(first)
        high = None if last is None else self.periods.searchsorted(last, "right")
        return self if not low and high in (None, len(self)) else self.part(slice(low, high))

    def trimmed(self) -> "Series":
        """Without the missing values at either end."""
        if not len(self) or not math.isnan(self.values[0] + self.values[-1]):
            return self
        known = np.flatnonzero(~np.isnan(self.values))
        return self.part(slice(known[0], known[-1] + 1) if len(known) else slice(0, 0))

    def observed(self) -> tuple[Ints, Floats]:
        """The periods that have a value, and their values."""
        known = ~np.isnan(self.values)
        return self.periods[known], self.values[known]

    def on(self, periods: Ints) -> Floats:
        """The values at these periods; NaN where there is none."""
        if periods.tobytes() == self.periods.tobytes():
            return self.values
        if not len(self):
            return np.full(len(periods), np.nan)
        rows = np.minimum(np.searchsorted(self.periods, periods), len(self) - 1)
        return np.where(self.periods[rows] == periods, self.values[rows], np.nan)

    def updated(self, periods: Ints, values: Floats) -> "Series":
        """With these observations, on distinct periods, added or revised; NaN withdraws one."""
        # A stable sort merges two runs in linear time.
        both = np.concatenate([periods, self.periods])
        order = both.argsort(kind="stable")
        order = order[np.diff(both[order], prepend=both[order[:1]] - 1) > 0]
        return Series.of(self.calendar, both[order], np.concatenate([values, self.values])[order])

    def changes_from(self, earlier: "Series") -> tuple[Ints, Floats]:
        """The observations that turn an earlier state into this one, bit for bit; NaN withdraws one."""
        periods = np.sort(np.concatenate([self.periods, earlier.periods]), kind="stable")
        periods = periods[np.diff(periods, prepend=periods[:1] - 1) > 0]
        old, new = earlier.on(periods), self.on(periods)
        differs = (old.view(np.int64) != new.view(np.int64)) & ~(np.isnan(old) & np.isnan(new))
        return periods[differs], new[differs]

    def same_as(self, other: "Series") -> bool:
        return (
            self.calendar == other.calendar
            and np.array_equal(self.periods, other.periods)
            and self.values.tobytes() == other.values.tobytes()
        )


def bounds(calendar: Calendar, start: str | None, end: str | None) -> tuple[int | None, int | None]:
    """The periods that a request's `start` and `end` stand for."""
    with blaming("start"):
        first = None if start is None else calendar.bound(start, "first")
    with blaming("end"):
        last = None if end is None else calendar.bound(end, "last")
    if first is not None and last is not None and first > last:
        raise InvalidInput(f"`start` ({start}) lies after `end` ({end}); swap them.", "start")
    return first, last


def first_conflict(periods: Ints, values: Floats) -> tuple[int, int] | None:
    """The positions of two observations that give one period different values."""
    order = np.argsort(periods, kind="stable")
    before, after = values[order[:-1]], values[order[1:]]
    differ = (before != after) & ~(np.isnan(before) & np.isnan(after))
    clashes = np.flatnonzero((np.diff(periods[order]) == 0) & differ)
    return (int(order[clashes[0]]), int(order[clashes[0] + 1])) if len(clashes) else None


@dataclass(frozen=True)
class Dataset:
    """Series by name, the formulas of derived ones, and the vintages of each, oldest first."""

    series: Mapping[str, Series]
    formulas: Mapping[str, str] = field(default_factory=dict)
    history: Mapping[str, Sequence[tuple[datetime, Series]]] = field(default_factory=dict)
    transformations: Mapping[str, int] = field(default_factory=dict)  # the code that `stationary` applies

    def __or__(self, other: "Dataset") -> "Dataset":
        return Dataset(*({**getattr(self, part.name), **getattr(other, part.name)} for part in fields(self)))

    def with_series(self, series: Mapping[str, Series]) -> "Dataset":
        """Other values, without vintages."""
        return Dataset(series, self.formulas, {}, self.transformations)
