"""Reads a file as its publisher shipped it, or as someone saved it."""

import re
from collections import defaultdict
from collections.abc import Callable, Iterable, Sequence

import numpy as np

from freqcast.core.data.periods import FREQUENCIES
from freqcast.errors import FreqcastError, InvalidInput, quoted
from freqcast.ingest import across, period_codes, split_periods, words
from freqcast.ingest.blocks import blocks_of, note_skipped
from freqcast.ingest.choices import chosen_and_named
from freqcast.ingest.containers import sheets_of
from freqcast.ingest.date_cells import CERTAIN
from freqcast.ingest.dates import DateReader
from freqcast.ingest.grids import unfold_grid
from freqcast.ingest.languages import in_english
from freqcast.ingest.legends import meanings_in
from freqcast.ingest.notes import Caution, by_importance, prefixed
from freqcast.ingest.numbers import is_number
from freqcast.ingest.options import Column, KnownTable, Limits, Reading, ReadOptions
from freqcast.ingest.period_column import PeriodColumn, period_columns
from freqcast.ingest.sheet import HEAD, Cell, Sheet, as_text
from freqcast.ingest.table import Table


class _SheetReader:
    def __init__(self, options: ReadOptions, limits: Limits, notes: list[str], known: Sequence[KnownTable]) -> None:
        self._options, self._limits, self._notes, self._known = options, limits, notes, known
        self._dates, self._meanings = DateReader(options), dict[str, Cell]()

    def read(self, sheet: Sheet) -> list[Column]:
        layout, notes = self._options.layout, self._notes
        if sheet.width < 2:
            return []
        self._meanings = meanings_in(sheet, self._options.missing, notes)
        if sheet.declared.id_columns:
            self._options = self._options.model_copy(update={"id_columns": sheet.declared.id_columns})
            return self._down(sheet, period_columns(sheet, self._dates, "period"))
        sheet = sheet if self._options.date_format else in_english(sheet, self._options, notes)
        if layout in (None, "grid") and (grid := unfold_grid(sheet, layout, notes)):
            return self._down(grid, period_columns(grid, self._dates, "period"))
        if layout == "grid":
            header = across.across_header(sheet, HEAD)
            return [] if header is None else self._across(sheet, header)
        if layout != "down" and not self._options.date_column and (long := across.long_on_its_side(sheet)):
            notes.append(f"Read the periods across {long.where(0, capital=False)}, which repeats them for each id.")
            return self._turned(long.transposed())
        if not self._options.date_format:
            sheet = period_codes.join_weeks(period_codes.spell_out_codes(sheet, self._options, notes), notes)
        sheet = split_periods.carry_years_down(sheet, notes)
        joining: list[str] = []
        joined = sheet if self._options.date_format else self._joined(sheet, joining)
        found = period_columns(joined, self._dates, self._options.date_column)
        header = None
        if layout in (None, "across") and not self._options.date_column:
            sure = found[0].rows[4:5] if found and not layout and (found[0].spelt_out or found[0].hinted) else []
            header = across.across_header(sheet, min([HEAD, *sure]))
        if layout == "across" or (header is not None and not _runs_down(found, header, len(sheet.rows))):
            return self._across(sheet, header or 0)
        if (
            found
            and joined is not sheet
            and found[0].spelt_out
            and joined.column(found[0].index) == sheet.column(found[0].index)
        ):
            # The sheet has whole dates as well, and needed no joining.
            return self._down(sheet, found)
        if not found and (headed := period_codes.years_in_headings(sheet, notes)):
            return self._across(headed, across.across_header(headed, HEAD) or 0)
        notes += joining
        return self._down(joined, found)

    def _joined(self, sheet: Sheet, notes: list[str]) -> Sheet:
        """What earlier tables had as ids is no part of a period."""
        ids = [*self._options.id_columns, *(header for table in self._known for header in table.id_columns)]
        return split_periods.join_split_periods(sheet, self._options.model_copy(update={"id_columns": ids}), notes)

    def _across(self, sheet: Sheet, header: int) -> list[Column]:
        note_skipped(sheet, range(header), "before the data", self._notes)
        headers, tables = across.headers_from(sheet, header), []
        for top, end in zip(headers, [*headers[1:], None], strict=True):
            self._notes.append(f"Read the periods across {sheet.where(top, capital=False)}, with a series on each row.")
            tables.append(self._turned(across.without_flags(sheet.between(top, end).transposed(), self._notes)))
            for column in tables[-1]:
                column.title = across.title_above(sheet, top)
            self._limits.check_series(len(tables))
        return _merged(tables)

    def _turned(self, turned: Sheet) -> list[Column]:
        if grid := unfold_grid(turned, self._options.layout, self._notes):
            return self._down(grid, period_columns(grid, self._dates, "period"))
        turned = period_codes.spell_out_codes(turned, self._options, self._notes)
        turned = self._joined(turned, self._notes)
        return self._down(turned, period_columns(turned, self._dates, "1"))

    def _down(self, sheet: Sheet, found: list[PeriodColumn]) -> list[Column]:
        if not found:
            return []
        if starts := _side_by_side(sheet, found, self._dates):
            self._notes.append(f"Read {len(starts)} tables that stand side by side.")
            strips = [sheet.strip(slice(low, high)) for low, high in zip(starts, [*starts[1:], None], strict=True)]
            return _merged(self._down(strip, period_columns(strip, self._dates, "1")) for strip in strips)
        periods = found[0]
        beside = (cell for row in periods.rows for at, cell in enumerate(sheet.rows[row]) if at != periods.index)
        if not any(map(is_number, beside)):
            return []
        sheet = split_periods.join_clock(sheet, periods.index, self._notes)
        blocks = blocks_of(sheet, periods, self._notes)
        self._limits.check_series(len(blocks))
        return _merged(
            Table(
                sheet,
                block,
                periods.index,
                self._dates,
                self._options,
                self._limits,
                self._notes,
                self._known,
                self._meanings,
            ).columns()
            for block in blocks
        )


