"""Ways to reach the service from a test: in this process, or as real processes on loopback."""

import os
import re
import signal
import subprocess
import sys
import time
from contextlib import suppress
from dataclasses import replace
from http.server import BaseHTTPRequestHandler, ThreadingHTTPServer
from types import SimpleNamespace

import httpx
import psutil
import pytest
from fastapi.testclient import TestClient

from freqcast.api.app import create_app
from freqcast.jobs.workflows import TASKS

# Seconds after which a wait is taken for a hang. It tests no speed, so it leaves room for a very busy machine.
PATIENCE = 400


def require(condition, reason):
    if not condition:
        (pytest.fail if os.environ.get("CI") == "true" else pytest.skip)(reason)


def until(check, seconds=PATIENCE):
    """The first truthy result of `check`."""
    deadline = time.monotonic() + seconds
    while not (result := check()):
        assert time.monotonic() < deadline, "waited in vain"
        time.sleep(0.05)
    return result


def ok(response, status=200):
    assert response.status_code == status, response.text
    return response.json()


def refused(response, *words, status=422):
    """Checks that the reply is a problem whose detail holds the words."""
    body = ok(response, status)
    assert response.headers["content-type"] == "application/problem+json"
    assert body["status"] == status and body["title"]
    assert bool(body["errors"]) == (status == 422)
    for word in words:
        assert word in body["detail"], body["detail"]
    return body


def quarters(values, year=1990):
    return [{"period": f"{year + i // 4}Q{i % 4 + 1}", "value": value} for i, value in enumerate(values)]


class Shortcuts:
    def upload(self, name, values, **fields):
        response = self.put(f"/v1/series/{name}", json={"observations": quarters(list(values)), **fields})
        assert response.status_code in (200, 201), response.text
        return response.json()

    def values(self, name, **query):
        return {o["period"]: o["value"] for o in ok(self.get(f"/v1/series/{name}", params=query))["observations"]}

    def submit(self, study):
        return ok(self.post("/v1/backtests", json=study), 202)["id"]

    def finished(self, job_id):
        return ok(self.get(f"/v1/backtests/{job_id}?wait={PATIENCE}"))

    def backtest(self, study):
        result = self.finished(self.submit(study))
        assert result["status"] == "succeeded", result
        return result


class HeldQueue:
    """Keeps tasks until the test runs them."""

    def __init__(self):
        self.tasks, self.delays = [], []

    def enqueue(self, connection, task, *arguments, lane, delay=0):
        self.delays += [delay] if delay else []
        self.tasks.append((task, arguments))


class Api(Shortcuts, TestClient):
    def __init__(self, service):
        self.service = replace(service, queue=HeldQueue())
        super().__init__(create_app(self.service), base_url="http://localhost")

    def work(self):
        while self.service.queue.tasks:
            task, arguments = self.service.queue.tasks.pop(0)
            TASKS[task](self.service, *arguments)

    def finished(self, job_id):
        self.work()
        return super().finished(job_id)


class Process:
    def __init__(self, cluster, arguments, settings):
        self.log_path = cluster.folder / f"process-{len(cluster.processes)}.log"
        environment = {**os.environ, "FREQCAST_DATABASE_URL": cluster.url}
        environment |= {f"FREQCAST_{name.upper()}": str(value) for name, value in settings.items()}
        with self.log_path.open("w") as log:
            self.popen = subprocess.Popen(
                [*cluster.command, *arguments],
                stdout=log,
                stderr=log,
                env=environment,
                cwd=cluster.folder,
                start_new_session=True,
            )

    def log(self):
        return self.log_path.read_text()

    def says(self, pattern):
        def look():
            ended = self.popen.poll() is not None
            match = re.search(pattern, self.log())
            assert match or not ended, self.log()
            return match

        return until(look)

    def children(self):
        return psutil.Process(self.popen.pid).children()

    def signal_all(self, number):
        """As a terminal does: to the whole process group."""
        with suppress(ProcessLookupError):
            os.killpg(self.popen.pid, number)


class Server(Shortcuts, httpx.Client):
    def __init__(self, process):
        self.process = process
        self.address = process.says(r"freqcast is at (http://[^\s\"]+)")[1]
        super().__init__(base_url=self.address, timeout=PATIENCE + 30, trust_env=False)


class Cluster:
    def __init__(self, url, folder, command=(sys.executable, "-m", "freqcast")):
        self.url, self.folder, self.command = url, folder, command
        self.processes, self.servers = [], []

    def start(self, *arguments, **settings):
        self.processes.append(Process(self, arguments, settings))
        return self.processes[-1]

    def connect(self, process):
        self.servers.append(Server(process))
        return self.servers[-1]

    def serve(self, *flags, workers=1, **settings):
        server = self.connect(self.start("serve", "--port", "0", "--workers", str(workers), *flags, **settings))
        if workers:
            until(lambda: server.get("/ready").json().get("workers", 0) >= workers)
        return server

    def __enter__(self):
        return self

    def __exit__(self, *error):
        for server in self.servers:
            server.close()
        for process in self.processes:
            process.signal_all(signal.SIGKILL)
            process.popen.wait()


class MockHost(ThreadingHTTPServer):
    """A publisher or a webhook's receiver, on loopback. It gives `replies` in turn, and then the last for ever."""

    def __init__(self):
        self.requests, self.replies = [], [(200, {}, b"")]
        super().__init__(("127.0.0.1", 0), _MockHandler)
        self.host = f"127.0.0.1:{self.server_port}"
        self.url = f"http://{self.host}"

    def handle_error(self, request, address):
        """A client that hangs up is part of the tests."""


class _MockHandler(BaseHTTPRequestHandler):
    def do_GET(self):
        body = self.rfile.read(int(self.headers.get("Content-Length", 0)))
        self.server.requests.append(
            SimpleNamespace(path=self.path, headers=self.headers, body=body, at=time.monotonic())
        )
        reply = self.server.replies.pop(0) if len(self.server.replies) > 1 else self.server.replies[0]
        status, headers, content = reply(self.headers) if callable(reply) else reply
        self.send_response(status)
        for name, value in {"Content-Length": len(content), **headers}.items():
            self.send_header(name, value)
        self.end_headers()
        self.wfile.write(content)

    do_POST = do_GET

    def log_message(self, *arguments):
        pass
