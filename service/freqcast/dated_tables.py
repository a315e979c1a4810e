"""A caller's pandas or Polars table, with its dates in the index or in a column, as dated series."""

import logging
import math
from collections.abc import Iterator, Mapping
from itertools import count
from pathlib import PurePath
from typing import TYPE_CHECKING, Any

import pandas as pd

from freqcast.errors import InvalidInput, quoted
from freqcast.frames import as_floats, as_index, is_hourly, written_periods, zone_of

if TYPE_CHECKING:
    from freqcast.core.data.series import Series

_DATE_HEADERS = ("ds", "date", "period", "time", "timestamp")
log = logging.getLogger("freqcast")


def as_pandas(frame: object) -> Any:
    """A Polars or Arrow table becomes a DataFrame. Anything else is returned as it is."""
    if isinstance(frame, pd.DataFrame | pd.Series | Mapping | str | bytes | PurePath):
        return frame
    import narwhals as nw

    table = nw.from_native(frame, pass_through=True)
    table = table.collect() if isinstance(table, nw.LazyFrame) else table
    return table.to_arrow().to_pandas() if isinstance(table, nw.DataFrame) else frame


def _holds_dates(column: pd.Series) -> bool:
    if isinstance(column.dtype, pd.PeriodDtype):
        return True
    return pd.api.types.infer_dtype(column) in ("datetime64", "datetime", "date")


def _counts_rows(index: pd.Index) -> bool:
    """Whole numbers count rows, unless all of them could be years."""
    return index.dtype.kind in "iu" and not (len(index) and index.min() >= 1000 and index.max() <= 9999)


def by_dates(frame: pd.DataFrame) -> pd.DataFrame | None:
    """Indexed by its dates, which may have been a column. None if it takes the file reader to find its periods."""
    if isinstance(frame.index, pd.MultiIndex):
        return None
    dated = [place for place in range(frame.shape[1]) if _holds_dates(frame.iloc[:, place])]
    if frame.index.dtype.kind not in "iu" or not (dated or _counts_rows(frame.index)):
        return frame
    if len(dated) > 1:
        dated = [place for place in dated if str(frame.columns[place]).lower() in _DATE_HEADERS] or dated
    if len(dated) > 1:
        headers = ", ".join(quoted(frame.columns[place]) for place in dated)
        raise InvalidInput(f"The columns {headers} all hold dates; make the periods the index, or drop the others.")
    if not dated or (dates := frame.iloc[:, dated[0]]).duplicated().any():
        return None
    if dates.isna().any():
        raise InvalidInput(
            f"Row {int(dates.isna().argmax())} has no {quoted(dates.name)}; fill it in, or drop the row."
        )
    index = pd.Index(dates) if isinstance(dates.dtype, pd.PeriodDtype) else pd.DatetimeIndex(dates)
    return frame.iloc[:, [place for place in range(frame.shape[1]) if place != dated[0]]].set_axis(index)


def as_file(frame: pd.DataFrame) -> tuple[bytes, dict[str, Any]]:
    """As CSV, with the options that make an import read it as it is meant."""
    options: dict[str, Any] = {"decimal": ".", "encoding": "utf-8"}
    if (dated := by_dates(frame)) is None:
        table = frame.reset_index(drop=not isinstance(frame.index, pd.MultiIndex))
        # An id that is a float must not be written as 7.0.
        return table.convert_dtypes().to_csv(index=False).encode(), options
    periods, frequency = written_periods(dated.index)
    options |= {"frequency": frequency, "date_column": "1"}
    options |= {"timezone": zone_of(dated.index) if is_hourly(dated.index) else None}
    return dated.set_axis(periods).to_csv(index_label="period").encode(), options


def _as_column(series: "Series", name: str) -> pd.Series:
    index = as_index(series.calendar.labels(series.periods))
    if series.calendar.timezone:
        index = index.tz_localize("UTC").tz_convert(series.calendar.timezone)
    return pd.Series(series.values, index, name=name)


