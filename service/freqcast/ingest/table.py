"""One block of rows to series."""

import re
from collections import Counter, defaultdict
from collections.abc import Iterator, Sequence
from functools import partial
from typing import NamedTuple

import numpy as np

from freqcast.core.data.arrays import Floats, Ints
from freqcast.core.data.periods import FAR, MONTHS_IN, Calendar, Frequency, Stamp, is_finer, read_stamps
from freqcast.core.data.series import Series, first_conflict
from freqcast.core.data.table_frequency import table_frequencies
from freqcast.errors import InvalidInput, quoted
from freqcast.ingest import vintages, words
from freqcast.ingest.blocks import Block, check_lengths, note_skipped
from freqcast.ingest.dates import DateReader, frequency_of
from freqcast.ingest.headers import labels_of
from freqcast.ingest.identifiers import Group, grouped, id_columns, known_id_columns, named_id_columns
from freqcast.ingest.numbers import FEATURE_NOTES, NumberColumn, scan, values_of
from freqcast.ingest.options import Column, KnownTable, Limits, ReadOptions
from freqcast.ingest.sheet import Cell, Sheet, as_text, letter

_TRUTHS: dict[str, Cell] = {"true": 1.0, "false": 0.0}
_SENTINELS = (-99.99, -999.0, -999.99, -9999.0)


def listed(labels: Sequence[str]) -> str:
    return ", ".join(quoted(label, 40) for label in labels[:8]) + (
        f" and {len(labels) - 8} more" if len(labels) > 8 else ""
    )


def _distinct_headers(headers: list[str]) -> list[str]:
    return [f"{header} {place + 1}" if header in headers[:place] else header for place, header in enumerate(headers)]


class _Timeline:
    """The dates of one series, and the frequency that they show by themselves."""

    def __init__(self, stamps: Sequence[Stamp], timezone: str | None) -> None:
        self.stamps, self._timezone, self.frequency = stamps, timezone, frequency_of(stamps)
        self.days, self._read = np.array([stamp.day for stamp in stamps]), dict[Frequency, tuple[Calendar, Ints]]()

    def periods(self, frequency: Frequency | None) -> tuple[Calendar, Ints]:
        """At a frequency, or at its own."""
        frequency = frequency or self.frequency or "daily"
        if frequency not in self._read:
            self._read[frequency] = read_stamps(self.stamps, frequency, self._timezone)
        return self._read[frequency]


