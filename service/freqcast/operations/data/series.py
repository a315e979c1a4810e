"""Writing, reading and deleting series."""

import dataclasses
import re
from collections.abc import Collection
from datetime import datetime
from typing import Any

import numpy as np
from sqlalchemy import Connection

from freqcast.core.data.names import ID, checked_name, id_in
from freqcast.core.data.periods import Frequency, UnknownFrequency, infer_frequency, parse_stamp, read_stamps
from freqcast.core.data.series import Series, bounds, first_conflict
from freqcast.core.expressions.evaluate import Expression
from freqcast.core.expressions.formulas import sources
from freqcast.core.expressions.structure import frequency_of
from freqcast.core.expressions.syntax import parse, parse_fixed
from freqcast.errors import Conflict, InvalidInput, NotFound, blaming, quoted
from freqcast.operations.data import inputs
from freqcast.operations.data.revisions import Write, apply_writes, effective_time, lock_series
from freqcast.operations.data.run_queue import run_after_update
from freqcast.operations.data.series_schemas import (
    RevisionFacts,
    RevisionPage,
    SeriesPage,
    SeriesPatch,
    SeriesPut,
    SeriesQuery,
    SeriesSearch,
    SeriesSummary,
    SeriesValues,
    SeriesWritten,
)
from freqcast.operations.runtime.paging import PageQuery, page_fields
from freqcast.operations.runtime.service import Service
from freqcast.store import saved
from freqcast.store import series as store
from freqcast.store.series_ids import labels_of


def _facts(row: store.Row) -> dict[str, Any]:
    return {
        "revision": row.number,
        "known_at": row.known_at,
        "frequency": row.frequency,
        "timezone": row.timezone,
        "formula": row.formula,
        "start": row.first_period,
        "end": row.last_period,
        "count": row.value_count,
    }


def _summary(row: store.Row) -> dict[str, Any]:
    own = {name: getattr(row, name) for name in ("name", "description", "transformation")}
    return own | {"labels": labels_of(row), **_facts(row)}


def _require(connection: Connection, name: str) -> store.Row:
    row = store.current(connection, [name]).get(name)
    if row is None:
        raise NotFound(inputs.no_such_series(connection, name))
    return row


def _as_write(name: str, body: SeriesPatch, current: store.Row | None, replace: bool) -> Write:
    observations, stamps = body.observations or [], []
    for index, observation in enumerate(observations):
        try:
            stamps.append(parse_stamp(observation.period))
        except InvalidInput as error:
            raise InvalidInput(error.detail, f"observations.{index}.period") from None
    frequency = body.frequency or (None if replace or current is None else current.frequency)
    if frequency is None:
        try:
            frequency = infer_frequency(stamps)
        except UnknownFrequency:
            if current is None:
                raise
            frequency = current.frequency
    with blaming("observations"):
        calendar, periods = read_stamps(stamps, frequency)
    if body.timezone and frequency != "hourly":
        raise InvalidInput(
            f"Only an hourly series has a time zone, and this one is {frequency}; leave it out.", "timezone"
        )
    calendar = dataclasses.replace(calendar, timezone=body.timezone)
    values = np.array([observation.value for observation in observations], dtype=np.float64)
    if clash := first_conflict(periods, values):
        raise InvalidInput(
            f"Observations {clash[0]} and {clash[1]} give the {frequency} period {calendar.label(periods[clash[0]])} "
            "different values; keep one, or give a higher `frequency`.",
            f"observations.{clash[1]}",
        )
    periods, rows = np.unique(periods, return_index=True)
    return Write(name, calendar, periods, values[rows], body.known_at, replace)


def _write_formula(connection: Connection, name: str, body: SeriesPut, current: store.Row | None) -> bool:
    assert body.formula is not None
    with blaming("formula"):
        node = parse_fixed(body.formula, "a stored formula")
        formulas = store.formulas(connection) | {name: body.formula}
        sources(formulas, formulas)
        data = inputs.load_expressions(connection, {"formula": body.formula}, None)
        values = Expression(node, data).checked(None, None)
    if body.frequency not in (None, values.frequency):
        raise InvalidInput(f"The formula gives a {values.frequency} series; leave `frequency` out.", "frequency")
    if current is not None and current.formula == body.formula:
        return False
    revision = store.NewRevision(
        name, effective_time(None, current.known_at if current else None), values, True, body.formula
    )
    store.append(connection, [revision], {} if current is None else {name: current})
    return True


