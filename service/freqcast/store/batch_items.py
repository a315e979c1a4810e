"""The series of a batch. One ends only while it is queued, so a chunk that runs twice does no harm."""

from collections.abc import Iterable, Mapping, Sequence
from typing import Any, Literal

import sqlalchemy as sa

from freqcast.store.database import batches
from freqcast.store.tables import batch_items as items

Row = sa.Row[Any]
Status = Literal["queued", "succeeded", "failed"]

_FACTS: list[Any] = [items.c.position, items.c.id, items.c.labels, items.c.status, items.c.error, items.c.notes]
_INPUTS: list[Any] = [items.c.pins, items.c.fill_to]
_FIGURES: list[Any] = [items.c.frequency, items.c.weekday, items.c.figures]


def add(connection: sa.Connection, batch: int, rows: Iterable[Mapping[str, Any]]) -> None:
    """Each has `id`, `labels`, `pins`, `fill_to` and `notes`."""
    for part in batches(enumerate(rows)):
        values = [
            {**row, "batch": batch, "position": position, "status": "queued", "label": _sole(row["labels"])}
            for position, row in part
        ]
        connection.execute(items.insert(), values)


def _sole(labels: Mapping[str, str]) -> str | None:
    return next(iter(labels.values())) if len(labels) == 1 else None


def _queued(batch: int, first: int, stop: int) -> sa.ColumnElement[bool]:
    return (items.c.batch == batch) & (items.c.status == "queued") & items.c.position.between(first, stop - 1)


def queued(connection: sa.Connection, batch: int, first: int, stop: int) -> Sequence[Row]:
    query = sa.select(*_FACTS, *_INPUTS)
    return connection.execute(query.where(_queued(batch, first, stop)).order_by(items.c.position)).all()


def end(connection: sa.Connection, batch: int, outcomes: Mapping[int, Mapping[str, Any]]) -> list[str]:
    """By position. Gives the new status of those that were still queued. The caller holds the job's lock."""
    if not outcomes:
        return []
    places = connection.scalars(sa.select(items.c.position).where(_queued(batch, min(outcomes), max(outcomes) + 1)))
    rows = [{**outcomes[place], "place": place} for place in places if place in outcomes]
    if rows:
        query = items.update().where(items.c.batch == batch, items.c.position == sa.bindparam("place"))
        connection.execute(query, rows)
    return [row["status"] for row in rows]


def page(
    connection: sa.Connection, batch: int, status: str | None, after: int, limit: int, with_figures: bool = False
) -> Sequence[Row]:
    columns = [*_FACTS[:3], *_FIGURES] if with_figures else _FACTS
    query = sa.select(*columns).where(items.c.batch == batch, items.c.position > after)
    query = query if status is None else query.where(items.c.status == status)
    return connection.execute(query.order_by(items.c.position).limit(limit)).all()


def at(connection: sa.Connection, batch: int, positions: Sequence[int]) -> Sequence[Row]:
    return connection.execute(sa.select(*_FACTS).where(items.c.batch == batch, items.c.position.in_(positions))).all()


def find(connection: sa.Connection, batch: int, text: str) -> Row | None:
    """By its id; else by its only label, as it was written; else by its id in another case."""
    for condition in (items.c.id == text, items.c.label == text, items.c.id == text.lower()):
        if row := connection.execute(sa.select(items).where(items.c.batch == batch, condition).limit(1)).first():
            return row
    return None


def succeeded_in(
    connection: sa.Connection, sequences: Iterable[int], ids: Sequence[str], whole: bool = False
) -> list[Row]:
    """These series' results in those batches, oldest first."""
    query = sa.select(*(items.c if whole else [items.c.batch, items.c.id, *_FIGURES]))
    query = query.where(items.c.id.in_(ids), items.c.figures.is_not(None))
    return sorted(
        (row for part in batches(sequences) for row in connection.execute(query.where(items.c.batch.in_(part)))),
        key=lambda row: row.batch,
    )
