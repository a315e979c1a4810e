"""What all stored results share."""

import re
from typing import Any

from sqlalchemy import Connection

from freqcast.errors import Conflict, NotFound, quoted
from freqcast.operations.runtime.paging import PageQuery, page_fields
from freqcast.operations.runtime.service import Service
from freqcast.store import results as store


def fields_of(row: store.Row) -> dict[str, Any]:
    """A row's own columns and its header, for a reply to pick from."""
    return {**row._asdict(), **row.header}


def is_id(text: str) -> bool:
    return re.fullmatch(r"[a-z0-9-]{1,40}", text) is not None


def require(connection: Connection, kind: store.Kind, result_id: str, owner: str | None = None) -> store.Row:
    row = store.get(connection, kind, result_id) if is_id(result_id) else None
    if row is None or owner not in (None, row.owner):
        plural = "batches" if kind == "batch" else f"{kind}s"
        raise NotFound(f"There is no {kind} {quoted(result_id)}; use an id from the list of {plural}.")
    return row


def fetch(service: Service, kind: store.Kind, result_id: str) -> store.Row:
    with service.database.read() as connection:
        return require(connection, kind, result_id)


def list_results(service: Service, kind: store.Kind, query: PageQuery) -> dict[str, Any]:
    with service.database.read() as connection:
        rows = store.page(connection, kind, query.numeric_cursor(), query.limit + 1)
    return page_fields(rows, query, fields_of, "sequence")


def delete_result(service: Service, kind: store.Kind, result_id: str) -> None:
    """A job that is still at work stops at its next report of progress."""
    with service.database.write() as connection:
        if owner := require(connection, kind, result_id).owner:
            raise Conflict(f"The {kind} is on the record of the study {owner}; delete that study first.")
        store.delete(connection, result_id)
