"""Which column of a sheet holds the periods."""

import re
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from freqcast.errors import InvalidInput, quoted, suggestion
from freqcast.ingest import words
from freqcast.ingest.date_cells import CERTAIN, Readings
from freqcast.ingest.dates import DateReader
from freqcast.ingest.numbers import is_number
from freqcast.ingest.sheet import HEAD, Cell, Sheet, as_text, row_list

_JANUARY_1901 = -25_202  # in days from 1970
_TRIAL_ROWS = 10_000
_ANY_NUMBER = {"excel", "unix seconds", "unix milliseconds"}


@dataclass(frozen=True)
class PeriodColumn:
    index: int
    rows: Sequence[int]  # that have a period
    spelt_out: bool  # rather than bare numbers
    hinted: bool
    distinct: int


def _is_steady(readings: Sequence[Readings], hinted: bool) -> bool:
    """Whether bare numbers advance like periods, under some convention."""
    for convention in {name for reading in readings[:20] for name in reading}:
        stamps = [stamp for reading in readings if (stamp := reading.get(convention) or reading.get(CERTAIN))]
        hours = [stamp.hour for stamp in dict.fromkeys(stamps)]
        steps = np.diff(hours) / 24
        if len(stamps) < 0.7 * len(readings):
            continue
        # Small numbers, such as two-digit years, are not days of 1900.
        if convention == "excel" and max(hours) < 24 * _JANUARY_1901:
            continue
        if hinted or (not len(steps) and convention == CERTAIN):
            return True
        if len(steps) < (3 if convention in _ANY_NUMBER else 1):
            continue
        natural = np.abs(np.abs(steps)[:, None] / [1 / 24, 1, 3, 7, 30.4, 91.3, 365.2] - 1).min(axis=1) <= 0.1
        # Trading days skip holidays, and few other numbers spell a date in eight digits.
        natural |= convention == "%Y%m%d"
        regular = max(np.mean(natural & (steps > 0)), np.mean(natural & (steps < 0))) >= 0.6
        # A row counter also advances by one.
        if regular and (convention not in _ANY_NUMBER or min(hours) > 24 * -18_000):
            return True
    return False


def examine(sheet: Sheet, index: int, dates: DateReader, named: bool = False) -> PeriodColumn | None:
    # A long column of values is not worth reading as periods to its end.
    if not named and len(sheet.rows) > _TRIAL_ROWS and not examine(sheet.between(0, _TRIAL_ROWS), index, dates):
        return None
    cells = sheet.column(index)
    probe = [cell for cell in (*cells[:: len(cells) // 6 + 1], *cells[-3:], *cells[1:3]) if cell != ""]
    if not named and not any(map(dates.readings, probe)) and len(probe) > 5:
        return None
    rows = row_list(row for row, cell in enumerate(cells) if dates.readings(cell))
    # Metadata stands above the data, or in a column of its own.
    rows = row_list(row for row in rows if row > HEAD or not words.COVERAGE(sheet.rows[row][0]))
    written = [row for row in rows[:400] if not is_number(cells[row])]
    spelt_out = 2 * len(written) > len(rows[:400])
    if spelt_out or 2 * sum(bool(dates.readings(cells[row]).keys() - _ANY_NUMBER) for row in rows) > len(rows):
        rows = row_list(row for row in rows if dates.readings(cells[row]).keys() - _ANY_NUMBER)
    if not rows:
        return None
    heads = cells[max(rows[0] - 4, 0) : rows[0]]
    hinted = named or any(words.DATE(cell) or words.YEAR(cell) for cell in heads)
    if not named and heads and words.COVERAGE(heads[-1]) and index > 0:
        return None
    if not named and heads and words.PUBLISHED(heads[-1]) and len(rows) > 0.5 * len(cells) and heads[-1] == cells[0]:
        return None
    if not spelt_out and not _is_steady([dates.readings(cells[row]) for row in rows[:2000]], hinted):
        return None
    return PeriodColumn(index, rows, spelt_out, hinted, len({cells[row] for row in rows}))


def _named(sheet: Sheet, name: str) -> int:
    for row in sheet.rows[:HEAD]:
        texts = [as_text(cell).lower() for cell in row]
        if name.strip().lower() in texts and not name.isdecimal():
            return texts.index(name.strip().lower())
    if name.isdecimal() and 1 <= int(name) <= sheet.width:
        return int(name) - 1
    close = suggestion(name, [as_text(cell) for row in sheet.rows[:3] for cell in row[:200]])
    raise InvalidInput(f"No column is headed {quoted(name)}{close}; give a header, or a number from 1.", "date_column")


def _could_be(sheet: Sheet, index: int) -> bool:
    """Far to the right, only spelt-out periods or a header's word make a column worth reading in full."""
    sample: list[Cell] = [sheet.rows[len(sheet.rows) // 2][index], sheet.rows[-1][index]]
    spelt = any(isinstance(cell, str) and re.search(r"\d\D+\d+\D|\d[-/:a-zA-Z]|[a-zA-Z]\W?\d", cell) for cell in sample)
    return index < 3 or spelt or any(isinstance(row[index], str) and words.DATE(row[index]) for row in sheet.rows[:3])


def period_columns(sheet: Sheet, dates: DateReader, name: str | None) -> list[PeriodColumn]:
    """The likeliest first."""
    if name is not None:
        return [found] if (found := examine(sheet, _named(sheet, name), dates, named=True)) else []
    found_all = [
        found for index in range(sheet.width) if _could_be(sheet, index) and (found := examine(sheet, index, dates))
    ]
    most = max((len(column.rows) for column in found_all), default=0)
    # Bare numbers with no word over them are periods only where nothing better is.
    sure = [column for column in found_all if (column.spelt_out or column.hinted) and 2 * len(column.rows) >= most]
    first = min(
        sure or found_all,
        default=None,
        key=lambda c: (2 * len(c.rows) < most, c.distinct == 1, not c.spelt_out, not c.hinted, c.index),
    )
    if first is None:
        return []
    return [first, *(column for column in found_all if column is not first and (column.spelt_out or column.hinted))]
