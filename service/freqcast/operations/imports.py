"""Importing a file: all of it, or nothing."""

from pydantic import Field

from freqcast.core.names import checked_name, name_from
from freqcast.core.periods import Frequency
from freqcast.core.schema import KnownAt, Reply
from freqcast.errors import quoted
from freqcast.ingest.reader import Reading, ReadOptions, read_file
from freqcast.operations.idempotency import Attempt
from freqcast.operations.revising import Write, apply_writes
from freqcast.operations.service import Service
from freqcast.store import series as store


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
    count: int = Field(description="Its values in the file.")
    revision: int
    changed: bool = Field(description="Whether the import made a revision.")


class ImportReport(Reply):
    series: list[ImportedSeries]
    notes: list[str] = Field(description="Every guess that was made, and all that was skipped.")


def _names(reading: Reading, prefix: str | None, notes: list[str]) -> list[str]:
    plain = [name_from(column.label, prefix) for column in reading.columns]
    reserved, names = set(plain), dict[str, None]()
    for column, name in zip(reading.columns, plain, strict=True):
        if name in names:
            name = next(f"{name}_{n}" for n in range(2, 10**6) if f"{name}_{n}" not in reserved)
            reserved.add(name)
            notes.append(f"The column {quoted(column.label)} is stored as {name}, since an earlier one took its name.")
        names[name] = None
    return list(names)


def import_file(service: Service, content: bytes, options: ImportOptions, key: str | None = None) -> ImportReport:
    prefix = checked_name(options.prefix, "prefix").rstrip(".") if options.prefix else None
    attempt = Attempt.of(None if options.dry_run else key, "import", options, content)
    if reply := attempt.earlier(service.database):
        return ImportReport.model_validate_json(reply)
    reading = read_file(content, options)
    notes = list(reading.notes)
    names = _names(reading, prefix, notes)
    writes = [
        Write(name, column.series.calendar, *column.series.observed(), options.known_at, replace=False)
        for name, column in zip(names, reading.columns, strict=True)
    ]
    with service.database.write() as connection:
        if reply := attempt.claim(connection):
            return ImportReport.model_validate_json(reply)
        changed = apply_writes(connection, writes)
        rows = store.current(connection, names)
        if options.known_at is not None:
            rows |= store.known_at(connection, names, options.known_at)
        report = ImportReport(
            series=[
                ImportedSeries(
                    name=write.name,
                    column=column.label,
                    frequency=write.calendar.frequency,
                    start=write.calendar.label(write.periods[0]),
                    end=write.calendar.label(write.periods[-1]),
                    count=len(write.periods),
                    revision=rows[write.name].number,
                    changed=write.name in changed,
                )
                for write, column in zip(writes, reading.columns, strict=True)
            ],
            notes=notes,
        )
        attempt.remember(connection, reply=report.model_dump_json())
        if options.dry_run:
            connection.rollback()
    return report
