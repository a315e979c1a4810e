"""Each target's first releases, as far as they have been worked out. It is a cache: the revisions hold all of it."""

from collections.abc import Mapping
from datetime import datetime
from typing import Any

import sqlalchemy as sa

from freqcast.core.data.series import Series
from freqcast.store.snapshots import packed
from freqcast.store.tables import first_releases


def get(connection: sa.Connection, key: str) -> sa.Row[Any] | None:
    return connection.execute(sa.select(first_releases).where(first_releases.c.key == key)).first()


def put(
    connection: sa.Connection, key: str, series_id: int, counts: Mapping[str, int], through: datetime, values: Series
) -> None:
    """The caller holds a lock on the key."""
    connection.execute(first_releases.delete().where(first_releases.c.key == key))
    fields = {"key": key, "series_id": series_id, "counts": counts, "through": through, **packed(*values.observed())}
    connection.execute(first_releases.insert().values(fields))
