"""Sources: files that are downloaded and imported, on request or on a schedule."""

from typing import Any, Literal

import httpx
from pydantic import Field
from sqlalchemy import Connection

from freqcast.core.data.schema import Request
from freqcast.errors import InvalidInput, TooLarge
from freqcast.ingest.notes import listed
from freqcast.ingest.options import ReadOptions
from freqcast.operations.data.imports import (
    ImportedSeries,
    ImportOptions,
    checked_prefix,
    read_upload,
    store_reading,
    unpack_upload,
)
from freqcast.operations.data.overwrites import Writers
from freqcast.operations.data.revisions import lock_series
from freqcast.operations.nightly import outbound
from freqcast.operations.nightly.downloads import MASK, Headers, download
from freqcast.operations.nightly.saved import Saved, checked_name, list_saved, require_saved, saved_fields
from freqcast.operations.nightly.schedules import NewSchedule, schedule_columns
from freqcast.operations.runtime.job_lifecycle import Job, working_on
from freqcast.operations.runtime.paging import Page, PageQuery
from freqcast.operations.runtime.results import require
from freqcast.operations.runtime.service import Service
from freqcast.store import results, saved, series
from freqcast.store.database import lock

# The waits between attempts, in units of the retry setting.
BACK_OFF = (1, 3, 9)
LONGEST_WAIT_SECONDS = 3600


class SourcePut(Request):
    url: str = Field(max_length=4000, description="On a host in FREQCAST_ALLOWED_HOSTS. Replies show only its host.")
    prefix: str | None = Field(None, max_length=100, description="Each series is named `prefix.column`.")
    options: ReadOptions = Field(default_factory=ReadOptions, description="As for an import.")
    headers: Headers = Field(
        {}, description="Sent to the URL's own host. Replies show `***` for each value, and that keeps a stored one."
    )
    schedule: NewSchedule | None = None


class Pull(Job):
    trigger: Literal["request", "schedule"]
    attempts: int
    not_modified: bool = Field(description="Whether the publisher said that the file is as it was.")
    changed: bool = Field(description="Whether any series got a revision.")
    series: list[ImportedSeries]
    notes: list[str]


class Source(Saved):
    url: str = Field(description="Its scheme and host alone.")
    prefix: str | None
    options: ReadOptions
    headers: dict[str, str] = Field({}, description="Their names, with `***` for each value.")
    last_pull: Pull | None


class SourcePage(Page[Source]):
    """By name."""


class PullPage(Page[Pull]):
    """Newest first."""


def _shown(connection: Connection, row: saved.Row) -> Source:
    return Source.model_validate(
        saved_fields(connection, "source", row)
        | {
            "url": outbound.redacted(row.definition["url"]),
            "headers": dict.fromkeys(row.definition.get("headers", {}), MASK),
        }
    )


def _unmasked(body: SourcePut, stored: saved.Row | None) -> dict[str, str]:
    """A stored secret is kept only for the host that it was given for."""
    same_host = stored and outbound.redacted(stored.definition["url"]) == outbound.redacted(body.url)
    kept = stored.definition.get("headers", {}) if stored and same_host else {}
    if masked := [name for name, value in body.headers.items() if value == MASK and name not in kept]:
        raise InvalidInput(f"The header {masked[0]} is the masked one from a reply; give its real value.", "headers")
    return {name: kept[name] if value == MASK else value for name, value in body.headers.items()}


def put_source(service: Service, name: str, body: SourcePut) -> tuple[Source, bool]:
    """Also says whether it is new."""
    name, definition = checked_name(name), body.model_dump(mode="json", exclude={"schedule"})
    checked_prefix(body.prefix)
    if outbound.allowed_url(body.url, service.settings, "url").path == "/***":
        raise InvalidInput("The URL is the masked one from a reply; give the real one.", "url")
    with service.database.write() as connection:
        lock(connection, f"source {name}")
        stored = saved.get(connection, "source", name)
        definition["headers"] = _unmasked(body, stored)
        cache = stored.cache if stored else {}
        if stored and stored.definition != definition:
            # What another URL gives is compared with the stored values.
            stale = ["conditions", *["revisions"] * (stored.definition["url"] != body.url)]
            cache = {key: value for key, value in cache.items() if key not in stale}
        is_new = saved.put(
            connection, "source", name, definition=definition, cache=cache, **schedule_columns(body.schedule, stored)
        )
        return _shown(connection, require_saved(connection, "source", name)), is_new


def get_source(service: Service, name: str) -> Source:
    with service.database.read() as connection:
        return _shown(connection, require_saved(connection, "source", name))


def list_sources(service: Service, query: PageQuery) -> SourcePage:
    return SourcePage(**list_saved(service, "source", query, _shown))


def queue_pull(service: Service, connection: Connection, name: str, trigger: str) -> str:
    pull_id = results.new_id()
    header = {"trigger": trigger, "attempts": 0, "not_modified": False, "changed": False, "series": [], "notes": []}
    results.add(connection, pull_id, "pull", header, {}, owner=name)
    service.queue.enqueue(connection, "pull", pull_id, 1, lane="network")
    return pull_id


