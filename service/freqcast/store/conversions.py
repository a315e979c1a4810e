"""What a migration has left to be converted, piece by piece."""

from typing import Any

import sqlalchemy as sa

from freqcast.store.tables import conversions


def take(connection: sa.Connection, kind: str, count: int) -> list[int]:
    """The keys of the next few, which are gone once the transaction commits."""
    own: Any = conversions.c.kind == kind
    keys = list(connection.scalars(sa.select(conversions.c.key).where(own).order_by(conversions.c.key).limit(count)))
    if keys:
        connection.execute(conversions.delete().where(own, conversions.c.key <= keys[-1]))
    return keys
