"""Periods written in pieces, such as a year beside or above its quarters, become whole."""

import re
from dataclasses import replace
from itertools import pairwise

from freqcast.errors import InvalidInput, quoted
from freqcast.ingest import words
from freqcast.ingest.date_cells import CERTAIN, part_of_year, readings_of
from freqcast.ingest.options import ReadOptions, parts_of
from freqcast.ingest.sheet import HEAD, Cell, Sheet, as_text

_YEAR = re.compile(r"(?:1[0-9]|2[0-2])[0-9]{2}(?=\s?(\.0|\*+|\(\w\)|[pref]|年度?|년)?$)")
_WHOLE_YEAR: dict[Cell, str] = dict.fromkeys(("M13", "Q05", "S03", "A01", "Annual", "Year"), "")
_MONTH_AS_QUARTER = {f"-0{number}": f"Q{number}" for number in range(1, 5)}
_QUARTERLY = {"quarterly", "Quarterly", "Q"}
_HALF_YEARS = ("S01", "S02")
_NO_PARTS = (words.IDENTIFIER, words.OTHER_STEP, words.WEEK, words.DAY)


def year_in(cell: Cell) -> str | None:
    match = _YEAR.match(as_text(cell))
    return match[0] if match else None


def year_columns(sheet: Sheet) -> list[tuple[int, int]]:
    """Columns of years, perhaps written once for each run, with the row of the first.

    Ids may look like years too, so a column that is headed as years, or stands under an empty corner, leaves no other.
    """
    found, headed = [], []
    for column in range(min(sheet.width, 30)):
        cells = [row[column] for row in sheet.rows[: HEAD + 50]]
        first = next((row for row, cell in enumerate(cells) if year_in(cell)), None)
        if first is not None:
            filled = [cell for cell in cells[first:] if cell != ""]
            years = [int(year) for cell in filled if (year := year_in(cell))]
            steady = sum(abs(b - a) <= 1 for a, b in pairwise(years)) >= 0.7 * (len(years) - 1)
            is_corner = steady and column == 0 and first > 0 and cells[first - 1] == ""
            if 2 * len(years) >= len(filled) and (is_corner or any(map(words.YEAR, cells[:first]))):
                headed.append((column, first))
            elif 2 * len(years) >= len(filled) and steady:
                found.append((column, first))
    return headed or found


def _counts_parts(header: Cell, listed: list[int], size: int, gapless: bool, options: ReadOptions) -> bool:
    """Whether numbers that run on from year to year are its quarters or months, and not ids such as those of firms.

    The evidence is a header that says so or is empty, a `frequency`, or a gapless run from or to mid-year.
    """
    if header == "" or words.DATE(header) or options.frequency in ("quarterly", "monthly"):
        return True
    if options.frequency or options.layout == "long" or words.DIMENSION(header) or max(listed) < size:
        return False
    if gapless and {listed[0], listed[-1]} != {1, size}:
        return True
    frequency, name = "quarterly" if size == 4 else "monthly", as_text(header)
    raise InvalidInput(
        f"The numbers 1 to {size} under {quoted(name)} may be parts of the year, or ids; "
        f"give `frequency={frequency}`, or `id_columns={name}`.",
        "frequency",
    )


def _has_three_in_a_row(suffixes: set[str]) -> bool:
    numbers = {(suffix[0], int(suffix[1:])) for suffix in suffixes}
    return any({(kind, number + 1), (kind, number + 2)} <= numbers for kind, number in numbers)


def _check_not_parts(header: Cell) -> None:
    """Numbers that run to 13 are ids, unless their header says otherwise."""
    if words.DATE(header) or words.MONTH(header):
        name = as_text(header)
        raise InvalidInput(
            f"The numbers under {quoted(name)} run to 13, so they are not months; write each period as a date, "
            f"remove the rows of yearly totals, or give `id_columns={name}` for an annual series of each number.",
            "id_columns",
        )


