"""Series and their revisions."""

import json
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass
from datetime import datetime
from typing import Any

import sqlalchemy as sa

from freqcast.core.data.series import Series
from freqcast.store.database import batches, now
from freqcast.store.series_ids import starts_with
from freqcast.store.snapshots import stored_forms
from freqcast.store.tables import revisions, series, series_ids, series_keys

Row = sa.Row[Any]

_FACTS = [column for column in revisions.c if column.name not in ("period_steps", "value_bytes")]
_NAMED: list[Any] = [series.c.name, series.c.transformation]
_OWNER: list[Any] = [*_NAMED, series.c.description, series.c.revision_count, series.c.current_revision]
_OWNER += [series_ids.c.id_columns, series_ids.c.id_values]
_SERIES = series.outerjoin(series_ids)
_CURRENT = (revisions.c.series_id == series.c.id) & (revisions.c.number == series.c.current_revision)


@dataclass(frozen=True)
class NewRevision:
    """For a formula, `values` gives only the calendar."""

    name: str
    known_at: datetime
    values: Series
    replaces: bool
    formula: str | None = None


def _columns(revision: NewRevision) -> dict[str, Any]:
    calendar, (periods, values) = revision.values.calendar, revision.values.observed()
    stored = revision.formula is None
    first, last = calendar.labels(periods[[0, -1]]) if stored and len(periods) else (None, None)
    return {
        "known_at": revision.known_at,
        "replaces": revision.replaces,
        "frequency": calendar.frequency,
        "weekday": calendar.weekday,
        "timezone": calendar.timezone,
        "first_period": first,
        "last_period": last,
        "value_count": len(values) if stored else None,
        "formula": revision.formula,
        **dict.fromkeys(("base", "period_steps", "value_bytes")),
    }


def _named(connection: sa.Connection, query: sa.Select[Any], names: Iterable[str]) -> dict[str, Row]:
    return {
        row.name: row for part in batches(names) for row in connection.execute(query.where(series.c.name.in_(part)))
    }


def current(connection: sa.Connection, names: Iterable[str], with_values: bool = False) -> dict[str, Row]:
    """The revision of each series that was known last."""
    query = sa.select(*(revisions.c if with_values else _FACTS), *_OWNER).join_from(_SERIES, revisions, _CURRENT)
    return _named(connection, query, names)


def known_at(
    connection: sa.Connection, names: Iterable[str], moment: datetime, with_values: bool = True
) -> dict[str, Row]:
    """The stored values of each series as they were known at a moment."""
    other = revisions.alias()
    latest = (
        sa.select(other.c.id)
        .where(other.c.series_id == series.c.id, other.c.known_at <= moment, other.c.formula.is_(None))
        .order_by(other.c.known_at.desc(), other.c.number.desc())
        .limit(1)
        .correlate(series)
        .scalar_subquery()
    )
    query = sa.select(*(revisions.c if with_values else _FACTS), *_OWNER)
    return _named(connection, query.join_from(_SERIES, revisions, revisions.c.id == latest), names)


def history(
    connection: sa.Connection,
    names: Iterable[str],
    until: datetime | None,
    with_values: bool = True,
    since: datetime | None = None,
) -> dict[str, list[Row]]:
    """Each series' stored values, in the order in which they became known."""
    query = sa.select(*(revisions.c if with_values else _FACTS), *_NAMED).join_from(series, revisions)
    query = query.where(revisions.c.formula.is_(None))
    query = query if until is None else query.where(revisions.c.known_at <= until)
    query = query if since is None else query.where(revisions.c.known_at >= since)
    found: dict[str, list[Row]] = {}
    for part in batches(names):
        for row in connection.execute(
            query.where(series.c.name.in_(part)).order_by(revisions.c.known_at, revisions.c.number)
        ):
            found.setdefault(row.name, []).append(row)
    return found


