"""What each Idempotency-Key was first used for."""

from datetime import datetime
from typing import Any

import sqlalchemy as sa

from freqcast.store.database import now
from freqcast.store.tables import idempotency_keys


def get(connection: sa.Connection, key: str) -> sa.Row[Any] | None:
    return connection.execute(sa.select(idempotency_keys).where(idempotency_keys.c.key == key)).first()


def add(connection: sa.Connection, key: str, fingerprint: str, result_id: str | None, reply: str | None) -> None:
    values = {"key": key, "fingerprint": fingerprint, "result_id": result_id, "reply": reply}
    connection.execute(idempotency_keys.insert().values(**values, created_at=now()))


def prune(connection: sa.Connection, before: datetime) -> None:
    connection.execute(idempotency_keys.delete().where(idempotency_keys.c.created_at < before))