def _suffixes(
    sheet: Sheet, column: int, first: int, years: list[Cell], adjacent: bool, options: ReadOptions
) -> dict[Cell, str] | None:
    """If the column holds quarters or months, what each of its cells adds to a year."""
    heads = [row[column] for row in sheet.rows[:first]]
    cells = [row[column] for row in sheet.rows[first:] if row[column] != ""]
    if not cells or not (
        part_of_year(as_text(cells[0])) or re.fullmatch(r"\d\d?(\.0)?|M13|[ASQ]0\d", as_text(cells[0]))
    ):
        return None
    named_ids = {name.lower() for name in (*options.id_columns, *parts_of(options.id_columns))}
    if any(
        any(hint(h) for hint in _NO_PARTS) or (h != "" and words.COUNTER(h)) or as_text(h).lower() in named_ids
        for h in heads[-1:]
    ):
        return None
    # pandas numbers its rows from 0, under no header.
    if heads[-1:] == [""] and as_text(cells[0]) == "0":
        return None
    named = {cell: suffix for cell in set(cells) if (suffix := part_of_year(as_text(cell)))}
    if 2 * sum(cell in named for cell in cells) > len(cells):
        announced = any(words.DATE(head) or words.QUARTER(head) or words.MONTH(head) for head in heads)
        # A code that never changes, such as I, is no quarter; M1 to M3 are more likely money than months.
        varies = len(named) > 1 and not named.keys() <= {"M1", "M2", "M3", "M4"}
        # Among other codes, MAR is Morocco.
        varies &= {*cells} <= {*named, *_WHOLE_YEAR} or _has_three_in_a_row({*named.values()})
        return named | _WHOLE_YEAR if announced or varies else None
    numbers = {
        cell: int(text)
        for cell in set(cells)
        if re.fullmatch(r"0?[1-9]|1[0-2]", text := as_text(cell).removesuffix(".0"))
    }
    listed = [numbers[cell] for cell in cells if cell in numbers]
    quarterly, monthly = any(map(words.QUARTER, heads)), any(map(words.MONTH, heads))
    repeats = len(set(years)) < 0.7 * len(listed)
    if len(listed) < 0.8 * len(cells) or not (
        quarterly or monthly or (repeats and (adjacent or any(map(words.DATE, heads))))
    ):
        return None
    if repeats and any(as_text(cell).removesuffix(".0") == "13" for cell in set(cells)):
        _check_not_parts(heads[-1] if heads else "")
        return None
    if not (quarterly or monthly):
        size = 4 if max(listed) <= 4 else 12
        places = [int(as_text(year)[:4]) * size + part for year, part in zip(years, listed, strict=False)]
        steps = [b - a for a, b in pairwise(dict.fromkeys(places))]
        if len(steps) < 2 or max(steps.count(1), steps.count(-1)) < 0.8 * len(steps):
            return None
        if not _counts_parts(heads[-1] if heads else "", listed, size, set(steps) in ({1}, {-1}), options):
            return None
        quarterly = size == 4
    elif not repeats and len(listed) > 4:
        return None
    return {cell: f"Q{number}" if quarterly else f"-{number:02d}" for cell, number in numbers.items()}


def _check_within_year(sheet: Sheet, row: int, run: list[str], suffix: str) -> None:
    """`run` is the months or quarters since a year was last written; the next is added to it."""
    alike = [*(earlier for earlier in run if earlier[:1] == suffix[:1]), suffix]
    if suffix in run:
        run.clear()
    elif alike not in (sorted(alike), sorted(alike, reverse=True)):
        raise InvalidInput(f"{sheet.where(row)} seems to start another year; write the year on that row.")
    run.append(suffix)


def carry_years_down(sheet: Sheet, notes: list[str]) -> Sheet:
    """In the first column, a bare quarter or month is in the year of the period above it."""
    cells = list(map(as_text, sheet.column(0)))

    def year_of(text: str) -> str | None:
        match = re.search(r"\d{4}", text)
        return match[0] if match and CERTAIN in readings_of(text) else None

    start = next((row for row, (a, b) in enumerate(pairwise(cells[:HEAD])) if part_of_year(b) and year_of(a)), None)
    if start is None:
        return sheet
    rows, year, run = list(sheet.rows), None, list[str]()
    for row in range(start, len(rows)):
        if written := year_of(cells[row]):
            year, run = written, []
        elif suffix := part_of_year(cells[row]):
            _check_within_year(sheet, row, run, suffix)
            rows[row] = [f"{year}{suffix}", *rows[row][1:]]
    notes.append("Gave each bare quarter or month the year above it.")
    return replace(sheet, rows=rows)


