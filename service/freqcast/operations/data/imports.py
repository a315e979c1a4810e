"""Importing a file: all of it, or nothing."""

from collections.abc import Mapping
from dataclasses import replace

from pydantic import Field
from sqlalchemy import Connection

from freqcast.core.data.names import checked_name, name_from
from freqcast.core.data.periods import Frequency, read_stamps
from freqcast.core.data.schema import KnownAt, Reply
from freqcast.core.data.series import Series
from freqcast.errors import InvalidInput, quoted
from freqcast.ingest.options import Column, Limits, Reading, ReadOptions
from freqcast.ingest.reader import read_file
from freqcast.operations.data.revisions import Write, apply_vintages, apply_writes, lock_series
from freqcast.operations.data.run_queue import run_after_update
from freqcast.operations.runtime.idempotency import IdempotentRequest
from freqcast.operations.runtime.service import Service
from freqcast.store import series as store

_BYTES_A_SECOND = 5e6


class ImportOptions(ReadOptions):
    prefix: str | None = Field(None, max_length=100, description="Each series is named `prefix.column`.")
    dry_run: bool = Field(False, description="Show what would happen, and store nothing.")
    known_at: KnownAt | None = Field(None, description="When the file was published. Default: now.")


class ImportedSeries(Reply):
    name: str
    column: str = Field(description="Its label in the file.")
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


def _named(reading: Reading, prefix: str | None, notes: list[str]) -> dict[str, Column]:
    plain = [name_from(column.label, prefix) for column in reading.columns]
    reserved, named, numbers = set(plain), dict[str, Column](), dict.fromkeys(plain, 1)
    for column, stem in zip(reading.columns, plain, strict=True):
        name = stem
        while name in named or (name != stem and name in reserved):
            numbers[stem] += 1
            name = f"{stem}_{numbers[stem]}"
        if name != stem and numbers[stem] < 10:
            notes.append(f"The column {quoted(column.label)} is stored as {name}, since an earlier one took its name.")
        named[name] = column
    return named


def _placed(name: str, column: Column, stored: Mapping[str, store.Row], timezone: str | None) -> Column:
    """A lone date takes the frequency of the series that it updates."""
    if column.lone_date is None:
        return column
    if name not in stored:
        raise InvalidInput(
            f"One date does not show the frequency of {quoted(column.label)}; give `frequency`.", "frequency"
        )
    calendar, periods = read_stamps([column.lone_date], stored[name].frequency, timezone)
    vintages = [(time, Series.of(calendar, periods, series.values)) for time, series in column.vintages]
    return replace(column, series=Series.of(calendar, periods, column.series.values), vintages=vintages)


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
    checked_prefix(options.prefix)
    limits = Limits(unpacked_bytes=settings.max_unpacked_bytes, cells=settings.max_cells)
    packed = content.startswith((b"PK", b"\x1f\x8b", b"PAR1"))
    with service.admission.queued(len(content) * (20 if packed else 1) / _BYTES_A_SECOND):
        reading = read_file(content, options, limits)
    if options.known_at and any(column.vintages for column in reading.columns):
        raise InvalidInput("The file says when each of its vintages was known; leave `known_at` out.", "known_at")
    return reading


def store_reading(service: Service, connection: Connection, reading: Reading, options: ImportOptions) -> ImportReport:
    notes = list(reading.notes)
    columns = _named(reading, checked_prefix(options.prefix), notes)
    lock_series(connection)
    stored = store.current(connection, [name for name, column in columns.items() if column.lone_date])
    columns = {name: _placed(name, column, stored, options.timezone) for name, column in columns.items()}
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
    run_after_update(service, connection, changed)
    rows = store.current(connection, columns)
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
