"""Years of whole snapshots, as format 0004 and those before it stored them, become changes."""

import os
import signal
import subprocess
import sys
from datetime import UTC, datetime, timedelta

import numpy as np
import sqlalchemy as sa

from freqcast.store.snapshots import packed
from freqcast.store.tables import conversions, issued, revisions
from tests.conftest import api_on
from tests.harness import PATIENCE, ok
from tests.operations.nightly.test_studies import run, save

VALUES = np.random.default_rng(0).normal(size=330)
# It dies at the statement with the given number, among those that write to our tables.
DYING = """
import os, signal, sys
import sqlalchemy as sa
from freqcast.store.database import Database
from freqcast.jobs.queue import migrate

database, writes = Database(sys.argv[1]), []

@sa.event.listens_for(database.engine, "after_cursor_execute")
def count(connection, cursor, statement, *rest):
    if statement.split()[0] in ("ALTER", "CREATE", "INSERT", "UPDATE", "DELETE"):
        writes.append(statement)
        if len(writes) == int(sys.argv[2]):
            os.kill(os.getpid(), signal.SIGKILL)

migrate(database)
"""


def day(number):
    return (datetime(2020, 1, 1, tzinfo=UTC) + timedelta(days=number)).isoformat()


def everything(api):
    reads = [api.values(name, as_of=day(number)) for name in "ya" for number in range(30)]
    return reads, [ok(api.get(path)) for path in ("/v1/studies/s/scores", "/v1/series/y/revisions")]


def to_format_0004(connection):
    for row in connection.execute(sa.select(revisions)).all():
        values = VALUES[: row.value_count] + (np.arange(row.value_count) == row.value_count - 1)
        whole = packed(80 + np.arange(row.value_count), values)
        connection.execute(revisions.update().where(revisions.c.id == row.id).values(whole))
    for table in ("confirmations", "issued", "first_releases", "conversions", "series_keys"):
        connection.exec_driver_sql(f"DROP TABLE {table}")
    connection.exec_driver_sql("ALTER TABLE revisions DROP COLUMN base")
    connection.exec_driver_sql("UPDATE alembic_version SET version_num = '0004'")


def test_a_conversion_that_is_killed_again_and_again_loses_nothing(database_url, cluster):
    for api in api_on(database_url):
        for number in range(30):
            for name in "ya":
                api.upload(name, [*VALUES[: 299 + number], VALUES[299 + number] + 1], known_at=day(number))
            save(api, study={"target": "y", "actuals": "first_release", "models": [{"name": "n", "kind": "naive"}]})
            run(api)
        before = everything(api)
        with api.service.database.write() as connection:
            to_format_0004(connection)
    assert len(before[1][0]["results"][0]["periods"]) == 29
    # In the schema's migration, among the forecasts, and in each series.
    for statement in (4, 35, 13, 4):
        died = subprocess.run(
            [sys.executable, "-c", DYING, database_url, str(statement)], env=os.environ, timeout=PATIENCE
        )
        assert died.returncode == -signal.SIGKILL
    for api in api_on(database_url):
        assert everything(api) == before
        with api.service.database.read() as connection:
            tables = (conversions, issued, revisions.select().where(revisions.c.base.is_(None)).subquery())
            assert [connection.scalar(sa.select(sa.func.count()).select_from(own)) for own in tables] == [0, 30, 2]
