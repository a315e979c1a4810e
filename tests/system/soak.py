"""Jobs, uploads and reads on loopback, while workers are killed at random. Bounded in count and time."""

import random
import re
import threading
import time
from collections import Counter
from concurrent.futures import ThreadPoolExecutor
from contextlib import suppress
from types import SimpleNamespace

import psutil

from freqcast.jobs.workflows import MAX_RECOVERIES
from tests.core.helpers import economy
from tests.harness import PATIENCE, ok, until


def soak(cluster, jobs, kill_every):
    """Checks that every job succeeded once, with the right result, and that no write was lost."""
    server, rng, stop, kills = cluster.serve(workers=2), random.Random(0), threading.Event(), []
    for name, values in economy(400).items():
        server.upload(name, values)
    server.upload("log", [0])
    studies = [{"target": "y", "predictors": ["a", "low(b, 3)"], "horizons": [h]} for h in (1, 2, 3, 4)]
    studies.append({"target": "y", "predictors": ["a"], "placebo": {"draws": 2}})
    models = [{"name": "ts", "kind": "regression", "each": True}, {"name": "bands", "kind": "wavelet"}]
    studies = [study | {"models": models} for study in studies]
    expected = [server.backtest(study)["results"] for study in studies]

    def is_one_near_its_last_try():
        """A job whose worker dies at every try is rightly given up, and on a slow machine the kills could do that."""
        log = server.process.log()
        tries = Counter(re.findall(r'"task": "(\w+)", "job_id": "(\w+)", "pid"', log))
        ended = set(re.findall(r'"job_id": "(\w+)", "status"', log))
        return any(count >= MAX_RECOVERIES - 1 and job not in ended for (_, job), count in tries.items())

    def kill():
        # Only a worker that has begun to work, so that each kill can hit a job.
        while not stop.wait(rng.uniform(0.5, 1.5) * (kill_every if kills else 0.4)):
            if is_one_near_its_last_try():
                continue
            started = set(map(int, re.findall(r'"pid": (\d+)', server.process.log())))
            with suppress(psutil.Error, IndexError):
                victim = rng.choice([child for child in server.process.children() if child.pid in started])
                victim.kill()
                kills.append(victim.pid)

    def submit(k):
        ok(server.patch("/v1/series/log", json={"observations": [{"period": f"{2000 + k}Q1", "value": k}]}))
        assert server.values("log", start=str(2000 + k))[f"{2000 + k}Q1"] == k
        return server.submit(studies[k % 5])

    killer, started = threading.Thread(target=kill), time.monotonic()
    killer.start()
    try:
        with ThreadPoolExecutor(4) as pool:
            ids = list(pool.map(submit, range(jobs)))
        until(lambda: not re.search(r'status="(queued|running)"} [1-9]', server.get("/metrics").text), 3 * PATIENCE)
    finally:
        stop.set()
        killer.join()
    seconds = time.monotonic() - started
    for k, job in enumerate(map(server.finished, ids)):
        assert job["results"] == expected[k % 5], f"Job {k} is {job['status']}: {job['error'] or 'its results differ'}"
    assert Counter(item["status"] for item in ok(server.get("/v1/backtests?limit=1000"))["items"]) == {
        "succeeded": jobs + 5
    }
    endings = Counter(re.findall(r'"job_id": "(\w+)", "status"', server.process.log()))
    assert max(endings.values()) == 1
    assert ok(server.get("/v1/series/log"))["revision"] == len(server.values("log")) == jobs + 1
    return SimpleNamespace(seconds=seconds, kills=len(kills))
