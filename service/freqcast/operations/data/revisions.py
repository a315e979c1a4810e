"""Turns writes into revisions.

At any time a series is what its writes up to then make of it, in the order of their dates. A revision holds what a
write changed, and a confirmation what else it stated. From these, the writes after a backdated one are played again.
"""

from collections import defaultdict
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from datetime import datetime, timedelta
from itertools import islice
from typing import NamedTuple

import numpy as np
from sqlalchemy import Connection

from freqcast.core.data.arrays import Floats, Ints
from freqcast.core.data.periods import Calendar
from freqcast.core.data.series import Series
from freqcast.errors import Conflict, InvalidInput
from freqcast.store import confirmations
from freqcast.store import series as store
from freqcast.store.confirmations import Confirmation
from freqcast.store.database import lock, now
from freqcast.store.series import NewRevision
from freqcast.store.snapshots import Snapshots

CLOCK_SKEW = timedelta(minutes=5)
_STEPS_A_STORE = 64


@dataclass(frozen=True)
class Write:
    """Observations on distinct, ascending periods. Unless they `replace` all, NaN withdraws a value."""

    name: str
    calendar: Calendar
    periods: Ints
    values: Floats
    known_at: datetime | None
    replace: bool

    def applied_to(self, before: Series | None) -> Series:
        if self.replace or before is None:
            return Series.of(self.calendar, self.periods, self.values)
        after = before.updated(self.periods, self.values)
        return replace(after, calendar=replace(after.calendar, timezone=self.calendar.timezone))


class _Step(NamedTuple):
    """All that was written at one time."""

    known_at: datetime
    before: Series | None
    after: Series
    stated: Ints | None  # None if it replaced the series
    is_revision: bool  # whether a reader would see something else without a new one

    def revision(self, name: str) -> NewRevision:
        return NewRevision(name, self.known_at, self.after, replaces=self.stated is None)

    def confirmation(self, series_id: int) -> Confirmation | None:
        """None if the revision tells all."""
        if self.stated is None:
            return None if self.is_revision else Confirmation(series_id, self.known_at, True, b"")
        if len(self.stated) == len(_changed(self.before, self.after)):
            return None
        return Confirmation(series_id, self.known_at, False, confirmations.packed_periods(self.stated, self.after))


def _changed(before: Series | None, after: Series) -> Ints:
    return (after.observed() if before is None else after.changes_from(before))[0]


def _same(one: Series | None, other: Series | None) -> bool:
    return one is other or (one is not None and other is not None and one.same_as(other))


def lock_series(connection: Connection) -> None:
    """Writes to series take turns, which also keeps formulas and their inputs consistent."""
    lock(connection, "series")


def effective_time(known_at: datetime | None, latest: datetime | None) -> datetime:
    """A write without `known_at` always comes after the `latest` one."""
    moment = now()
    if known_at is None:
        return max(moment, latest or moment)
    if known_at > moment + CLOCK_SKEW:
        raise InvalidInput(
            f"`known_at` is {known_at:%Y-%m-%dT%H:%M:%SZ}, in the future; correct it, or leave it out.",
            "known_at",
        )
    return known_at


def _refuse_formula(row: store.Row | None) -> None:
    if row is not None and row.formula is not None:
        raise Conflict(
            f"The series {row.name} is derived from a formula; write to its inputs, or replace it with a plain PUT."
        )


def _refuse_other_frequency(write: Write, frequency: str | None) -> None:
    if frequency not in (None, write.calendar.frequency):
        raise InvalidInput(
            f"The series {write.name} is {frequency} but the new values are {write.calendar.frequency}; "
            "give `frequency`, or use another name or prefix.",
            "frequency",
        )


def _in_zone(write: Write, current: store.Row | None) -> Write:
    """An hourly series keeps its time zone until a write names another."""
    if write.calendar.frequency != "hourly" or write.calendar.timezone or current is None:
        return write
    return replace(write, calendar=replace(write.calendar, timezone=current.timezone))


