"""Connections and transactions."""

import logging
import sqlite3
import zlib
from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from datetime import UTC, datetime
from pathlib import Path
from typing import Any, TypeVar

import sqlalchemy as sa

from freqcast.errors import InvalidInput, Unavailable

T = TypeVar("T")
# Postgres then takes its locks from a process that froze inside a transaction.
IDLE_TRANSACTION_SECONDS = 15
log = logging.getLogger(__name__)


def now() -> datetime:
    return datetime.now(UTC)


def checked_url(text: str) -> sa.URL:
    """With the driver that we use, and with a SQLite path that any process can follow."""
    try:
        url = sa.make_url(text)
    except (sa.exc.ArgumentError, ValueError):
        url = sa.URL.create("")
    if url.get_backend_name() in ("postgresql", "postgres"):
        return url.set(drivername="postgresql+psycopg")
    if url.get_backend_name() == "sqlite" and url.database not in (None, "", ":memory:"):
        return url.set(drivername="sqlite", database=str(Path(str(url.database)).expanduser().resolve()))
    raise InvalidInput(
        "The database URL is not usable; write sqlite:///path/to/file.db or postgresql://user@host/name."
    )


def _prepare_sqlite(connection: sqlite3.Connection, record: Any) -> None:
    # We begin transactions ourselves, since the driver would start none for a read.
    connection.isolation_level = None
    for pragma in ("busy_timeout=30000", "foreign_keys=ON", "synchronous=FULL"):
        connection.execute(f"PRAGMA {pragma}")


def _prepare_postgres(connection: Any, record: Any) -> None:
    connection.execute(f"SET idle_in_transaction_session_timeout = {IDLE_TRANSACTION_SECONDS * 1000}")
    connection.commit()


@contextmanager
def _outages() -> Iterator[None]:
    try:
        yield
    except (sa.exc.DBAPIError, sa.exc.TimeoutError) as error:
        lasting = isinstance(error, sa.exc.DBAPIError) and not error.connection_invalidated
        if lasting and not isinstance(error, sa.exc.OperationalError | sa.exc.InterfaceError):
            raise
        log.error("The database failed: %s", getattr(error, "orig", error))
        raise Unavailable("The database is unreachable, busy or out of space; try again shortly.") from error


class Database:
    def __init__(self, url: str) -> None:
        self.url = checked_url(url)
        self.is_sqlite = self.url.get_backend_name() == "sqlite"
        if self.is_sqlite:
            self.engine = sa.create_engine(self.url, pool_size=8, max_overflow=64, hide_parameters=True)
            sa.event.listen(self.engine, "connect", _prepare_sqlite)
        else:
            options = {"connect_timeout": 3, "tcp_user_timeout": 15_000, "keepalives_idle": 10}
            self.engine = sa.create_engine(self.url, pool_pre_ping=True, hide_parameters=True, connect_args=options)
            sa.event.listen(self.engine, "connect", _prepare_postgres)

    @property
    def full_url(self) -> str:
        return self.url.render_as_string(hide_password=False)

    @contextmanager
    def read(self) -> Iterator[sa.Connection]:
        """One snapshot, so that an import is seen whole or not at all."""
        with _outages(), self.engine.connect() as connection:
            if self.is_sqlite:
                connection.exec_driver_sql("BEGIN")
            else:
                connection.execution_options(isolation_level="REPEATABLE READ")
            yield connection

    @contextmanager
    def write(self) -> Iterator[sa.Connection]:
        with _outages(), self.engine.begin() as connection:
            if self.is_sqlite:
                connection.exec_driver_sql("BEGIN IMMEDIATE")
            yield connection

    def close(self) -> None:
        self.engine.dispose()


def lock(connection: sa.Connection, name: str) -> None:
    """Wait for, and hold to the end of the write, a named lock. SQLite has one writer anyway."""
    if connection.dialect.name == "postgresql":
        connection.execute(sa.select(sa.func.pg_advisory_xact_lock(sa.cast(zlib.crc32(name.encode()), sa.BigInteger))))


def batches(items: Iterable[T]) -> Iterator[list[T]]:
    """Lists short enough for one IN clause."""
    listed = list(items)
    return (listed[low : low + 5000] for low in range(0, len(listed), 5000))
