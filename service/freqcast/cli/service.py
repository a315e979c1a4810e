"""The commands that run the service."""

import json
import os
import signal
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from typing import TYPE_CHECKING, Annotated

import typer

from freqcast.errors import Unavailable

if TYPE_CHECKING:
    from freqcast.operations.service import Service


def _cores() -> int:
    return len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1


@contextmanager
def _migrated_service() -> Iterator["Service"]:
    """Ends quietly on Ctrl-C or SIGTERM."""
    from sqlalchemy.exc import DBAPIError

    from freqcast.jobs import queue
    from freqcast.logs import configure_logging
    from freqcast.settings import load_settings

    configure_logging()
    signal.signal(signal.SIGTERM, signal.default_int_handler)
    with suppress(KeyboardInterrupt), queue.open_service(load_settings()) as service:
        try:
            queue.migrate(service.database)
        except DBAPIError as error:
            reason = str(error.orig).splitlines()[0]
            raise Unavailable(f"Cannot open the database ({reason}); check FREQCAST_DATABASE_URL.") from None
        yield service


def serve(
    host: Annotated[str, typer.Option(help="The address to listen on.")] = "127.0.0.1",
    port: Annotated[int, typer.Option(min=0, max=65535, help="0 picks a free one.")] = 8000,
    workers: Annotated[int | None, typer.Option(min=0, help="Worker processes.", show_default="one a core")] = None,
    demo: Annotated[bool, typer.Option("--demo", help="Load demo data and a finished backtest.")] = False,
) -> None:
    """Migrate the database, then run the API and its workers."""
    from freqcast.api import server
    from freqcast.api.app import create_app
    from freqcast.jobs.supervisor import supervised_workers
    from freqcast.operations.demo import DEMO_BACKTEST, load_demo

    with server.listen(host, port) as listener, _migrated_service() as service:
        address = f"http://{f'[{host}]' if ':' in host else host}:{listener.getsockname()[1]}"
        lines = [f"freqcast is at {address}", f"  API docs: {address}/docs"]
        lines.append(f"  Try:      curl {address}/v1/{f'backtests/{DEMO_BACKTEST}' if demo else 'series'}")
        with supervised_workers(service, _cores() if workers is None else workers):
            if demo:
                load_demo(service)
            server.serve(create_app(service), listener, lambda: print("\n".join(lines), flush=True))


def worker(workers: Annotated[int, typer.Option(min=1, help="Worker processes.")] = 1) -> None:
    """Migrate the database, then run workers without the API."""
    from freqcast.jobs.supervisor import supervised_workers

    with _migrated_service() as service, supervised_workers(service, workers):
        print(f"freqcast runs {workers} worker process{'es' if workers > 1 else ''}", flush=True)
        while True:
            signal.pause()


def migrate() -> None:
    """Bring the database to the current format."""
    with _migrated_service():
        print("The database is up to date.")


def openapi() -> None:
    """Print the API's description, to generate clients from."""
    from freqcast.api.app import create_app
    from freqcast.jobs.queue import open_service
    from freqcast.settings import Settings

    with open_service(Settings.model_construct()) as service:
        print(json.dumps(create_app(service).openapi(), indent=1))