def apply_writes(connection: Connection, writes: Sequence[Write]) -> set[str]:
    """At most one write a series. Returns the names that got a revision."""
    lock_series(connection)
    existing = store.current(connection, [write.name for write in writes], with_values=True)
    snapshots = Snapshots(connection, existing.values())
    confirmed = confirmations.last_times(connection, [row.series_id for row in existing.values()])
    steps, changed = dict[str, _Step](), set[str]()
    for write in writes:
        current = existing.get(write.name)
        latest = max(current.known_at, confirmed.get(current.series_id, current.known_at)) if current else None
        write, moment = _in_zone(write, current), effective_time(write.known_at, latest)
        is_formula = current is not None and current.formula is not None
        if not write.replace or (current and moment < current.known_at):
            _refuse_formula(current)
        if not write.replace:
            _refuse_other_frequency(write, current.frequency if current else None)
        if latest and moment <= latest and not is_formula:
            changed |= {write.name} if _insert(connection, current, [(moment, write)]) else set()
            continue
        before = None if current is None or is_formula else snapshots.values_of(current)
        after = write.applied_to(before)
        steps[write.name] = _Step(
            moment, before, after, None if write.replace else write.periods, not _same(before, after)
        )
    new = [step.revision(name) for name, step in steps.items() if step.is_revision]
    ids = store.append(connection, new, existing)
    undated, plain, repeated = {write.name for write in writes if write.known_at is None}, [], []
    for name, step in steps.items():
        if (item := step.confirmation(ids[name])) is None:
            continue
        if name in undated and not step.is_revision:
            repeated.append((item, existing[name].known_at))
        else:
            plain.append(item)
    confirmations.add(connection, plain)
    confirmations.renew(connection, repeated)
    return changed | {revision.name for revision in new}


def apply_vintages(
    connection: Connection, name: str, vintages: Sequence[tuple[datetime, Series]], are_whole: bool = True
) -> bool:
    """They may fall anywhere in the series' history. True if any was new.

    A whole vintage replaces the series as known then. Of a part of the series, each states what was new in it.
    """
    lock_series(connection)
    current, moment = store.current(connection, [name]).get(name), now()
    # A vintage that is named by this quarter may be out before the middle of it.
    writes, earlier = [], None
    for known_at, own in vintages:
        stated = own.observed() if are_whole or earlier is None else own.changes_from(earlier)
        writes.append(
            (min(known_at, moment), _in_zone(Write(name, own.calendar, *stated, known_at, are_whole), current))
        )
        earlier = own
    _refuse_formula(current)
    _refuse_other_frequency(writes[-1][1], current.frequency if current else None)
    return _insert(connection, current, writes)


def _insert(connection: Connection, current: store.Row | None, writes: Sequence[tuple[datetime, Write]]) -> bool:
    """Puts dated writes into one series' history. True if that made a revision."""
    name, steps, changed = writes[0][1].name, _replayed(connection, current, writes), False
    while some := list(islice(steps, _STEPS_A_STORE)):
        new = [step.revision(name) for step in some if step.is_revision]
        series_id = store.append(connection, new, store.current(connection, [name]))[name]
        confirmations.remove(connection, series_id, [step.known_at for step in some])
        confirmations.add(connection, [item for step in some if (item := step.confirmation(series_id))])
        changed |= bool(new)
    return changed


def _stated(before: Series | None, after: Series, rows: Sequence[store.Row], item: Confirmation | None) -> Ints | None:
    """The periods of the writes that made these revisions and this confirmation; None if they replaced the series."""
    if any(row.replaces for row in rows) or (item and item.replaces):
        return None
    changed = _changed(before, after)
    return np.union1d(changed, confirmations.unpacked_periods(item.periods, after)) if item else changed


def _replayed(
    connection: Connection, current: store.Row | None, writes: Sequence[tuple[datetime, Write]]
) -> Iterator[_Step]:
    """From the first new write on, until the series is again as it was."""
    name, new, stored = writes[0][1].name, defaultdict[datetime, list[Write]](list), defaultdict(list)
    for moment, write in writes:
        new[moment].append(write)
    first, last = min(new), max(new)
    opening = list(store.known_at(connection, [name], first - timedelta(microseconds=1)).values())
    rows = store.history(connection, [name], None, since=first).get(name, [])
    for row in rows:
        stored[row.known_at].append(row)
    snapshots = Snapshots(connection, [*opening, *rows])
    confirmed = confirmations.since(connection, current.series_id, first) if current else {}
    # The series before each time: as it used to be, and as it is with the new writes.
    was = before = snapshots.values_of(opening[0]) if opening else None
    for moment in sorted({*new, *stored, *confirmed}):
        if moment > last and _same(was, before):
            return
        own, after = stored.get(moment, []), before
        if own or moment in confirmed:
            earlier, was = was, snapshots.values_of(own[-1]) if own else was
            assert was is not None
            stated = _stated(earlier, was, own, confirmed.get(moment))
            if stated is None or (before is not None and before.frequency != was.frequency):
                after, stated = was, None
            else:
                after = Write(name, was.calendar, stated, was.on(stated), moment, False).applied_to(before)
        else:
            stated = np.empty(0, dtype=np.int64)
        for write in new.get(moment, []):
            if not write.replace and after is not None:
                _refuse_other_frequency(write, after.frequency)
            after = write.applied_to(after)
            stated = None if write.replace or stated is None else np.union1d(stated, write.periods)
        assert after is not None
        yield _Step(moment, before, after, stated, not _same(after, was if own else before))
        before = after
