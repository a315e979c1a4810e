"""Workers' heartbeats, timed by the database so that the machines' clocks need not agree."""

from typing import Any

import sqlalchemy as sa

from freqcast.store.tables import workers


def _clock(connection: sa.Connection) -> sa.ColumnElement[Any]:
    if connection.dialect.name == "sqlite":
        return (sa.func.julianday("now") - 2440587.5) * 86400.0
    return sa.cast(sa.extract("epoch", sa.func.clock_timestamp()), sa.Double)


def beat(connection: sa.Connection, worker_id: str) -> None:
    seen = _clock(connection)
    if not connection.execute(workers.update().where(workers.c.id == worker_id).values(seen_at=seen)).rowcount:
        connection.execute(workers.insert().values(id=worker_id, seen_at=seen))


def alive(connection: sa.Connection, timeout: float) -> set[str]:
    return set(connection.scalars(sa.select(workers.c.id).where(workers.c.seen_at > _clock(connection) - timeout)))


def remove(connection: sa.Connection, worker_id: str) -> None:
    connection.execute(workers.delete().where(workers.c.id == worker_id))


def remove_silent(connection: sa.Connection, timeout: float) -> None:
    connection.execute(workers.delete().where(workers.c.seen_at < _clock(connection) - timeout))
