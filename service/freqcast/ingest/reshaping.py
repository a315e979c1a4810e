"""Layouts that become "periods down one column" once they are rearranged."""

import re
from dataclasses import replace
from itertools import pairwise

from freqcast.errors import quoted
from freqcast.ingest import words
from freqcast.ingest.date_cells import CERTAIN, part_of_year, readings_of
from freqcast.ingest.numbers import is_number, is_word
from freqcast.ingest.sheet import Cell, Sheet, as_text

_YEAR = re.compile(r"(?:1[0-9]|2[0-2])[0-9]{2}(?=\s?(\*+|\(\w\)|[pref])?$)")
# Header rows are looked for this far down.
HEAD = 200


def _year(cell: Cell) -> str | None:
    match = _YEAR.match(as_text(cell))
    return match[0] if match else None


def _year_columns(sheet: Sheet) -> list[tuple[int, int]]:
    """Columns of years, perhaps written once for each run, with the row of the first."""
    found = []
    for column in range(min(sheet.width, 30)):
        cells = [row[column] for row in sheet.rows[: HEAD + 50]]
        first = next((row for row, cell in enumerate(cells) if _year(cell)), None)
        if first is not None:
            filled = [cell for cell in cells[first:] if cell != ""]
            years = [int(year) for cell in filled if (year := _year(cell))]
            steady = sum(abs(b - a) <= 1 for a, b in pairwise(years)) >= 0.7 * (len(years) - 1)
            if 2 * len(years) >= len(filled) and (steady or any(map(words.YEAR, cells[:first]))):
                found.append((column, first))
    return found


def _suffixes(sheet: Sheet, column: int, first: int, years: list[Cell], adjacent: bool) -> dict[Cell, str] | None:
    """If the column holds quarters or months, what each of its cells adds to a year."""
    heads = [row[column] for row in sheet.rows[:first]]
    cells = [row[column] for row in sheet.rows[first:] if row[column] != ""]
    if not cells or not (part_of_year(as_text(cells[0])) or re.fullmatch(r"\d\d?|M13", as_text(cells[0]))):
        return None
    if any(map(words.IDENTIFIER, heads[-1:])):
        return None
    named = {cell: suffix for cell in set(cells) if (suffix := part_of_year(as_text(cell)))}
    if 2 * sum(cell in named for cell in cells) > len(cells):
        return named | {"M13": "", "Q05": "", "Annual": "", "Year": ""}
    numbers = {cell: int(text) for cell in set(cells) if re.fullmatch(r"0?[1-9]|1[0-2]", text := as_text(cell))}
    listed = [numbers[cell] for cell in cells if cell in numbers]
    quarterly, monthly = any(map(words.QUARTER, heads)), any(map(words.MONTH, heads))
    repeats = len(set(years)) < 0.7 * len(listed)
    if len(listed) < 0.8 * len(cells) or not (
        quarterly or monthly or (repeats and (adjacent or any(map(words.DATE, heads))))
    ):
        return None
    if not (quarterly or monthly):
        size = 4 if max(listed) <= 4 else 12
        places = [int(as_text(year)[:4]) * size + part for year, part in zip(years, listed, strict=False)]
        steps = [b - a for a, b in pairwise(dict.fromkeys(places))]
        if len(steps) < 2 or max(steps.count(1), steps.count(-1)) < 0.8 * len(steps):
            return None
        quarterly = size == 4
    elif not repeats and len(listed) > 4:
        return None
    return {cell: f"Q{number}" if quarterly else f"-{number:02d}" for cell, number in numbers.items()}


def join_split_periods(sheet: Sheet, notes: list[str]) -> Sheet:
    """A year in one column, and a quarter, a month or a month and day in others, become one column of periods."""
    for years, first in _year_columns(sheet):
        written = [row[years] for row in sheet.rows[first:] if _year(row[years])]
        options = [
            (column, suffixes)
            for column in range(min(sheet.width, 30))
            if column != years and (suffixes := _suffixes(sheet, column, first, written, abs(column - years) == 1))
        ]
        if not options:
            continue
        parts, suffixes = max(options, key=lambda option: len(option[1]))
        days = next((c for c in range(sheet.width) if any(words.DAY(row[c]) for row in sheet.rows[:first])), None)
        rows, year = [list(row) for row in sheet.rows], None
        for row in rows[first:]:
            year = _year(row[years]) or (year if row[years] == "" else None)
            if year and row[parts] != "":
                period = year + suffixes.get(row[parts], f" {as_text(row[parts])}?")
                row[years], row[parts] = period if days is None else f"{period}-{as_text(row[days]).zfill(2)}", ""
                if days is not None:
                    row[days] = ""
        for row in rows[:first]:
            row[parts] = ""
        notes.append(f"Joined the years with the {'quarters' if 'Q1' in suffixes.values() else 'months'} beside them.")
        return replace(sheet, rows=rows)
    return sheet


