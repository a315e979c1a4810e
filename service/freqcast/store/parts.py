"""The pieces of a job that several workers share, kept until it ends."""

from collections.abc import Sequence

import sqlalchemy as sa

from freqcast.store.tables import result_parts as parts


def add(connection: sa.Connection, result_id: str, number: int, body: bytes) -> bool:
    """False if it was there already. The caller holds the job's lock."""
    if (
        connection.scalar(sa.select(parts.c.number).where(parts.c.result_id == result_id, parts.c.number == number))
        is not None
    ):
        return False
    connection.execute(parts.insert().values(result_id=result_id, number=number, body=body))
    return True


def count(connection: sa.Connection, result_id: str) -> int:
    return connection.scalar(sa.select(sa.func.count()).where(parts.c.result_id == result_id)) or 0


def all_of(connection: sa.Connection, result_id: str) -> Sequence[bytes]:
    return connection.scalars(
        sa.select(parts.c.body).where(parts.c.result_id == result_id).order_by(parts.c.number)
    ).all()


def clear(connection: sa.Connection, result_id: str) -> None:
    connection.execute(parts.delete().where(parts.c.result_id == result_id))
