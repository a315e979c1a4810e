"""The commands that run the service."""

import json
import os
import signal
import sqlite3
import sys
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from typing import TYPE_CHECKING, Annotated

import typer

from freqcast.errors import InvalidInput, Unavailable
from freqcast.jobs.startup import loading_libraries

if TYPE_CHECKING:
    from freqcast.operations.runtime.service import Service
    from freqcast.settings import Settings


_INSUFFICIENT_PRIVILEGE = "42501"


def _cores() -> int:
    return len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1


@contextmanager
def _migrated_service(settings: "Settings") -> Iterator["Service"]:
    from sqlalchemy.exc import DBAPIError

    from freqcast.jobs import queue
    from freqcast.logs import configure_logging

    configure_logging(settings.log_level)
    with queue.open_service(settings) as service:
        try:
            queue.migrate(service.database)
        except (Unavailable, DBAPIError, sqlite3.Error) as error:
            cause = error if isinstance(error, DBAPIError) else error.__cause__ or error
            reason = str(getattr(cause, "orig", cause)).splitlines()[0]
            remedy = "check its URL, and that it is running"
            if getattr(getattr(cause, "orig", None), "sqlstate", None) == _INSUFFICIENT_PRIVILEGE:
                url = service.database.url
                remedy = (
                    f"its owner must GRANT CREATE ON DATABASE {url.database} and ON SCHEMA public TO {url.username}"
                )
            raise Unavailable(f"Cannot open the database ({reason}); {remedy}.") from None
        yield service


def _settings() -> "Settings":
    from freqcast.settings import load_settings

    return load_settings()


def _until_signalled() -> suppress:
    """Ends quietly on Ctrl-C or SIGTERM."""
    signal.signal(signal.SIGTERM, signal.default_int_handler)
    return suppress(KeyboardInterrupt)


def serve(
    host: Annotated[str, typer.Option(help="The address to listen on.")] = "127.0.0.1",
    port: Annotated[int, typer.Option(min=0, max=65535, help="0 picks a free one.")] = 8000,
    workers: Annotated[int | None, typer.Option(min=0, help="Worker processes.", show_default="one a core")] = None,
    demo: Annotated[bool, typer.Option("--demo", help="Load demo data and a finished backtest.")] = False,
    allow_unauthenticated: Annotated[
        bool, typer.Option("--allow-unauthenticated", help="Listen beyond this machine without API keys.")
    ] = False,
) -> None:
    """Migrate the database, then run the API and its workers."""
    with loading_libraries():
        from freqcast.api import server
        from freqcast.api.app import create_app
        from freqcast.jobs.supervisor import supervised_workers
        from freqcast.operations.forecasting.demo import DEMO_BACKTEST, load_demo
        from freqcast.proxies import is_loopback

    settings = _settings()
    settings.allow_unauthenticated |= allow_unauthenticated
    if not (settings.has_keys or settings.allow_unauthenticated or is_loopback(host)):
        raise InvalidInput(
            f"Anyone who can reach {host} could read and change everything; "
            "set FREQCAST_API_KEYS, or pass --allow-unauthenticated."
        )
    # So that a light call gets its turns beside a heavy one.
    sys.setswitchinterval(0.0005)
    with _until_signalled(), server.listen(host, port) as listener, _migrated_service(settings) as service:
        address = f"http://{f'[{host}]' if ':' in host else host}:{listener.getsockname()[1]}"
        lines = [f"freqcast is at {address}", f"  API docs: {address}/docs"]
        lines.append(f"  Try:      curl {address}/v1/{f'backtests/{DEMO_BACKTEST}' if demo else 'series'}")
        lines += [f"  Report:   {address}/v1/backtests/{DEMO_BACKTEST}/report"] * demo
        with supervised_workers(service, _cores() if workers is None else workers):
            if demo:
                load_demo(service)
            server.serve(create_app(service), listener, lambda: print("\n".join(lines), flush=True))


def worker(workers: Annotated[int, typer.Option(min=1, help="Worker processes.")] = 1) -> None:
    """Migrate the database, then run workers without the API."""
    from freqcast.jobs.supervisor import supervised_workers

    with _until_signalled(), _migrated_service(_settings()) as service, supervised_workers(service, workers):
        print(f"freqcast runs {workers} worker process{'es' if workers > 1 else ''}", flush=True)
        while True:
            signal.pause()


def migrate() -> None:
    """Bring the database to the current format."""
    with _migrated_service(_settings()):
        print("The database is up to date.")


def copy(
    target_url: Annotated[str, typer.Argument(help="An empty database, as FREQCAST_DATABASE_URL would name it.")],
) -> None:
    """Copy everything to another database: to move from SQLite to Postgres, to back up, or to restore."""
    from freqcast.operations.runtime.database_copy import copy_service

    settings = _settings()
    with (
        _migrated_service(settings) as source,
        _migrated_service(settings.model_copy(update={"database_url": target_url})) as target,
    ):
        counts = copy_service(source, target)
    print(
        "Copied " + ", ".join(f"{count:,} {table}" for table, count in counts.items() if count)
        if any(counts.values())
        else "There was nothing to copy."
    )


def openapi() -> None:
    """Print the API's description, to generate clients from."""
    from freqcast.api.app import create_app
    from freqcast.jobs.queue import open_service
    from freqcast.settings import Settings

    with open_service(Settings.model_construct()) as service:
        print(json.dumps(create_app(service).openapi(), indent=1))
