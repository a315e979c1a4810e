"""Starting, stopping, logging and moving."""

import json
import sqlite3
from concurrent.futures import ThreadPoolExecutor
from contextlib import closing

import psycopg
import sqlalchemy as sa

from tests.formats.contents import everything, populate
from tests.harness import PATIENCE, Cluster, ok, until
from tests.system.jobs import QUICK, load, slow, under_way


def test_logs_are_json_without_keys_and_sigterm_is_graceful(tmp_path):
    with Cluster(f"sqlite:///{tmp_path}/a.db", tmp_path) as cluster, ThreadPoolExecutor() as pool:
        server = cluster.serve(api_keys="right-key")
        assert server.get("/v1/series?key=wrong-key", headers={"Authorization": "Bearer wrong-key"}).status_code == 401
        server.headers["Authorization"] = "Bearer right-key"
        server.get("/v1/series/line%0Abreak", headers={"X-Request-ID": "mine"})
        job = under_way(load(server), server.submit(slow(400)))
        server.backtest(QUICK)
        assert ok(server.get(f"/v1/backtests/{job}"))["status"] == "running", "a long job starves no short one"
        waiting, children = pool.submit(server.get, f"/v1/backtests/{job}?wait={PATIENCE}"), server.process.children()
        server.backtest(QUICK)
        server.process.popen.terminate()
        assert ok(waiting.result())["status"] == "running" and server.process.popen.wait(PATIENCE) == 0
        assert not any(child.is_running() for child in children)
    lines = [
        json.loads(line) for line in server.process.log().splitlines() if not line.startswith(("freqcast is", "  "))
    ]
    assert [line["status"] for line in lines if line.get("request_id") == "mine"] == [422]
    assert "-key" not in server.process.log()
    with closing(sqlite3.connect(tmp_path / "a.db")) as database:
        query = f"SELECT status, recovery_attempts FROM workflow_status WHERE workflow_uuid LIKE '{job}%'"
        assert database.execute(query).fetchall() == [("ENQUEUED", 0)]


def test_it_refuses_to_start_unsafely_or_without_its_database(tmp_path):
    with Cluster(f"sqlite:///{tmp_path}/a.db", tmp_path) as cluster:
        exposed = cluster.start("serve", "--host", "0.0.0.0", "--port", "0")
        lost = cluster.start("migrate", database_url=f"sqlite:///{tmp_path}/no/such/folder.db")
        assert exposed.popen.wait(PATIENCE) == 2 and "--allow-unauthenticated" in exposed.log()
        assert (
            lost.popen.wait(PATIENCE) == 3
            and "Cannot open the database" in lost.log()
            and "Traceback" not in lost.log()
        )


def test_moving_to_postgres_and_backing_up_from_it(tmp_path, postgres):
    sqlite, moved, backup = (
        f"sqlite:///{tmp_path}/a.db",
        postgres.new_database(),
        f"sqlite:///{tmp_path}/backup.db",
    )
    with Cluster(sqlite, tmp_path) as cluster:
        waiting = populate(cluster)
        before = everything(cluster.serve(workers=0))
        for source, target in ((sqlite, moved), (moved, backup)):
            assert cluster.start("copy", target, database_url=source).popen.wait(PATIENCE) == 0
            assert everything(server := cluster.serve(workers=0, database_url=target)) == before
        again = cluster.start("copy", moved)
        assert again.popen.wait(PATIENCE) == 2 and "already holds data" in again.log()
        server = cluster.serve(database_url=moved)
        until(lambda: server.finished(waiting)["status"] == "succeeded")
        server.upload("newer", [1, 2, 3, 4])
        server.backtest({"target": "newer"})


def test_a_role_that_may_not_create_is_told_what_to_be_granted(postgres, tmp_path):
    url = sa.make_url(postgres.new_database())
    role = f"plain_{url.database}"
    with psycopg.connect(url.render_as_string(False), autocommit=True) as owner:
        owner.execute(f"CREATE ROLE {role} LOGIN")
        with Cluster(url.set(username=role).render_as_string(False), tmp_path) as cluster:
            for grant in ("SCHEMA public", f"DATABASE {url.database}"):
                cluster.start("migrate").says(f"GRANT CREATE ON DATABASE {url.database} and ON SCHEMA public TO {role}")
                owner.execute(f"GRANT CREATE ON {grant} TO {role}")
            cluster.start("migrate").says("up to date")
