"""Loads the series that a request names, and pins their revisions."""

from collections import defaultdict
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from datetime import datetime

from sqlalchemy import Connection

from freqcast.core.data.schema import Reply
from freqcast.core.data.series import MAX_PERIODS, MAX_VALUES, Dataset
from freqcast.core.engine.plan import series_used
from freqcast.core.engine.study import Study
from freqcast.core.expressions.syntax import parse
from freqcast.errors import InvalidInput, blaming, quoted, suggestion
from freqcast.operations.runtime.service import Service
from freqcast.store import series as store

Pins = dict[str, list[int]]  # the ids of each series' revisions, the newest last


class InputRevision(Reply):
    series: str
    revision: int


@dataclass(frozen=True)
class Inputs:
    rows: Mapping[str, Sequence[store.Row]]  # the newest last; more than one only for real-time data

    def dataset(self) -> Dataset:
        formulas = {name: rows[-1].formula for name, rows in self.rows.items() if rows[-1].formula is not None}
        history = {
            name: [(row.known_at, store.values_of(row)) for row in rows]
            for name, rows in self.rows.items()
            if name not in formulas
        }
        codes = {name: rows[-1].transformation for name, rows in self.rows.items() if rows[-1].transformation}
        return Dataset({name: vintages[-1][1] for name, vintages in history.items()}, formulas, history, codes)

    def pins(self) -> Pins:
        return {name: [row.id for row in rows] for name, rows in self.rows.items()}

    def revisions(self) -> list[InputRevision]:
        return [
            InputRevision(series=row.name or name, revision=row.number)
            for name in sorted(self.rows)
            for row in self.rows[name]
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


def load(connection: Connection, wanted: Mapping[str, str], as_of: datetime | None) -> Inputs:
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
        found = require_all(connection, wanted, with_values=as_of is None)
        if as_of is not None:
            stored = [name for name, row in found.items() if row.formula is None]
            known = store.known_at(connection, stored, as_of)
            for name in stored:
                if name not in known:
                    first = store.known_after(connection, found[name].series_id, as_of)[0].known_at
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
    return Inputs({name: [row] for name, row in rows.items()})


def with_history(connection: Connection, inputs: Inputs, study: Study) -> Inputs:
    """With the earlier revisions too, if the study needs them."""
    if not study.needs_history:
        return inputs
    stored = [name for name, rows in inputs.rows.items() if rows[-1].formula is None]
    if store.total_values(connection, stored, all_revisions=True) > MAX_VALUES:
        raise InvalidInput(f"The series' revisions hold more than {MAX_VALUES:,} values; use fewer series.", "vintages")
    return Inputs({**inputs.rows, **store.history(connection, stored, study.as_of)})


def load_for(connection: Connection, study: Study) -> Inputs:
    return with_history(connection, load(connection, series_used(study), study.as_of), study)


def load_study(service: Service, study: Study) -> Inputs:
    with service.database.read() as connection:
        return load_for(connection, study)


def load_expressions(connection: Connection, texts: Mapping[str, str | None], as_of: datetime | None) -> Dataset:
    """The data behind each field's expression."""
    wanted: dict[str, str] = {}
    for field, text in texts.items():
        with blaming(field):
            wanted |= dict.fromkeys(sorted(parse(text).names) if text else [], field)
    return load(connection, wanted, as_of).dataset()


def reload_each(connection: Connection, many: Sequence[Pins]) -> list[Inputs]:
    """In one query."""
    rows = store.by_id(connection, {revision for pins in many for ids in pins.values() for revision in ids})
    return [Inputs({name: [rows[revision] for revision in ids] for name, ids in pins.items()}) for pins in many]


def reload(connection: Connection, pins: Pins) -> Inputs:
    return reload_each(connection, [pins])[0]


def recorded(connection: Connection, revisions: Sequence[InputRevision], made_at: datetime) -> Inputs:
    """The revisions that a stored result lists, as long as their series exist."""
    wanted = defaultdict[str, list[int]](list)
    for item in revisions:
        wanted[item.series].append(item.revision)
    rows = {name: store.by_number(connection, name, numbers) for name, numbers in wanted.items()}
    for name, numbers in wanted.items():
        if any(number not in rows[name] or rows[name][number].created_at > made_at for number in numbers):
            raise InvalidInput(f"The series {name} has been deleted since; use a forecast whose inputs still exist.")
    return Inputs({name: [rows[name][number] for number in numbers] for name, numbers in wanted.items()})
