"""Importing a file: all of it, or nothing."""

import re
from collections.abc import Mapping
from contextlib import AbstractContextManager
from dataclasses import replace
from operator import not_

import numpy as np
from pydantic import Field
from sqlalchemy import Connection

from freqcast.core.data.arrays import Ints
from freqcast.core.data.names import checked_name
from freqcast.core.data.periods import Calendar, Frequency, read_stamps
from freqcast.core.data.schema import KnownAt, Reply
from freqcast.core.data.series import Series
from freqcast.errors import InvalidInput, quoted
from freqcast.ingest.containers import sheets_of
from freqcast.ingest.notes import MAX_NOTES, by_importance
from freqcast.ingest.options import Column, KnownTable, Limits, Reading, ReadOptions
from freqcast.ingest.reader import read_sheets
from freqcast.ingest.sheet import Sheet
from freqcast.operations.data.matching import match_columns
from freqcast.operations.data.overwrites import NO_SOURCE, Writers, check_overwrites
from freqcast.operations.data.revisions import Write, apply_vintages, apply_writes, lock_series
from freqcast.operations.data.run_queue import run_after_update
from freqcast.operations.runtime.idempotency import IdempotentRequest
from freqcast.operations.runtime.service import Service
from freqcast.store import series as store
from freqcast.store import series_ids, series_keys

_BYTES_A_SECOND = 5e6
_MOST_GAPS = 20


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
    missing: int = Field(0, description="The periods without a value between `start` and `end`. Days have no gaps.")
    gaps: list[str] = Field(
        [], description="Its first twenty gaps, each one period or a span such as `2020-01 to 2020-03`."
    )
    first_value: float
    last_value: float
    vintages: int = Field(description="How many the file holds; 0 for a plain series.")
    revision: int
    changed: bool = Field(description="Whether the import made a revision.")


class ImportReport(Reply):
    series: list[ImportedSeries]
    notes: list[str] = Field(
        description="Every guess that was made and all that was skipped, the most important first."
    )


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


def _description(name: str, column: Column) -> str:
    """None is needed where the name says as much."""
    text = " ".join(re.sub(r"[\x00-\x1f\x7f-\x9f]", " ", column.description or column.label).split())[:1000]
    return "" if name.endswith(re.sub(r"\W", "_", text.lower())) and " " not in text else text


def _gaps(calendar: Calendar, periods: Ints) -> list[str]:
    places = np.flatnonzero(np.diff(periods) > 1)[:_MOST_GAPS] if calendar.frequency != "daily" else ()
    spans = (calendar.labels(np.array([periods[place] + 1, periods[place + 1] - 1])) for place in places)
    return [" to ".join(dict.fromkeys(span)) for span in spans]


def _zone_notes(rows: Mapping[str, store.Row], timezone: str | None) -> list[str]:
    if timezone and all(row.frequency != "hourly" for row in rows.values()):
        return ["`timezone` has no effect, since no series is hourly."]
    if not timezone and (zoned := next((row for row in rows.values() if row.timezone), None)):
        return [
            f"{zoned.name} has the time zone {zoned.timezone}, but times without an offset were read as UTC; "
            "give `timezone` if they are local."
        ]
    return []


def _admitted(service: Service, content: bytes) -> AbstractContextManager[object]:
    packed = content.startswith((b"PK", b"\x1f\x8b", b"PAR1"))
    return service.admission.queued(len(content) * (20 if packed else 1) / _BYTES_A_SECOND)


def _limits(service: Service) -> Limits:
    return Limits(unpacked_bytes=service.settings.max_unpacked_bytes, cells=service.settings.max_cells)


def unpack_upload(service: Service, content: bytes, options: ImportOptions, notes: list[str]) -> list[Sheet]:
    with _admitted(service, content):
        return sheets_of(content, options, _limits(service), notes)


def read_upload(service: Service, sheets: list[Sheet], options: ImportOptions, notes: list[str]) -> Reading:
    prefix = checked_prefix(options.prefix)
    with service.database.read() as connection:
        known = [KnownTable(*table[:2]) for table in series_ids.long_tables(connection, prefix or "")]
    _limits(service).check_cells(cells := sum(sheet.width * len(sheet.rows) for sheet in sheets))
    with service.admission.queued(8 * cells / _BYTES_A_SECOND):
        reading = read_sheets(sheets, options, _limits(service), known, notes)
    if options.known_at and any(column.vintages for column in reading.columns):
        raise InvalidInput("The file says when each of its vintages was known; leave `known_at` out.", "known_at")
    return reading


def store_reading(
    service: Service, connection: Connection, reading: Reading, options: ImportOptions, writers: Writers = NO_SOURCE
) -> ImportReport:
    lock_series(connection)
    prefix = checked_prefix(options.prefix)
    naming, keys = match_columns(connection, reading.columns, prefix, writers.own)
    notes, ids = reading.notes + naming.notes, dict(zip(naming.names, naming.ids, strict=True))
    columns = _all_placed(connection, dict(zip(naming.names, reading.columns, strict=True)), prefix, options.timezone)
    notes += check_overwrites(connection, columns, writers, options.layout)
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
        if column.vintages and apply_vintages(connection, name, column.vintages, not column.is_partial)
    }
    rows = store.current(connection, columns)
    series_ids.put(connection, {rows[name].series_id: ids[name] for name in columns if name in naming.to_store})
    series_keys.put(connection, {rows[name].series_id: key for name, key in keys.items()})
    described = (
        (name, _description(name, column)) for name, column in columns.items() if rows[name].description is None
    )
    store.describe_all(connection, {name: text for name, text in described if text})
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
                missing=len(column.series) - len(values),
                gaps=_gaps(column.series.calendar, periods),
                first_value=values[0],
                last_value=values[-1],
                vintages=len(column.vintages),
                revision=rows[name].number,
                changed=name in changed,
            )
        )
    return ImportReport(series=series, notes=by_importance(notes, MAX_NOTES + 1))


def import_file(service: Service, content: bytes, options: ImportOptions, key: str | None = None) -> ImportReport:
    attempt = IdempotentRequest.of(None if options.dry_run else key, "import", options, content)
    if reply := attempt.earlier(service.database):
        return ImportReport.model_validate_json(reply)
    notes: list[str] = []
    reading = read_upload(service, unpack_upload(service, content, options, notes), options, notes)
    with service.database.write() as connection:
        if reply := attempt.claim(connection):
            return ImportReport.model_validate_json(reply)
        report = store_reading(service, connection, reading, options)
        if attempt.key:
            attempt.remember(connection, reply=report.model_dump_json())
        if options.dry_run:
            connection.rollback()
    return report
