"""Which stored series each column of a file belongs to.

A column goes to the series that has its ids. Failing that, it adopts a series without ids that has its name. Else it
gets a new name, with a number inside the id's part if another id has that.
"""

import re
from collections import defaultdict
from collections.abc import Iterator, Sequence
from functools import lru_cache
from itertools import chain, count
from typing import NamedTuple

import numpy as np
from sqlalchemy import Connection

from freqcast.core.data.names import MAX_NAME_LENGTH, name_from
from freqcast.errors import quoted
from freqcast.ingest import words
from freqcast.ingest.notes import Caution
from freqcast.ingest.options import Column
from freqcast.store import series as store
from freqcast.store import series_ids
from freqcast.store.series_ids import SeriesIds
from freqcast.store.snapshots import Snapshots

_MOST_NOTES = 10
_LONGEST_STEM = 130  # of one that is made up, so that a suffix has room


class Naming(NamedTuple):
    names: list[str]  # one for each column
    ids: list[SeriesIds]
    to_store: set[str]  # the names of those whose ids are new
    notes: list[str]


def _in_file_order(plain: Sequence[str]) -> list[str]:
    """Names that repeat are numbered at their end. Series without ids were named so."""
    reserved, names, numbers = set(plain), dict[str, None](), dict.fromkeys(plain, 1)
    for stem in plain:
        name = stem
        while name in names or (name != stem and name in reserved):
            numbers[stem] += 1
            name = f"{stem}_{numbers[stem]}"
        names[name] = None
    return list(names)


def _same_id(one: SeriesIds, other: SeriesIds) -> bool:
    """Of two with one digest. The id columns may have been reordered, or renamed."""
    first, second = ({header.lower(): value for header, value in ids.labels.items()} for ids in (one, other))
    shared = first.keys() & second.keys()
    renamed = ([value for header, value in own.items() if header not in shared] for own in (first, second))
    return all(first[header] == second[header] for header in shared) and next(renamed) == next(renamed)


def _evenly_spaced(ids: SeriesIds) -> SeriesIds:
    return ids._replace(labels={header: " ".join(value.split()) for header, value in ids.labels.items()})


@lru_cache(maxsize=1024)
def _suffix(value_column: str) -> str:
    return name_from(f"x {value_column}", None)[1:] or "_value"


def _first_stem(column: Column, plain: str, prefix: str | None) -> str:
    """The part of its plain name that stands for its ids."""
    suffix = _suffix(column.value_column)
    if column.label != column.id_text and plain.endswith(suffix) and plain.removesuffix(suffix) != f"{prefix}.":
        return plain.removesuffix(suffix)
    return plain if column.label == column.id_text else name_from(column.id_text, prefix)[:_LONGEST_STEM]


def is_just_the_value(header: str) -> bool:
    return words.VALUE(header) or re.fullmatch(r"(?i)y|column \w+|", header) is not None


def _same_values(stored: SeriesIds, ids: SeriesIds) -> bool:
    """Whether a lone value column has gone from one plain header, such as `value`, to another."""
    lone = not (stored.has_suffix or ids.has_suffix)
    return lone and is_just_the_value(stored.value_column) and is_just_the_value(ids.value_column)


def _numbered(stem: str) -> Iterator[str]:
    return (f"{stem[:_LONGEST_STEM]}_{number}" for number in count(2))


