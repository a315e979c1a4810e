"""Files and tables as the data of a study that runs with no server."""

from collections.abc import Iterable, Mapping
from dataclasses import replace
from pathlib import Path
from typing import IO, Any, TypeAlias

import numpy as np
import pandas as pd

from freqcast.core.data.arrays import Ints
from freqcast.core.data.names import checked_name, name_from
from freqcast.core.data.periods import Calendar, Frequency, infer_frequency, parse_stamp, read_stamps
from freqcast.core.data.series import Dataset, Series, first_conflict
from freqcast.core.expressions.syntax import parse
from freqcast.dated_tables import columns_of, only_series, read_columns
from freqcast.errors import InvalidInput, quoted, suggestion
from freqcast.frames import as_floats, written_periods, zone_of

# A pandas or Polars table with its dates in the index or in a column, or a dict of Series or of such tables.
Data: TypeAlias = Any
# pandas numbers these periods as we do.
_SAME_NUMBERS: dict[str, Frequency] = {
    "Y-DEC": "annual",
    "Q-DEC": "quarterly",
    "M": "monthly",
    "D": "daily",
    "h": "hourly",
}


def _periods(name: str, index: pd.Index) -> tuple[Calendar, Ints]:
    if isinstance(index, pd.PeriodIndex) and index.freqstr in _SAME_NUMBERS and not index.hasnans:
        return Calendar(_SAME_NUMBERS[index.freqstr]), index.asi8
    periods, frequency = written_periods(index)
    try:
        stamps = list(map(parse_stamp, periods))
        calendar, numbers = read_stamps(stamps, frequency or infer_frequency(stamps))  # type: ignore[arg-type]
    except InvalidInput as error:
        raise InvalidInput(f"The index of {name} must hold its periods. {error.detail}") from None
    return replace(calendar, timezone=zone_of(index) if calendar.frequency == "hourly" else None), numbers


def _series(name: str, column: pd.Series) -> Series:
    values, (calendar, numbers) = as_floats(column), _periods(name, column.index)
    if np.isinf(values).any():
        raise InvalidInput(f"The series {name} holds an infinite value; make it NaN, or correct it.")
    if (np.diff(numbers) > 0).all():
        return Series.of(calendar, numbers, values)
    if clash := first_conflict(numbers, values):
        raise InvalidInput(f"The series {name} has two values for {calendar.label(numbers[clash[0]])}; keep one.")
    numbers, rows = np.unique(numbers, return_index=True)
    return Series.of(calendar, numbers, values[rows])


def _no_column(name: str, known: Iterable[str]) -> str:
    prefix, _, rest = name.partition(".")
    if rest in (known := list(known)):
        return f"The data have no column named {name}; write it as {rest}, or read the file with `prefix={prefix!r}`."
    listed = ", ".join(known[:10]) + ", ..." * (len(known) > 10)
    remedy = f"use one of {listed}" if known else "give the `data` that hold it"
    return f"The data have no column named {name}{suggestion(name, known[:5000])}; {remedy}."


class LocalData:
    """A caller's columns, by the names that an import would give them."""

    def __init__(self, data: Data) -> None:
        self._columns, self.transformations = dict[str, list[Any]](), dict[str, int]()
        for label, column in columns_of({} if data is None else data):
            self._columns.setdefault(name := name_from(label, None), []).append(column)
            if code := getattr(column, "attrs", {}).get("transformations", {}).get(getattr(column, "name", None)):
                self.transformations[name] = code

    def name_of(self, text: Any) -> Any:
        """Of the column that is headed so, if that cannot be an expression: "Real GDP" is real_gdp."""
        if isinstance(text, str) and (name := name_from(text, None)) in self._columns:
            try:
                parse(text)
            except InvalidInput:
                return name if text.count("(") == text.count(")") else text
        return text

    def dataset(self, wanted: Mapping[str, str]) -> Dataset:
        """`wanted` gives the request field behind each name."""
        series = {}
        for name, field in wanted.items():
            if name not in self._columns:
                raise InvalidInput(_no_column(name, self._columns), field)
            if len(self._columns[name]) > 1:
                raise InvalidInput(f"The data have several columns named {name}; rename one of them.", field)
            series[name] = _series(name, only_series(self._columns[name][0]))
        return Dataset(series, transformations=self.transformations)


def _content(file: str | Path | bytes | IO[Any]) -> bytes:
    if isinstance(file, bytes):
        return file
    if not isinstance(file, str | Path):
        return text.encode() if isinstance(text := file.read(), str) else text
    try:
        return Path(file).expanduser().read_bytes()
    except OSError as error:
        raise InvalidInput(f"Cannot read {quoted(file)} ({error.strerror}); give the path of a file.") from None


def read(
    file: str | Path | bytes | IO[Any], prefix: str | None = None, **options: Any
) -> pd.DataFrame | dict[str, pd.Series]:
    """Reads any file that an import does, and takes its options. The columns are named as it would name them.

    Gives a DataFrame indexed by period, with the reader's notes in `attrs["notes"]`. A file with several frequencies
    gives a dict of Series. Either is the `data` of a study.
    """
    prefix = checked_name(prefix, "prefix").rstrip(".") if prefix else None
    columns, notes = read_columns(_content(file), options, prefix)
    calendars = {_periods(str(column.name), column.index[:60])[0] if len(column) > 1 else None for column in columns}
    if len(calendars - {None}) > 1 or len({column.index.dtype for column in columns}) > 1:
        for column in columns:
            column.attrs["notes"] = notes
        return {str(column.name): column for column in columns}
    frame = pd.concat(columns, axis=1, sort=True)
    codes = {name: code for own in columns for name, code in own.attrs.get("transformations", {}).items()}
    frame.attrs = {"notes": notes} | ({"transformations": codes} if codes else {})
    return frame
