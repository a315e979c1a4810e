"""One block of rows to series."""

from collections import Counter, defaultdict
from collections.abc import Hashable, Iterator, Mapping, Sequence
from functools import partial
from typing import NamedTuple

import numpy as np

from freqcast.core.data.arrays import Floats, Ints
from freqcast.core.data.periods import FAR, MONTHS_IN, Calendar, Frequency, Stamp, read_stamps
from freqcast.core.data.series import first_conflict
from freqcast.core.data.table_frequency import table_frequencies
from freqcast.errors import InvalidInput, quoted
from freqcast.ingest import vintages, words
from freqcast.ingest.blocks import Block, check_lengths, note_skipped
from freqcast.ingest.dates import DateReader, frequency_of
from freqcast.ingest.headers import labels_of
from freqcast.ingest.identifiers import Group
from freqcast.ingest.keys import About, RowIds, from_header_rows
from freqcast.ingest.notes import Caution, listed
from freqcast.ingest.numbers import FEATURE_NOTES, NumberColumn, scan, values_of
from freqcast.ingest.options import Column, KnownTable, Limits, ReadOptions
from freqcast.ingest.period_codes import in_fiscal_periods
from freqcast.ingest.repeats import Repeats, RowFacts
from freqcast.ingest.roles import Ids, Roles
from freqcast.ingest.sheet import Cell, Sheet, as_text

