"""Importing a file: all of it, or nothing."""

from collections.abc import Mapping
from dataclasses import replace
from operator import not_

from pydantic import Field
from sqlalchemy import Connection

from freqcast.core.data.names import checked_name
from freqcast.core.data.periods import Frequency, read_stamps
from freqcast.core.data.schema import KnownAt, Reply
from freqcast.core.data.series import Series
from freqcast.errors import InvalidInput, quoted
from freqcast.ingest.options import Column, KnownTable, Limits, Reading, ReadOptions
from freqcast.ingest.reader import read_file
from freqcast.operations.data.naming import name_columns
from freqcast.operations.data.revisions import Write, apply_vintages, apply_writes, lock_series
from freqcast.operations.data.run_queue import run_after_update
from freqcast.operations.runtime.idempotency import IdempotentRequest
from freqcast.operations.runtime.service import Service
from freqcast.store import series as store
from freqcast.store import series_ids

_BYTES_A_SECOND = 5e6


class ImportOptions(ReadOptions):
    prefix: str | None = Field(None, max_length=100, description="Each series is named `prefix.column`.")
    dry_run: bool = Field(False, description="Show what would happen, and store nothing.")
    known_at: KnownAt | None = Field(None, description="When the file was published. Default: now.")


class ImportedSeries(Reply):
    name: str
    column: str = Field(description="Its label in the file.")
    id: str | None = Field(
        None, exclude_if=not_, description="In a long table, its ids' part of the name: what `{id}` stands for."
    )
    labels: dict[str, str] = Field(
        {}, exclude_if=not_, description="In a long table, each id column's header and value."
    )
    value_column: str | None = Field(None, exclude_if=not_, description="In a long table, the header of its values.")
    frequency: Frequency
    start: str = Field(description="The first period with a value in the file.")
    end: str
    count: int = Field(description="Its values in the file; in the newest vintage, if there are several.")
    first_value: float
    last_value: float
    vintages: int = Field(description="How many the file holds; 0 for a plain series.")
    revision: int
    changed: bool = Field(description="Whether the import made a revision.")


class ImportReport(Reply):
    series: list[ImportedSeries]
    notes: list[str] = Field(description="Every guess that was made, and all that was skipped.")


def checked_prefix(prefix: str | None) -> str | None:
    return checked_name(prefix, "prefix").rstrip(".") if prefix else None


def _placed(column: Column, frequency: Frequency | None, timezone: str | None) -> Column:
    """Dates that do not settle their frequency take that of the series that they update."""
    if column.coarser is not None and column.coarser.frequency == frequency:
        return replace(column, series=column.coarser)
    if column.lone_date is None:
        return column
    if frequency is None:
        raise InvalidInput(
            f"One date does not show the frequency of {quoted(column.label)}; give `frequency`.", "frequency"
        )
    calendar, periods = read_stamps([column.lone_date], frequency, timezone)
    vintages = [(time, Series.of(calendar, periods, series.values)) for time, series in column.vintages]
    return replace(column, series=Series.of(calendar, periods, column.series.values), vintages=vintages)


def _all_placed(
    connection: Connection, columns: Mapping[str, Column], prefix: str | None, timezone: str | None
) -> dict[str, Column]:
    """A new id in a long table takes the frequency that the others in the file have, or else those under its prefix."""
    unsettled = [name for name, column in columns.items() if column.lone_date or column.coarser is not None]
    stored = {name: row.frequency for name, row in store.current(connection, unsettled).items()}
    frequencies = set(stored.values())
    if unsettled and prefix and not frequencies:
        frequencies = store.frequencies_of_long_tables(connection, prefix)
    shared = frequencies.pop() if len(frequencies) == 1 else None
    return {
        name: _placed(column, stored.get(name, shared if column.ids and column.lone_date else None), timezone)
        for name, column in columns.items()
    }


def _zone_notes(rows: Mapping[str, store.Row], timezone: str | None) -> list[str]:
    if timezone and all(row.frequency != "hourly" for row in rows.values()):
        return ["`timezone` has no effect, since no series is hourly."]
    if not timezone and (zoned := next((row for row in rows.values() if row.timezone), None)):
        return [
            f"{zoned.name} has the time zone {zoned.timezone}, but times without an offset were read as UTC; "
            "give `timezone` if they are local."
        ]
    return []


def read_upload(service: Service, content: bytes, options: ImportOptions) -> Reading:
    settings = service.settings
    prefix = checked_prefix(options.prefix)
    with service.database.read() as connection:
        known = [KnownTable(*table[:2]) for table in series_ids.long_tables(connection, prefix or "")]
    limits = Limits(unpacked_bytes=settings.max_unpacked_bytes, cells=settings.max_cells)
    packed = content.startswith((b"PK", b"\x1f\x8b", b"PAR1"))
    with service.admission.queued(len(content) * (20 if packed else 1) / _BYTES_A_SECOND):
        reading = read_file(content, options, limits, known)
    if options.known_at and any(column.vintages for column in reading.columns):
        raise InvalidInput("The file says when each of its vintages was known; leave `known_at` out.", "known_at")
    return reading


def store_reading(service: Service, connection: Connection, reading: Reading, options: ImportOptions) -> ImportReport:
    lock_series(connection)
    prefix = checked_prefix(options.prefix)
    naming = name_columns(connection, reading.columns, prefix)
    notes, ids = reading.notes + naming.notes, dict(zip(naming.names, naming.ids, strict=True))
    columns = _all_placed(connection, dict(zip(naming.names, reading.columns, strict=True)), prefix, options.timezone)
    observed = {name: column.series.observed() for name, column in columns.items()}
    writes = [
        Write(name, column.series.calendar, *observed[name], options.known_at, replace=False)
        for name, column in columns.items()
        if not column.vintages
    ]
    changed = apply_writes(connection, writes)
    changed |= {
        name
        for name, column in columns.items()
        if column.vintages and apply_vintages(connection, name, column.vintages)
    }
    rows = store.current(connection, columns)
    series_ids.put(connection, {rows[name].series_id: ids[name] for name in columns if name in naming.to_store})
    store.set_transformations(connection, {name: c.transformation for name, c in columns.items() if c.transformation})
    run_after_update(service, connection, changed)
    if options.known_at is not None:
        rows |= store.known_at(connection, columns, options.known_at)
    notes += _zone_notes(rows, options.timezone)
    series = []
    for name, column in columns.items():
        periods, values = observed[name]
        start, end = column.series.calendar.labels(periods[[0, -1]])
        series.append(
            ImportedSeries(
                name=name,
                column=column.label,
                id=(stem := ids[name].stem) and stem.removeprefix(f"{prefix}." if prefix else ""),
                labels=dict(column.ids),
                value_column=column.value_column or None,
                frequency=column.series.frequency,
                start=start,
                end=end,
                count=len(values),
                first_value=values[0],
                last_value=values[-1],
                vintages=len(column.vintages),
                revision=rows[name].number,
                changed=name in changed,
            )
        )
    return ImportReport(series=series, notes=notes)


def import_file(service: Service, content: bytes, options: ImportOptions, key: str | None = None) -> ImportReport:
    attempt = IdempotentRequest.of(None if options.dry_run else key, "import", options, content)
    if reply := attempt.earlier(service.database):
        return ImportReport.model_validate_json(reply)
    reading = read_upload(service, content, options)
    with service.database.write() as connection:
        if reply := attempt.claim(connection):
            return ImportReport.model_validate_json(reply)
        report = store_reading(service, connection, reading, options)
        if attempt.key:
            attempt.remember(connection, reply=report.model_dump_json())
        if options.dry_run:
            connection.rollback()
    return report
