"""Brings a database to the current format."""

import sqlite3
import time
from contextlib import closing
from pathlib import Path

from alembic import command
from alembic.config import Config
from alembic.runtime.migration import MigrationContext
from alembic.script import ScriptDirectory

from freqcast.errors import Conflict
from freqcast.store.database import Database, lock
from freqcast.version import __version__


def alembic_config() -> Config:
    package = Path(__file__).resolve().parents[1]
    # The wheel carries the migrations inside the package; a checkout has them at its root.
    folder = package / "migrations" if (package / "migrations").is_dir() else package.parents[1] / "alembic"
    config = Config()
    config.set_main_option("script_location", str(folder).replace("%", "%%"))
    return config


def _use_write_ahead_log(database: Database) -> None:
    # SQLite does not wait for this lock, so two processes that start together must retry.
    for attempts_left in reversed(range(100)):
        with closing(database.engine.raw_connection()) as connection:
            try:
                connection.cursor().execute("PRAGMA journal_mode=WAL")
                return
            except sqlite3.OperationalError as error:
                if error.sqlite_errorcode != sqlite3.SQLITE_BUSY or not attempts_left:
                    raise
        time.sleep(0.05)


def upgrade(database: Database) -> None:
    """Safe to call from many processes at once: one migrates, and the others wait."""
    config = alembic_config()
    if database.is_sqlite:
        _use_write_ahead_log(database)
    with database.write() as connection:
        lock(connection, "migrations")
        found = MigrationContext.configure(connection).get_current_revision()
        if found and found not in {script.revision for script in ScriptDirectory.from_config(config).walk_revisions()}:
            raise Conflict(
                f"The database has format {found}, from a newer release than this one ({__version__}); "
                "upgrade freqcast, or restore a backup from before the upgrade."
            )
        config.attributes["connection"] = connection
        command.upgrade(config, "head")
