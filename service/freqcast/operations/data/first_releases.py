"""An expression's values as they were first published. Saved studies keep these up to date, night by night."""

import hashlib
import json
from datetime import datetime
from typing import NamedTuple

import numpy as np
from sqlalchemy import Connection

from freqcast.core.data.series import Series
from freqcast.core.sample.vintages import first_releases
from freqcast.operations.data.inputs import Inputs
from freqcast.store import first_releases as cache
from freqcast.store import series as store
from freqcast.store.database import lock
from freqcast.store.snapshots import unpacked


class FirstReleases(NamedTuple):
    """They take in the first so many revisions of each series, the last of which was known at `through`."""

    key: str
    series_id: int
    counts: dict[str, int]
    through: datetime
    values: Series
    is_stored: bool

    def store(self, connection: Connection) -> None:
        lock(connection, f"first releases {self.key}")
        cache.put(connection, *self[:5])


def first_releases_of(connection: Connection, text: str, loaded: Inputs, latest: Series) -> FirstReleases:
    """`loaded` holds the current revisions behind an expression, and `latest` its values.

    Only the revisions since the stored state are read, unless one of them is backdated into it.
    """
    rows = {name: own[-1] for name, own in sorted(loaded.rows.items())}
    facts = [text, latest.frequency, [(row.series_id, row.formula, row.transformation) for row in rows.values()]]
    key, stored = (
        hashlib.sha256(json.dumps(facts).encode()).hexdigest(),
        {n: r for n, r in rows.items() if not r.formula},
    )
    earlier, history = Series(latest.calendar, np.empty(0, dtype=np.int64), np.empty(0)), None
    if state := cache.get(connection, key):
        newer = {n: store.written_after(connection, row.series_id, state.counts[n]) for n, row in stored.items()}
        if all(row.known_at > state.through for own in newer.values() for row in own):
            earlier, opening = (
                Series.of(latest.calendar, *unpacked(state)),
                store.known_at(connection, stored, state.through),
            )
            history = {name: [opening[name], *own] if name in opening else own for name, own in newer.items()}
            history = history if any(newer.values()) else {}
    if history is None:
        history = store.history(connection, stored, None)
    if history:
        data = Inputs.of(connection, {**loaded.rows, **history}).dataset()
        earlier = first_releases(text, data, earlier)
    counts, through = (
        {name: row.revision_count for name, row in stored.items()},
        max(r.known_at for r in stored.values()),
    )
    return FirstReleases(key, next(iter(stored.values())).series_id, counts, through, earlier, not history)
