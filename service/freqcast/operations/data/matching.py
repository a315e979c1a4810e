"""Keeps series with one label apart by their keys: the dimensions that a file gives them, such as a country.

A column goes to the series that has its key. One whose name belongs to a series with another key, or to one without a
key that holds something else, is named by its further dimensions too.
"""

import hashlib
import json
from collections import Counter
from collections.abc import Callable, Collection, Mapping, Sequence
from dataclasses import replace
from typing import NamedTuple

from sqlalchemy import Connection

from freqcast.core.data.names import name_from
from freqcast.core.data.series import Series
from freqcast.errors import quoted
from freqcast.ingest.keys import without_version
from freqcast.ingest.notes import Caution
from freqcast.ingest.options import Column
from freqcast.operations.data.agreement import agree, shared_periods
from freqcast.operations.data.naming import Naming, is_just_the_value, name_columns
from freqcast.store import series as store
from freqcast.store import series_ids, series_keys
from freqcast.store.series_ids import SeriesIds
from freqcast.store.series_keys import SeriesKey
from freqcast.store.snapshots import Snapshots

_MOST_NOTES = 5


class Matching(NamedTuple):
    naming: Naming
    keys: dict[str, SeriesKey]  # those to be stored, by name


def _key(column: Column, prefix: str | None) -> SeriesKey:
    header = column.value_column if column.ids else column.label
    dimensions = sorted((name.lower(), value) for name, value in column.key.items())
    facts = [prefix, dimensions, "" if is_just_the_value(header) else header.lower()]
    digest = hashlib.blake2b(json.dumps(facts).encode(), digest_size=12).hexdigest()
    return SeriesKey(digest, column.key, column.is_lone)


def _further(column: Column) -> dict[str, str]:
    """The dimensions that its label leaves out."""
    said = {without_version(value.partition(": ")[0]) for value in (*column.ids.values(), column.label)}
    return {name: value for name, value in column.key.items() if value not in said and name not in column.ids}


def _differing(column: Column, stored: Mapping[str, str]) -> dict[str, str]:
    theirs = {name.lower(): value for name, value in stored.items()}
    return {name: value for name, value in _further(column).items() if theirs.get(name.lower(), value) != value}


def _may_be_revised(stored: Series, new: Series) -> bool:
    """A period or two may have been corrected by any amount."""
    return 0 < shared_periods(stored, new)[0] < 3 or agree(stored, new)


def _continues(stored: Series, new: Series) -> bool:
    return shared_periods(stored, new)[0] > 0 and agree(stored, new)


def _repeats(stored: Series, new: Series) -> bool:
    """Where only an attribute differs, it is one series if half of the shared values are the very same."""
    shared, same = shared_periods(stored, new)
    return 2 * same >= shared if shared > 1 else agree(stored, new)


def _lengthened(column: Column, dimensions: Mapping[str, str]) -> Column:
    words = " ".join(dimensions.values())
    if not column.ids:
        return replace(column, label=f"{column.label[:100]} {words}")
    text = f"{column.id_text} {words}"
    label = column.label.replace(column.id_text, text, 1)
    return replace(column, label=label, id_text=text, ids={**column.ids, **dimensions}, is_lone=True)