def total_values(connection: sa.Connection, names: Iterable[str], all_revisions: bool = False) -> int:
    """Of the current revisions; or those that all revisions store, whole or as changes."""
    counts = sa.func.length(revisions.c.value_bytes) // 8 if all_revisions else revisions.c.value_count
    query = sa.select(sa.func.sum(counts)).join_from(series, revisions, None if all_revisions else _CURRENT)
    return sum(connection.scalar(query.where(series.c.name.in_(part))) or 0 for part in batches(names))


def last_written(connection: sa.Connection, series_ids: Iterable[int], until: datetime | None) -> dict[int, int]:
    """By series: the id of the last revision that was written, of those that were known at a time."""
    query = sa.select(revisions.c.id).where(revisions.c.series_id == series.c.id, revisions.c.formula.is_(None))
    query = query if until is None else query.where(revisions.c.known_at <= until)
    last = sa.select(series.c.id, query.order_by(revisions.c.number.desc()).limit(1).scalar_subquery())
    rows = (row for part in batches(series_ids) for row in connection.execute(last.where(series.c.id.in_(part))))
    return {row[0]: row[1] for row in rows}


def _in_order_known(connection: sa.Connection, series_id: int, *conditions: Any) -> list[Row]:
    query = sa.select(revisions, *_NAMED).join_from(revisions, series)
    query = query.where(revisions.c.series_id == series_id, revisions.c.formula.is_(None), *conditions)
    return sorted(connection.execute(query), key=lambda row: (row.known_at, row.number))


def written_up_to(connection: sa.Connection, series_id: int, number: int, until: datetime) -> list[Row]:
    """The stored values up to a revision, as far as they were known at a time."""
    return _in_order_known(connection, series_id, revisions.c.number <= number, revisions.c.known_at <= until)


def written_after(connection: sa.Connection, series_id: int, number: int) -> list[Row]:
    """The stored values after a revision."""
    return _in_order_known(connection, series_id, revisions.c.number > number)


def first_reaching(connection: sa.Connection, current: Row, period: str) -> datetime | None:
    """When a series first had a value for a period, or a later one."""
    own = (revisions.c.series_id == current.series_id) & (revisions.c.frequency == current.frequency)
    return connection.scalar(sa.select(sa.func.min(revisions.c.known_at)).where(own, revisions.c.last_period >= period))


def by_id(connection: sa.Connection, ids: Iterable[int]) -> dict[int, Row]:
    query = sa.select(revisions, *_NAMED).join_from(revisions, series)
    return {row.id: row for part in batches(ids) for row in connection.execute(query.where(revisions.c.id.in_(part)))}


def by_number(connection: sa.Connection, name: str, numbers: Iterable[int]) -> dict[int, Row]:
    query = sa.select(revisions, *_NAMED).join_from(revisions, series).where(series.c.name == name)
    rows = (row for part in batches(numbers) for row in connection.execute(query.where(revisions.c.number.in_(part))))
    return {row.number: row for row in rows}


def first_known(connection: sa.Connection, series_id: int) -> datetime:
    query = sa.select(revisions.c.known_at).where(revisions.c.series_id == series_id, revisions.c.formula.is_(None))
    return connection.execute(query.order_by(revisions.c.known_at).limit(1)).scalar_one()


def revision_page(connection: sa.Connection, series_id: int, after: int, limit: int) -> Sequence[Row]:
    query = sa.select(*_FACTS).where(revisions.c.series_id == series_id, revisions.c.number > after)
    return connection.execute(query.order_by(revisions.c.number).limit(limit)).all()


def page(connection: sa.Connection, after: str, limit: int, search: str | None = None) -> Sequence[Row]:
    query = sa.select(*_FACTS, *_OWNER).join_from(_SERIES, revisions, _CURRENT).where(series.c.name > after)
    if search:
        query = query.where(
            series.c.name.contains(search.lower(), autoescape=True)
            | series.c.description.icontains(search, autoescape=True)
            | series_ids.c.id_values.icontains(escaped := json.dumps(search)[1:-1], autoescape=True)
            | sa.exists().where(
                series_keys.c.series_id == series.c.id, series_keys.c.dimensions.icontains(escaped, autoescape=True)
            )
        )
    return connection.execute(query.order_by(series.c.name).limit(limit)).all()


