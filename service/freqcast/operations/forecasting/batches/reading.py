"""Reading, listing and cancelling batches, and reading their series and their table."""

from collections.abc import Iterator
from typing import TYPE_CHECKING, Any

from sqlalchemy import Connection

from freqcast.core.data.periods import Calendar
from freqcast.core.tasks.batch.layout import Layout
from freqcast.core.tasks.batch.results import Details, read_details
from freqcast.core.tasks.batch.table import BatchTable, TableItem
from freqcast.errors import Conflict, NotFound, quoted
from freqcast.operations.forecasting.batches.chunks import SUMMARY
from freqcast.operations.forecasting.batches.schemas import Batch, BatchPage, BatchQuery, Item, ItemPage, ItemQuery
from freqcast.operations.forecasting.forecasts import Forecast
from freqcast.operations.forecasting.tables import Pages
from freqcast.operations.runtime.paging import page_fields
from freqcast.operations.runtime.results import fetch, fields_of, require
from freqcast.operations.runtime.service import Service
from freqcast.store import batch_items
from freqcast.store import results as store
from freqcast.store.database import lock

if TYPE_CHECKING:
    import pyarrow as pa

_CELLS_A_PAGE = 500_000


def _fields(row: store.Row) -> dict[str, Any]:
    return fields_of(row) | {"saved_study": row.owner}


def as_batch(row: store.Row) -> Batch:
    return Batch.model_validate(_fields(row) | {"summary": SUMMARY.validate_json(row.body) if row.body else None})


def get_batch(service: Service, batch_id: str) -> Batch:
    return as_batch(fetch(service, "batch", batch_id))


def list_batches(service: Service, query: BatchQuery) -> BatchPage:
    owner = query.saved_study and query.saved_study.lower()
    with service.database.read() as connection:
        rows = store.page(connection, "batch", query.numeric_cursor(), query.limit + 1, owner)
    return BatchPage(**page_fields(rows, query, _fields, "sequence"))


def cancel_batch(service: Service, batch_id: str) -> Batch:
    """With the run that it belongs to. One that has already ended stays as it is."""
    with service.database.write() as connection:
        batch = require(connection, "batch", batch_id)
        lock(connection, f"job {batch.id}")
        if store.stop(connection, batch.id, "cancelled", None) and "run_id" in batch.private:
            store.stop(connection, batch.private["run_id"], "cancelled", None)
        return as_batch(require(connection, "batch", batch_id))


def _unfinished(batch: store.Row) -> str:
    """The status of the series that have not been run."""
    return "queued" if batch.status in store.ACTIVE else "cancelled"


def _item_fields(batch: store.Row, row: batch_items.Row) -> dict[str, Any]:
    return row._asdict() | {"status": _unfinished(batch) if row.status == "queued" else row.status}


def list_items(service: Service, batch_id: str, query: ItemQuery) -> ItemPage:
    after = -1 if (cursor := query.numeric_cursor()) is None else cursor
    with service.database.read() as connection:
        batch = require(connection, "batch", batch_id)
        if query.status in ("queued", "cancelled") and query.status != _unfinished(batch):
            return ItemPage(items=[], next=None)
        status = "queued" if query.status == "cancelled" else query.status
        rows = batch_items.page(connection, batch.sequence, status, after, query.limit + 1)
    return ItemPage(**page_fields(rows, query, lambda row: _item_fields(batch, row), "position"))


def find_item(connection: Connection, batch: store.Row, text: str) -> batch_items.Row | None:
    return batch_items.find(connection, batch.sequence, text) if "\x00" not in text else None


def details_of(batch: store.Row, item: batch_items.Row) -> Details:
    calendar = Calendar(item.frequency, item.weekday)
    return read_details(Layout(**batch.header["layout"]), calendar, item.figures, item.details)


def get_item(service: Service, batch_id: str, text: str) -> Item:
    with service.database.read() as connection:
        batch = require(connection, "batch", batch_id)
        if (row := find_item(connection, batch, text)) is None:
            raise NotFound(f"The batch has no series {quoted(text)}; use an id from its list of items.")
    fields: dict[str, Any] = {"study": None, "inputs": [], "results": None}
    if row.details:
        study, inputs, forecasts, backtests = details_of(batch, row)
        fields = {"study": study, "inputs": inputs, "results": forecasts or backtests}
    return Item.model_validate(_item_fields(batch, row) | fields)


def item_forecast(batch: Batch, item: Item) -> Forecast:
    """One series of a forecast batch that has succeeded, as if it had been forecast alone."""
    fields = {"id": batch.id, "batch_id": batch.id, "created_at": batch.created_at, "version": batch.version}
    return Forecast.model_validate(dict(item) | fields | {"fit_id": None})


def batch_table(service: Service, batch_id: str, model: str | None) -> Pages:
    """Of the series that succeeded. Each page is read when it is asked for."""
    batch = fetch(service, "batch", batch_id)
    if batch.status != "succeeded":
        remedy = "wait for it with ?wait=30" if batch.status in store.ACTIVE else "see its items, or submit it again"
        raise Conflict(f"The batch is {batch.status} and has no table; {remedy}.")
    layout = Layout(**batch.header["layout"])
    table, size = BatchTable(layout, model), max(1, _CELLS_A_PAGE // layout.size)

    def pages() -> Iterator["pa.Table"]:
        after, left = -1, batch.header["succeeded"]
        while left:
            with service.database.read() as connection:
                rows = batch_items.page(connection, batch.sequence, "succeeded", after, size, with_figures=True)
            if not rows:
                # The reply breaks off, so that no one takes a part of the table for all of it.
                raise Conflict("The batch was deleted while its table was being read.")
            yield table.page([TableItem(r.id, r.labels, Calendar(r.frequency, r.weekday), r.figures) for r in rows])
            after, left = rows[-1].position, left - len(rows)

    return Pages(pages(), batch.header["succeeded"] * table.rows_per_series, f"{layout.task}s")
