"""Keeps series with one label apart by their keys: the dimensions that a file gives them, such as a country.

A column goes to the series that has its key. One whose name belongs to a series with another key, or to one without a
key that holds something else, is named by its further dimensions too.
"""

import hashlib
import json
from collections import Counter
from collections.abc import Collection, Mapping, Sequence
from dataclasses import replace
from typing import NamedTuple

from sqlalchemy import Connection

from freqcast.core.data.names import name_from
from freqcast.errors import quoted
from freqcast.ingest.keys import without_version
from freqcast.ingest.notes import Caution
from freqcast.ingest.options import Column
from freqcast.operations.data.agreement import agree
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

    def name_the_rest(self) -> tuple[list[int], Naming]:
        places = [place for place in range(len(self.columns)) if place not in self.found]
        return places, name_columns(self._connection, [self.columns[place] for place in places], self._prefix)

    def _agreeing(self, pairs: Sequence[tuple[int, str]]) -> set[tuple[int, str]]:
        rows = store.current(self._connection, {name for _, name in pairs}, with_values=True)
        snapshots = Snapshots(self._connection, rows.values())

        def fits(column: Column, row: store.Row) -> bool:
            is_unsettled = (column.lone_date or column.coarser is not None) and row.frequency != column.series.frequency
            return bool(row.formula or is_unsettled) or agree(snapshots.values_of(row), column.series)

        return {
            (p, name) for p, name in pairs if name in rows and (name in self._own or fits(self.columns[p], rows[name]))
        }

    def _adopt_by_values(self, place: int) -> None:
        """The first release named a lone series by its dataflow's version. A source also keeps its only series."""
        label, names = self.columns[place].label, {*self._own} if len(self._own) == len(self.columns) == 1 else set()
        if (flow := without_version(label)) != label:
            names.update(store.starting_with(self._connection, name_from(flow, self._prefix) + "_"))
        names -= {*series_keys.dimensions_of(self._connection, names), *self.found.values()}
        if agreeing := self._agreeing([(place, name) for name in names]):
            self.found[place] = max(agreeing)[1]

    def settle(self, places: Sequence[int], names: Sequence[str]) -> bool:
        """Given the names that the labels alone would get. False if all of these stand."""
        wanted = {place: name for place, name in zip(places, names, strict=True) if place in self.keys}
        existing = series_ids.of(self._connection, wanted.values())
        keyed = series_keys.dimensions_of(self._connection, existing)
        unkeyed = [
            (p, name)
            for p, name in wanted.items()
            if name in existing and name not in keyed and _further(self.columns[p])
        ]
        doubted, count = set(unkeyed) - self._agreeing(unkeyed), len(self.found) + len(self.notes)
        for place, name in wanted.items():
            column, theirs = self.columns[place], {k.lower(): v for k, v in keyed.get(name, {}).items()}
            differing = {k: v for k, v in _further(column).items() if theirs.get(k.lower(), v) != v}
            if (place, name) in doubted:
                differing = _further(column)
            if differing:
                self.columns[place] = _lengthened(column, differing)
                self.keys[place] = self.keys[place]._replace(is_lone=True)
                self.notes.append(
                    f"{name} holds another series than {quoted(column.label, 60)} of this file, which is named by its "
                    f"{', '.join(differing)} too; `name` would choose a name."
                )
            elif name not in existing and column.is_lone:
                self._adopt_by_values(place)
        return count < len(self.found) + len(self.notes)


def match_columns(
    connection: Connection, columns: Sequence[Column], prefix: str | None, own: Collection[str]
) -> Matching:
    """`own` are the series that the same source alone has written. The caller holds the lock on series."""
    if not (any(map(_further, columns)) or (any(c.key for c in columns) and series_keys.any_under(connection, prefix))):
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
    keys = {names[p]: key for p, key in matcher.keys.items() if p not in matcher.known and _further(columns[p])}
    return Matching(Naming([names[p] for p in order], [ids[p] for p in order], naming.to_store, notes), keys)
