"""Jobs and stored results. Every change of status is conditional, so a step that runs twice does no harm."""

import logging
import secrets
from collections.abc import Sequence
from datetime import datetime
from typing import Any, Literal

import sqlalchemy as sa

from freqcast.store import parts
from freqcast.store.database import now
from freqcast.store.tables import results

Kind = Literal["backtest", "fit", "forecast", "run", "pull", "batch"]
Status = Literal["queued", "running", "succeeded", "failed", "cancelled"]
JOB_KINDS = ("backtest", "batch", "run", "pull")
ACTIVE = ("queued", "running")
Row = sa.Row[Any]

log = logging.getLogger(__name__)
_SUMMARY = [column for column in results.c if column.name not in ("body", "private")]


def new_id() -> str:
    return secrets.token_hex(12)


def add(
    connection: sa.Connection,
    result_id: str,
    kind: Kind,
    header: dict[str, Any],
    private: dict[str, Any],
    body: bytes | None = None,
    owner: str | None = None,
) -> None:
    """A finished result if it has a body, and a queued job if not."""
    values = {"id": result_id, "kind": kind, "header": header, "private": private, "body": body, "created_at": now()}
    state = {"status": "queued", "progress": 0.0} if body is None else {"status": "succeeded", "progress": 1.0}
    connection.execute(results.insert().values(values | state | {"owner": owner}))


def get(connection: sa.Connection, kind: Kind, result_id: str) -> Row | None:
    return connection.execute(sa.select(results).where(results.c.id == result_id, results.c.kind == kind)).first()


def by_sequence(connection: sa.Connection, sequence: int) -> Row | None:
    return connection.execute(sa.select(results).where(results.c.sequence == sequence)).first()


def status_of(connection: sa.Connection, result_id: str) -> Status | None:
    return connection.scalar(sa.select(results.c.status).where(results.c.id == result_id))


def page(
    connection: sa.Connection,
    kind: Kind,
    before: int | None,
    limit: int,
    owner: str | None = None,
    with_body: bool = False,
) -> Sequence[Row]:
    """Newest first."""
    query = sa.select(*(results.c if with_body else _SUMMARY)).where(results.c.kind == kind)
    if owner is not None:
        query = query.where(results.c.owner == owner)
    if before is not None:
        query = query.where(results.c.sequence < before)
    return connection.execute(query.order_by(results.c.sequence.desc()).limit(limit)).all()


def newest(connection: sa.Connection, kind: Kind, owner: str) -> Row | None:
    return next(iter(page(connection, kind, None, 1, owner, with_body=True)), None)


def latest_of_each(connection: sa.Connection, kind: Kind, limit: int) -> Sequence[Row]:
    """Newest first: those without an owner, and each owner's newest."""
    newest = sa.select(sa.func.max(results.c.sequence)).where(results.c.kind == kind, results.c.owner.is_not(None))
    query = sa.select(*_SUMMARY).where(results.c.kind == kind).order_by(results.c.sequence.desc()).limit(limit)
    conditions = results.c.owner.is_(None), results.c.sequence.in_(newest.group_by(results.c.owner))
    rows = [row for condition in conditions for row in connection.execute(query.where(condition))]
    return sorted(rows, key=lambda row: -row.sequence)[:limit]


def failed_since(connection: sa.Connection, since: datetime, limit: int) -> Sequence[Row]:
    """Newest first."""
    query = sa.select(*_SUMMARY).where(results.c.status == "failed", results.c.finished_at >= since)
    return connection.execute(query.order_by(results.c.sequence.desc()).limit(limit)).all()


def has_active_before(connection: sa.Connection, job: Row) -> bool:
    """Whether an earlier job of its kind and owner has not ended."""
    same = (results.c.kind == job.kind) & (results.c.owner == job.owner) & (results.c.sequence < job.sequence)
    return connection.scalar(sa.select(results.c.id).where(same, results.c.status.in_(ACTIVE)).limit(1)) is not None


def repin(connection: sa.Connection, result_id: str, private: dict[str, Any]) -> bool:
    """Only while no worker has started on it."""
    query = results.update().where(results.c.id == result_id, results.c.status == "queued")
    return connection.execute(query.values(private=private)).rowcount > 0