_SENTINELS = (-99.99, -999.0, -999.99, -9999.0)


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
        known: Sequence[KnownTable],
        meanings: Mapping[str, Cell],
    ) -> None:
        self._sheet, self._block, self._options, self._limits, self._notes = sheet, block, options, limits, notes
        self._known, self._meanings = known, meanings
        self._periods, self._written = periods, sheet.column(periods, block.rows)
        self._reading = periods  # the column whose series is being made
        check_lengths(sheet, block, periods, notes)
        cells = [sheet.column(index, block.rows) for index in range(sheet.width)]
        stamps, header = (
            dates.stamps(self._written, self._where, notes),
            sheet.rows[block.head[-1]][periods] if block.head else "",
        )
        self._stamps = (
            stamps if options.frequency in ("daily", "weekly") else in_fiscal_periods(stamps, as_text(header), notes)
        )
        filled = [index for index, column in enumerate(cells) if index != periods and column.count("") < len(column)]
        limits.check_series(len(filled) // 2)
        self._columns = {index: self._scanned(cells[index]) for index in filled}
        numeric = [index for index, column in self._columns.items() if column.is_numeric]
        self._labels, used = labels_of(sheet, block.head, periods, numeric or filled)
        top = max(used, default=None)
        for index in set(range(sheet.width)) - self._labels.keys():
            self._labels[index] = "" if top is None else as_text(sheet.rows[top][index])
        if sheet.turned:
            self._name_by_sections(filled)
        self._codes = self._transformation_codes(periods, used)
        self._headings = from_header_rows(sheet, block.head, periods, {index: self._labels[index] for index in numeric})
        note_skipped(sheet, [row for row in block.head if row not in used], "before the data", notes)
        self._roles = Roles(sheet, self._columns, self._labels, self._stamps, options, notes)
        self._roles.skip(
            [i for i in range(sheet.width) if i != periods and i not in filled and self._labels[i]], "hold no values"
        )
        above = [row for row in block.head if row not in used and sum(cell != "" for cell in sheet.rows[row]) == 1]
        self._title = next(as_text(cell) for cell in sheet.rows[above[-1]] if cell != "") if above else ""

    def _scanned(self, cells: Sequence[Cell]) -> NumberColumn:
        """An id stays as it is written, even if it is also a word for no value."""
        if not self._meanings:
            return scan(cells)
        column = scan([self._meanings.get(as_text(cell).lower(), cell) for cell in cells])
        return column if len(column.strays) <= column.count else scan(cells)

    def _transformation_codes(self, periods: int, used: set[int]) -> dict[int, int]:
        """By column, from a row that says that it holds the codes 1 to 7, and mostly does. That row is then `used`."""
        for row in self._block.head:
            cells = self._sheet.rows[row]
            texts = {index: as_text(cells[index]).removesuffix(".0") for index in self._columns if cells[index] != ""}
            codes = {index: int(text) for index, text in texts.items() if text in {*"1234567"}}
            if words.TRANSFORMATION(cells[periods]) and 2 * len(codes) > len(texts):
                others = [self._labels[index] for index in texts if index not in codes]
                but = f", but for {listed(others)}, where it is not from 1 to 7" * bool(others)
                self._notes.append(f"Kept the code in {self._sheet.where(row, capital=False)} for stationary(){but}.")
                used.add(row)
                return codes
        return {}

    def _where(self, row: int, column: int | None = None) -> str:
        return self._sheet.where(self._block.rows[row], column)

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

    def _hours(self, rows: Ints) -> Ints:
        return np.array([self._stamps[row].hour for row in rows.tolist()])

    def _both(self, one: int, other: int) -> str:
        return self._sheet.both(self._block.rows[one], self._block.rows[other], self._reading)

    def _telling_apart(self, one: int, other: int) -> list[str]:
        return self._roles.telling_apart(one, other, self._reading)

    def _ids(self, keys: Sequence[Hashable]) -> Ids:
        ids = self._roles.find_ids(keys, self._known)
        if labels := [self._labels[index] for index in ids.cells]:
            self._notes.append(f"Read a long table, with a series for each value of {listed(labels)}.")
        for label, cells in zip(labels, ids.cells.values(), strict=True):
            if "" in cells:
                self._notes.append(f"{self._where(cells.index(''))} has no {quoted(label)}; such rows are a series.")
        return ids

    def _name_by_sections(self, filled: list[int]) -> None:
        """Across, a row with a label and no values heads the rows below it; it tells apart those that repeat."""
        counts, valued, section = Counter(self._labels[index] for index in filled), set(filled), ""
        for index in range(1, self._sheet.width):
            if index not in valued:
                section = self._labels[index] or section
            elif counts[self._labels[index]] > 1:
                self._labels[index] = f"{section} {self._labels[index]}".strip()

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
            "sentinel": Caution("Kept a number such as -999, which `missing` would leave out, in"),
        }
        self._notes += [
            type(texts[feature])(f"{texts[feature]} {listed(labels)}.") for feature, labels in sorted(features.items())
        ]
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
        keys: Sequence[Hashable] = (
            self._stamps if validity is None else list(zip(self._stamps, validity[0].tolist(), strict=True))
        )
        # Readings within an hour have one stamp, and are no repeats of each other.
        keys = self._written if validity is None and self._stamps[0].precision == "hourly" else keys
        id_cells, headers, groups = self._ids(keys)
        row_ids = RowIds(id_cells, self._columns, self._labels, self._periods)
        self._roles.keep_values(groups)
        are_several = len(self._columns.keys() - self._roles.truths) > 1
        indices = [*filter(self._roles.is_wanted, self._columns)] or [*self._columns]
        unread = [self._labels[index] for index in sorted(self._columns.keys() - indices)]
        self._limits.check_series(len(groups) * len(indices) // 2)
        # As an attribute it would make a cycle, and keep a large sheet in memory until the next collection.
        repeats = Repeats(
            RowFacts(self._written, self._hours, self._both, self._telling_apart, self._roles.working_ids),
            self._options,
            self._notes,
        )
        numbers, result, empty = self._numbers(indices), list[Column](), list[Column]()
        for text, rows, timeline, frequency in self._parts(groups):
            ids = dict(zip(headers, groups[text].values, strict=True))
            about = row_ids.about(groups[text]) if row_ids.says_more else About({}, "", "")
            for index in indices:
                header, values, self._reading = self._labels[index], numbers[index][rows], index
                is_one_of_several = index in self._roles.truths or are_several
                label = f"{text} {header}" if text and is_one_of_several else text or header
                column = self._series(repeats, label, *timeline.periods(frequency or "daily"), values, rows, validity)
                column.lone_date, column.title = None if frequency else timeline.stamps[0], self._title
                column.transformation = self._codes.get(index)
                heading = self._headings.get(index, about)
                column.key, column.description = {**heading.key, **about.key}, heading.description or about.description
                column.code, column.unread, column.attributes = heading.code, unread, about.attributes
                if text:
                    column.ids, column.id_text, column.value_column = ids, text, header
                    column.is_lone = len(groups) == 1
                    column.code = about.code and label.replace(text, about.code, 1)
                if timeline.frequency not in (None, frequency) and not (self._options.frequency or validity):
                    column.coarser = self._series(repeats, label, *timeline.periods(None), values, rows, None).series
                (result if len(column.series) else empty).append(column)
        if labels := [column.label for column in empty]:
            self._notes.append(f"Skipped the series that hold no values: {listed(labels)}.")
        layout = self._options.layout
        return (
            result if layout == "down" or validity else vintages.from_matrix(result, layout == "vintages", self._notes)
        )

    def _series(
        self,
        repeats: Repeats,
        label: str,
        calendar: Calendar,
        periods: Ints,
        values: Floats,
        rows: Ints,
        validity: tuple[Ints, Ints] | None,
    ) -> Column:
        if validity is None:
            known = ~np.isnan(values)
            return Column(label, repeats.series(label, calendar, periods[known], values[known], rows[known]))
        keys = np.unique(np.column_stack([periods, validity[0][rows]]), axis=0, return_inverse=True)[1].ravel()
        if clash := first_conflict(keys, values):
            raise InvalidInput(
                f"{self._both(*rows[list(clash)].tolist())} give {quoted(label)} different values for "
                f"{calendar.label(periods[clash[0]])} in one vintage; keep one, or give their `id_columns`."
            )
        return vintages.from_rows(label, calendar, periods, values, validity[0][rows], validity[1][rows], self._limits)
