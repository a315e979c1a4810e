"""Tables whose periods run across a row."""

import re
from dataclasses import replace
from itertools import pairwise

from freqcast.ingest import words
from freqcast.ingest.date_cells import CERTAIN, part_of_year, readings_of
from freqcast.ingest.numbers import is_missing, is_number, is_word
from freqcast.ingest.sheet import Cell, Sheet, as_text
from freqcast.ingest.split_periods import year_in

_LONG_HEAD = 8


def across_header(sheet: Sheet, before: int) -> int | None:
    """The first row that is mostly periods in order, after its labels; or the row of years above one of quarters."""
    for index, row in enumerate(sheet.rows[: min(before, len(sheet.rows) - 1)]):
        cells = [as_text(cell) for cell in row if cell != ""]
        opening = next((place for place, cell in enumerate(cells[:40]) if _is_label(cell)), None)
        if opening is None or words.COVERAGE(row[0]):
            continue
        tail = cells[opening : opening + 60]
        periods = [cell for cell in tail if _is_label(cell)]
        below = [as_text(cell) for cell in sheet.rows[index + 1][-8:]]
        corner = sheet.rows[index + 1][0]
        numbered = words.YEAR(row[0]) and (words.QUARTER(corner) or words.MONTH(corner))
        if all(map(year_in, periods)) and (numbered or sum(bool(part_of_year(cell)) for cell in below) >= 3):
            return index
        if len(set(periods)) >= 2 and len(periods) >= 0.6 * len(tail) and _in_order(periods):
            return index
    return None


def _is_label(text: str) -> bool:
    return bool(readings_of(text).keys() - {"excel", "unix seconds", "unix milliseconds", "fraction of a year"})


def _in_order(periods: list[str]) -> bool:
    """Bare numbers count as periods only if they advance steadily."""
    if not all(map(is_number, periods)):
        return True
    readings = list(map(readings_of, periods))
    for convention in readings[0]:
        days = [stamp.day for r in readings if (stamp := r.get(convention) or r.get(CERTAIN))]
        steps = [b - a for a, b in pairwise(days)]
        one_way = all(step > 0 for step in steps) or all(step < 0 for step in steps)
        if len(days) == len(periods) and convention != "excel" and one_way and min(map(abs, steps)) <= 3700:
            return True
    return False


def _heads_another(row: list[Cell], first: list[Cell]) -> bool:
    ending = [as_text(cell) for cell in row[1:] if cell != ""][-60:]
    if len(ending) < 2 or not _is_label(ending[-1]) or not _is_label(ending[-2]):
        return False
    if not is_number(ending[-1]):
        # A row of values may end with dates too, which say what it covers.
        return not any(is_missing(cell) or (is_number(cell) and not year_in(cell)) for cell in ending)
    # Values can look like years, so these must run on, and stand beside what the first header has.
    years = [int(year) for cell in ending if (year := year_in(cell))]
    return row[0] in (first[0], "") and {b - a for a, b in pairwise(years)} in ({1}, {-1})


def headers_from(sheet: Sheet, first: int) -> list[int]:
    """The row of periods of each table, where several stand above each other."""
    headers = [first]
    for index in range(first + 2, len(sheet.rows) - 1):
        if index > headers[-1] + 1 and _heads_another(sheet.rows[index], sheet.rows[first]):
            headers.append(index)
    return headers


def title_above(sheet: Sheet, header: int) -> str:
    filled = [cell for cell in sheet.rows[header - 1] if cell != ""] if header else []
    return as_text(filled[0]) if len(filled) == 1 else ""


def without_flags(turned: Sheet, notes: list[str]) -> Sheet:
    """Drops the columns without a period that hold only the flags of the values before them."""
    start = next((index for index, row in enumerate(turned.rows) if _is_label(as_text(row[0]))), len(turned.rows))

    def is_flag(cell: Cell) -> bool:
        return is_missing(cell) or re.fullmatch(r"\(?[a-z]{1,3}\)?", as_text(cell)) is not None

    def holds_flags(row: list[Cell]) -> bool:
        return row[0] == "" and all(map(is_flag, row))

    rows: list[list[Cell]] = [
        [""] * len(row) if i > start and holds_flags(row) else row for i, row in enumerate(turned.rows)
    ]
    if rows != turned.rows:
        notes.append("Skipped the columns of flags between the periods.")
    return replace(turned, rows=rows).without_empty_rows()


def _is_spelt_out(line: list[Cell]) -> bool:
    """Whether most of its cells are periods that are not bare numbers, and differ."""
    cells = line[:60]
    return 2 * sum(not is_number(cell) and _is_label(as_text(cell)) for cell in set(cells)) > len(cells)


def long_on_its_side(sheet: Sheet) -> Sheet | None:
    """A long table, transposed: a row repeats its periods, and a row of ids beside it tells the repeats apart.

    It is given with the periods in its first row.
    """
    for index, row in enumerate(sheet.rows[:_LONG_HEAD] if sheet.width > 4 and is_word(sheet.rows[-1][0]) else ()):
        periods = row[1:]
        if not 1 < len(set(periods)) <= 2 * len(periods) / 3 or not all(
            _is_label(as_text(cell)) for cell in set(periods)
        ):
            continue
        # Values can look like years.
        if is_number(periods[0]) and any(map(_is_spelt_out, (*sheet.rows[:_LONG_HEAD], sheet.column(0)))):
            continue
        others = [place for place in range(min(len(sheet.rows), _LONG_HEAD)) if place != index]
        beside = [sheet.rows[place] for place in others if "" not in sheet.rows[place][1:]]
        if any(words.MONTH(own[0]) or words.QUARTER(own[0]) or part_of_year(as_text(own[1])) for own in beside):
            return None
        ids = [own[1:] for own in beside if 2 * len(set(own[1:])) <= len(periods) or is_word(own[1])]
        if ids and len(set(zip(periods, *ids, strict=True))) == len(periods):
            order = [index, *(place for place in range(len(sheet.rows)) if place != index)]
            order = [place for place in order if sheet.rows[place].count("") < len(periods)]
            return replace(
                sheet, rows=[sheet.rows[p] for p in order], row_numbers=[sheet.row_numbers[p] for p in order]
            )
    return None