def read_columns(content: bytes, options: Mapping[str, Any], prefix: str | None) -> tuple[list[pd.Series], list[str]]:
    """A file's series, named as an import would name them, and the reader's notes."""
    from freqcast.core.data.names import name_from
    from freqcast.core.engine.validation import validated
    from freqcast.ingest.notes import Caution
    from freqcast.ingest.options import OWN_MACHINE, ReadOptions
    from freqcast.ingest.reader import read_file

    reading = read_file(content, validated(ReadOptions, options), OWN_MACHINE)
    plain, columns = [name_from(column.label, prefix) for column in reading.columns], dict[str, pd.Series]()
    reserved = set(plain)
    for column, stem in zip(reading.columns, plain, strict=True):
        if column.lone_date:
            raise InvalidInput(f"One date does not show the frequency of {quoted(column.label)}; give `frequency`.")
        numbered = (f"{stem}_{number}" for number in count(2))
        name = stem if stem not in columns else next(n for n in numbered if n not in columns and n not in reserved)
        columns[name] = _as_column(column.series, name)
        columns[name].attrs = {"transformations": {name: column.transformation}} if column.transformation else {}
    notes = list(reading.notes)
    if any(column.vintages for column in reading.columns):
        notes.insert(0, Caution("Only the newest vintage was kept; import the file into the service to use them all."))
    for note in (note for note in notes if isinstance(note, Caution)):
        log.warning("%s", note)
    return list(columns.values()), list(map(str, notes))


def columns_of(data: object) -> Iterator[tuple[str, Any]]:
    """Each label with its values, from a table with its dates in the index or in a column, or from a dict."""
    data = as_pandas(data)
    if isinstance(data, pd.Series):
        return iter([("y" if data.name is None else str(data.name), data)])
    if isinstance(data, Mapping):
        return ((str(label), column) for label, column in data.items())
    if not isinstance(data, pd.DataFrame):
        raise InvalidInput(f"A {type(data).__name__} holds no dated series; give a DataFrame, or a dict of Series.")
    if (dated := by_dates(data)) is not None:
        return ((str(label), column) for label, column in dated.items())
    try:
        return ((str(column.name), column) for column in read_columns(*as_file(data), None)[0])
    except InvalidInput as error:
        raise InvalidInput(f"The table needs its periods in the index or in a column. {error.detail}") from None


def only_series(data: object) -> pd.Series:
    """A Series, or a table of dates and one column of values."""
    if isinstance(data, pd.Series):
        return data
    columns = [column for _, column in columns_of(data)]
    if len(columns) != 1 or not isinstance(columns[0], pd.Series):
        raise InvalidInput(f"One series is needed, and the table has {len(columns)}; keep its dates and one column.")
    return columns[0]


def as_evaluation(request: Mapping[str, Any]) -> dict[str, Any]:
    """An evaluation's `actual` may be a Series, and its `forecasts` a table or a dict. They meet by their index."""
    fields, actual, forecasts = dict(request), as_pandas(request.get("actual")), as_pandas(request.get("forecasts"))
    actual = only_series(actual) if isinstance(actual, pd.DataFrame) else actual
    is_dated = isinstance(actual, pd.Series) and not _counts_rows(actual.index)

    def listed(values: Any) -> list[float | None]:
        if isinstance(values, pd.Series) and is_dated and not _counts_rows(values.index):
            if values.index.has_duplicates or not values.index.isin(actual.index).any():
                raise InvalidInput(
                    f"The periods of {quoted(values.name)} repeat, or miss those of `actual`; index them alike."
                )
            values = values.reindex(actual.index)
        return [None if math.isnan(value) else value for value in as_floats(pd.Series(values)).tolist()]

    if is_dated:
        fields.setdefault("periods", written_periods(actual.index)[0])
    if actual is not None and not isinstance(actual, list | str | Mapping):
        fields["actual"] = listed(actual)
    if isinstance(forecasts, pd.DataFrame) and any(_holds_dates(column) for _, column in forecasts.items()):
        forecasts = dict(columns_of(forecasts))
    if isinstance(forecasts, pd.DataFrame | Mapping):
        fields["forecasts"] = [{"name": str(name), "values": listed(values)} for name, values in forecasts.items()]
    return fields