def names(connection: sa.Connection, limit: int = 5000) -> Sequence[str]:
    return connection.scalars(sa.select(series.c.name).where(series.c.name.is_not(None)).limit(limit)).all()


def formulas(connection: sa.Connection) -> dict[str, str]:
    query = sa.select(series.c.name, revisions.c.formula).join_from(series, revisions, _CURRENT)
    rows = connection.execute(query.where(series.c.name.is_not(None), revisions.c.formula.is_not(None)))
    return {row.name: row.formula for row in rows}


def append(connection: sa.Connection, new: Sequence[NewRevision], existing: Mapping[str, Row]) -> dict[str, int]:
    """Add revisions in a few statements, and give each series' id. The caller holds the lock on series."""
    ids = {name: row.series_id for name, row in existing.items()}
    if not new:
        return ids
    fresh = [name for name in dict.fromkeys(revision.name for revision in new) if name not in ids]
    if fresh:
        blank = [{"name": name, "current_revision": 0, "revision_count": 0} for name in fresh]
        created = connection.execute(series.insert().returning(series.c.name, series.c.id), blank)
        ids |= {row.name: row.id for row in created}
    counts = {name: row.revision_count for name, row in existing.items()}
    latest = {name: (row.known_at, row.number) for name, row in existing.items()}
    rows, created_at = [], now()
    for revision in new:
        name = revision.name
        counts[name] = counts.get(name, 0) + 1
        rank = (revision.known_at, counts[name])
        latest[name] = max(latest.get(name, rank), rank)
        rows.append({"series_id": ids[name], "number": counts[name], "created_at": created_at, **_columns(revision)})
    keys = [(row["series_id"], row["number"]) for row in rows]
    forms = stored_forms(connection, {key: own.values for key, own in zip(keys, new, strict=True) if not own.formula})
    connection.execute(revisions.insert(), [row | forms.get(key, {}) for key, row in zip(keys, rows, strict=True)])
    connection.execute(
        series.update().where(series.c.id == sa.bindparam("series_id")),
        [
            {"series_id": ids[name], "current_revision": latest[name][1], "revision_count": counts[name]}
            for name in {revision.name for revision in new}
        ],
    )
    return ids


def describe(connection: sa.Connection, name: str, description: str | None) -> None:
    connection.execute(series.update().where(series.c.name == name).values(description=description))


def describe_all(connection: sa.Connection, descriptions: Mapping[str, str]) -> None:
    if descriptions:
        query = series.update().where(series.c.name == sa.bindparam("own"))
        connection.execute(query, [{"own": name, "description": text} for name, text in descriptions.items()])


def set_transformations(connection: sa.Connection, codes: Mapping[str, int | None]) -> None:
    if codes:
        query = series.update().where(series.c.name == sa.bindparam("own"))
        connection.execute(query, [{"own": name, "transformation": code} for name, code in codes.items()])


def with_transformations(connection: sa.Connection, head: str) -> Sequence[str]:
    query = sa.select(series.c.name).where(starts_with(series.c.name, head), series.c.transformation.is_not(None))
    return connection.scalars(query.order_by(series.c.id)).all()


def frequencies_of_long_tables(connection: sa.Connection, prefix: str) -> set[Any]:
    query = sa.select(revisions.c.frequency).join_from(_SERIES, revisions, _CURRENT).distinct()
    query = query.where(series.c.name.is_not(None), series_ids.c.prefix == prefix, series_ids.c.stem.is_not(None))
    return set(connection.scalars(query))


def starting_with(connection: sa.Connection, head: str) -> Sequence[str]:
    return connection.scalars(sa.select(series.c.name).where(starts_with(series.c.name, head))).all()


def delete(connection: sa.Connection, names: Iterable[str]) -> None:
    for part in batches(names):
        connection.execute(series.update().where(series.c.name.in_(part)).values(name=None, deleted_at=now()))


def purge_deleted(connection: sa.Connection, before: datetime) -> None:
    connection.execute(series.delete().where(series.c.deleted_at < before))
