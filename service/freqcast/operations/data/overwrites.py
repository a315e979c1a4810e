"""Keeps an import from putting one series' values into another that has its name."""

from collections.abc import Collection, Mapping
from typing import NamedTuple

from sqlalchemy import Connection

from freqcast.core.data.series import Series
from freqcast.errors import InvalidInput, quoted
from freqcast.ingest import words
from freqcast.ingest.notes import Caution, listed
from freqcast.ingest.options import Column, Layout
from freqcast.operations.data.agreement import agree
from freqcast.store import series as store
from freqcast.store.database import batches
from freqcast.store.snapshots import Snapshots

# In a larger file, only the series of other sources are compared with what is stored.
_MOST_COMPARED = 1000
_REMEDY = "give another `prefix`, or a `name` if the file has one series"


class Writers(NamedTuple):
    """Which sources write which series, as one source sees it."""

    own: Collection[str] = ()  # the series that it has written, and no other source has
    others: Mapping[str, str] = {}  # by series: another source that has written it
    revisions: Mapping[str, int] = {}  # of its series, after its last pull
    strangers: Collection[str] = ()  # the sources whose URLs ask for another series than its own does


NO_SOURCE = Writers()


def _differing(
    connection: Connection, columns: Mapping[str, Column], names: Collection[str], writers: Writers
) -> list[str]:
    """Of the stored series that this source did not write last."""
    found = []
    for part in batches(names):
        rows = store.current(connection, part, with_values=True)
        snapshots = Snapshots(connection, rows.values())
        for name, row in rows.items():
            is_comparable = row.formula is None and row.frequency == columns[name].series.frequency
            if is_comparable and writers.revisions.get(name) != row.number:
                found += [] if agree(snapshots.values_of(row), columns[name].series) else [name]
    return found


def _constant(series: Series) -> float | None:
    values = series.observed()[1]
    return float(values[0]) if values[0] % 1 == 0 and (values == values[0]).all() else None


def _check_numbered_ids(connection: Connection, columns: Mapping[str, Column], differing: Collection[str]) -> None:
    """In a file of one store, its number is read as a series. Another number there shows that it was an id.

    The further evidence is its header, or that other series of the file differ widely too.
    """

    def is_suspect(name: str, column: Column) -> bool:
        header = column.value_column or column.label
        with_others = name in differing and len(differing) > 1 and len(column.series) > 2 and not words.QUANTITY(header)
        return (words.ENTITY(header) or with_others) and _constant(column.series) is not None

    suspects = {name: column for name, column in columns.items() if len(columns) > 1 and is_suspect(name, column)}
    rows = store.current(connection, list(suspects)[:_MOST_COMPARED], with_values=True)
    snapshots = Snapshots(connection, rows.values())
    for name, row in rows.items():
        column = suspects[name]
        before = _constant(snapshots.values_of(row)) if row.formula is None and row.value_count > 2 else None
        if before not in (None, now := _constant(column.series)):
            header = column.value_column or column.label
            raise InvalidInput(
                f"{quoted(header)} is {now:.0f} in this file and {before:.0f} throughout {name}, so it seems to be "
                f"an id; import each such file with `id_columns={','.join([*column.ids, header])}`, or give "
                "`layout=down` if it is a series.",
                "id_columns",
            )


def check_overwrites(
    connection: Connection, columns: Mapping[str, Column], writers: Writers, layout: Layout | None
) -> list[str]:
    """Refuses other values for another source's series, or for one that the file does not name. Gives notes."""
    names = columns if len(columns) <= _MOST_COMPARED else columns.keys() & writers.others.keys()
    differing = _differing(
        connection,
        columns,
        [name for name in names if not columns[name].vintages or columns[name].is_anonymous or name in writers.others],
        writers,
    )
    taken = [
        name for name in columns if writers.others.get(name) in writers.strangers and name not in writers.revisions
    ]
    for name in (*differing, *store.current(connection, taken)):
        if name in writers.others:
            raise InvalidInput(
                f"The series {name} is written by the source {writers.others[name]}, and this file holds something "
                f"else under that name; {_REMEDY}."
            )
        if columns[name].is_anonymous and name not in writers.own:
            raise InvalidInput(
                f"The reply does not say which series it is, and its values are not those of {name}; give it a `name`, "
                f"or `name={columns[name].label}` to overwrite that one.",
                "name",
            )
    if layout != "down":
        _check_numbered_ids(connection, columns, set(differing))
    note = f"The values differ widely from those stored in {listed(differing)}; if they are other series, {_REMEDY}."
    return [Caution(note)] * bool(differing)
