"""How a revision's values are stored: whole, or as the changes from an earlier revision, its `base`.

The base of revision n + 1 is 1 plus n without its lowest binary one, as in Subversion's skip-deltas. So any of n
revisions is put together from at most log2(n) + 1 rows, and a change is stored about log2(n) / 2 times.
"""

import zlib
from collections import defaultdict
from collections.abc import Iterable, Mapping
from typing import Any

import numpy as np
import sqlalchemy as sa

from freqcast.core.data.arrays import Floats, Ints
from freqcast.core.data.periods import Calendar
from freqcast.core.data.series import Series
from freqcast.store.database import batches
from freqcast.store.tables import revisions

Row = sa.Row[Any]
Key = tuple[int, int]  # a series' id, and the number of one of its revisions

# A series of up to so many values is always stored whole.
SHORT = 100
_ROWS_A_REWRITE = 64


def packed(periods: Ints, values: Floats) -> dict[str, bytes]:
    """Floats keep every bit."""
    return {
        "period_steps": zlib.compress(np.diff(periods, prepend=0).astype("<i8").tobytes(), 1),
        "value_bytes": values.astype("<f8").tobytes(),
    }


def unpacked(row: Row) -> tuple[Ints, Floats]:
    return np.frombuffer(zlib.decompress(row.period_steps), "<i8").cumsum(), np.frombuffer(row.value_bytes, "<f8")


def _base_of(number: int) -> int:
    return 1 + ((number - 1) & (number - 2))


class Snapshots:
    """The values of some revisions, whose rows hold their blobs. Their bases are loaded in one more query."""

    def __init__(self, connection: sa.Connection, rows: Iterable[Row]) -> None:
        self._rows = {(row.series_id, row.number): row for row in rows}
        lacking = [row.id for row in self._rows.values() if row.base and (row.series_id, row.base) not in self._rows]
        for part in batches(lacking):
            links = sa.select(revisions.c.series_id, revisions.c.base)
            chain = links.where(revisions.c.id.in_(part)).cte(recursive=True)
            is_base = (revisions.c.series_id == chain.c.series_id) & (revisions.c.number == chain.c.base)
            chain = chain.union(links.join(chain, is_base))
            is_base = (revisions.c.series_id == chain.c.series_id) & (revisions.c.number == chain.c.base)
            bases = connection.execute(sa.select(revisions).join_from(chain, revisions, is_base))
            self._rows |= {(row.series_id, row.number): row for row in bases}

    def values_of(self, row: Row) -> Series:
        calendar, changes = Calendar(row.frequency, row.weekday, timezone=row.timezone), []
        while row.base:
            changes.append(unpacked(row))
            row = self._rows[row.series_id, row.base]
        whole = Series.of(calendar, *unpacked(row))
        if not changes:
            return whole
        # The newest change of a period comes first.
        periods, places = np.unique(np.concatenate([own for own, _ in changes]), return_index=True)
        return whole.updated(periods, np.concatenate([own for _, own in changes])[places])


def _rows_of(connection: sa.Connection, keys: Iterable[Key]) -> list[Row]:
    by_number = defaultdict[int, list[int]](list)
    for series_id, number in keys:
        by_number[number].append(series_id)
    query = sa.select(revisions).where(revisions.c.formula.is_(None))
    return [
        row
        for number, ids in by_number.items()
        for part in batches(ids)
        for row in connection.execute(query.where(revisions.c.number == number, revisions.c.series_id.in_(part)))
    ]


def stored_forms(connection: sa.Connection, values: Mapping[Key, Series]) -> dict[Key, dict[str, Any]]:
    """The `base` and the blobs of each. It is stored whole unless its changes take less than half of that room."""
    bases = {key: (key[0], _base_of(key[1])) for key, own in values.items() if key[1] > 1 and len(own) > SHORT}
    rows = {(row.series_id, row.number): row for row in _rows_of(connection, set(bases.values()) - values.keys())}
    snapshots, forms = Snapshots(connection, rows.values()), dict[Key, dict[str, Any]]()
    for key, own in values.items():
        base, whole = bases.get(key, (0, 0)), own.observed()
        earlier = snapshots.values_of(rows[base]) if base in rows else values.get(base)
        changes = own.changes_from(earlier) if earlier is not None and earlier.frequency == own.frequency else whole
        is_short = 2 * len(changes[0]) < len(whole[0])
        forms[key] = {"base": base[1], **packed(*changes)} if is_short else {"base": None, **packed(*whole)}
    return forms


def compact(connection: sa.Connection, series_id: int) -> None:
    """Rewrites the whole snapshots of an earlier format as changes."""
    own = revisions.c.series_id == series_id
    ids = connection.scalars(sa.select(revisions.c.id).where(own, revisions.c.formula.is_(None))).all()
    for low in range(0, len(ids), _ROWS_A_REWRITE):
        rows = connection.execute(
            sa.select(revisions).where(revisions.c.id.in_(ids[low : low + _ROWS_A_REWRITE]))
        ).all()
        snapshots = Snapshots(connection, rows)
        forms = stored_forms(connection, {(series_id, row.number): snapshots.values_of(row) for row in rows})
        if shorter := [{"own": number, **form} for (_, number), form in forms.items() if form["base"]]:
            connection.execute(revisions.update().where(own, revisions.c.number == sa.bindparam("own")), shorter)