def _runs_down(found: list[PeriodColumn], header: int, height: int) -> bool:
    """Whether a column of periods has a better claim than the row of them at `header`."""
    if not found:
        return False
    column = found[0]
    below = sum(row > header for row in column.rows)
    # Two rows of periods above the values make a short column of them as well.
    own = column.index == 0 or ((column.spelt_out or column.hinted or below > 3) and 2 * below > height - header - 1)
    if column.rows[0] < header or (column.rows[0] == header and below and own):
        return len(column.rows) > 1 and (below > 0 or column.rows[-1] == header)
    return column.index == 0 and below > 1 and column.distinct > 1


def _side_by_side(sheet: Sheet, found: list[PeriodColumn], dates: DateReader) -> list[int]:
    """The first column of each table, if another column of periods has its own values and other periods."""
    first, starts = found[0], sorted(column.index for column in found)

    def has_values(low: int, high: int) -> bool:
        return any(
            is_number(cell) for row in sheet.rows[-1 :: -(len(sheet.rows) // 50 + 1)] for cell in row[low + 1 : high]
        )

    def differs(other: PeriodColumn) -> bool:
        header = sheet.rows[other.rows[0] - 1][other.index] if other.rows[0] else ""
        pairs = ((dates.readings(row[first.index]), dates.readings(row[other.index])) for row in sheet.rows)
        same = all(a == b or (CERTAIN in a and a[CERTAIN] == b.get(CERTAIN)) for a, b in pairs)
        twin = other.hinted and header == sheet.rows[other.rows[0] - 1][first.index]
        own = twin or not same
        return (header == "" or other.hinted) and not words.PUBLISHED(header) and own and other.distinct > 1

    if len(found) < 2 or not any(map(differs, found[1:])):
        return []
    return starts if all(map(has_values, starts, [*starts[1:], sheet.width])) else []


def _merged(tables: Iterable[list[Column]]) -> list[Column]:
    """A table that goes on under a repeated header, with no title of its own, holds the same series."""
    result: list[Column] = []
    earlier: dict[tuple[str, str], Column] = {}
    for table in tables:
        for column in table:
            same = earlier.get((column.label, column.series.frequency))
            periods, values = column.series.observed()
            continues = same and column.title in (same.title, "") and not (same.vintages or column.vintages)
            if same and continues and np.isnan(same.series.on(periods)).all():
                same.series, same.lone_date = same.series.updated(periods, values), None
            else:
                result.append(column)
        earlier = {(column.label, column.series.frequency): column for column in table} | earlier
    return result


def _tell_apart(columns: list[Column]) -> None:
    """Lengthen the labels that repeat: by sheet, by frequency (the finest keeps the plain one), then by title."""

    def lengthen(label: Callable[[Column, list[Column]], str | None], differ: Callable[[Column], object]) -> None:
        groups = defaultdict(list)
        for column in columns:
            groups[column.label.lower()].append(column)
        for group in groups.values():
            if len(set(map(differ, group))) > 1:
                for column in group:
                    column.label = label(column, group) or column.label

    def by_frequency(column: Column, group: list[Column]) -> str | None:
        finest = max((other.series.frequency for other in group), key=FREQUENCIES.index)
        return None if column.series.frequency == finest else f"{column.label} {column.series.frequency}"

    lengthen(lambda column, group: f"{column.sheet} {column.label}", lambda column: column.sheet)
    lengthen(by_frequency, lambda column: column.series.frequency)
    lengthen(lambda column, group: f"{column.label} {column.title[:60]}".strip(), lambda column: column.title)


def _declare(column: Column, sheet: Sheet) -> None:
    declared, column.sheet = sheet.declared, sheet.name
    column.is_partial, column.is_anonymous = declared.is_partial, declared.is_anonymous
    if declared.id_columns:
        # A title may end with the periods that it covers.
        title = {"title": " ".join(re.sub(r"\S*\d{4}\S*", "", declared.title).split())[:80]} if declared.title else {}
        column.key, column.attributes, column.is_lone = {**declared.key, **title, **column.ids}, title.keys(), False
        column.description = declared.titles.get(tuple(column.ids.values()), "")


def _or_another_sheet(detail: str, are_several: bool) -> str:
    return f"{detail[:-1]}, or pick another `sheet`." if are_several and "`" not in detail else detail


def _are_stray_numbers(columns: list[Column], options: ReadOptions) -> bool:
    """Many series of one value, each named by a fraction: an undated table, under a remark that holds a date."""
    strays = sum(len(own.series) == 1 and not own.ids and "." in own.label and is_number(own.label) for own in columns)
    return options.layout is None and strays > max(len(columns) / 2, 9)


def _nothing_found(sheets: list[Sheet], options: ReadOptions) -> InvalidInput:
    rows = [row for sheet in sheets for row in sheet.rows[:2]]
    example = f" (a row starts {quoted(', '.join(map(as_text, rows[-1][:3])), 60)})" if rows else ""
    given = [f"`{name}`" for name in ("layout", "date_column", "date_format", "frequency") if getattr(options, name)]
    remedy = (
        f"check {' and '.join(given)}"
        if given
        else "write a date, such as 2020-01-31, over each column or beside each row"
    )
    firsts = [as_text(row[0]) for sheet in sheets for row in sheet.rows[-3:]]
    if not given and firsts and all(re.search(r"\d{2}.*\d|\d.*\d{2}", text) for text in firsts):
        remedy = "give a `date_format` such as %d.%m.%Y that fits its dates, and their `date_column`"
    return InvalidInput(f"The file holds no periods with numbers beside them{example}; {remedy}.")


def read_file(
    content: bytes, options: ReadOptions, limits: Limits | None = None, known: Sequence[KnownTable] = ()
) -> Reading:
    """`known` are the long tables that this one may continue."""
    limits, notes = limits or Limits(), list[str]()
    return read_sheets(sheets_of(content, options, limits, notes), options, limits, known, notes)


def read_sheets(
    sheets: list[Sheet], options: ReadOptions, limits: Limits, known: Sequence[KnownTable], notes: list[str]
) -> Reading:
    columns: list[Column] = []
    for sheet in sheets:
        own: list[str] = []
        place = f"Sheet {quoted(sheet.name)}: " if len(sheets) > 1 else ""
        try:
            found = _SheetReader(options, limits, own, known).read(sheet)
        except FreqcastError as error:
            if not (place and error.field in ("date_column", "id_columns")):
                raise type(error)(place + _or_another_sheet(error.detail, bool(place)), error.field) from None
            found = []
        for column in found:
            _declare(column, sheet)
        if page := sheet.declared.next_page:
            notes.append(Caution(f"This is a part of the reply: {page.missing}; a source fetches every page."))
        columns += found
        limits.check_series(len(columns))
        notes += (
            [prefixed(place, note) for note in own]
            if found
            else [f"Skipped the sheet {quoted(sheet.name)}, which holds no series."]
        )
    # A date in a sheet of notes is no series.
    tables = {column.sheet for column in columns if len(column.series) > 1}
    for name in dict.fromkeys(column.sheet for column in columns if tables and column.sheet not in tables):
        notes.append(f"Skipped the sheet {quoted(name)}, which holds a single period.")
    columns = [column for column in columns if not tables or column.sheet in tables]
    if not columns or _are_stray_numbers(columns, options):
        raise _nothing_found(sheets, options)
    plain = [column.label for column in columns]
    _tell_apart(columns)
    for column, label in zip(columns, plain, strict=True):
        if column.ids and column.label != label:
            column.value_column = " ".join([column.value_column, *column.label.replace(label, "", 1).split()])
    return Reading(chosen_and_named(columns, options), by_importance(notes))