def set_header(connection: sa.Connection, result_id: str, header: dict[str, Any]) -> None:
    connection.execute(results.update().where(results.c.id == result_id).values(header=header))


def private_of(connection: sa.Connection, result_id: str) -> dict[str, Any]:
    return connection.scalar(sa.select(results.c.private).where(results.c.id == result_id)) or {}


def _update_active(connection: sa.Connection, result_id: str, **values: Any) -> bool:
    query = results.update().where(results.c.id == result_id, results.c.status.in_(ACTIVE))
    return connection.execute(query.values(**values)).rowcount > 0


def report_progress(connection: sa.Connection, result_id: str, progress: float) -> bool:
    """Marks it running. False if it has ended, or is gone."""
    return _update_active(
        connection,
        result_id,
        status="running",
        started_at=sa.func.coalesce(results.c.started_at, sa.literal(now(), results.c.started_at.type)),
        progress=sa.case((results.c.progress > progress, results.c.progress), else_=progress),
    )


def revise(connection: sa.Connection, result_id: str, header: dict[str, Any], private: dict[str, Any]) -> bool:
    return _update_active(connection, result_id, header=header, private=private)


def _end(connection: sa.Connection, result_id: str, **values: Any) -> bool:
    ended = _update_active(connection, result_id, finished_at=now(), **values)
    parts.clear(connection, result_id)
    if ended:
        log.info(
            "job ended",
            extra={"fields": {"job_id": result_id, "status": values["status"], "error": values.get("error")}},
        )
    return ended


def succeed(connection: sa.Connection, result_id: str, body: bytes) -> bool:
    return _end(connection, result_id, status="succeeded", progress=1.0, body=body)


def stop(connection: sa.Connection, result_id: str, status: Literal["failed", "cancelled"], error: str | None) -> bool:
    return _end(connection, result_id, status=status, error=error)


def delete(connection: sa.Connection, result_id: str) -> None:
    connection.execute(results.delete().where(results.c.id == result_id))


def delete_owned(connection: sa.Connection, kind: Kind, owner: str) -> None:
    connection.execute(results.delete().where(results.c.kind == kind, results.c.owner == owner))


def disown(connection: sa.Connection, kind: Kind, owner: str) -> None:
    connection.execute(results.update().where(results.c.kind == kind, results.c.owner == owner).values(owner=None))


def oldest(connection: sa.Connection, statuses: Sequence[str]) -> datetime | None:
    return connection.scalar(sa.select(sa.func.min(results.c.created_at)).where(results.c.status.in_(statuses)))


def active_count(connection: sa.Connection) -> int:
    return connection.scalar(sa.select(sa.func.count()).where(results.c.status.in_(ACTIVE))) or 0


def job_counts(connection: sa.Connection) -> dict[tuple[str, str], int]:
    query = sa.select(results.c.kind, results.c.status, sa.func.count()).where(results.c.kind.in_(JOB_KINDS))
    return {
        (kind, status): count
        for kind, status, count in connection.execute(query.group_by(results.c.kind, results.c.status))
    }


def jobs(connection: sa.Connection) -> Sequence[Row]:
    """Oldest first."""
    return connection.execute(
        sa.select(*_SUMMARY).where(results.c.kind.in_(JOB_KINDS)).order_by(results.c.sequence)
    ).all()


def prune_jobs(connection: sa.Connection, before: datetime) -> None:
    """A saved study's batches are its record, and stay."""
    on_record = (results.c.kind == "batch") & results.c.owner.is_not(None)
    connection.execute(
        results.delete().where(results.c.kind.in_(JOB_KINDS), ~on_record, results.c.finished_at < before)
    )


def prune_batch(connection: sa.Connection, before: datetime) -> None:
    """The oldest alone, so that the write stays short. A saved study keeps the newest that succeeded."""
    batches = (results.c.kind == "batch") & (results.c.status == "succeeded")
    newest = sa.select(sa.func.max(results.c.sequence)).where(batches, results.c.owner.is_not(None))
    old = sa.select(sa.func.min(results.c.sequence)).where(
        results.c.kind == "batch",
        results.c.finished_at < before,
        results.c.sequence.not_in(newest.group_by(results.c.owner)),
    )
    connection.execute(results.delete().where(results.c.sequence == connection.scalar(old)))