def write_series(service: Service, name: str, body: SeriesPatch) -> tuple[SeriesWritten, bool]:
    """A PUT body replaces the series and a PATCH body updates it. Also says whether the series is new."""
    name = checked_name(name)
    with service.database.write() as connection:
        lock_series(connection)
        replace = isinstance(body, SeriesPut)
        current = store.current(connection, [name]).get(name) if replace else _require(connection, name)
        if isinstance(body, SeriesPut) and body.formula is not None:
            changed = _write_formula(connection, name, body, current)
        elif body.observations is None and body.frequency is None and body.timezone is None:
            changed = False
        else:
            changed = bool(apply_writes(connection, [_as_write(name, body, current, replace)]))
        is_recoded = (
            "transformation" in body.model_fields_set
            and getattr(current, "transformation", None) != body.transformation
        )
        if is_recoded:
            store.set_transformations(connection, {name: body.transformation})
        run_after_update(service, connection, [name] if changed or is_recoded else [])
        if "description" in body.model_fields_set:
            store.describe(connection, name, body.description)
        row = written_revision(connection, name, body.known_at)
    return SeriesWritten(**_summary(row), changed=changed), current is None


def written_revision(connection: Connection, name: str, known_at: datetime | None) -> store.Row:
    """The revision that holds a write: the current one, unless the write was backdated."""
    row = _require(connection, name)
    if known_at is None or known_at >= row.known_at:
        return row
    return store.known_at(connection, [name], known_at).get(name, row)


def load_series(service: Service, name: str, query: SeriesQuery) -> tuple[store.Row, Series]:
    name = checked_name(name)
    with service.database.read() as connection:
        try:
            loaded = inputs.load(connection, {name: "name"}, query.as_of)
        except InvalidInput as error:
            raise NotFound(error.detail) from None
    expression = Expression(parse(name), loaded.dataset())
    calendar = expression.series().calendar
    return loaded.rows[name][-1], expression.checked(*bounds(calendar, query.start, query.end))


def read_series(service: Service, name: str, query: SeriesQuery) -> SeriesValues:
    row, series = load_series(service, name, query)
    periods, values = series.observed()
    labels = series.calendar.labels(periods)
    span = {"start": labels[0] if labels else None, "end": labels[-1] if labels else None, "count": len(labels)}
    observations = [{"period": label, "value": value} for label, value in zip(labels, values.tolist(), strict=True)]
    return SeriesValues.model_validate(
        _summary(row) | span | {"frequency": series.frequency, "observations": observations}
    )


def list_series(service: Service, query: SeriesSearch) -> SeriesPage:
    with service.database.read() as connection:
        rows = store.page(connection, query.cursor or "", query.limit + 1, query.search)
    return SeriesPage(**page_fields(rows, query, lambda row: SeriesSummary(**_summary(row)), "name"))


def summaries_of(service: Service, names: Collection[str]) -> dict[str, SeriesSummary]:
    """Of those that exist. A name with `{id}` gets the first series that it matches."""
    with service.database.read() as connection:
        stored = {name: name.lower() for name in names if "\x00" not in name}
        for name in (name for name in stored if ID in name):
            candidates = store.starting_with(connection, name.lower().partition(ID)[0])
            stored[name] = next((own for own in candidates if id_in(own, name.lower())), "")
        rows = store.current(connection, stored.values())
    return {name: SeriesSummary(**_summary(rows[own])) for name, own in stored.items() if own in rows}


def frequency_of_expression(service: Service, text: str) -> Frequency:
    if found := summaries_of(service, re.findall(r"[\w.]*\{id\}[\w.]*", text)[:1] or [text]):
        return next(iter(found.values())).frequency
    if ID in text:
        raise InvalidInput(f"No series matches {quoted(text)}; check the name, or import the series first.")
    with service.database.read() as connection:
        frequency = frequency_of(parse(text), inputs.load_expressions(connection, {"series": text}, None))
    if frequency is None:
        raise InvalidInput(f"{quoted(text)} holds no series; name one.")
    return frequency


def list_revisions(service: Service, name: str, query: PageQuery) -> RevisionPage:
    with service.database.read() as connection:
        series_id = _require(connection, checked_name(name)).series_id
        rows = store.revision_page(connection, series_id, query.numeric_cursor() or 0, query.limit + 1)
    return RevisionPage(**page_fields(rows, query, lambda row: RevisionFacts(**_facts(row)), "number"))


def _refuse_if_used(connection: Connection, names: Collection[str]) -> None:
    """A formula that goes too is no user, and neither is a study that only matches a series by `{id}`."""
    users = [
        (name, f"the formula {user}")
        for user, text in store.formulas(connection).items()
        for name in parse(text).names
        if name in names and user not in names
    ]
    users += [(name, f"the study {study}") for name, study in saved.users_of(connection, names)]
    if users:
        first = min(users)[0]
        listed = ", ".join(sorted(user for name, user in users if name == first)[:10])
        raise Conflict(f"The series {first} is used by {listed}; delete or change that first.")


def delete_series(service: Service, name: str) -> None:
    name = checked_name(name)
    with service.database.write() as connection:
        lock_series(connection)
        _require(connection, name)
        _refuse_if_used(connection, {name})
        store.delete(connection, [name])


def delete_prefix(service: Service, prefix: str) -> None:
    """All or nothing."""
    head = checked_name(prefix, "prefix").rstrip(".") + "."
    with service.database.write() as connection:
        lock_series(connection)
        names = store.starting_with(connection, head)
        _refuse_if_used(connection, set(names))
        store.delete(connection, names)
