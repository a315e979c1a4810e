"""What saved studies and sources share: a name, a schedule, and jobs of their own."""

import re
from collections.abc import Callable
from datetime import datetime
from typing import Any

from pydantic import Field
from sqlalchemy import Connection

from freqcast.core.data.schema import Reply
from freqcast.errors import InvalidInput, NotFound, quoted
from freqcast.operations.nightly.schedules import Schedule, schedule_of
from freqcast.operations.runtime.idempotency import IdempotentRequest
from freqcast.operations.runtime.job_lifecycle import require_room
from freqcast.operations.runtime.paging import PageQuery, page_fields
from freqcast.operations.runtime.results import fields_of, require
from freqcast.operations.runtime.service import Service
from freqcast.store import results, saved
from freqcast.store.database import lock

JOB_KINDS: dict[saved.Kind, results.Kind] = {"study": "run", "source": "pull"}


class Saved(Reply):
    name: str
    schedule: Schedule | None
    due_at: datetime | None = Field(description="When the schedule next fires; null if it never will.")
    created_at: datetime
    updated_at: datetime


def checked_name(text: str) -> str:
    if not re.fullmatch(r"[A-Za-z0-9][A-Za-z0-9_.-]{0,99}", text):
        raise InvalidInput(f"{quoted(text)} is not a valid name; use up to 100 letters, digits, _, . and -.", "name")
    return text.lower()


def require_saved(connection: Connection, kind: saved.Kind, name: str) -> saved.Row:
    if (row := saved.get(connection, kind, checked_name(name))) is None:
        raise NotFound(f"There is no {kind} {quoted(name)}; save it with a PUT first.")
    return row


def stored_definition(service: Service, kind: saved.Kind, name: str) -> dict[str, Any] | None:
    """With its secrets, so that a form can keep what it does not show. None if there is no such thing."""
    with service.database.read() as connection:
        row = saved.get(connection, kind, checked_name(name))
    return None if row is None else row.definition


def saved_fields(connection: Connection, kind: saved.Kind, row: saved.Row) -> dict[str, Any]:
    """Its columns and its definition, with its newest job as `last_run` or `last_pull`."""
    last = results.newest(connection, JOB_KINDS[kind], row.name)
    return (
        row._asdict()
        | row.definition
        | {"schedule": schedule_of(row), f"last_{JOB_KINDS[kind]}": last and fields_of(last)}
    )


def list_saved(
    service: Service, kind: saved.Kind, query: PageQuery, show: Callable[[Connection, saved.Row], Any]
) -> dict[str, Any]:
    with service.database.read() as connection:
        rows = saved.page(connection, kind, query.cursor or "", query.limit + 1)
        return page_fields(rows, query, lambda row: show(connection, row), "name")


def delete_saved(service: Service, kind: saved.Kind, name: str) -> None:
    """Its jobs go with it. A study's forecasts and batches stay, as plain stored results."""
    with service.database.write() as connection:
        lock(connection, f"{kind} {checked_name(name)}")
        name = require_saved(connection, kind, name).name
        saved.delete(connection, kind, name)
        if kind == "study":
            results.disown(connection, "forecast", name)
            results.disown(connection, "batch", name)
        results.delete_owned(connection, JOB_KINDS[kind], name)


def start_job(
    service: Service, kind: saved.Kind, name: str, key: str | None, queue: Callable[[Connection, str], str | None]
) -> dict[str, Any]:
    attempt = IdempotentRequest.of(key, f"{JOB_KINDS[kind]} of {checked_name(name)}")
    with service.database.write() as connection:
        name = require_saved(connection, kind, name).name
        if not (job_id := attempt.claim(connection)):
            require_room(service, connection)
            job_id = queue(connection, name) or ""
            attempt.remember(connection, require(connection, JOB_KINDS[kind], job_id).id)
        return fields_of(require(connection, JOB_KINDS[kind], job_id))


def get_job(service: Service, kind: saved.Kind, name: str, job_id: str) -> dict[str, Any]:
    with service.database.read() as connection:
        return fields_of(require(connection, JOB_KINDS[kind], job_id, require_saved(connection, kind, name).name))


def list_jobs(service: Service, kind: saved.Kind, name: str, query: PageQuery) -> dict[str, Any]:
    with service.database.read() as connection:
        owner = require_saved(connection, kind, name).name
        rows = results.page(connection, JOB_KINDS[kind], query.numeric_cursor(), query.limit + 1, owner)
    return page_fields(rows, query, fields_of, "sequence")
