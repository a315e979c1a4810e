"""What writes stated without changing it. An older value that arrives later must not win over that."""

from collections.abc import Iterable, Sequence
from datetime import datetime
from typing import Any, NamedTuple

import numpy as np
import sqlalchemy as sa

from freqcast.core.data.arrays import Ints
from freqcast.core.data.series import Series
from freqcast.store.database import batches
from freqcast.store.tables import confirmations


class Confirmation(NamedTuple):
    """Of the whole series, if it `replaces`; else of some periods."""

    series_id: int
    known_at: datetime
    replaces: bool
    periods: bytes


def packed_periods(periods: Ints, state: Series) -> bytes:
    """As runs among the periods that the series then had, so that a whole file takes three numbers; then the others."""
    held = state.observed()[0]
    edges = np.flatnonzero(np.diff(np.isin(held, periods, assume_unique=True), prepend=False, append=False))
    return np.concatenate([[len(edges)], edges, periods[np.isnan(state.on(periods))]]).astype("<i8").tobytes()


def unpacked_periods(packed: bytes, state: Series) -> Ints:
    numbers, held = np.frombuffer(packed, "<i8"), state.observed()[0]
    edges, others = np.split(numbers[1:], numbers[:1])
    return np.union1d(held[edges.searchsorted(np.arange(len(held)), "right") % 2 == 1], others)


def last_times(connection: sa.Connection, series_ids: Iterable[int]) -> dict[int, datetime]:
    query = sa.select(confirmations.c.series_id, sa.func.max(confirmations.c.known_at))
    query = query.group_by(confirmations.c.series_id)
    parts = (connection.execute(query.where(confirmations.c.series_id.in_(part))) for part in batches(series_ids))
    return {series_id: known_at for part in parts for series_id, known_at in part}


def since(connection: sa.Connection, series_id: int, moment: datetime) -> dict[datetime, Confirmation]:
    query = sa.select(*(confirmations.c[name] for name in Confirmation._fields))
    rows = connection.execute(query.where(confirmations.c.series_id == series_id, confirmations.c.known_at >= moment))
    return {row.known_at: Confirmation(*row) for row in rows}


def add(connection: sa.Connection, items: Sequence[Confirmation], undated: bool = False) -> None:
    if items:
        connection.execute(confirmations.insert(), [item._asdict() | {"undated": undated} for item in items])


def remove(connection: sa.Connection, series_id: int, moments: Iterable[datetime]) -> None:
    for part in batches(moments):
        connection.execute(
            confirmations.delete().where(confirmations.c.series_id == series_id, confirmations.c.known_at.in_(part))
        )


def renew(connection: sa.Connection, items: Sequence[tuple[Confirmation, datetime]]) -> None:
    """Each takes the place of the undated ones like it since a time, so that polling a file does not fill the table."""
    if not items:
        return
    same: list[Any] = [confirmations.c[name] == sa.bindparam(name) for name in ("series_id", "replaces", "periods")]
    query = confirmations.delete().where(
        *same, confirmations.c.undated, confirmations.c.known_at > sa.bindparam("after")
    )
    connection.execute(query, [item._asdict() | {"after": after} for item, after in items])
    add(connection, [item for item, _ in items], undated=True)
