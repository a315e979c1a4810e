"""One block of rows to series."""

import re
from collections import Counter, defaultdict
from collections.abc import Iterator, Sequence
from functools import partial

import numpy as np

from freqcast.core.data.arrays import Floats, Ints
from freqcast.core.data.periods import FAR, MONTHS_IN, Calendar, Frequency, Stamp, is_finer, read_stamps
from freqcast.core.data.series import Series, first_conflict
from freqcast.errors import InvalidInput, quoted
from freqcast.ingest import vintages, words
from freqcast.ingest.blocks import Block, check_lengths, note_skipped
from freqcast.ingest.dates import DateReader, frequency_of
from freqcast.ingest.headers import labels_of
from freqcast.ingest.identifiers import grouped, id_columns
from freqcast.ingest.numbers import FEATURE_NOTES, NumberColumn, scan, values_of
from freqcast.ingest.options import Column, Limits, ReadOptions
from freqcast.ingest.sheet import Sheet, as_text

_SENTINELS = (-99.99, -999.0, -999.99, -9999.0)


def listed(labels: Sequence[str]) -> str:
    return ", ".join(quoted(label, 40) for label in labels[:8]) + (
        f" and {len(labels) - 8} more" if len(labels) > 8 else ""
    )


class Table:
    def __init__(
        self,
        sheet: Sheet,
        block: Block,
        periods: int,
        dates: DateReader,
        options: ReadOptions,
        limits: Limits,
        notes: list[str],
    ) -> None:
        self._sheet, self._block, self._options, self._limits, self._notes = sheet, block, options, limits, notes
        self._thing = "rows" if sheet.turned else "columns"
        check_lengths(sheet, block, periods, notes)
        cells = list(zip(*(sheet.rows[row] for row in block.rows), strict=True))
        self._stamps = dates.stamps(cells[periods], self._where, notes)
        filled = [index for index, column in enumerate(cells) if index != periods and column.count("") < len(column)]
        limits.check_series(len(filled) // 2)
        self._columns = {index: scan(cells[index]) for index in filled}
        numeric = [index for index, column in self._columns.items() if column.is_numeric]
        self._labels, used = labels_of(sheet, block.head, periods, numeric or filled)
        top = max(used, default=None)
        for index in set(range(sheet.width)) - self._labels.keys():
            self._labels[index] = "" if top is None else as_text(sheet.rows[top][index])
        if sheet.turned:
            self._name_by_sections(filled)
        note_skipped(sheet, [row for row in block.head if row not in used], "before the data", notes)
        self._skip(
            [i for i in range(sheet.width) if i != periods and i not in filled and self._labels[i]], "hold no values"
        )
        above = [row for row in block.head if row not in used and sum(cell != "" for cell in sheet.rows[row]) == 1]
        self._title = next(as_text(cell) for cell in sheet.rows[above[-1]] if cell != "") if above else ""

    def _where(self, row: int, column: int | None = None) -> str:
        return self._sheet.where(self._block.rows[row], column)

    def _skip(self, indices: Sequence[int], because: str) -> None:
        if indices:
            labels = [self._labels[index] or f"number {self._sheet.column_numbers[index]}" for index in indices]
            self._notes.append(f"Skipped the {self._thing} that {because}: {listed(labels)}.")
        for index in indices:
            self._columns.pop(index, None)

    def _moments(self, hint: words.Hint) -> list[Stamp | None] | None:
        """Takes out the column of dates that has such a header."""
        index = next((index for index in self._columns if hint(self._labels[index])), None)
        if index is None or self._options.layout == "down":
            return None
        cells, dates = self._columns.pop(index).cells, DateReader(ReadOptions())
        rows = [row for row, cell in enumerate(cells) if dates.readings(cell)]
        if hint is words.KNOWN_FROM and len(rows) < len(cells):
            row = next(row for row, cell in enumerate(cells) if not dates.readings(cell))
            raise InvalidInput(f"{self._where(row, index)} holds {quoted(cells[row])} for a vintage; write a date.")
        stamps = (
            dates.stamps([cells[row] for row in rows], lambda at: self._where(rows[at], index), self._notes)
            if rows
            else []
        )
        by_row = dict(zip(rows, stamps, strict=True))
        return [by_row.get(row) for row in range(len(cells))]

    def _validity(self) -> tuple[Ints, Ints] | None:
        """From when, and until when, each row's value was the known one; in hours."""
        if (starts := self._moments(words.KNOWN_FROM)) is None:
            return None
        ends = self._moments(words.KNOWN_UNTIL) or [None] * len(starts)
        self._notes.append("Read each row as a value that was known from its vintage's date.")
        since = [vintages.hours(vintages.known_from(stamp)) for stamp in starts if stamp]
        return np.array(since), np.array([(stamp.day + 1) * 24 if stamp else FAR for stamp in ends])

    def _counts_rows(self, index: int) -> bool:
        values, unnamed = (
            self._columns[index].values["."],
            re.fullmatch(r"(?i)column \w+|index|unnamed: 0|#|no\.?", self._labels[index]),
        )
        return bool(unnamed) and len(values) > 1 and values[0] in (0, 1) and bool((np.diff(values) == 1).all())

    def _repeats_periods(self, index: int) -> bool:
        label, column = self._labels[index], self._columns[index]
        if not _is_whole(column):
            return False
        if words.PERIOD_CODE(label):
            return True
        if words.DATE(label) and all(1000 < value < 2300 for value in column.values["."]):
            return all(
                abs(1970 + stamp.day / 365.25 - 0.5 - year) < 0.6
                for stamp, year in zip(self._stamps, column.values["."], strict=True)
            )
        return len(label) > 2 and any(hint(label) for hint in (words.YEAR, words.QUARTER, words.MONTH, words.DAY))

    def _describes(self, index: int, value: int | None, groups: dict[str, list[int]]) -> bool:
        """Whether a column of numbers is a code or an attribute of the values."""
        label, cells = self._labels[index], self._columns[index].cells
        if index == value or len(self._columns) == 1:
            return False
        if value is not None and ("obs" in self._labels[value].lower() or words.REMARK(label)):
            return True
        if value is None and not (words.CODE(label) or words.CLOCK(label)):
            return False
        if value is not None and "" in groups and not words.CODE(label):
            return False
        return all(len({cells[row] for row in rows}) == 1 for rows in groups.values())

    def _name_by_sections(self, filled: list[int]) -> None:
        """Across, a row with a label and no values heads the rows below it; it tells apart those that repeat."""
        counts, valued, section = Counter(self._labels[index] for index in filled), set(filled), ""
        for index in range(1, self._sheet.width):
            if index not in valued:
                section = self._labels[index] or section
            elif counts[self._labels[index]] > 1:
                self._labels[index] = f"{section} {self._labels[index]}".strip()

    def _value_columns(self, keys: Sequence[object]) -> tuple[list[int], dict[str, list[int]]]:
        """The columns of values, and the rows of each series."""
        columns, labels, layout = self._columns, self._labels, self._options.layout
        self._skip([i for i in list(columns)[:2] if len(columns) > 1 and self._counts_rows(i)], "count the rows")
        self._skip([i for i in columns if self._repeats_periods(i)], "repeat the periods")
        value = next(
            (index for index, column in columns.items() if words.VALUE(labels[index]) and column.is_numeric), None
        )
        only = value if value is not None else next((i for i in columns if labels[i] == "y"), None)
        ids = {} if layout == "down" or not columns else id_columns(columns, labels, keys, only, layout == "long")
        groups = grouped(ids, len(keys))
        if ids:
            self._notes.append(
                f"Read a long table, with a series for each value of {listed([labels[i] for i in ids])}."
            )
        for index in ids:
            del columns[index]
        self._skip(
            [index for index, column in columns.items() if not column.count and not column.strays], "hold no values"
        )
        self._skip([index for index, column in columns.items() if not column.is_numeric], "hold text")
        self._skip([i for i in columns if self._describes(i, value, groups)], "describe the values")
        return list(columns), groups

    def _numbers(self, indices: list[int]) -> dict[int, Floats]:
        marks = {self._columns[index].evidence for index in indices} - {None}
        elsewhere, features, result = marks.pop() if len(marks) == 1 else None, defaultdict(list), {}
        preamble = " ".join(
            as_text(cell) for row in self._sheet.rows[: self._block.rows[0]][:30] for cell in row[:6]
        ).lower()
        declared = [value for value in _SENTINELS if "missing" in preamble and f"{value:g}" in preamble]
        for index in indices:
            label, where = self._labels[index], partial(self._where, column=index)
            values, found = values_of(
                self._columns[index], label, where, self._options.decimal, elsewhere, self._sheet.separator
            )
            if np.fmin.reduce(values) in _SENTINELS:
                found.add("declared" if declared else "sentinel")
                values = np.where(np.isin(values, declared), np.nan, values)
            result[index] = values
            for feature in found:
                features[feature].append(label)
        texts = FEATURE_NOTES | {
            "declared": "Took the numbers that the file says are missing values as such in",
            "sentinel": "Kept a number such as -999, which may stand for a missing value, in",
        }
        self._notes += [f"{texts[feature]} {listed(labels)}." for feature, labels in sorted(features.items())]
        return result

    def _by_frequency(self, rows: list[int]) -> Iterator[tuple[list[int], Frequency | None]]:
        """Years, quarters and months in one column are separate series. None is a lone date."""
        kinds, wanted = defaultdict[Frequency, list[int]](list), self._options.frequency
        for row in rows:
            precision = self._stamps[row].precision
            kinds[precision if precision in MONTHS_IN else "daily"].append(row)
        for precision, part in kinds.items():
            stamps = [self._stamps[row] for row in part]
            # In a long table, a series with one date has the frequency of the others.
            found = frequency_of(stamps) or (frequency_of(self._stamps) if len(rows) < len(self._stamps) else None)
            if wanted and len(kinds) > 1 and found != wanted and (precision in MONTHS_IN or wanted in kinds):
                self._notes.append(f"Skipped the {found or precision} rows, since `frequency` is {wanted}.")
                continue
            if not wanted and found and precision != found and found != "hourly":
                self._notes.append(f"Read the {'dates' if precision == 'daily' else 'months'} as {found} periods.")
            yield part, wanted or found

    def columns(self) -> list[Column]:
        validity = self._validity()
        keys = self._stamps if validity is None else list(zip(self._stamps, validity[0].tolist(), strict=True))
        indices, groups = self._value_columns(keys)
        self._limits.check_series(len(groups) * len(indices) // 2)
        numbers, result, empty = self._numbers(indices), list[Column](), list[Column]()
        for group, all_rows in groups.items():
            for rows, frequency in self._by_frequency(all_rows):
                stamps, places = [self._stamps[row] for row in rows], np.array(rows)
                calendar, periods = read_stamps(stamps, frequency or "daily", self._options.timezone)
                for index in indices:
                    label = (
                        f"{group} {self._labels[index]}" if group and len(indices) > 1 else group or self._labels[index]
                    )
                    column = self._series(label, index, calendar, periods, numbers[index][places], places, validity)
                    column.lone_date, column.title = None if frequency else stamps[0], self._title
                    (result if len(column.series) else empty).append(column)
        if labels := [column.label for column in empty]:
            self._notes.append(f"Skipped the series that hold no values: {listed(labels)}.")
        layout = self._options.layout
        return (
            result if layout == "down" or validity else vintages.from_matrix(result, layout == "vintages", self._notes)
        )

    def _series(
        self,
        label: str,
        index: int,
        calendar: Calendar,
        periods: Ints,
        values: Floats,
        rows: Ints,
        validity: tuple[Ints, Ints] | None,
    ) -> Column:
        if validity is None:
            known = ~np.isnan(values)
            periods, values, rows = periods[known], values[known], rows[known]
            keys = periods
        else:
            keys = np.unique(np.column_stack([periods, validity[0][rows]]), axis=0, return_inverse=True)[1].ravel()
        if (np.diff(keys) <= 0).any() and (clash := first_conflict(keys, values)):
            one, other = (self._block.rows[rows[place]] for place in clash)
            finer = self._stamps[rows[clash[0]]] != self._stamps[rows[clash[1]]] or calendar.frequency == "hourly"
            remedy = "keep one"
            if finer and is_finer("hourly", calendar.frequency):
                remedy = "keep one, or give a higher `frequency`"
            elif finer:
                remedy = "keep one value an hour, and give local times their offset"
            raise InvalidInput(
                f"{self._sheet.both(one, other, index)} give {quoted(label)} different values for "
                f"{calendar.label(periods[clash[0]])}; {remedy}."
            )
        if validity is not None:
            return vintages.from_rows(
                label, calendar, periods, values, validity[0][rows], validity[1][rows], self._limits
            )
        distinct, first = np.unique(periods, return_index=True)
        if len(distinct) < len(periods):
            self._notes.append("Kept one of each set of rows that repeat a period with the same values.")
        return Column(label, Series.of(calendar, distinct, values[first]))


def _is_whole(column: NumberColumn) -> bool:
    return column.is_numeric and not np.nansum(column.values["."] % 1)
