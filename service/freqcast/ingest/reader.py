"""Reads a tidy CSV file: a header row, a column of periods, and one column for each series."""

import csv
import io
import re
from dataclasses import dataclass

import numpy as np
from pydantic import Field

from freqcast.core.periods import Frequency, infer_frequency, parse_stamp, read_stamps
from freqcast.core.schema import Label, Request
from freqcast.core.series import Series, first_conflict
from freqcast.errors import InvalidInput, quoted, suggestion

_NUMBER = re.compile(r"[+-]?(\d+\.?\d*|\.\d+)([eE][+-]?\d{1,3})?", re.ASCII)
_MISSING = {"", ".", "na", "n/a", "nan", "null", "#n/a"}


class ReadOptions(Request):
    frequency: Frequency | None = Field(None, description="Default: what the periods show.")
    date_column: Label | None = Field(None, description="The header of the periods' column. Default: the first.")


@dataclass(frozen=True)
class Column:
    label: str
    series: Series


@dataclass(frozen=True)
class Reading:
    columns: list[Column]
    notes: list[str]


def _rows(content: bytes) -> list[tuple[int, list[str]]]:
    try:
        reader = csv.reader(io.StringIO(content.decode("utf-8-sig"), newline=""))
        rows = [(reader.line_num, [cell.strip() for cell in row]) for row in reader if any(row)]
    except (UnicodeDecodeError, csv.Error):
        raise InvalidInput("The file is not CSV in UTF-8; save it as such.") from None
    if len(rows) < 2 or len(rows[0][1]) < 2:
        raise InvalidInput("The file holds no table; send a header row, then a period and values on each row.")
    for line, row in rows:
        if len(row) != len(rows[0][1]):
            raise InvalidInput(f"Row {line} has {len(row)} cells but the header has {len(rows[0][1])}; mend it.")
    return rows


def _value(cell: str, line: int, label: str) -> float:
    if cell.lower() in _MISSING:
        return np.nan
    if not _NUMBER.fullmatch(cell) or np.isinf(float(cell)):
        raise InvalidInput(f"Row {line} of {quoted(label)} holds {quoted(cell)}; write a number, or leave it empty.")
    return float(cell)


def read_file(content: bytes, options: ReadOptions) -> Reading:
    (_, header), *rows = _rows(content)
    if options.date_column is not None and options.date_column not in header:
        close = suggestion(options.date_column, header)
        raise InvalidInput(
            f"No column is headed {quoted(options.date_column)}{close}; name one that is.", "date_column"
        )
    dates = header.index(options.date_column) if options.date_column else 0
    stamps = []
    for line, row in rows:
        try:
            stamps.append(parse_stamp(row[dates]))
        except InvalidInput as error:
            raise InvalidInput(f"Row {line}: {error.detail}") from None
    frequency = options.frequency or infer_frequency(stamps)
    calendar, periods = read_stamps(stamps, frequency)
    distinct, first_rows = np.unique(periods, return_index=True)
    columns, notes = [], []
    for index, label in enumerate(header):
        if index == dates:
            continue
        values = np.array([_value(row[index], line, label) for line, row in rows])
        if clash := first_conflict(periods, values):
            raise InvalidInput(
                f"Rows {rows[clash[0]][0]} and {rows[clash[1]][0]} give {quoted(label)} different values for "
                f"{calendar.label(periods[clash[0]])}; keep one."
            )
        if np.isnan(values).all():
            notes.append(f"Skipped the column {quoted(label)}, which has no values.")
        else:
            columns.append(Column(label, Series.of(calendar, distinct, values[first_rows])))
    return Reading(columns, notes)
