"""Years down and months or quarters across become one row for each period."""

import re
from collections.abc import Iterator
from itertools import pairwise

from freqcast.errors import InvalidInput, quoted
from freqcast.ingest import words
from freqcast.ingest.date_cells import part_of_year
from freqcast.ingest.numbers import is_number, is_word
from freqcast.ingest.options import Layout
from freqcast.ingest.sheet import Cell, Sheet, as_text
from freqcast.ingest.split_periods import year_columns, year_in

_ROMAN = ["I", "II", "III", "IV", "V", "VI", "VII", "VIII", "IX", "X", "XI", "XII"]


def _steps(parts: dict[int, str]) -> Iterator[tuple[int, int]]:
    """From each month to the next, and from each quarter; with how many of them a year has."""
    for letter, size in (("-", 12), ("Q", 4)):
        numbers = [int(suffix[1:]) for suffix in parts.values() if suffix[0] == letter]
        yield from ((b - a, size) for a, b in pairwise(numbers))


def _with_misspelt(parts: dict[int, str], texts: dict[int, str]) -> dict[int, str]:
    """The one column between April and June is May, whatever its heading."""
    months = {column: int(suffix[1:]) for column, suffix in parts.items() if suffix[0] == "-"}
    between = {
        column + 1: f"-{month + 1:02d}"
        for column, month in months.items()
        if months.get(column + 2) == month + 2 and column + 1 not in parts and texts.get(column + 1)
    }
    return dict(sorted((parts | between).items()))


def _parts(row: list[Cell], years: int, forced: bool) -> dict[int, str]:
    """The columns that are months or quarters, with what each adds to a year."""
    texts = {column: as_text(cell) for column, cell in enumerate(row) if column != years}
    parts = {column: suffix for column, text in texts.items() if (suffix := part_of_year(text))}
    numbered = {column: int(text) for column, text in texts.items() if re.fullmatch(r"\d\d?", text)}
    if words.WEEK(row[years]) and len(numbered) > 1 and list(numbered.values()) == list(range(1, len(numbered) + 1)):
        return {column: f"W{number:02d}" for column, number in numbered.items()}
    if [text for text in texts.values() if text in _ROMAN] == _ROMAN:
        return {column: f"-{_ROMAN.index(text) + 1:02d}" for column, text in texts.items() if text in _ROMAN}
    if list(numbered.values()) == list(range(1, 13)) or (forced and list(numbered.values()) == [1, 2, 3, 4]):
        return {column: f"-{n:02d}" if len(numbered) == 12 else f"Q{n}" for column, n in numbered.items()}
    initials = [column for column, text in texts.items() if len(text) == 1]
    if "".join(texts[column] for column in initials) == "JFMAMJJASOND":
        return {column: f"-{month:02d}" for month, column in enumerate(initials, 1)}
    if len(set(parts.values())) < max(len(parts), 2):
        return {}
    # M1 to M3 are more likely money than months, Q1 to Q5 are quintiles, and MAR among countries is Morocco.
    # T1 to T4 are trimestres, and K1 to K4 kvartaler, if all four are there and no more.
    coded = all(re.fullmatch(r"(?i)m\d" if len(parts) == 4 else r"(?i)[mtk]\d", texts[column]) for column in parts)
    steps = [step % size for step, size in _steps(parts)]
    in_order = len(steps) >= (5 if coded else 2) and len(set(steps)) <= (2 if len(steps) > 9 else 1)
    is_grid = forced or (in_order and not {"Q5", "T5", "K5", "V"} & {text.upper() for text in texts.values()})
    return _with_misspelt(parts, texts) if is_grid else {}


def _check_calendar_year(sheet: Sheet, top: int, parts: dict[int, str]) -> None:
    steps = [step for step, _ in _steps(parts)]
    if steps and min(steps) < 0 < max(steps):
        raise InvalidInput(
            f"{sheet.where(top)} runs past the end of a year, so a line of the grid may span two years; "
            "rearrange it by calendar year, or give `layout=grid` if each line is one.",
            "layout",
        )


