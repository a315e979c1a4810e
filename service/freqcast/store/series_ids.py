"""The ids that imported series keep, and the series that a name with a blank in it matches."""

import hashlib
import json
from collections.abc import Iterable, Iterator, Mapping
from typing import Any, NamedTuple

import sqlalchemy as sa

from freqcast.store.database import batches
from freqcast.store.tables import series, series_ids, series_keys

Row = sa.Row[Any]
_WITH_NAMES = sa.select(series.c.name, series_ids).join_from(series_ids, series).where(series.c.name.is_not(None))


class SeriesIds(NamedTuple):
    """Where in a file a series came from."""

    prefix: str
    labels: Mapping[str, str]  # each id column's header and value, in the file's order
    value_column: str
    stem: str | None = None
    has_suffix: bool = False
    alias: str | None = None

    @property
    def digest(self) -> str:
        """The same for all value columns of one id, in any order of the id columns, and whatever their spacing."""
        parts = (
            sorted(" ".join(value.split()) for value in self.labels.values())
            if self.labels
            else ["", "", self.value_column]
        )
        return hashlib.blake2b("\x00".join([self.prefix, *parts]).encode(errors="replace"), digest_size=12).hexdigest()


def labels_of(row: Row) -> dict[str, str]:
    if not row.id_columns:
        return {}
    return dict(zip(json.loads(row.id_columns), json.loads(row.id_values), strict=True))


def _ids(row: Row) -> SeriesIds:
    return SeriesIds(row.prefix, labels_of(row), row.value_column, row.stem, row.has_suffix, row.alias)


def with_digests(connection: sa.Connection, digests: Iterable[str]) -> Iterator[tuple[str, str, SeriesIds]]:
    """The digest, the name and the ids of each series that has one of these."""
    for part in batches(digests):
        for row in connection.execute(_WITH_NAMES.where(series_ids.c.digest.in_(part)).order_by(series.c.id)):
            yield row.digest, row.name, _ids(row)


def of(connection: sa.Connection, names: Iterable[str]) -> dict[str, SeriesIds | None]:
    """For the series that exist. One that no import has written has None."""
    query = sa.select(series.c.name, series_ids).outerjoin_from(series, series_ids)
    rows = (row for part in batches(names) for row in connection.execute(query.where(series.c.name.in_(part))))
    return {row.name: None if row.digest is None else _ids(row) for row in rows}


def stems_in_use(connection: sa.Connection, stems: Iterable[str]) -> set[str]:
    query = _WITH_NAMES.with_only_columns(series_ids.c.stem)
    return {stem for part in batches(stems) for stem in connection.scalars(query.where(series_ids.c.stem.in_(part)))}


def long_tables(connection: sa.Connection, prefix: str) -> list[tuple[list[str], str, bool]]:
    """The id columns, value column and `has_suffix` of the long tables that a prefix has had."""
    query = _WITH_NAMES.with_only_columns(series_ids.c.id_columns, series_ids.c.value_column, series_ids.c.has_suffix)
    lone = sa.exists().where(series_keys.c.series_id == series_ids.c.series_id, series_keys.c.is_lone)
    query = query.where(series_ids.c.prefix == prefix, series_ids.c.stem.is_not(None), ~lone)
    rows = connection.execute(query.distinct())
    return sorted((json.loads(row.id_columns), row.value_column, row.has_suffix) for row in rows)


def put(connection: sa.Connection, by_series_id: Mapping[int, SeriesIds]) -> None:
    for part in batches(by_series_id):
        connection.execute(series_ids.delete().where(series_ids.c.series_id.in_(part)))
        rows = [
            {
                "series_id": series_id,
                "prefix": (ids := by_series_id[series_id]).prefix,
                "digest": ids.digest,
                "id_columns": json.dumps(list(ids.labels)),
                "id_values": json.dumps(list(ids.labels.values())),
                "value_column": ids.value_column,
                "stem": ids.stem,
                "has_suffix": ids.has_suffix,
                "alias": ids.alias,
            }
            for series_id in part
        ]
        connection.execute(series_ids.insert(), rows)


def starts_with(column: sa.ColumnElement[str], head: str) -> sa.ColumnElement[bool]:
    """As a range, which an index serves. No character of a name comes after ~."""
    return (column >= head) & (column < head + "~")


def matching(connection: sa.Connection, head: str, tail: str) -> Iterator[Row]:
    """The `name`, the ids, and as `matched` the name or alias that starts and ends so."""
    for matched in (series.c.name, series_ids.c.alias):
        columns: list[Any] = [series.c.name, matched.label("matched"), series_ids.c.id_columns, series_ids.c.id_values]
        query = (
            sa.select(*columns)
            .outerjoin_from(series, series_ids)
            .where(series.c.name.is_not(None), starts_with(matched, head))
        )
        yield from connection.execute(query.where(matched.endswith(tail, autoescape=True)))


def aliased(connection: sa.Connection, aliases: Iterable[str]) -> dict[str, str]:
    """The name behind each of these that is an alias."""
    query = _WITH_NAMES.with_only_columns(series_ids.c.alias, series.c.name)
    rows = (row for part in batches(aliases) for row in connection.execute(query.where(series_ids.c.alias.in_(part))))
    return {row.alias: row.name for row in rows}
