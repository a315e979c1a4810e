"""Where the targets of a batch end: how far `fill(x, value)` runs, and which have stopped."""

from collections.abc import Callable, Sequence
from contextlib import suppress
from typing import NamedTuple

import numpy as np

from freqcast.core.data.periods import Calendar, Frequency
from freqcast.core.data.series import Dataset, Series
from freqcast.core.expressions.evaluate import Expression
from freqcast.core.expressions.syntax import parse_fixed
from freqcast.errors import InvalidInput

_HOURS_A_YEAR = 366 * 24
_MOST_EVALUATED = 20


class End(NamedTuple):
    """Of the stored series behind one target."""

    frequency: Frequency
    moment: int
    label: str

    @classmethod
    def of(cls, calendar: Calendar, period: int) -> "End":
        return cls(calendar.frequency, int(calendar.end_hours(np.array([period]))[0]), calendar.label(period))


def _target_end(target: str, data: Dataset) -> End | None:
    with suppress(InvalidInput):
        series: Series = Expression(parse_fixed(target, "a target"), data).series().trimmed()
        return End.of(series.calendar, int(series.periods[-1])) if len(series) else None
    return None


class BatchEnds:
    """The latest end among the series of each frequency. `ends` has one for each series, or None for an empty one."""

    def __init__(self, ends: Sequence[End | None]) -> None:
        self._ends, self._latest = ends, dict[Frequency, list[int]]()
        order = sorted((place for place, end in enumerate(ends) if end), key=lambda place: -self._at(place).moment)
        for place in order:
            if len(latest := self._latest.setdefault(self._at(place).frequency, [])) < _MOST_EVALUATED:
                latest.append(place)

    def _at(self, place: int) -> End:
        end = self._ends[place]
        assert end is not None
        return end

    def fill_to(self, target_of: Callable[[int], tuple[str, Dataset]]) -> list[str | None]:
        """For each series, the latest period of any target. That may be a sum by month, so some are evaluated."""
        labels = {}
        for frequency, places in self._latest.items():
            found = [end for place in places if (end := _target_end(*target_of(place)))]
            labels[frequency] = max(found, key=lambda end: end.moment).label if found else None
        return [end and labels[end.frequency] for end in self._ends]

    def notes(self, place: int) -> list[str]:
        if (end := self._ends[place]) is None:
            return []
        latest = self._at(self._latest[end.frequency][0])
        if latest.moment - end.moment <= _HOURS_A_YEAR:
            return []
        return [f"The target ends at {end.label}, over a year before the latest in the batch ({latest.label})."]

    def batch_notes(self, fill_to: Sequence[str | None], name_of: Callable[[int], str]) -> list[str]:
        notes = [
            f"fill() runs to {fill_to[places[0]]}, the latest period of any target (that of {name_of(places[0])})."
            for places in self._latest.values()
            if fill_to[places[0]]
        ]
        if stopped := sum(bool(self.notes(place)) for place in range(len(self._ends))):
            notes.append(f"{stopped:,} of the targets end over a year before the latest; each has a note.")
        return notes
