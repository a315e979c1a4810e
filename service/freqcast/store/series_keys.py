"""The dimensions by which a publisher identifies a series, where its label leaves some of them out."""

import json
from collections.abc import Iterable, Mapping
from typing import NamedTuple

import sqlalchemy as sa

from freqcast.store.database import batches
from freqcast.store.series_ids import starts_with
from freqcast.store.tables import series, series_keys

_LIVE = sa.select(series.c.name, series_keys).join_from(series_keys, series).where(series.c.name.is_not(None))


class SeriesKey(NamedTuple):
    digest: str  # of its prefix, dimensions and value column
    dimensions: Mapping[str, str]
    is_lone: bool  # whether its ids only name it, and do not show which columns tell a table's series apart


def any_under(connection: sa.Connection, prefix: str | None) -> bool:
    query = _LIVE.where(starts_with(series.c.name, f"{prefix}.")) if prefix else _LIVE
    return connection.execute(query.limit(1)).first() is not None


def names_by_digest(connection: sa.Connection, digests: Iterable[str]) -> dict[str, str]:
    parts = (connection.execute(_LIVE.where(series_keys.c.digest.in_(part))) for part in batches(digests))
    return {row.digest: row.name for part in parts for row in part}


def dimensions_of(connection: sa.Connection, names: Iterable[str]) -> dict[str, dict[str, str]]:
    parts = (connection.execute(_LIVE.where(series.c.name.in_(part))) for part in batches(names))
    return {row.name: json.loads(row.dimensions) for part in parts for row in part}


def put(connection: sa.Connection, by_series_id: Mapping[int, SeriesKey]) -> None:
    for part in batches(by_series_id):
        connection.execute(series_keys.delete().where(series_keys.c.series_id.in_(part)))
        keys = ((own, by_series_id[own]) for own in part)
        rows = [key._asdict() | {"series_id": own, "dimensions": json.dumps(key.dimensions)} for own, key in keys]
        connection.execute(series_keys.insert(), rows)