class _Part(NamedTuple):
    """The rows of one id at one frequency, which is None for a lone date."""

    id_text: str
    rows: Ints
    timeline: _Timeline
    frequency: Frequency | None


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
        known: Sequence[KnownTable] = (),
    ) -> None:
        self._sheet, self._block, self._options, self._limits, self._notes = sheet, block, options, limits, notes
        self._thing, self._known = "rows" if sheet.turned else "columns", known
        self._truths: set[int] = set()  # the columns of true and false, which are read as 1 and 0
        check_lengths(sheet, block, periods, notes)
        cells = [sheet.column(index, block.rows) for index in range(sheet.width)]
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
        self._codes = self._transformation_codes(periods, used)
        note_skipped(sheet, [row for row in block.head if row not in used], "before the data", notes)
        self._skip(
            [i for i in range(sheet.width) if i != periods and i not in filled and self._labels[i]], "hold no values"
        )
        above = [row for row in block.head if row not in used and sum(cell != "" for cell in sheet.rows[row]) == 1]
        self._title = next(as_text(cell) for cell in sheet.rows[above[-1]] if cell != "") if above else ""

    def _transformation_codes(self, periods: int, used: set[int]) -> dict[int, int]:
        """By column, from a row of the codes 1 to 7 that says what they are. That row is then `used`."""
        for row in self._block.head:
            cells = self._sheet.rows[row]
            texts = {index: as_text(cells[index]).removesuffix(".0") for index in self._columns if cells[index] != ""}
            if words.TRANSFORMATION(cells[periods]) and texts and {*texts.values()} <= {*"1234567"}:
                self._notes.append(f"Kept the codes in {self._sheet.where(row, capital=False)}, for stationary().")
                used.add(row)
                return {index: int(text) for index, text in texts.items()}
        return {}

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

    def _describes(self, index: int, value: int | None, groups: dict[str, Group]) -> bool:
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
        return all(len({cells[row] for row in group.rows}) == 1 for group in groups.values())

    def _name_by_sections(self, filled: list[int]) -> None:
        """Across, a row with a label and no values heads the rows below it; it tells apart those that repeat."""
        counts, valued, section = Counter(self._labels[index] for index in filled), set(filled), ""
        for index in range(1, self._sheet.width):
            if index not in valued:
                section = self._labels[index] or section
            elif counts[self._labels[index]] > 1:
                self._labels[index] = f"{section} {self._labels[index]}".strip()

    def _value_columns(self, keys: Sequence[object]) -> tuple[list[int], list[str], dict[str, Group]]:
        """The columns of values, the headers of the id columns, and the rows of each id."""
        columns, labels, layout = self._columns, self._labels, self._options.layout
        ids = named_id_columns(columns, labels, keys, self._options.id_columns)
        known = list(ids) or known_id_columns({index: labels[index] for index in columns}, self._known)
        counting = [i for i in list(columns)[:2] if len(columns) > 1 and i not in known and self._counts_rows(i)]
        self._skip(counting, "count the rows")
        self._skip([i for i in columns if i not in known and self._repeats_periods(i)], "repeat the periods")
        value = next(
            (index for index, column in columns.items() if words.VALUE(labels[index]) and column.is_numeric), None
        )
        only = value if value is not None else next((i for i in columns if labels[i] == "y"), None)
        if columns and not ids and layout != "down":
            ids = id_columns(columns, labels, keys, only, layout == "long", known)
        groups = grouped(ids, len(keys))
        if ids:
            self._notes.append(
                f"Read a long table, with a series for each value of {listed([labels[i] for i in ids])}."
            )
        for index, cells in ids.items():
            del columns[index]
            if "" in cells:
                self._notes.append(
                    f"{self._where(cells.index(''))} has no {quoted(labels[index])}; such rows are a series."
                )
        for index, column in columns.items() if ids else ():
            if column.strays and {as_text(cell).lower() for cell in set(column.cells)} <= {*_TRUTHS, ""}:
                columns[index] = scan([_TRUTHS.get(as_text(cell).lower(), "") for cell in column.cells])
                self._truths.add(index)
        self._skip(
            [index for index, column in columns.items() if not column.count and not column.strays], "hold no values"
        )
        self._skip([index for index, column in columns.items() if not column.is_numeric], "hold text")
        self._skip([i for i in columns if self._describes(i, value, groups)], "describe the values")
        return list(columns), _distinct_headers([labels[i] or f"column {letter(i)}" for i in ids]), groups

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

    def _parts(self, groups: dict[str, Group]) -> Iterator[_Part]:
        """Years, quarters and months in one column are separate series."""
        wanted, timelines, parts = self._options.frequency, dict[tuple[Stamp, ...], _Timeline](), []
        for text, group in groups.items():
            kinds = defaultdict[Frequency, list[int]](list)
            for row in group.rows:
                precision = self._stamps[row].precision
                kinds[precision if precision in MONTHS_IN else "daily"].append(row)
            for precision, listed_rows in kinds.items():
                # The series of a long table often have the same dates.
                if (stamps := tuple(map(self._stamps.__getitem__, listed_rows))) not in timelines:
                    timelines[stamps] = _Timeline(stamps, self._options.timezone)
                parts.append((text, precision, np.array(listed_rows), timelines[stamps], set(kinds)))
        own = [timeline.frequency for _, _, _, timeline, _ in parts]
        if len(parts) > 1:
            table = frequency_of(list(set(self._stamps)))
            own = table_frequencies(own, [timeline.days for _, _, _, timeline, _ in parts], table)
        for (text, precision, rows, timeline, all_kinds), found in zip(parts, own, strict=True):
            if wanted and len(all_kinds) > 1 and found != wanted and (precision in MONTHS_IN or wanted in all_kinds):
                self._notes.append(f"Skipped the {found or precision} rows, since `frequency` is {wanted}.")
                continue
            if not wanted and found and precision != found and found != "hourly":
                self._notes.append(f"Read the {'dates' if precision == 'daily' else 'months'} as {found} periods.")
            yield _Part(text, rows, timeline, wanted or found)

    def columns(self) -> list[Column]:
        validity = self._validity()
        keys = self._stamps if validity is None else list(zip(self._stamps, validity[0].tolist(), strict=True))
        indices, headers, groups = self._value_columns(keys)
        self._limits.check_series(len(groups) * len(indices) // 2)
        numbers, result, empty = self._numbers(indices), list[Column](), list[Column]()
        for text, rows, timeline, frequency in self._parts(groups):
            ids = dict(zip(headers, groups[text].values, strict=True))
            for index in indices:
                header, values = self._labels[index], numbers[index][rows]
                is_one_of_several = index in self._truths or len({*indices} - self._truths) > 1
                label = f"{text} {header}" if text and is_one_of_several else text or header
                column = self._series(label, index, *timeline.periods(frequency or "daily"), values, rows, validity)
                column.lone_date, column.title = None if frequency else timeline.stamps[0], self._title
                column.transformation = self._codes.get(index)
                if text:
                    column.ids, column.id_text, column.value_column = ids, text, header
                if timeline.frequency not in (None, frequency) and not (self._options.frequency or validity):
                    column.coarser = self._series(label, index, *timeline.periods(None), values, rows, None).series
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
        ascending = bool((keys[1:] > keys[:-1]).all())
        if not ascending and (clash := first_conflict(keys, values)):
            one, other = (self._block.rows[rows[place]] for place in clash)
            finer = self._stamps[rows[clash[0]]] != self._stamps[rows[clash[1]]] or calendar.frequency == "hourly"
            remedy = "keep one, or give the `id_columns` that tell them apart"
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
        if ascending:
            return Column(label, Series.of(calendar, periods, values))
        distinct, first = np.unique(periods, return_index=True)
        if len(distinct) < len(periods):
            self._notes.append("Kept one of each set of rows that repeat a period with the same values.")
        return Column(label, Series.of(calendar, distinct, values[first]))


def _is_whole(column: NumberColumn) -> bool:
    return column.is_numeric and not np.nansum(column.values["."] % 1)