class _Namer:
    def __init__(self, connection: Connection, columns: Sequence[Column], prefix: str | None) -> None:
        self._connection, self._columns, self._prefix = connection, columns, prefix
        self._plain = [name_from(column.label, prefix) for column in columns]
        self._first_stems = [_first_stem(c, plain, prefix) for c, plain in zip(columns, self._plain, strict=True)]
        self._by_order = _in_file_order(self._plain)
        self.ids = [
            SeriesIds(prefix or "", c.ids, c.value_column if c.ids else c.label, None, c.label != c.id_text)
            for c in columns
        ]
        self._digests = [ids.digest for ids in self.ids]
        self.names: dict[int, str] = {}
        self.to_store: set[str] = set()
        self.notes: list[str] = []
        self._taken: set[str] = set()
        self._stems: dict[tuple[str, ...], str] = {}  # by the ids' values
        self._has_siblings: set[str] = set()  # the value columns that are new to some stored id
        self._stored: dict[str, SeriesIds | None] = {}

    def _id(self, place: int) -> tuple[str, ...]:
        return tuple(self.ids[place].labels.values())

    def _unnamed(self) -> list[int]:
        return [place for place in range(len(self._columns)) if place not in self.names]

    def _give(self, place: int, name: str, ids: SeriesIds, is_new: bool = True) -> None:
        self.names[place], self.ids[place] = name, ids
        self._taken.add(name)
        self.to_store.update([name] * is_new)

    def find_by_ids(self) -> None:
        stored = defaultdict[str, list[tuple[str, SeriesIds]]](list)
        for digest, name, ids in series_ids.with_digests(self._connection, set(self._digests)):
            stored[digest].append((name, ids))
        written = set(map(self._id, range(len(self.ids))))
        for place, ids in enumerate(list(self.ids)):
            siblings = [(name, other) for name, other in stored.get(self._digests[place], ()) if _same_id(ids, other)]
            # An id that differs in its spacing alone is the same, unless the file has both spellings.
            siblings = siblings or [
                (name, other)
                for name, other in stored.get(self._digests[place], ())
                if _same_id(_evenly_spaced(ids), _evenly_spaced(other)) and (*other.labels.values(),) not in written
            ]
            if siblings and siblings[0][1].stem:
                self._stems[self._id(place)] = siblings[0][1].stem
            free = [pair for pair in siblings if pair[0] not in self._taken]
            found = [pair for pair in free if pair[1].value_column == ids.value_column]
            found = found or [pair for pair in free if _suffix(pair[1].value_column) == _suffix(ids.value_column)]
            if found := found or [pair for pair in free if _same_values(pair[1], ids)]:
                self._give(place, *found[0], is_new=False)
            elif siblings:
                self._has_siblings.add(ids.value_column)

    def note_other_id_columns(self) -> None:
        earlier = {tuple(own) for own, _, _ in series_ids.long_tables(self._connection, self._prefix or "")}
        for headers in {tuple(column.ids) for column in self._columns} if earlier and self._prefix else ():
            if all({*map(str.lower, headers)} != {*map(str.lower, own)} for own in earlier):
                self.notes.append(
                    f"The series under {self._prefix} have the id columns {', '.join(min(earlier))}, and this file has "
                    f"{', '.join(headers) or 'none'}. Ids are matched by their order; check the names, or give "
                    "`id_columns`."
                )

    def _likeness(self, place: int, name: str) -> tuple[int, bool]:
        """How many of a column's values a stored series has; and whether they lie near its latest ones."""
        row = store.current(self._connection, [name], with_values=True)[name]
        series = self._columns[place].series
        if row.formula is not None or not row.value_count:
            return 0, False
        stored = Snapshots(self._connection, [row]).values_of(row)
        shared = int(np.sum(stored.on(series.periods) == series.values)) if row.frequency == series.frequency else 0
        latest = stored.observed()[1][-30:]
        room = np.ptp(latest) + np.abs(latest).mean() / 2
        return shared, bool(abs(np.nanmedian(series.values) - np.median(latest)) <= room)

    def _rivals(self, plain: str) -> list[str]:
        """The stored series without ids that have this name, or this and a number."""
        names = [plain]
        while names[-1] in self._stored:
            names.append(f"{plain}_{len(names) + 1}")
            if names[-1] not in self._stored and len(names) > 2:
                self._stored |= series_ids.of(self._connection, names[-1:])
        return [name for name in names[:-1] if self._stored[name] is None and name not in self._taken]

    def adopt_by_name(self) -> None:
        """Where several series without ids may be meant, the one that is most like the column is taken."""
        places, in_file = self._unnamed(), set(self._plain)
        wanted = {name for p in places for name in (self._plain[p], f"{self._plain[p]}_2", self._by_order[p])}
        self._stored = series_ids.of(self._connection, wanted)
        chosen: dict[int, str] = {}
        for place in places:
            plain = self._plain[place]
            rivals = [name for name in self._rivals(plain) if name == plain or name not in in_file]
            if rivals and rivals != [self._by_order[place]]:
                scores = sorted((self._likeness(place, name), name) for name in rivals)
                if scores[-1][0] > (scores[-2][0] if len(scores) > 1 else (0, True)):
                    chosen[place] = scores[-1][1]
                    self._taken.add(chosen[place])
                elif len(rivals) == 1 and self._by_order[place] in self._taken:
                    chosen[place] = rivals[0]
                    self._taken.add(chosen[place])
                elif self.ids[place].labels and len(rivals) > 1:
                    self.notes.append(
                        f"{quoted(self._columns[place].label)} may be any of {', '.join(rivals[:5])}, which have no "
                        f"ids; it is stored as {self._by_order[place]}, by its place in the file."
                    )
        for place in places:
            name = chosen.get(place, self._by_order[place])
            owner, is_long = self._stored.get(name), bool(self.ids[place].labels)
            is_free = place in chosen or name not in self._taken
            if name in self._stored and is_free and not (is_long and owner and owner.labels):
                self._give(place, name, self.ids[place], is_new=not (owner and owner.labels))

    def _name_under(self, place: int, stem: str) -> str:
        column, ids = self._columns[place], self.ids[place]
        # A label that was lengthened by its sheet or its frequency keeps that.
        if stem == self._first_stems[place] and column.label not in (
            column.id_text,
            f"{column.id_text} {ids.value_column}",
        ):
            return self._plain[place]
        return (stem + _suffix(ids.value_column) * ids.has_suffix)[: MAX_NAME_LENGTH - 8]

    def _is_free(self, name: str, is_loaded: bool) -> bool:
        if not is_loaded:
            self._stored |= series_ids.of(self._connection, [name])
        return name not in self._taken and name not in self._stored

    def _follow_earlier_tables(self) -> None:
        """A value column ends the names of new ids if it does so for the earlier ones, so that `{id}` matches all."""
        earlier = {column: has for _, column, has in series_ids.long_tables(self._connection, self._prefix or "")}
        used = {self.ids[place].value_column: self.ids[place].has_suffix for place in self.names}
        for place in self._unnamed():
            if (ids := self.ids[place]).labels:
                default = ids.has_suffix or ids.value_column in self._has_siblings
                has_suffix = used.get(ids.value_column, earlier.get(ids.value_column, default))
                self.ids[place] = ids._replace(has_suffix=has_suffix)

    def give_stems(self) -> None:
        """Each id gets a part of the names that no other id has."""
        self._follow_earlier_tables()
        by_id = defaultdict[tuple[str, ...], list[int]](list)
        for place, ids in enumerate(self.ids):
            if ids.labels and self._id(place) not in self._stems:
                by_id[self._id(place)].append(place)
        firsts = {own: self._first_stems[places[0]] for own, places in by_id.items()}
        reserved = set(firsts.values())
        in_use = series_ids.stems_in_use(self._connection, reserved)
        names = (self._name_under(p, firsts[own]) for own, places in by_id.items() for p in places)
        self._stored |= series_ids.of(self._connection, names)
        # An id that has adopted a series without a number keeps that name's stem.
        keeps = {self._id(p) for p, name in self.names.items() if name == self._plain[p]}
        numbered = {self._id(p) for p in self.names} - keeps
        candidates: dict[str, Iterator[str]] = {}
        for own, places in sorted(by_id.items(), key=lambda item: item[0] not in keeps):
            first = firsts[own]
            stems = candidates.setdefault(first, _numbered(first))
            for stem in chain([first] * (own not in numbered), stems):
                taken = stem in in_use or (
                    stem != first and (stem in reserved or series_ids.stems_in_use(self._connection, [stem]))
                )
                new = [self._name_under(p, stem) for p in places if p not in self.names]
                if not taken and all(self._is_free(name, stem == first) for name in new):
                    self._stems[own] = stem
                    in_use.add(stem)
                    break

    def name_the_rest(self) -> None:
        stems = [self._stems.get(self._id(place)) if ids.labels else None for place, ids in enumerate(self.ids)]
        wanted = [self._name_under(p, stem) if stem else self._by_order[p] for p, stem in enumerate(stems)]
        self._stored |= series_ids.of(self._connection, {wanted[place] for place in self._unnamed()})
        reserved = set(wanted)
        for place, (stem, name) in enumerate(zip(stems, wanted, strict=True)):
            ids = self.ids[place]._replace(stem=stem)
            if place in self.names:
                if stem and self.names[place] in self.to_store:
                    self.ids[place] = ids._replace(alias=None if name == self.names[place] else name)
                continue
            if not self._is_free(name, True):
                base = name if stem else self._plain[place]
                others = (f"{base}_{number}" for number in count(2))
                name = next(other for other in others if other not in reserved and self._is_free(other, False))
            self._give(place, name, ids)
            if name != (self._name_under(place, self._first_stems[place]) if stem else self._plain[place]):
                self.notes.append(
                    f"The column {quoted(self._columns[place].label)} is stored as {name}, "
                    "since an earlier one took its name."
                )


def name_columns(connection: Connection, columns: Sequence[Column], prefix: str | None) -> Naming:
    """The caller holds the lock on series."""
    namer = _Namer(connection, columns, prefix)
    namer.find_by_ids()
    namer.note_other_id_columns()
    if len(namer.names) < len(columns):
        namer.adopt_by_name()
        namer.give_stems()
        namer.name_the_rest()
    more = [f"{len(namer.notes) - _MOST_NOTES:,} more names have such a note."] * (len(namer.notes) > _MOST_NOTES)
    names = [namer.names[place] for place in range(len(columns))]
    return Naming(names, namer.ids, namer.to_store, [*map(Caution, namer.notes[:_MOST_NOTES] + more)])
