"""Long tables in the `unique_id, ds, y` layout, from and to pandas or Polars. The client and `batch` share these."""

import logging
import re
from collections.abc import Callable, Iterator, Mapping
from datetime import date, datetime
from typing import Any

import narwhals as nw
import numpy as np
import pandas as pd
import pyarrow as pa

from freqcast.errors import InvalidInput, quoted, suggestion
from freqcast.frames import as_floats, as_index

ID, TIME, TARGET = "unique_id", "ds", "y"
OnItem = Callable[[dict[str, Any]], None]
_EXPRESSIONS = {"target", "predictors", "predictor", "known_ahead", "series", "when", "excess_return", "risk_free"}
_REFERENCES = {"members", "then", "otherwise", "benchmark"}
# A series' name, perhaps with {id} in it; not a function, an option's name, a number or a word in quotes.
_NAME = re.compile(r"""("[^"]*"|'[^']*')|(?<![\w.}])((?:[A-Za-z]|\{id\})(?:[\w.]|\{id\})*+)(?!\s*(?:\(|=(?!=)))""")
log = logging.getLogger("freqcast")


def renamed(study: Any, rename: Callable[[str], str], field: str = "") -> Any:
    """A study with each name in its expressions replaced."""
    if isinstance(study, Mapping):
        return {key: renamed(value, rename, key) for key, value in study.items()}
    if isinstance(study, list | tuple | range):
        return [renamed(item, rename, field) for item in study]
    if isinstance(study, str) and field in _EXPRESSIONS:
        return _NAME.sub(lambda m: m[0] if m[1] or m[0].lower() in ("and", "or", "not") else rename(m[0]), study)
    if isinstance(study, str) and field in _REFERENCES:
        return re.sub(r"(?<=\[).+(?=\])", lambda match: renamed(match[0], rename, "target"), study)
    return study


def column_name(header: object) -> str:
    """How a study writes a column."""
    return re.sub(r"\W+", "_", str(header).lower(), flags=re.ASCII).strip("_")


class LongTable:
    """A caller's table, and a study on its columns.

    The study names columns, as in `promo`, or writes them as a batch does, as in `shop.{id}_promo`. Its target is `y`
    unless it says otherwise. `prefix` is that of its patterns, and `unknown` are the names that are no columns.
    """

    def __init__(self, table: Any, study: Mapping[str, Any]) -> None:
        self._backend = None
        if not isinstance(table, pd.DataFrame):
            try:
                frame = nw.from_native(table)
            except TypeError:
                raise InvalidInput(
                    f"A {type(table).__name__} is no table; give a pandas or Polars DataFrame."
                ) from None
            frame = frame.collect() if isinstance(frame, nw.LazyFrame) else frame
            wide = {
                name: nw.String if name == ID else nw.Float64
                for name, kind in frame.schema.items()
                if kind == nw.Int128
            }
            frame = frame.with_columns(nw.col(name).cast(kind) for name, kind in wide.items())
            self._backend, self._arrow = frame.implementation, frame.to_arrow()
            table = self._arrow.to_pandas()
        table = table.reset_index() if {ID, TIME} & {*table.index.names} - {*table.columns} else table
        self._check(table)
        self._table, self._headers = table, {column_name(h): h for h in table.columns if h not in (ID, TIME)}
        self.codes, self._ids = pd.factorize(table[ID])
        self.ids = [str(own) for own in self._ids]
        if blank := [place for place, own in enumerate(self.ids) if not own.strip()]:
            raise InvalidInput(
                f"Row {int((self.codes == blank[0]).argmax())} has no {ID}; fill it in, or drop the row."
            )
        self.time_codes, times = pd.factorize(table[TIME], sort=True)
        self.times, self._are_dates = _as_times(times), type(times[0]) is date
        self.prefix: str | None = None
        self.columns: list[str] = []
        self.unknown: list[str] = []
        self.study = renamed({"target": TARGET, **study}, self._column)

    @staticmethod
    def _check(table: pd.DataFrame) -> None:
        headers = list(map(str, table.columns))
        for name, meaning in ((ID, "series' id"), (TIME, "date")):
            if headers.count(name) != 1:
                raise InvalidInput(
                    f"The table needs one column {name}, with each row's {meaning}; it has {', '.join(headers[:12])}."
                )
            if table[name].isna().any():
                raise InvalidInput(
                    f"Row {int(table[name].isna().argmax())} has no {name}; fill it in, or drop the row."
                )
        if table.empty:
            raise InvalidInput("The table has no rows; give one for each series and period.")

    def _column(self, name: str) -> str:
        own = name.lower()
        if "{id}" in own:
            head, _, tail = own.partition("{id}")
            self.prefix, own = self.prefix or head.rstrip(".") or None, tail.strip("_.") or TARGET
            if own not in self._headers:
                raise self.no_column(own)
        (self.columns if own in self._headers else self.unknown).append(own)
        self.columns = list(dict.fromkeys(self.columns))
        return own if own in self._headers else name

    def no_column(self, name: str) -> InvalidInput:
        return InvalidInput(
            f"The table has no column {quoted(name)}{suggestion(name, self._headers)}; "
            f"it has {', '.join(self._headers) or 'only ids and dates'}."
        )

    def values(self, column: str) -> np.ndarray:
        values = self._table[self._headers[column]]
        if isinstance(values, pd.DataFrame):
            raise InvalidInput(f"The table has several columns named {quoted(column)}; keep one.")
        return values.to_numpy(np.float64, na_value=np.nan) if values.dtype.kind in "biuf" else as_floats(values)

    def faults(self) -> dict[int, str]:
        """Why some series cannot be read, by their places in `ids`."""
        order, found = np.lexsort((self.time_codes, self.codes)), dict[int, str]()
        for name in self.columns:
            values = self.values(name)
            rows = order[~np.isnan(values[order])]
            same = (np.diff(self.codes[rows]) == 0) & (np.diff(self.time_codes[rows]) == 0)
            for row in rows[1:][same & (values[rows[1:]] != values[rows[:-1]])]:
                time = str(self.times[self.time_codes[row]]).removesuffix(" 00:00:00")
                found.setdefault(int(self.codes[row]), f"The column {name} has two values for {time}; keep one.")
            for place in self.codes[np.isinf(values)]:
                found.setdefault(int(place), f"The column {name} holds an infinite value; make it NaN, or correct it.")
        return found

    def rows_by_series(self) -> Iterator[np.ndarray]:
        """In the order of `ids`, and each in the order of time."""
        order = np.lexsort((self.time_codes, self.codes))
        return iter(np.split(order, np.cumsum(np.bincount(self.codes))[:-1]))

    def _like_times(self, labels: pa.ChunkedArray) -> Any:
        """Written periods, in the form that the table has them."""
        codes, distinct = pd.factorize(labels.to_pandas())
        times, own = as_times(list(distinct), self.times), self._table[TIME]
        if isinstance(self.times, pd.PeriodIndex) and not isinstance(own.dtype, pd.PeriodDtype):
            times = times.year.astype("int64") if own.dtype.kind in "iu" else times.astype(str)
        return (pd.Index(times.date) if self._are_dates else times).take(codes)

    def result(self, table: pa.Table, series: np.ndarray, failed: Mapping[int, str], notes: list[str]) -> Any:
        """A batch's table in this one's kind. `series` and `failed` go by the places in `ids`."""
        order = np.argsort(series, kind="stable")
        table, series = table.take(order), series[order]
        frame = in_long_layout(table, self._ids.take(series), self._like_times)
        reasons = {self._ids[place]: reason for place, reason in sorted(failed.items())}
        if self._backend is None:
            return with_failures(frame, reasons, notes)
        with_failures(frame, reasons, notes)
        arrow = pa.Table.from_pandas(frame.drop(columns=ID), preserve_index=False)
        first_rows = np.unique(self.codes, return_index=True)[1]
        result = nw.from_arrow(arrow, backend=self._backend)
        ids = nw.from_arrow(self._arrow.select([ID]), backend=self._backend)[first_rows[series]]
        return nw.concat([ids, result], how="horizontal").to_native()