def _retry(service: Service, pull: results.Row, attempt: int, error: outbound.Transient) -> None:
    if isinstance(error, outbound.Misconfigured):
        raise InvalidInput(f"{error.reason}.")
    if attempt > len(BACK_OFF) or error.wait > LONGEST_WAIT_SECONDS:
        asked = f" and asked for a pause of {error.wait:.0f} seconds" if error.wait > LONGEST_WAIT_SECONDS else ""
        raise InvalidInput(f"At attempt {attempt}, {error.reason}{asked}; pull again later.")
    delay = max(error.wait, service.settings.retry_seconds * BACK_OFF[attempt - 1])
    with service.database.write() as connection:
        service.queue.enqueue(connection, "pull", pull.id, attempt + 1, lane="network", delay=delay)


def _series_asked(url: str) -> str | None:
    """FRED's replies do not name their series, but its URLs do."""
    return httpx.URL(url).params.get("series_id", "").lower() or None


def _writers(connection: Connection, source: saved.Row) -> Writers:
    rows = [row for row in saved.sources_with_caches(connection) if row.name != source.name]
    others, asked = (
        {name: row.name for row in rows for name in row.cache.get("series", [])},
        _series_asked(source.definition["url"]),
    )
    strangers = {row.name for row in rows if asked and _series_asked(row.definition["url"]) not in (None, asked)}
    return Writers(
        {*source.cache.get("series", [])} - others.keys(), others, source.cache.get("revisions", {}), strangers
    )


def _name_changes(before: list[str], after: list[str]) -> list[str]:
    gone, new = sorted({*before} - {*after}), sorted({*after} - {*before})
    parts = [f"no longer writes {listed(gone)}"] * bool(gone) + [f"has begun to write {listed(new)}"] * bool(new)
    text = f"The source's names have changed: it {', and '.join(parts)}; check the studies that use them."
    return [text] * bool(before and parts)


def _pull(service: Service, pull: results.Row, source: saved.Row, conditions: dict[str, str], turn: int) -> None:
    """`turn` is the download's number among its source's, in the order in which they started."""
    url, options = (
        source.definition["url"],
        ImportOptions(prefix=source.definition["prefix"], **source.definition["options"]),
    )
    headers, notes = source.definition.get("headers", {}), list[str]()
    found = download(
        service.settings, url, headers, conditions, lambda content: unpack_upload(service, content, options, notes)
    )
    if (
        options.names == "codes"
        and not options.name
        and (code := _series_asked(url))
        and found.sheets
        and found.sheets[0].declared.is_anonymous
    ):
        options = options.model_copy(update={"name": code})
    reading = None if found.sheets is None else read_upload(service, found.sheets, options, notes)
    outcome: dict[str, Any] = {"not_modified": reading is None}
    with service.database.write() as connection:
        lock(connection, f"source {source.name}")
        if not results.report_progress(connection, pull.id, 0.99):
            return
        current = require_saved(connection, "source", source.name)
        cache = current.cache | {"stored": max(turn, current.cache.get("stored", 0))}
        if turn < cache["stored"]:
            outcome["notes"] = ["A download that started later has been imported already, so this one was not."]
        elif reading is not None:
            lock_series(connection)
            report = store_reading(service, connection, reading, options, _writers(connection, current))
            names = [item.name for item in report.series]
            notes = _name_changes(cache.get("series", []), names) + [
                outbound.scrubbed(note, url, headers.values()) for note in report.notes
            ]
            cache |= {"series": names, "revisions": {item.name: item.revision for item in report.series}}
            outcome |= report.model_dump() | {"notes": notes, "changed": any(item.changed for item in report.series)}
            if current.definition == source.definition:
                cache |= {"conditions": found.conditions}
        saved.update(connection, "source", source.name, cache=cache)
        results.revise(connection, pull.id, require(connection, "pull", pull.id).header | outcome, {})
        results.succeed(connection, pull.id, b"")


def execute_pull(service: Service, pull_id: str, attempt: int) -> None:
    """One attempt, from 1. Nothing is stored unless a whole file has been read."""
    with working_on(service, pull_id) as report:
        report(0.0)
        with service.database.write() as connection:
            pull = require(connection, "pull", pull_id)
            lock(connection, f"source {pull.owner}")
            source = require_saved(connection, "source", pull.owner)
            turn = source.cache.get("started", 0) + 1
            saved.update(connection, "source", source.name, cache=source.cache | {"started": turn})
            results.revise(connection, pull_id, pull.header | {"attempts": attempt}, {})
            # "Not modified" would be no help if a series has been deleted since.
            names = source.cache.get("series", [])
            conditions = (
                source.cache.get("conditions", {}) if len(series.current(connection, names)) == len(names) else {}
            )
        try:
            _pull(service, pull, source, conditions, turn)
        except outbound.Transient as error:
            _retry(service, pull, attempt, error)
        except (InvalidInput, TooLarge) as error:
            raise InvalidInput(
                outbound.scrubbed(error.detail, source.definition["url"], source.definition.get("headers", {}).values())
            ) from None