def _numbers_are_months(sheet: Sheet, top: int, years: int, first: int) -> bool:
    """Twelve numbers may as well count products. They do if their header says so, or if other headings name them."""
    corner, parts = sheet.rows[top][years], _parts(sheet.rows[top], years, False)
    if any(words.MONTH(word) or words.DATE(word) for word in re.findall(r"\w+", as_text(corner))) and not words.YEAR(
        corner
    ):
        return True
    names = ({row[column] for column in parts} for row in sheet.rows[:first] if all(is_word(row[c]) for c in parts))
    if any(len(own) == len(parts) and not all(part_of_year(as_text(cell)) for cell in own) for own in names):
        return False
    if corner == "" or not sheet.turned or words.YEAR(corner):
        return True
    if words.COUNTER(corner) or words.IDENTIFIER(corner) or words.DIMENSION(corner) or words.OTHER_STEP(corner):
        return False
    raise InvalidInput(
        f"The rows under {quoted(as_text(corner))} are numbered 1 to 12, which may be months or series; "
        "give `layout=grid` for months, or `layout=across` for series.",
        "layout",
    )


def _name(above: list[list[Cell]]) -> str:
    """From a line such as "Series id: X"."""
    pairs = ([cell for cell in row if cell != ""] for row in reversed(above))
    return next((as_text(p[1]) for p in pairs if len(p) == 2 and words.IDENTIFIER(p[0]) and is_word(p[1])), "value")


def _unfolded(
    sheet: Sheet, years: int, grids: dict[int, dict[int, str]], ids: list[int]
) -> Iterator[tuple[int, list[Cell]]]:
    """Each new row, after the row that it came from. Titles and footnotes stay, as one cell."""
    parts, above = dict[int, str](), list[list[Cell]]()
    last = max(index for index, row in enumerate(sheet.rows) if year_in(row[years]))
    for index, row in enumerate(sheet.rows):
        year = year_in(row[years])
        if index in grids:
            parts = grids[index]
            yield index, ["period", *(row[column] for column in ids), "value" if ids else _name(above)]
        elif parts and (year or (index < last and any(is_number(row[column]) for column in parts))):
            above = []
            # Most years have no 53rd week.
            for column, suffix in (pair for pair in parts.items() if pair[1] != "W53" or is_number(row[pair[0]])):
                yield index, [f"{year or as_text(row[years]) + '?'}{suffix}", *(row[c] for c in ids), row[column]]
        else:
            above.append(row)
            yield index, [" ".join(as_text(cell) for cell in row if cell != ""), *[""] * (len(ids) + 1)]


def unfold_grid(sheet: Sheet, layout: Layout | None, notes: list[str]) -> Sheet | None:
    """Text columns stay, as ids. Each of several grids keeps its own header."""
    forced = layout == "grid"
    for years, first in year_columns(sheet):
        top = next((row for row in reversed(range(first)) if _parts(sheet.rows[row], years, forced)), None)
        if top is None:
            continue
        numbered = not any(part_of_year(as_text(cell)) or cell == "J" for cell in sheet.rows[top])
        numbered &= not words.WEEK(sheet.rows[top][years])
        if numbered and not forced and (layout or not _numbers_are_months(sheet, top, years, first)):
            continue
        undated = (index for index in range(top, len(sheet.rows)) if not year_in(sheet.rows[index][years]))
        grids = {index: parts for index in undated if (parts := _parts(sheet.rows[index], years, forced))}
        for index, parts in () if forced else grids.items():
            _check_calendar_year(sheet, index, parts)
        ids = [column for column in range(min(grids[top])) if column != years and is_word(sheet.rows[first][column])]
        used = (years, *grids[top], *ids)
        others = [as_text(cell) for column, cell in enumerate(sheet.rows[top]) if cell != "" and column not in used]
        sources, rows = zip(*_unfolded(sheet, years, grids, ids), strict=True)
        notes.append("Read a grid of years by quarters, months or ISO weeks.")
        notes += [f"Skipped the grid's other columns: {', '.join(map(quoted, others))}."] if others else []
        numbers = [sheet.row_numbers[index] for index in sources]
        return Sheet(sheet.name, list(rows), numbers, [0] * len(rows[0]), None, sheet.separator, sheet.turned)
    return None