def _as_times(times: pd.Index) -> pd.Index:
    """Distinct dates, periods, years or their texts, as periods or times."""
    if isinstance(times, pd.CategoricalIndex):
        times = times.astype(times.categories.dtype)
    if isinstance(times, pd.DatetimeIndex | pd.PeriodIndex):
        return times
    try:
        if times.dtype.kind in "iu" and times.min() >= 1000 and times.max() < 3000:
            return pd.PeriodIndex(times.astype(str), freq="Y")
        if all(isinstance(time, date | datetime) for time in times):
            return pd.DatetimeIndex(times)
        if all(isinstance(time, str) and re.match(r"\d{4}($|[-Q])", time) for time in times):
            return as_index(list(times))
    except (ValueError, TypeError):
        pass
    raise InvalidInput(f"The column {TIME} holds {quoted(times[0])}; convert it to dates, or write them as 2020-01-31.")


def as_times(labels: list[str], like: pd.Index | None = None) -> pd.Index:
    """Written periods as an index like another. A month is its first day, unless the other's dates end theirs."""
    if isinstance(like, pd.PeriodIndex):
        return pd.PeriodIndex(labels, freq=like.freq)
    zone, at_end = getattr(like, "tz", None), like is not None and bool(like.is_month_end.all())

    def time(label: str) -> pd.Timestamp:
        (own,) = as_index([label])
        own = (own.end_time.floor("D") if at_end else own.start_time) if isinstance(own, pd.Period) else own
        if zone is not None and "T" in label:
            return own.tz_localize("UTC").tz_convert(zone)
        return own.tz_localize(zone, ambiguous=True, nonexistent="shift_forward")

    return pd.DatetimeIndex(list(map(time, labels))).as_unit("us" if like is None else like.unit)


def in_long_layout(table: pa.Table, ids: Any, times: Callable[[pa.ChunkedArray], Any]) -> pd.DataFrame:
    """`unique_id`, and of a forecast `ds` and `y`; then the other columns of a batch's table."""
    frame = table.drop_columns("id").to_pandas()
    frame.insert(0, ID, ids)
    if "period" in table.column_names:
        frame.insert(1, TIME, times(table["period"]))
        frame.insert(2, TARGET, frame.pop("value"))
        frame = frame.assign(origin=times(table["origin"])).drop(columns="period")
        frame = frame.drop(columns="actual") if frame["actual"].isna().all() else frame
    return frame


def with_failures(frame: pd.DataFrame, failed: Mapping[Any, str], notes: list[str]) -> pd.DataFrame:
    """A series that failed has no rows, which must not pass unseen."""
    if failed:
        listed = " ".join(f"{quoted(own)}: {reason}" for own, reason in list(failed.items())[:5])
        log.warning("%d series failed, and are not in the table. %s", len(failed), listed)
    frame.attrs = {"failed": dict(failed), "notes": notes}
    return frame
