"""The client's side of a batch: uploading a long table, running the batch, and reading its table back."""

import io
import secrets
from collections.abc import Callable, Iterator, Mapping
from contextlib import suppress
from typing import Any, Protocol

import numpy as np
import pandas as pd
import pyarrow as pa
from pyarrow import csv, parquet

from freqcast.errors import FreqcastError, InvalidInput, quoted
from freqcast.frames import is_hourly, written_periods, zone_of
from freqcast.long_tables import ID, TIME, LongTable, OnItem, as_times, in_long_layout, renamed, with_failures

# Well inside the service's default limits for one file.
_CELLS_A_FILE, _SERIES_A_FILE = 1_500_000, 20_000


class Api(Protocol):
    """What a batch needs of the client."""

    def request(self, method: str, path: str, body: Mapping[str, Any] | bytes | None = None, **query: Any) -> Any: ...
    def download(self, path: str, **query: Any) -> bytes: ...
    def items(self, path: str, **query: Any) -> Iterator[dict[str, Any]]: ...
    def wait(self, path: str, timeout: float | None, on_progress: Callable[[float], None] | None) -> dict[str, Any]: ...


class RemoteBatch:
    def __init__(
        self,
        client: Api,
        model: str | None,
        timeout: float | None,
        on_progress: Callable[[float], None] | None,
        on_item: OnItem | None,
    ) -> None:
        self._client, self._model, self._on_item = client, model, on_item
        self._timeout, self._on_progress = timeout, on_progress

    def _finish(self, batch_id: str, name_of: Callable[[Any], str]) -> tuple[pa.Table, list[Any], list[str]]:
        """Its table, its failed items and its notes."""
        path, failed = f"/v1/batches/{batch_id}", []
        batch = self._client.wait(path, self._timeout, self._on_progress)
        if batch["failed"] or self._on_item:
            for item in self._client.items(f"{path}/items", limit=1000, status=None if self._on_item else "failed"):
                failed += [item] * (item["status"] == "failed")
                if self._on_item:
                    self._on_item({"id": name_of(item), **{key: item[key] for key in ("status", "error", "notes")}})
        content = self._client.download(f"{path}/table.parquet", model=self._model)
        return parquet.read_table(pa.BufferReader(content)), failed, batch["notes"]

    def of_stored(self, request: Mapping[str, Any]) -> pd.DataFrame:
        """`unique_id` is each series' only label, or else its id."""

        def name_of(item: Mapping[str, Any]) -> str:
            return next(iter(item["labels"].values())) if len(item["labels"]) == 1 else item["id"]

        def times(labels: pa.ChunkedArray) -> pd.Index:
            codes, distinct = pd.factorize(labels.to_pandas())
            return as_times(list(distinct)).take(codes)

        table, failed, notes = self._finish(self._client.request("POST", "/v1/batches", request)["id"], name_of)
        labels, ids = table.column_names[1 : table.column_names.index("model")], table["id"].to_pandas()
        if len(labels) == 1:
            table, ids = table.drop_columns(labels), table[labels[0]].to_pandas().fillna(ids)
        elif labels:
            table = table.rename_columns({name: f"label_{name}" for name in labels if name in (ID, TIME, "y")})
        return with_failures(in_long_layout(table, ids, times), {name_of(i): i["error"] for i in failed}, notes)

    def _upload(self, table: LongTable, prefix: str, frequency: str | None) -> Iterator[dict[str, Any]]:
        """Yields each series that the import names."""
        texts, stated = written_periods(table.times)
        options: dict[str, Any] = {"id_columns": ID, "date_column": TIME, "decimal": ".", "encoding": "utf-8"}
        options |= {
            "frequency": frequency or stated,
            "timezone": zone_of(table.times) if is_hourly(table.times) else None,
        }
        values = {name: table.values(name) for name in table.columns}
        faults = table.faults()
        if not (rows := [own for place, own in enumerate(table.rows_by_series()) if place not in faults]):
            raise InvalidInput(f"For {table.ids[0]}: {faults[0]}")
        cells = np.cumsum([len(own) for own in rows]) * (2 + len(values))
        count = int(max(cells[-1] // _CELLS_A_FILE, len(rows) * len(values) // _SERIES_A_FILE)) + 1
        files = np.maximum((cells - 1) * count // cells[-1], np.arange(len(rows)) * count // len(rows))
        for number in np.unique(files):
            own = np.concatenate([rows[place] for place in np.flatnonzero(files == number)])
            columns = {
                ID: pa.array(table.ids).take(table.codes[own]),
                TIME: pa.array(texts).take(table.time_codes[own]),
            }
            columns |= {name: pa.array(column[own], from_pandas=True) for name, column in values.items()}
            csv.write_csv(pa.table(columns), file := io.BytesIO())
            yield from self._client.request("POST", "/v1/imports", file.getvalue(), prefix=prefix, **options)["series"]

    def of_table(self, table: LongTable, task: str, prefix: str | None, frequency: str | None) -> Any:
        """Without a prefix, the series are stored under a new one, and deleted once the batch holds them."""
        prefix = prefix or table.prefix
        name, places = prefix or f"tmp_{secrets.token_hex(5)}", {own.strip(): at for at, own in enumerate(table.ids)}
        if len(places) < len(table.ids):
            twin = next(own for at, own in enumerate(table.ids) if places[own.strip()] != at)
            raise InvalidInput(f"The id {quoted(twin)} differs from another only by its type or by spaces; rename one.")
        if not table.columns:
            raise table.no_column(table.unknown[0] if table.unknown else "y")
        try:
            request, by_id = self._request(table, name, frequency, places)
            batch_id = self._client.request("POST", "/v1/batches", {"task": task, **request})["id"]
        finally:
            if prefix is None:
                with suppress(FreqcastError):
                    self._client.request("DELETE", "/v1/series", prefix=name)
        result, failed, notes = self._finish(batch_id, lambda item: table.ids[by_id[item["id"]]])
        codes, ids = pd.factorize(result["id"].to_pandas())
        reasons = dict.fromkeys(set(places.values()) - set(by_id.values()), "Its target has no values; supply some.")
        reasons |= table.faults() | {by_id[item["id"]]: item["error"] for item in failed}
        series = np.array([by_id[own] for own in ids])[codes]
        return table.result(result.drop_columns(ID), series, reasons, notes)

    def _request(
        self, table: LongTable, prefix: str, frequency: str | None, places: Mapping[str, int]
    ) -> tuple[dict[str, Any], dict[str, int]]:
        """Uploads the table. Gives the study on the stored series with their `ids`, and each id's place."""
        head, patterns, by_id = prefix.lower().rstrip(".") + ".", dict[str, str](), {}
        for series in self._upload(table, prefix, frequency):
            column = series["value_column"]
            patterns.setdefault(column, head + "{id}" + series["name"][len(head + series["id"]) :])
            if column == table.columns[0]:
                by_id[series["id"]] = places[series["labels"][ID]]
        if empty := [column for column in table.columns if column not in patterns]:
            raise InvalidInput(f"The column {quoted(empty[0])} holds no values; supply some, or leave it out.")
        return {"study": renamed(table.study, lambda own: patterns.get(own, own)), "ids": list(by_id)}, by_id
