import signal

import psutil

from tests.harness import PATIENCE, ok, until
from tests.system.jobs import ON_POSTGRES, ON_SQLITE, QUICK, load, slow, under_way


@ON_SQLITE
def test_a_dead_worker_is_replaced_and_its_job_finished(cluster):
    server = load(cluster.serve())
    job = under_way(server, server.submit(slow(4)))
    (worker,) = server.process.children()
    worker.kill()
    assert server.finished(job)["results"] == server.backtest(slow(4))["results"]
    assert [child.pid != worker.pid for child in server.process.children()] == [True]


@ON_SQLITE
def test_cancelling_frees_the_worker(cluster):
    server = load(cluster.serve())
    job = under_way(server, server.submit(slow(400)))
    ok(server.post(f"/v1/backtests/{job}/cancel"))
    server.backtest(slow(1))
    assert server.finished(job)["status"] == "cancelled"


@ON_POSTGRES
def test_ctrl_c_stops_everything_and_the_job_survives(cluster):
    server = load(cluster.serve())
    job = under_way(server, server.submit(slow(4)))
    children = server.process.children()
    server.process.signal_all(signal.SIGINT)
    assert server.process.popen.wait(PATIENCE) == 0
    assert not any(child.is_running() for child in children)
    assert "Traceback" not in server.process.log()
    assert cluster.serve().finished(job)["status"] == "succeeded"


@ON_POSTGRES
def test_the_api_only_queues_and_a_separate_worker_runs(cluster):
    server = load(cluster.serve(workers=0))
    job = server.submit(QUICK)
    assert ok(server.get(f"/v1/backtests/{job}?wait=0.5"))["status"] == "queued"
    assert server.get("/ready").status_code == 503
    supervisor = cluster.start("worker")
    assert server.finished(job)["status"] == "succeeded"
    (worker,) = supervisor.children()
    supervisor.popen.kill()
    until(lambda: not worker.is_running() or worker.status() == psutil.STATUS_ZOMBIE)


@ON_POSTGRES
def test_one_seed_gives_one_placebo_whatever_the_workers(cluster):
    server = load(cluster.serve())
    study = QUICK | {"placebo": {"draws": 50, "seed": 7}}
    alone = server.backtest(study)["results"]
    cluster.start("worker", "--workers", "2")
    until(lambda: ok(server.get("/ready"))["workers"] == 3)
    assert server.backtest(study)["results"] == alone