class _Matcher:
    def __init__(
        self, connection: Connection, columns: Sequence[Column], prefix: str | None, own: Collection[str]
    ) -> None:
        self._connection, self._prefix, self._own = connection, prefix, own
        keys = {place: _key(column, prefix) for place, column in enumerate(columns) if column.key}
        counts = Counter(key.digest for key in keys.values())
        self.keys = {place: key for place, key in keys.items() if counts[key.digest] == 1}
        stored = series_keys.names_by_digest(connection, [key.digest for key in self.keys.values()])
        self.found = {place: stored[key.digest] for place, key in self.keys.items() if key.digest in stored}
        self.columns, self.known, self.notes = list(columns), set(self.found), list[str]()
        self.adopted: set[int] = set()

    def name_the_rest(self) -> tuple[list[int], Naming]:
        places = [place for place in range(len(self.columns)) if place not in self.found]
        return places, name_columns(self._connection, [self.columns[place] for place in places], self._prefix)

    def _passing(
        self, pairs: Sequence[tuple[int, str]], test: Callable[[Series, Series], bool]
    ) -> set[tuple[int, str]]:
        """Of columns paired with stored series: those whose values pass the test, or cannot be compared."""
        rows = store.current(self._connection, {name for _, name in pairs}, with_values=True)
        snapshots = Snapshots(self._connection, rows.values())

        def fits(column: Column, row: store.Row) -> bool:
            is_unsettled = (column.lone_date or column.coarser is not None) and row.frequency != column.series.frequency
            return bool(row.formula or is_unsettled) or test(snapshots.values_of(row), column.series)

        return {(place, name) for place, name in pairs if name in rows and fits(self.columns[place], rows[name])}

    def _adopt_by_values(self, place: int) -> None:
        """The first release named a lone series by its dataflow's version, or `value`. A source keeps its own."""
        column, is_only = self.columns[place], len(self.columns) == 1
        plain = [name_from("value", self._prefix)] * (is_only and is_just_the_value(column.value_column))
        names = {name for name, ids in series_ids.of(self._connection, plain).items() if not (ids and ids.labels)}
        if (flow := without_version(column.label)) != column.label:
            names.update(store.starting_with(self._connection, name_from(flow, self._prefix) + "_"))
        own = {*self._own} if is_only and len(self._own) == 1 and (column.is_lone or {*self._own} <= names) else set()
        taken = {*series_keys.dimensions_of(self._connection, names | own), *self.found.values()}
        found = self._passing([(place, name) for name in own - taken], lambda stored, new: True)
        if found := found or self._passing([(place, name) for name in names - taken], _continues):
            self.found[place] = max(found)[1]
            self.adopted.add(place)

    def _doubted(self, unkeyed: Sequence[tuple[int, str]]) -> set[tuple[int, str]]:
        """The series without a key that hold something else. A few of a file's series may just have been revised."""
        others = [(place, name) for place, name in unkeyed if name not in self._own]
        doubted = set(others) - self._passing(others, _may_be_revised)
        return doubted if 2 * len(doubted) > len(others) else set()

    def settle(self, places: Sequence[int], names: Sequence[str]) -> bool:
        """Given the names that the labels alone would get. False if all of these stand."""
        wanted = {place: name for place, name in zip(places, names, strict=True) if place in self.keys}
        existing = series_ids.of(self._connection, wanted.values())
        keyed, count = series_keys.dimensions_of(self._connection, existing), len(self.found) + len(self.notes)
        differing = {place: _differing(self.columns[place], keyed.get(name, {})) for place, name in wanted.items()}
        unsure = [(p, wanted[p]) for p, own in differing.items() if own and own.keys() <= {*self.columns[p].attributes}]
        differing |= {place: {} for place, _ in self._passing(unsure, _repeats)}
        unkeyed = [
            (p, name)
            for p, name in wanted.items()
            if name in existing and name not in keyed and _further(self.columns[p])
        ]
        differing |= {place: _further(self.columns[place]) for place, _ in self._doubted(unkeyed)}
        for place, name in wanted.items():
            column = self.columns[place]
            if differing[place]:
                self.columns[place] = _lengthened(column, differing[place])
                self.keys[place] = self.keys[place]._replace(is_lone=True)
                self.notes.append(
                    f"{name} holds another series than {quoted(column.label, 60)} of this file, which is named by its "
                    f"{', '.join(differing[place])} too; `name` would choose a name."
                )
            elif name not in existing and (column.is_lone or len(self.columns) == 1):
                self._adopt_by_values(place)
        return count < len(self.found) + len(self.notes)


def match_columns(
    connection: Connection, columns: Sequence[Column], prefix: str | None, own: Collection[str]
) -> Matching:
    """`own` are the series that the same source alone has written. The caller holds the lock on series."""
    has_keys = any(column.key for column in columns) and (
        len(columns) == 1 or series_keys.any_under(connection, prefix)
    )
    if not (has_keys or any(map(_further, columns))):
        return Matching(name_columns(connection, columns, prefix), {})
    matcher = _Matcher(connection, columns, prefix, own)
    places, naming = matcher.name_the_rest()
    if matcher.settle(places, naming.names):
        places, naming = matcher.name_the_rest()
    stored = series_ids.of(connection, matcher.found.values())
    names = matcher.found | dict(zip(places, naming.names, strict=True))
    ids = {place: stored[name] or SeriesIds(prefix or "", {}, "") for place, name in matcher.found.items()}
    ids |= dict(zip(places, naming.ids, strict=True))
    more = [f"{len(matcher.notes) - _MOST_NOTES:,} more names were lengthened so."] * (len(matcher.notes) > _MOST_NOTES)
    notes = [*map(Caution, matcher.notes[:_MOST_NOTES] + more), *naming.notes]
    order = range(len(columns))
    # A series of a long table stays one, though a later file holds it alone.
    keys = {
        names[p]: key._replace(is_lone=key.is_lone and (p in matcher.adopted or names[p] in naming.to_store))
        for p, key in matcher.keys.items()
        if p not in matcher.known and (p in matcher.adopted or _further(columns[p]))
    }
    return Matching(Naming([names[p] for p in order], [ids[p] for p in order], naming.to_store, notes), keys)
