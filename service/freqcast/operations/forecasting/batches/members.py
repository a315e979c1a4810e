"""The series that a batch stands for, each with its revisions pinned. No values are loaded for that."""

from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, field
from functools import cache
from typing import Any

from sqlalchemy import Connection

from freqcast.core.data.names import ID
from freqcast.core.data.periods import Calendar, Frequency
from freqcast.core.data.series import Dataset
from freqcast.core.expressions.formulas import sources
from freqcast.core.expressions.syntax import parse
from freqcast.core.tasks.batch.ends import BatchEnds, End
from freqcast.core.tasks.batch.pattern import StudyPattern, fills_to_end
from freqcast.errors import InvalidInput, quoted, suggestion
from freqcast.operations.data import inputs
from freqcast.operations.data.inputs import Pins
from freqcast.store import series as store
from freqcast.store import series_ids
from freqcast.store.database import batches


@dataclass(slots=True)
class Member:
    id: str
    labels: dict[str, str]
    pins: Pins = field(default_factory=dict)  # of the series that are its own
    fill_to: str | None = None
    notes: list[str] = field(default_factory=list)

    def as_row(self) -> dict[str, Any]:
        return {"id": self.id, "labels": self.labels, "pins": self.pins, "fill_to": self.fill_to, "notes": self.notes}


@dataclass(frozen=True)
class Members:
    items: list[Member]  # by id
    shared: Pins
    notes: list[str]
    history: bool = False  # whether the pins stand for the earlier revisions too

    def dataset(self, connection: Connection, place: int) -> Dataset:
        return inputs.reload(connection, self.shared | self.items[place].pins, self.history).dataset()


def _matching(connection: Connection, pattern: StudyPattern) -> dict[str, dict[str, str]]:
    """The labels of each id that the target matches."""
    parts = pattern.main.split(ID)
    rows = {row.matched: row for row in series_ids.matching(connection, parts[0], parts[-1])}
    aliased = {row.name for row in rows.values() if row.matched != row.name}
    found = pattern.ids_among(name for name in rows if name not in aliased)
    if not found:
        example = next(iter(store.page(connection, parts[0], 1)), None)
        near = f" (one is named {example.name})" if example and example.name.startswith(parts[0]) else ""
        raise InvalidInput(
            f"No series matches {pattern.main}{near}; import some, or pick a pattern from GET /v1/series.",
            "study.target",
        )
    return {own: series_ids.labels_of(rows[found[own]]) for own in sorted(found)}


def _chosen(found: Mapping[str, dict[str, str]], asked: Sequence[str], pattern: StudyPattern) -> list[str]:
    """Each may be an id, or the only label of a series as it was written."""
    by_label = {next(iter(labels.values())): own for own, labels in found.items() if len(labels) == 1}
    chosen = set()
    for place, text in enumerate(asked):
        own = text if text in found else by_label.get(text, text.lower())
        if own not in found:
            close = suggestion(text, list(found)[:5000])
            raise InvalidInput(
                f"No series matches {pattern.main} with the id {quoted(text)}{close}; remove it, or import it.",
                f"ids.{place}",
            )
        chosen.add(own)
    return sorted(chosen)


def _revisions(connection: Connection, pattern: StudyPattern, names: set[str]) -> dict[str, store.Row]:
    """Those of the series that exist, and of all that their formulas read."""
    study, found = pattern.study, dict[str, store.Row]()
    while names:
        real = {name: name for name in names} | series_ids.aliased(connection, names)
        rows = store.current(connection, real.values())
        if study.as_of:
            stored = [name for name, row in rows.items() if row.formula is None]
            rows = {name: row for name, row in rows.items() if row.formula is not None}
            rows |= store.known_at(connection, stored, study.as_of, with_values=False)
        new = {name: rows[real[name]] for name in names if real[name] in rows}
        found |= new
        names = {name for own in new.values() if own.formula for name in parse(own.formula).names} - set(found)
    return found


@cache
def _end(frequency: Frequency, weekday: int, label: str) -> End:
    calendar = Calendar(frequency, weekday)
    return End.of(calendar, calendar.bound(label, "last"))


def _pin(connection: Connection, pattern: StudyPattern, members: Sequence[Member], history: bool) -> list[End | None]:
    """Sets each member's pins, and gives where its target ends."""

    def names(patterns: Iterable[str], member: Member) -> set[str]:
        return {own.replace(ID, member.id) for own in patterns}

    rows = _revisions(connection, pattern, {name for member in members for name in names(pattern.patterns, member)})
    pins = inputs.pins_of(connection, rows, pattern.study.as_of, history)
    formulas, ends = {name: own.formula for name, own in rows.items() if own.formula}, list[End | None]()
    for member in members:
        used, targets = names(pattern.patterns, member), names(pattern.targets, member)
        if formulas:
            used, targets = sources(used, formulas), sources(targets, formulas)
        member.pins = {name: pins[name] for name in sorted(used) if name in rows}
        lasts = (rows[name] for name in sorted(targets) if name in rows)
        found = [_end(row.frequency, row.weekday, row.last_period) for row in lasts if row.last_period]
        ends.append(max(found, key=lambda end: end.moment, default=None))
    return ends


def find_members(
    connection: Connection, pattern: StudyPattern, ids: Sequence[str] | None, most: int, history: bool
) -> Members:
    found, study = _matching(connection, pattern), pattern.study
    chosen = list(found) if ids is None else _chosen(found, ids, pattern)
    if len(chosen) > most:
        raise InvalidInput(
            f"{pattern.main} stands for {len(chosen):,} series and the limit is {most:,}; "
            "give `ids`, use a narrower pattern, or raise FREQCAST_MAX_BATCH_SERIES.",
            "study.target" if ids is None else "ids",
        )
    wanted = {name: f"study.{own}" for name, own in pattern.shared.items()}
    shared = inputs.pin(connection, wanted, study.as_of, history)
    items = [Member(own, found[own]) for own in chosen]
    lasts = [end for part in batches(items) for end in _pin(connection, pattern, part, history)]
    if study.as_of and ids is None and any(lasts):
        # A series that was not yet known was in no batch then.
        items, lasts = [item for item, end in zip(items, lasts, strict=True) if end], list(filter(None, lasts))
    members, ends = Members(items, shared, [], history), BatchEnds(lasts)

    def target_of(place: int) -> tuple[str, Dataset]:
        return study.target.replace(ID, items[place].id), members.dataset(connection, place)

    target, data = target_of(0)
    fills = study.end is None and fills_to_end(target, data.formulas)
    fill_to = ends.fill_to(target_of) if fills else [None] * len(items)
    for place, item in enumerate(items):
        item.fill_to, item.notes = fill_to[place], ends.notes(place)
    members.notes.extend(ends.batch_notes(fill_to, lambda place: items[place].id))
    return members