def join_clock(sheet: Sheet, column: int, notes: list[str]) -> Sheet:
    """A date in one column, and a time of day in the next."""
    cells = [as_text(row[column + 1]) for row in sheet.rows] if column + 1 < sheet.width else []
    hinted = any(map(words.CLOCK, cells[:HEAD]))
    times = {row: cell for row, cell in enumerate(cells) if re.fullmatch(r"\d\d?:\d\d(:\d\d)?( ?[AaPp][Mm])?", cell)}
    times = times or (
        {row: f"{cell}:00" for row, cell in enumerate(cells) if re.fullmatch(r"\d\d?", cell)} if hinted else {}
    )
    if 2 * len(times) < len(cells) or not times or len({sheet.rows[row][column] for row in times}) == len(times):
        return sheet
    rows = [list(row) for row in sheet.rows]
    for index, row in enumerate(rows):
        row[column : column + 2] = [f"{as_text(row[column])} {times[index]}" if index in times else row[column], ""]
    notes.append("Joined the dates with the times beside them.")
    return replace(sheet, rows=rows)


def _grid_header(row: list[Cell], years: int, forced: bool) -> dict[int, str]:
    """The columns that are months or quarters, with what each adds to a year."""
    texts = {column: as_text(cell) for column, cell in enumerate(row) if column != years}
    parts = {column: suffix for column, text in texts.items() if (suffix := part_of_year(text))}
    numbered = {column: int(text) for column, text in texts.items() if re.fullmatch(r"\d\d?", text)}
    if list(numbered.values()) == list(range(1, 13)) or (forced and list(numbered.values()) == [1, 2, 3, 4]):
        return {column: f"-{n:02d}" if len(numbered) == 12 else f"Q{n}" for column, n in numbered.items()}
    # M1, M2 and M3 are more likely money than months.
    coded = all(re.fullmatch(r"(?i)[mtk]\d", texts[column]) for column in parts)
    enough = len(parts) >= (2 if forced else 6 if coded else 3)
    return parts if enough and len(set(parts.values())) == len(parts) else {}


def unfold_grid(sheet: Sheet, forced: bool, notes: list[str]) -> Sheet | None:
    """Years down and months or quarters across, to one row for each period. Text columns stay, as ids."""
    for years, first in _year_columns(sheet):
        top, parts = next(
            ((row, p) for row in reversed(range(first)) if (p := _grid_header(sheet.rows[row], years, forced))), (0, {})
        )
        if not parts:
            continue
        header, body = (
            sheet.rows[top],
            [index for index in range(first, len(sheet.rows)) if _year(sheet.rows[index][years])],
        )
        ids = [column for column in range(min(parts)) if column != years and is_word(sheet.rows[first][column])]
        others = [as_text(cell) for c, cell in enumerate(header) if cell != "" and c not in (years, *parts, *ids)]
        rows: list[list[Cell]] = [["period", *(header[column] for column in ids), "value"]]
        numbers = [sheet.row_numbers[top]]
        for index in range(first, len(sheet.rows)):
            row = sheet.rows[index]
            unreadable = index < body[-1] and any(is_number(row[column]) for column in parts) and row != header
            for column, suffix in parts.items() if _year(row[years]) or unreadable else ():
                rows.append(
                    [f"{_year(row[years]) or as_text(row[years]) + '?'}{suffix}", *(row[c] for c in ids), row[column]]
                )
                numbers.append(sheet.row_numbers[index])
        notes.append("Read a grid of years by months or quarters.")
        notes += [f"Skipped the grid's other columns: {', '.join(map(quoted, others))}."] if others else []
        skipped = len(sheet.rows) - len(body) - 1
        notes += [f"Skipped {skipped} rows around the grid."] if skipped else []
        return Sheet(sheet.name, rows, numbers, [0] * len(rows[0]), None, sheet.separator, sheet.turned)
    return None


def across_header(sheet: Sheet, before: int) -> int | None:
    """The first row that is mostly periods in order, after its labels; or the row of years above one of quarters."""
    for index, row in enumerate(sheet.rows[:before]):
        cells = [as_text(cell) for cell in row if cell != ""]
        opening = next((place for place, cell in enumerate(cells[:40]) if _is_label(cell)), None)
        if opening is None:
            continue
        tail = cells[opening : opening + 60]
        periods = [cell for cell in tail if _is_label(cell)]
        below = [as_text(cell) for cell in sheet.rows[index + 1][-8:]] if index + 1 < len(sheet.rows) else []
        if all(map(_year, periods)) and sum(bool(part_of_year(cell)) for cell in below) >= 3:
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
