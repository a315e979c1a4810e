"""Sources: files that are downloaded and imported, on request or on a schedule."""

import time
from typing import Any, Literal, NamedTuple

import httpx
from pydantic import Field
from sqlalchemy import Connection

from freqcast.core.data.schema import Request
from freqcast.errors import InvalidInput, TooLarge
from freqcast.ingest.options import ReadOptions
from freqcast.operations.data.imports import ImportedSeries, ImportOptions, checked_prefix, read_upload, store_reading
from freqcast.operations.nightly import outbound
from freqcast.operations.nightly.saved import Saved, checked_name, list_saved, require_saved, saved_fields
from freqcast.operations.nightly.schedules import NewSchedule, schedule_columns
from freqcast.operations.runtime.job_lifecycle import Job, working_on
from freqcast.operations.runtime.paging import Page, PageQuery
from freqcast.operations.runtime.results import require
from freqcast.operations.runtime.service import Service
from freqcast.settings import Settings
from freqcast.store import results, saved, series
from freqcast.store.database import lock

# The waits between attempts, in units of the retry setting.
BACK_OFF = (1, 3, 9)
LONGEST_WAIT_SECONDS = 3600
MAX_REDIRECTS = 5
# A whole download may take this many time-outs.
DOWNLOAD_TIMEOUTS = 4


class SourcePut(Request):
    url: str = Field(max_length=4000, description="On a host in FREQCAST_ALLOWED_HOSTS. Replies show only its host.")
    prefix: str | None = Field(None, max_length=100, description="Each series is named `prefix.column`.")
    options: ReadOptions = Field(default_factory=ReadOptions, description="As for an import.")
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
    last_pull: Pull | None


class SourcePage(Page[Source]):
    """By name."""


class PullPage(Page[Pull]):
    """Newest first."""


def _shown(connection: Connection, row: saved.Row) -> Source:
    return Source.model_validate(
        saved_fields(connection, "source", row) | {"url": outbound.redacted(row.definition["url"])}
    )


def put_source(service: Service, name: str, body: SourcePut) -> tuple[Source, bool]:
    """Also says whether it is new."""
    name, definition = checked_name(name), body.model_dump(mode="json", exclude={"schedule"})
    checked_prefix(body.prefix)
    if outbound.allowed_url(body.url, service.settings, "url").path == "/***":
        raise InvalidInput("The URL is the masked one from a reply; give the real one.", "url")
    with service.database.write() as connection:
        lock(connection, f"source {name}")
        stored = saved.get(connection, "source", name)
        cache = stored.cache if stored else {}
        if stored and stored.definition != definition:
            cache = {key: cache[key] for key in cache.keys() & {"started", "stored"}}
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


class _Download(NamedTuple):
    content: bytes | None  # None if it is not modified
    conditions: dict[str, str]  # the headers that would ask whether it has changed since


def _read(reply: httpx.Response, settings: Settings, deadline: float) -> _Download:
    host, status = reply.url.host, reply.status_code
    if status == 304:
        return _Download(None, {})
    if status in (408, 425, 429) or status >= 500:
        raise outbound.Transient(f"{host} answered {status}", outbound.retry_after(reply))
    if status not in (200, 203):
        raise InvalidInput(f"{host} answered {status} instead of a file; check the URL and its key.")
    content = bytearray()
    # Raw, so that a compressed reply is unpacked by the reader, within its limits.
    for chunk in reply.iter_raw():
        content += chunk
        if len(content) > settings.max_upload_bytes:
            raise TooLarge(
                f"The file is larger than {settings.max_upload_bytes:,} bytes, which is the limit; ask for less."
            )
        if time.monotonic() > deadline:
            raise outbound.Transient(f"{host} sent the file too slowly")
    validators = {"If-None-Match": reply.headers.get("etag"), "If-Modified-Since": reply.headers.get("last-modified")}
    return _Download(bytes(content), {name: value for name, value in validators.items() if value and value.isascii()})


def _download(settings: Settings, text: str, conditions: dict[str, str]) -> _Download:
    url = outbound.allowed_url(text, settings, "url")
    deadline = time.monotonic() + DOWNLOAD_TIMEOUTS * settings.network_timeout_seconds
    cookies = httpx.Cookies()
    for _ in range(MAX_REDIRECTS + 1):
        with outbound.exchange(settings, "GET", url, cookies, headers=conditions) as reply:
            if reply.next_request is None:
                return _read(reply, settings, deadline)
            url = outbound.allowed_url(reply.next_request.url, settings, "url")
            cookies.extract_cookies(reply)
    raise InvalidInput(f"The URL redirects more than {MAX_REDIRECTS} times; give the address of the file itself.")


def _retry(service: Service, pull: results.Row, attempt: int, error: outbound.Transient) -> None:
    if isinstance(error, outbound.Misconfigured):
        raise InvalidInput(f"{error.reason}.")
    if attempt > len(BACK_OFF) or error.wait > LONGEST_WAIT_SECONDS:
        asked = f" and asked for a pause of {error.wait:.0f} seconds" if error.wait > LONGEST_WAIT_SECONDS else ""
        raise InvalidInput(f"At attempt {attempt}, {error.reason}{asked}; pull again later.")
    delay = max(error.wait, service.settings.retry_seconds * BACK_OFF[attempt - 1])
    with service.database.write() as connection:
        service.queue.enqueue(connection, "pull", pull.id, attempt + 1, lane="network", delay=delay)


def _pull(service: Service, pull: results.Row, source: saved.Row, conditions: dict[str, str], turn: int) -> None:
    """`turn` is the download's number among its source's, in the order in which they started."""
    url, options = (
        source.definition["url"],
        ImportOptions(prefix=source.definition["prefix"], **source.definition["options"]),
    )
    download = _download(service.settings, url, conditions)
    reading = None if download.content is None else read_upload(service, download.content, options)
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
            report = store_reading(service, connection, reading, options)
            notes = [outbound.scrubbed(note, url) for note in report.notes]
            outcome |= report.model_dump() | {"notes": notes, "changed": any(item.changed for item in report.series)}
            if current.definition == source.definition:
                cache |= {"conditions": download.conditions, "series": [item.name for item in report.series]}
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
            raise InvalidInput(outbound.scrubbed(error.detail, source.definition["url"])) from None
