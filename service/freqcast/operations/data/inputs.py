"""Loads the series that a request names, and pins their revisions."""

import dataclasses
from collections import defaultdict
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from datetime import datetime
from operator import not_

from pydantic import Field
from sqlalchemy import Connection

from freqcast.core.data.history import History
from freqcast.core.data.schema import Reply
from freqcast.core.data.series import MAX_PERIODS, MAX_VALUES, Dataset, Series
from freqcast.core.engine.plan import series_used
from freqcast.core.engine.study import Study
from freqcast.core.expressions.syntax import parse
from freqcast.errors import InvalidInput, blaming, quoted, suggestion
from freqcast.operations.runtime.service import Service
from freqcast.store import series as store
from freqcast.store.snapshots import Snapshots

# The ids of each series' revisions, the one known last at the end. For a history, that and the one written last
# suffice, since revisions are only ever added.
Pins = dict[str, list[int]]
# A result lists up to so many revisions of a series one by one.
_MOST_LISTED = 100


class InputRevision(Reply):
    series: str
    revision: int
    with_earlier: bool = Field(
        False, exclude_if=not_, description="Whether it also stands for the series' earlier revisions, which are many."
    )
    transformation: int | None = Field(None, exclude_if=not_, description="Its code for `stationary` at the time.")


def _ends(rows: Sequence[store.Row]) -> list[store.Row]:
    """Of a series' revisions: the one written last, unless that is the one known last, and then that."""
    written = max(rows, key=lambda row: row.number)
    return [rows[-1]] if written is rows[-1] else [written, rows[-1]]


@dataclass(frozen=True)
class Inputs:
    rows: Mapping[str, Sequence[store.Row]]  # in the order in which they were known; several only for a history
    snapshots: Snapshots
    codes: Mapping[str, int] = dataclasses.field(default_factory=dict)  # that stand in for the series' present ones

    @classmethod
    def of(cls, connection: Connection, rows: Mapping[str, Sequence[store.Row]]) -> "Inputs":
        return cls(rows, Snapshots(connection, (row for own in rows.values() for row in own)))

    def _history(self, rows: Sequence[store.Row], latest: Series) -> History:
        def vintage(place: int) -> Series:
            return latest if rows[place] is rows[-1] else self.snapshots.values_of(rows[place])

        return History([row.known_at for row in rows], vintage)

    def dataset(self) -> Dataset:
        formulas = {name: rows[-1].formula for name, rows in self.rows.items() if rows[-1].formula is not None}
        series = {name: self.snapshots.values_of(rows[-1]) for name, rows in self.rows.items() if name not in formulas}
        history = {name: self._history(self.rows[name], latest) for name, latest in series.items()}
        return Dataset(series, formulas, history, self.transformations())

    def transformations(self) -> dict[str, int]:
        present = {name: rows[-1].transformation for name, rows in self.rows.items() if rows[-1].transformation}
        return present | dict(self.codes)

    def with_codes_of(self, revisions: Sequence[InputRevision]) -> "Inputs":
        """So that `stationary` means what it meant to a stored result."""
        return replace(self, codes={own.series: own.transformation for own in revisions if own.transformation})

    def pins(self) -> Pins:
        return {name: [row.id for row in _ends(rows)] for name, rows in self.rows.items()}

    def revisions(self) -> list[InputRevision]:
        codes = self.transformations()
        return [
            InputRevision(
                series=row.name or name,
                revision=row.number,
                with_earlier=len(rows) > _MOST_LISTED,
                transformation=codes.get(name),
            )
            for name, rows in sorted(self.rows.items())
            for row in (_ends(rows) if len(rows) > _MOST_LISTED else rows)
        ]


def no_such_series(connection: Connection, name: str) -> str:
    close = suggestion(name, store.names(connection))
    return f"There is no series {quoted(name)}{close}; upload it, or pick one from GET /v1/series."


def require_all(connection: Connection, wanted: Mapping[str, str], with_values: bool = False) -> dict[str, store.Row]:
    found = store.current(connection, wanted, with_values)
    for name, field in wanted.items():
        if name not in found:
            raise InvalidInput(no_such_series(connection, name), field)
    return found


