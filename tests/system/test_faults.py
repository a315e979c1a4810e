"""Real processes, killed, frozen and starved."""

import resource
import signal
import time
from concurrent.futures import ThreadPoolExecutor
from contextlib import suppress

import psutil

from freqcast.jobs.supervisor import FROZEN_TIMEOUTS
from tests.harness import PATIENCE, Cluster, ok, refused, until
from tests.postgres import running_postgres
from tests.system.jobs import ON_POSTGRES, ON_SQLITE, QUICK, load, slow, under_way
from tests.system.soak import soak


@ON_SQLITE
def test_killing_everything_just_after_a_202_and_in_mid_job(cluster):
    server = load(cluster.serve(worker_timeout_seconds=3))
    running = under_way(server, server.submit(slow(3)))
    accepted = server.submit(slow(3))
    server.process.signal_all(signal.SIGKILL)
    server = cluster.serve(worker_timeout_seconds=3)
    first, second = server.finished(running), server.finished(accepted)
    assert first["status"] == "succeeded" and first["results"] == second["results"]
    assert len(ok(server.get("/v1/backtests"))["items"]) == 2


@ON_POSTGRES
def test_another_worker_finishes_the_job_of_a_lost_machine(cluster):
    server, doomed = load(cluster.serve(workers=0)), cluster.start("worker")
    job = under_way(server, server.submit(slow(2)))
    doomed.signal_all(signal.SIGKILL)
    cluster.start("worker")
    assert server.finished(job)["results"] == server.backtest(slow(2))["results"]


@ON_POSTGRES
def test_a_frozen_worker_that_wakes_changes_nothing(cluster):
    server = load(cluster.serve(workers=0))
    frozen = cluster.start("worker", worker_timeout_seconds=3)
    job = under_way(server, server.submit(slow(3) | {"placebo": {"draws": 1}, "horizons": [1]}))
    frozen.signal_all(signal.SIGSTOP)
    other = cluster.start("worker", worker_timeout_seconds=3)
    done = server.finished(job)
    other.signal_all(signal.SIGTERM)
    other.popen.wait(PATIENCE)
    frozen.signal_all(signal.SIGCONT)
    server.backtest(slow(1))
    assert done["status"] == "succeeded" and server.finished(job) == done
    assert (frozen.log() + other.log()).count(f'"job_id": "{job}", "status"') == 1


@ON_SQLITE
def test_a_worker_that_stays_frozen_is_replaced(cluster):
    server = load(cluster.serve(worker_timeout_seconds=2))
    server.process.children()[0].suspend()
    server.backtest(QUICK)


@ON_SQLITE
def test_a_worker_that_is_slow_to_start_is_not_taken_for_frozen(cluster):
    supervisor = cluster.start("serve", "--port", "0", "--workers", "1", worker_timeout_seconds=2)
    (worker,) = until(supervisor.children)
    worker.suspend()
    server = load(cluster.connect(supervisor))
    time.sleep(2 * (FROZEN_TIMEOUTS + 2))
    worker.resume()
    server.backtest(QUICK)
    assert supervisor.children() == [worker]


@ON_SQLITE
def test_a_job_that_kills_its_worker_every_time_fails(cluster):
    server = load(cluster.serve())
    job = under_way(server, server.submit(slow(400)))

    def kill_if_at_work():
        # Stands in for a crash inside the job: any worker that starts on it dies.
        for worker in server.process.children():
            with suppress(psutil.Error):
                if f'"job_id": "{job}", "pid": {worker.pid}' in server.process.log():
                    worker.kill()
        return ok(server.get(f"/v1/backtests/{job}"))["status"] == "failed"

    until(kill_if_at_work)
    assert "worker died each time" in server.finished(job)["error"]
    server.backtest(QUICK)


@ON_SQLITE
def test_a_job_past_its_time_or_memory_limit_fails_with_the_reason(cluster):
    server = load(cluster.serve(workers=0))
    for limit, words in (
        ({"max_job_seconds": 1}, "time limit of 1 seconds"),
        ({"max_worker_megabytes": 50}, "memory limit of 50 MB"),
    ):
        worker = cluster.start("worker", **limit)
        failed = server.finished(server.submit(slow(400)))
        assert failed["status"] == "failed" and words in failed["error"]
        worker.signal_all(signal.SIGKILL)


def test_a_postgres_restart(tmp_path):
    with running_postgres() as postgres, Cluster(postgres.new_database(), tmp_path) as cluster:
        server = load(cluster.serve())
        job = under_way(server, server.submit(slow(3)))
        postgres.stop_now()
        for response in (server.get("/v1/series/y"), server.post("/v1/backtests", json=QUICK), server.get("/ready")):
            refused(response, "database", status=503)
            assert response.headers["Retry-After"]
        assert server.get("/health").is_success and "freqcast_database_up 0" in server.get("/metrics").text
        time.sleep(2)
        postgres.start()
        assert server.finished(job)["status"] == "succeeded"
        server.backtest(QUICK)
        assert len(ok(server.get("/v1/backtests"))["items"]) == 2


@ON_SQLITE
def test_a_full_disk(cluster):
    """A cap on the size of files refuses writes just as a full disk does, and needs no mount."""
    server = load(cluster.serve())
    job, before = under_way(server, server.submit(slow(3))), server.values("y")
    processes = [server.process.popen.pid, *(child.pid for child in server.process.children())]
    for pid in processes:
        resource.prlimit(pid, resource.RLIMIT_FSIZE, (40_000, resource.RLIM_INFINITY))
    refused(server.post("/v1/imports", content="period,y,new\n1990Q1,1,1\n1990Q2,2,2\n"), "out of space", status=503)
    assert server.values("y") == before and server.get("/v1/series/new").status_code == 404
    time.sleep(1)
    for pid in processes:
        resource.prlimit(pid, resource.RLIMIT_FSIZE, (resource.RLIM_INFINITY,) * 2)
    server.upload("new", [1])
    assert server.finished(job)["status"] == "succeeded"


def test_several_apis_start_at_once_and_lose_no_write(cluster):
    with ThreadPoolExecutor(12) as pool:
        processes = [cluster.start("serve", "--port", "0", "--workers", "0") for _ in range(3)]
        servers = [cluster.connect(process) for process in processes]
        load(servers[0]).upload("x", [0])

        def add(k):
            body = {"observations": [{"period": f"{2000 + k}Q1", "value": k}]}
            return ok(servers[k % 3].patch("/v1/series/x", json=body))["revision"]

        assert sorted(pool.map(add, range(60))) == list(range(2, 62))
        assert list(servers[1].values("x").values()) == [0, *range(60)]
        replies = pool.map(
            lambda k: servers[k % 3].post("/v1/backtests", json=QUICK, headers={"Idempotency-Key": "k"}), range(12)
        )
        assert (
            len({ok(reply, 202)["id"] for reply in replies}) == len(ok(servers[2].get("/v1/backtests"))["items"]) == 1
        )


def test_a_short_soak(cluster):
    assert soak(cluster, jobs=30, kill_every=6).kills > 0