def _repeating(rows: list[list[Cell]], parts: int, suffixes: dict[Cell, str]) -> list[int]:
    """The columns that name the same quarters or months as `parts`, as a code does beside a label."""
    sample = [row for row in rows[:HEAD] if suffixes.get(row[parts])]
    return [
        column
        for column in range(min(len(rows[0]), 30))
        if sample and all(part_of_year(as_text(row[column])) == suffixes[row[parts]] for row in sample)
    ]


def _part_columns(sheet: Sheet, years: int, first: int, options: ReadOptions) -> list[tuple[int, dict[Cell, str]]]:
    """Those that hold quarters or months. One whose header says so leaves no others in question."""
    written = [row[years] for row in sheet.rows[first:] if year_in(row[years])]
    others = [column for column in range(min(sheet.width, 30)) if column != years]
    headed = [c for c in others if any(words.MONTH(row[c]) or words.QUARTER(row[c]) for row in sheet.rows[:first])]
    for columns in (headed, others):
        found = ((c, _suffixes(sheet, c, first, written, abs(c - years) == 1, options)) for c in columns)
        if parts := [(column, suffixes) for column, suffixes in found if suffixes]:
            return parts
    return []


def join_split_periods(sheet: Sheet, options: ReadOptions, notes: list[str]) -> Sheet:
    """A year in one column, and a quarter, a month or a month and day in others, become one column of periods."""
    for years, first in year_columns(sheet):
        if not (found := _part_columns(sheet, years, first, options)):
            continue
        parts, suffixes = max(found, key=lambda pair: len(pair[1]))
        days = next((c for c in range(sheet.width) if any(words.DAY(row[c]) for row in sheet.rows[:first])), None)
        may_mix = not any(words.MONTH(row[parts]) for row in sheet.rows[:first])
        used = {parts, *_repeating(sheet.rows[first:], parts, suffixes)}
        rows, year, run = [list(row) for row in sheet.rows], None, list[str]()
        for index, row in enumerate(rows[first:], first):
            if row[years] != "":
                year, run = year_in(row[years]), []
            if row[parts] in _HALF_YEARS:
                notes.append(f"Skipped the rows of half years, such as {quoted(_HALF_YEARS[0])}.")
                row[:] = [""] * len(row)
            elif year and row[parts] != "":
                suffix = suffixes.get(row[parts], f" {as_text(row[parts])}?")
                # Where frequencies share a table, each row says what its number counts.
                if may_mix and as_text(row[parts]).isdecimal() and _QUARTERLY.intersection(row):
                    suffix = _MONTH_AS_QUARTER.get(suffix, suffix)
                _check_within_year(sheet, index, run, suffix)
                row[years] = year + suffix if days is None else f"{year}{suffix}-{as_text(row[days]).zfill(2)}"
                for column in used if days is None else (*used, days):
                    row[column] = ""
        for row in rows[:first]:
            for column in used:
                row[column] = ""
        notes.append(f"Joined the years with the {'quarters' if 'Q1' in suffixes.values() else 'months'} beside them.")
        return replace(sheet, rows=rows).without_empty_rows()
    return sheet


def join_clock(sheet: Sheet, column: int, notes: list[str]) -> Sheet:
    """A date in one column, and a time of day in the next."""
    cells = [as_text(row[column + 1]) for row in sheet.rows] if column + 1 < sheet.width else []
    hinted = any(map(words.CLOCK, cells[:HEAD]))
    # A span such as 00:00-01:00 counts by its start.
    clocks = (re.fullmatch(r"(\d\d?:\d\d(?::\d\d)?(?: ?[AaPp][Mm])?)(?: ?[-–] ?\d\d?:\d\d)?", cell) for cell in cells)
    times = {row: clock[1] for row, clock in enumerate(clocks) if clock}
    times = times or (
        {row: f"{cell}:00" for row, cell in enumerate(cells) if re.fullmatch(r"\d\d?", cell)} if hinted else {}
    )
    if 2 * len(times) < len(cells) or not times:
        return sheet
    # One time on each of several days only says when a daily value was taken.
    if len({sheet.rows[row][column] for row in times}) == len(times) and not (hinted and len(times) == 1):
        return sheet
    rows = [list(row) for row in sheet.rows]
    for index, row in enumerate(rows):
        row[column : column + 2] = [f"{as_text(row[column])} {times[index]}" if index in times else row[column], ""]
    notes.append("Joined the dates with the times beside them.")
    return replace(sheet, rows=rows)
