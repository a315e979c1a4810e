"""Several rows of one series in one period: aggregated on request, merged if they are stray copies, or else refused."""

import re
from collections.abc import Callable, Sequence
from typing import NamedTuple

import numpy as np

from freqcast.core.data.arrays import Floats, Ints
from freqcast.core.data.periods import Calendar
from freqcast.core.data.series import Series, first_conflict
from freqcast.errors import InvalidInput, quoted
from freqcast.ingest import words
from freqcast.ingest.notes import Caution
from freqcast.ingest.options import ReadOptions
from freqcast.ingest.sheet import Cell, as_text

_AGGREGATE = "`aggregate=sum`, `mean` or `last`"
_RESULTS = {"sum": "Added up", "mean": "Averaged", "last": "Kept the last of"}
_CLOCK = re.compile(r"(\d\d?):(\d\d)")


def _minutes(cell: Cell) -> int:
    return int(match[2]) if (match := _CLOCK.search(as_text(cell))) else 0


def _numbers_rows(header: str) -> bool:
    return words.RECEIPT(header) or words.COUNTER(header)


class RowFacts(NamedTuple):
    """What a table knows of its rows, by their number in it."""

    written: Sequence[Cell]  # each one's period, as the file has it
    hours: Callable[[Ints], Ints]  # the start of those periods
    both: Callable[[int, int], str]  # where two of them are
    telling_apart: Callable[[int, int], list[str]]  # the headers of the skipped columns in which two differ
    working_ids: Callable[[], list[str]]


class Repeats:
    def __init__(self, facts: RowFacts, options: ReadOptions, notes: list[str]) -> None:
        self._facts, self._options, self._notes = facts, options, notes

    def series(self, label: str, calendar: Calendar, periods: Ints, values: Floats, rows: Ints) -> Series:
        """From values that are all known."""
        if calendar.frequency == "hourly" and not (self._options.aggregate or self._options.frequency):
            self._refuse_scattered_times(label, periods, rows)
        if (periods[1:] > periods[:-1]).all():
            return Series.of(calendar, periods, values)
        distinct, first, places, counts = np.unique(periods, True, True, True)
        if len(distinct) == len(periods):
            return Series.of(calendar, distinct, values[first])
        if how := self._options.aggregate:
            self._notes.append(Caution(f"{_RESULTS[how]} the rows of each {calendar.frequency} period."))
            totals = (
                self._last(places, values, rows) if how == "last" else np.bincount(places, values).astype(np.float64)
            )
            return Series.of(calendar, distinct, totals / counts if how == "mean" else totals)
        if clash := first_conflict(periods, values):
            self.refuse(label, calendar, periods, rows, clash, "different values")
        one, other = np.flatnonzero(places == counts.argmax())[:2].tolist()
        if self._are_events(calendar, places, counts, int(rows[one]), int(rows[other])):
            self.refuse(label, calendar, periods, rows, (one, other), "a value each, as transactions would,")
        self._notes.append(Caution("Kept one of each set of rows that repeat a period with the same values."))
        return Series.of(calendar, distinct, values[first])

    def _last(self, places: Ints, values: Floats, rows: Ints) -> Floats:
        """By time, and then by the order of the file, which may run backwards."""
        hours, minutes = self._facts.hours(rows), [_minutes(self._facts.written[row]) for row in rows.tolist()]
        order = np.lexsort((-rows if hours[0] > hours[-1] else rows, np.array(minutes), hours, places))
        return values[order[np.diff(places[order], append=-1) != 0]]

    def _are_events(self, calendar: Calendar, places: Ints, counts: Ints, one: int, other: int) -> bool:
        """The evidence that equal rows are not copies: another minute or receipt, or repeats in most periods.

        A whole file that follows itself is no such evidence.
        """
        if self._facts.written[one] != self._facts.written[other]:
            return calendar.frequency == "hourly"
        is_doubled = counts.min() == counts.max() and bool(np.diff(places).all())
        repeated = int(np.count_nonzero(counts > 1))
        in_many = 2 * repeated > len(counts) or (counts.max() > 2 and 4 * repeated > len(counts))
        headers = self._facts.telling_apart(one, other)
        return any(map(words.RECEIPT, headers)) or (repeated > 1 and (bool(headers) or (in_many and not is_doubled)))

    def _refuse_scattered_times(self, label: str, periods: Ints, rows: Ints) -> None:
        """Times at any minute, with most hours empty, are those of events."""
        minutes = {_minutes(self._facts.written[row]) for row in rows[:200].tolist()}
        if len(minutes) > 4 and 2 * len(periods) < np.ptp(periods):
            raise InvalidInput(
                f"The times of {quoted(label)} fall at any minute, as those of transactions do; "
                f"give {_AGGREGATE} with a `frequency` such as daily.",
                "aggregate",
            )

    def refuse(
        self, label: str, calendar: Calendar, periods: Ints, rows: Ints, clash: tuple[int, int], what: str
    ) -> None:
        """With the options that would settle it."""
        one, other = (int(rows[place]) for place in clash)
        same_time, remedies = self._facts.written[one] == self._facts.written[other], [_AGGREGATE]
        if same_time and calendar.frequency == "hourly" and not self._options.timezone:
            remedies.append("the `timezone`, if the clocks went back")
        if not same_time and calendar.frequency not in ("daily", "hourly"):
            remedies.append("a higher `frequency`")
        if headers := self._facts.working_ids():
            remedies.append(f"`id_columns={','.join(headers)}` if these tell series apart")
        elif headers := [own for own in self._facts.telling_apart(one, other) if not _numbers_rows(own)]:
            remedies.append(f"the `id_columns` that tell series apart, such as {quoted(headers[0], 40)}")
        raise InvalidInput(
            f"{self._facts.both(one, other)} give {quoted(label)} {what} for {calendar.label(periods[clash[0]])}; "
            f"give {', or '.join(remedies)}.",
            "aggregate",
        )