def _find(
    connection: Connection, wanted: Mapping[str, str], as_of: datetime | None, with_values: bool
) -> dict[str, store.Row]:
    """`wanted` gives the request field behind each name. A formula brings its own inputs along."""
    rows: dict[str, store.Row] = {}
    while wanted:
        # A few series cannot pass the limit, and are spared the count.
        if (
            len(rows) + len(wanted) > MAX_VALUES // MAX_PERIODS
            and store.total_values(connection, {*rows, *wanted}) > MAX_VALUES
        ):
            raise InvalidInput(
                f"The series hold more than {MAX_VALUES:,} values together, which is the limit; use fewer."
            )
        found = require_all(connection, wanted, with_values and as_of is None)
        if as_of is not None:
            stored = [name for name, row in found.items() if row.formula is None]
            known = store.known_at(connection, stored, as_of, with_values)
            for name in stored:
                if name not in known:
                    first = store.first_known(connection, found[name].series_id)
                    raise InvalidInput(
                        f"The series {name} was first known at {first:%Y-%m-%dT%H:%M:%SZ}; "
                        "use a later `as_of`, or upload its older values with their `known_at`.",
                        "as_of",
                    )
            found |= known
        rows |= found
        wanted = {
            name: wanted[owner]
            for owner, row in found.items()
            if row.formula is not None
            for name in sorted(parse(row.formula).names)
            if name not in rows
        }
    return rows


def load(connection: Connection, wanted: Mapping[str, str], as_of: datetime | None) -> Inputs:
    return Inputs.of(connection, {name: [row] for name, row in _find(connection, wanted, as_of, True).items()})


def pins_of(connection: Connection, rows: Mapping[str, store.Row], as_of: datetime | None, history: bool) -> Pins:
    """For the revisions known last, with or without their history."""
    written = store.last_written(
        connection, [row.series_id for row in rows.values() if history and not row.formula], as_of
    )
    return {name: list(dict.fromkeys([written.get(row.series_id, row.id), row.id])) for name, row in rows.items()}


def pin(connection: Connection, wanted: Mapping[str, str], as_of: datetime | None, history: bool) -> Pins:
    """No values are read for this, so it may be done inside a write."""
    return pins_of(connection, _find(connection, wanted, as_of, False), as_of, history)


def _with_history(connection: Connection, rows: Mapping[str, Sequence[store.Row]]) -> dict[str, Sequence[store.Row]]:
    """From pinned revisions: all that had been written with them, and were known by the last."""
    stored = {name: own for name, own in rows.items() if own[-1].formula is None}
    if store.total_values(connection, stored, all_revisions=True) > MAX_VALUES:
        raise InvalidInput(f"The series' revisions hold more than {MAX_VALUES:,} values; use fewer series.", "vintages")
    return dict(rows) | {
        name: store.written_up_to(connection, own[-1].series_id, max(row.number for row in own), own[-1].known_at)
        for name, own in stored.items()
    }


def load_study(service: Service, study: Study, history: bool | None = None) -> Inputs:
    """With the earlier revisions too, if they are asked for; by default, if a backtest of the study needs them."""
    with service.database.read() as connection:
        if study.needs_history if history is None else history:
            return reload(connection, pin(connection, series_used(study), study.as_of, True), True)
        return load(connection, series_used(study), study.as_of)


def load_behind(connection: Connection, texts: Mapping[str, str | None], as_of: datetime | None) -> Inputs:
    """The series in each field's expression."""
    wanted: dict[str, str] = {}
    for field, text in texts.items():
        with blaming(field):
            wanted |= dict.fromkeys(sorted(parse(text).names) if text else [], field)
    return load(connection, wanted, as_of)


def load_expressions(connection: Connection, texts: Mapping[str, str | None], as_of: datetime | None) -> Dataset:
    return load_behind(connection, texts, as_of).dataset()


def reload_each(connection: Connection, many: Sequence[Pins], history: bool) -> list[Inputs]:
    """Without a history, in two queries."""
    rows = store.by_id(connection, {revision for pins in many for ids in pins.values() for revision in ids})
    if history:
        pinned = ({name: [rows[revision] for revision in ids] for name, ids in pins.items()} for pins in many)
        return [Inputs.of(connection, _with_history(connection, own)) for own in pinned]
    snapshots = Snapshots(connection, rows.values())
    return [Inputs({name: [rows[ids[-1]]] for name, ids in pins.items()}, snapshots) for pins in many]


def reload(connection: Connection, pins: Pins, history: bool) -> Inputs:
    return reload_each(connection, [pins], history)[0]


def recorded(connection: Connection, revisions: Sequence[InputRevision], made_at: datetime) -> Inputs:
    """The revisions that a stored result lists, as long as their series exist."""
    wanted = defaultdict[str, list[int]](list)
    for item in revisions:
        wanted[item.series].append(item.revision)
    rows = {name: store.by_number(connection, name, numbers) for name, numbers in wanted.items()}
    for name, numbers in wanted.items():
        if any(number not in rows[name] or rows[name][number].created_at > made_at for number in numbers):
            raise InvalidInput(f"The series {name} has been deleted since; use a forecast whose inputs still exist.")
    listed = {name: [rows[name][number] for number in numbers] for name, numbers in wanted.items()}
    many = {item.series: listed[item.series] for item in revisions if item.with_earlier}
    return Inputs.of(connection, {**listed, **_with_history(connection, many)}).with_codes_of(revisions)
