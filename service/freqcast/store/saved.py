"""Saved studies and sources: named definitions that may be due at some time."""

from collections.abc import Iterable, Sequence
from typing import Any, Literal

import sqlalchemy as sa

from freqcast.store.database import batches, now
from freqcast.store.tables import sources, studies, study_inputs

Kind = Literal["study", "source"]
Row = sa.Row[Any]
_TABLES = {"study": studies, "source": sources}


def get(connection: sa.Connection, kind: Kind, name: str) -> Row | None:
    return connection.execute(sa.select(_TABLES[kind]).where(_TABLES[kind].c.name == name)).first()


def update(connection: sa.Connection, kind: Kind, name: str, **values: Any) -> bool:
    return connection.execute(_TABLES[kind].update().where(_TABLES[kind].c.name == name).values(values)).rowcount > 0


def put(connection: sa.Connection, kind: Kind, name: str, **values: Any) -> bool:
    """True if it is new. The caller holds a lock on the name."""
    if update(connection, kind, name, updated_at=now(), **values):
        return False
    connection.execute(_TABLES[kind].insert().values(name=name, created_at=now(), updated_at=now(), **values))
    return True


def page(connection: sa.Connection, kind: Kind, after: str, limit: int) -> Sequence[Row]:
    table = _TABLES[kind]
    return connection.execute(sa.select(table).where(table.c.name > after).order_by(table.c.name).limit(limit)).all()


def delete(connection: sa.Connection, kind: Kind, name: str) -> None:
    connection.execute(_TABLES[kind].delete().where(_TABLES[kind].c.name == name))


def scheduled(connection: sa.Connection, kind: Kind) -> Sequence[Row]:
    table = _TABLES[kind]
    columns: list[Any] = [table.c.name, table.c.cron, table.c.timezone, table.c.due_at]
    return connection.execute(sa.select(*columns).where(table.c.due_at.is_not(None))).all()


def sources_with_caches(connection: sa.Connection) -> Sequence[Row]:
    return connection.execute(sa.select(sources).order_by(sources.c.name)).all()


def set_inputs(connection: sa.Connection, study: str, series: Iterable[str]) -> None:
    connection.execute(study_inputs.delete().where(study_inputs.c.study == study))
    connection.execute(study_inputs.insert(), [{"study": study, "series": name} for name in series])


def users_of(connection: sa.Connection, series: Iterable[str], on_update_only: bool = False) -> list[tuple[str, str]]:
    """Each of these series that a study names, with that study."""
    query = sa.select(study_inputs.c.series, studies.c.name).join_from(studies, study_inputs)
    query = query.where(studies.c.on_update) if on_update_only else query
    rows = (row for part in batches(series) for row in connection.execute(query.where(study_inputs.c.series.in_(part))))
    return [(row.series, row.name) for row in rows]


def patterns_followed(connection: sa.Connection, blank: str) -> list[tuple[str, str]]:
    """Each name with a blank in it that a study with `on_update` has, with that study."""
    query = sa.select(study_inputs.c.series, studies.c.name).join_from(studies, study_inputs)
    rows = connection.execute(query.where(studies.c.on_update, study_inputs.c.series.contains(blank)))
    return [(row.series, row.name) for row in rows]
