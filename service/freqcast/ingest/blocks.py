"""The tables of a sheet: runs of rows with a period, each under its own header."""

import re
from collections.abc import MutableSequence, Sequence
from dataclasses import dataclass

from freqcast.errors import InvalidInput, quoted
from freqcast.ingest import words
from freqcast.ingest.notes import Routine
from freqcast.ingest.numbers import is_number, is_word
from freqcast.ingest.period_column import PeriodColumn
from freqcast.ingest.sheet import Cell, Sheet, as_text, row_list


@dataclass
class Block:
    head: list[int]  # the rows above it: titles, metadata and headers
    rows: MutableSequence[int]


def _numeric_columns(sheet: Sheet, periods: PeriodColumn) -> list[int]:
    sample = [sheet.rows[row] for row in (*periods.rows[:: len(periods.rows) // 8 + 1], periods.rows[-1])]
    columns = (column for column in range(min(sheet.width, 60)) if column != periods.index)
    return [column for column in columns if any(is_number(row[column]) for row in sample)]


def blocks_of(sheet: Sheet, periods: PeriodColumn, notes: list[str]) -> list[Block]:
    """Refuses a row of numbers whose period cannot be read."""
    is_dated, numeric = bytearray(len(sheet.rows) + 1), _numeric_columns(sheet, periods)
    for row in periods.rows:
        is_dated[row] = True
    blocks, waiting = list[Block](), list[int]()

    def has_numbers(row: int) -> bool:
        cells = [sheet.rows[row][column] for column in numeric]
        return sum(map(is_number, cells)) > sum(map(is_word, cells))

    def refuse_undated(rows: list[int], inside: bool) -> None:
        for row in filter(has_numbers, rows):
            cell = as_text(sheet.rows[row][periods.index])
            summary = re.search(r"(?i)total|average|mean|sum|change", cell) or cell.startswith("#")
            if not summary and (inside or re.match(r"\W*([0-9]|Q[0-9]|\w{3}\W*[0-9]{2})", cell)):
                found = f"holds {quoted(cell)}, which is not a period" if cell else "has values but no period"
                raise InvalidInput(f"{sheet.where(row)} {found}; correct it, or give `date_format`.")

    for row, cells in enumerate(sheet.rows):
        # A date on a line of its own, or beside words, before the table starts is part of the title.
        is_title = not blocks and not is_dated[row + 1] and len(periods.rows) > 1 and not has_numbers(row)
        if not is_dated[row] or is_title:
            waiting.append(row)
            continue
        new_header = any(
            _is_label(sheet.rows[other][column])
            for other in waiting
            for column in numeric
            if not _is_comment(sheet, other)
        )
        refuse_undated(waiting, inside=bool(blocks) and not new_header)
        if not blocks or (new_header and sum(cell != "" for cell in cells) > 1):
            blocks.append(Block(waiting, row_list()))
        else:
            note_skipped(sheet, waiting, "within the table", notes)
        blocks[-1].rows.append(row)
        waiting = []
    refuse_undated(waiting, inside=False)
    note_skipped(sheet, waiting, "after the table", notes)
    return blocks


def _is_label(cell: Cell) -> bool:
    # "x" marks a missing value, but also names a column.
    return is_word(cell) or cell in ("x", "X")


def _is_comment(sheet: Sheet, row: int) -> bool:
    return as_text(sheet.rows[row][0]).startswith(("#", "//"))


def note_skipped(sheet: Sheet, rows: Sequence[int], place: str, notes: list[str]) -> None:
    if rows:
        firsts = (next((as_text(cell) for cell in sheet.rows[row] if cell != ""), "") for row in rows[:12])
        listed = ", ".join(
            f"{sheet.where(row, capital=False)} ({quoted(text, 40)})" for row, text in zip(rows, firsts, strict=False)
        )
        notes.append(Routine(f"Skipped {listed}{f' and {len(rows) - 12} more' if len(rows) > 12 else ''} {place}."))


def check_lengths(sheet: Sheet, block: Block, periods: int, notes: list[str]) -> None:
    """In a text file, a row with more cells than its header has had a value split in two."""
    header = [row for row in block.head if sheet.lengths and sheet.lengths[row] > 1 and not _is_comment(sheet, row)]
    if sheet.lengths is None or not header:
        return
    lengths = sheet.lengths
    width = max(lengths[row] for row in header[-8:])
    long = [row for row in block.rows if lengths[row] > width and any(map(is_number, sheet.rows[row][width:]))]
    if len(long) == len(block.rows) and sheet.width == width + 1 and not words.DATE(sheet.rows[header[-1]][periods]):
        # R leaves out the header of its row names.
        sheet.rows[header[-1]][:] = ["", *sheet.rows[header[-1]][:-1]]
    elif long:
        raise InvalidInput(
            f"{sheet.where(long[0])} has {lengths[long[0]]} cells but the header has {width}; "
            "put quotation marks around values that hold the separator."
        )
    elif (short := [row for row in block.rows if lengths[row] < width]) and len(short) < len(block.rows):
        notes.append(
            f"{len(short)} rows, from {sheet.where(short[0], capital=False)}, are short; their last cells are missing."
        )
