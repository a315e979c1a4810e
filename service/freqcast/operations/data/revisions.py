"""Turns writes into revisions."""

from bisect import bisect_right
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from datetime import datetime, timedelta

import numpy as np
from sqlalchemy import Connection

from freqcast.core.data.arrays import Floats, Ints
from freqcast.core.data.periods import Calendar
from freqcast.core.data.series import Series
from freqcast.errors import Conflict, InvalidInput
from freqcast.store import series as store
from freqcast.store.database import lock, now
from freqcast.store.series import NewRevision

CLOCK_SKEW = timedelta(minutes=5)


@dataclass(frozen=True)
class Write:
    """Observations on distinct, ascending periods. Unless they `replace` all, NaN withdraws a value."""

    name: str
    calendar: Calendar
    periods: Ints
    values: Floats
    known_at: datetime | None
    replace: bool


def lock_series(connection: Connection) -> None:
    """Writes to series take turns, which also keeps formulas and their inputs consistent."""
    lock(connection, "series")


def effective_time(known_at: datetime | None, current: store.Row | None) -> datetime:
    """A write without `known_at` always becomes the current revision."""
    moment = now()
    if known_at is None:
        return moment if current is None else max(moment, current.known_at)
    if known_at > moment + CLOCK_SKEW:
        raise InvalidInput(
            f"`known_at` is {known_at:%Y-%m-%dT%H:%M:%SZ}, in the future; correct it, or leave it out.",
            "known_at",
        )
    return known_at


def apply_writes(connection: Connection, writes: Sequence[Write]) -> set[str]:
    """At most one write a series. Returns the names that got a revision."""
    lock_series(connection)
    existing = store.current(connection, [write.name for write in writes], with_values=True)
    new = [revision for write in writes for revision in _revisions(connection, write, existing.get(write.name))]
    store.append(connection, new, existing)
    return {revision.name for revision in new}


def _refuse_formula(row: store.Row | None) -> None:
    if row is not None and row.formula is not None:
        raise Conflict(
            f"The series {row.name} is derived from a formula; write to its inputs, or replace it with a plain PUT."
        )


def _refuse_other_frequency(row: store.Row | None, calendar: Calendar) -> None:
    if row is not None and row.frequency != calendar.frequency:
        raise InvalidInput(
            f"The series {row.name} is {row.frequency} but the new values are {calendar.frequency}; "
            "give `frequency`, or use another name or prefix.",
            "frequency",
        )


def _in_zone(series: Series, timezone: str | None) -> Series:
    """An hourly series keeps its time zone until a write names another."""
    return (
        replace(series, calendar=replace(series.calendar, timezone=timezone))
        if series.frequency == "hourly"
        else series
    )


def apply_vintages(connection: Connection, name: str, vintages: Sequence[tuple[datetime, Series]]) -> bool:
    """Each vintage is the whole series as known then; they may fall anywhere in its history. True if any was new."""
    lock_series(connection)
    existing = store.current(connection, [name])
    _refuse_formula(existing.get(name))
    _refuse_other_frequency(existing.get(name), vintages[-1][1].calendar)
    history = [(row.known_at, store.values_of(row)) for row in store.history(connection, [name], None).get(name, [])]
    new = []
    for known_at, values in vintages:
        # A vintage that is named by this quarter may be out before the middle of it.
        moment = min(known_at, now())
        values = _in_zone(values, values.calendar.timezone or (existing[name].timezone if existing else None))
        place = bisect_right(history, moment, key=lambda item: item[0])
        if not (place and history[place - 1][1].same_as(values)):
            history.insert(place, (moment, values))
            new.append(NewRevision(name, moment, values, replaces=True))
    store.append(connection, new, existing)
    return bool(new)


def _revisions(connection: Connection, write: Write, current: store.Row | None) -> Iterator[NewRevision]:
    moment = effective_time(write.known_at, current)
    backdated = current is not None and moment < current.known_at
    if backdated or not write.replace:
        _refuse_formula(current)
    row = store.known_at(connection, [write.name], moment).get(write.name) if backdated else current
    before = None if row is None or row.formula is not None else store.values_of(row)
    for other in () if write.replace else (row, current):
        _refuse_other_frequency(other, write.calendar)
    if write.replace or before is None:
        after = Series.of(write.calendar, write.periods, write.values)
    else:
        after = before.updated(write.periods, write.values)
    after = _in_zone(after, write.calendar.timezone or (current.timezone if current else None))
    if before is not None and after.same_as(before):
        return
    yield NewRevision(write.name, moment, after, replaces=write.replace or before is None)
    if current is not None and backdated and before is not None and not write.replace:
        periods, values = after.observed()
        added = np.isnan(before.on(periods))
        yield from _carried_forward(connection, current, moment, periods[added], values[added])


def _carried_forward(
    connection: Connection, current: store.Row, moment: datetime, periods: Ints, values: Floats
) -> Iterator[NewRevision]:
    """Adds the periods of a backdated update to the later revisions that lack them."""
    later = store.known_after(connection, current.series_id, moment)
    for row, following in zip(later, [*later[1:], None], strict=True):
        if row.replaces or not len(periods):
            return
        if following is not None and following.known_at == row.known_at:
            continue
        snapshot = store.values_of(store.by_id(connection, [row.id])[row.id])
        lacking = np.isnan(snapshot.on(periods))
        periods, values = periods[lacking], values[lacking]
        if len(periods):
            yield NewRevision(current.name, row.known_at, snapshot.updated(periods, values), replaces=False)
