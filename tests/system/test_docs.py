"""The examples in the API's description and in the docs run as they are written."""

import os
import re
import subprocess
import sys
from pathlib import Path

import pytest

from tests.harness import PATIENCE, Cluster, ok, until

RAW = "application/octet-stream"
ROOT = Path(__file__).parents[2]
RUNNABLE = re.compile(r"```(console|python)\n(.*?)```", re.DOTALL)
PAGES = [page for page in (ROOT / "README.md", *sorted(ROOT.glob("docs/*.md"))) if RUNNABLE.search(page.read_text())]


def test_the_docs_page_needs_no_other_host(demo_server):
    links = re.findall(r"(?:src|href)=\"([^\"]+)\"", demo_server.get("/docs").text)
    assert len(links) >= 2
    assert all(link.startswith("/") and demo_server.get(link).status_code == 200 for link in links)


def test_the_demo_has_a_finished_backtest(demo_server):
    (url,) = re.findall(r"curl (http\S+)", demo_server.process.log())
    assert ok(demo_server.get(url))["status"] == "succeeded"
    (url,) = re.findall(r"Report: +(http\S+)", demo_server.process.log())
    assert "beat the benchmark" in demo_server.get(url).text


def test_the_described_examples_run(demo_server):
    ran = 0
    for template, operations in ok(demo_server.get("/openapi.json"))["paths"].items():
        for method, operation in operations.items():
            named = {
                p["name"]: next(iter(p["examples"].values()))["value"]
                for p in operation.get("parameters", [])
                if "examples" in p
            }
            content = operation.get("requestBody", {}).get("content", {})
            bodies = [{"json": e["value"]} for e in content.get("application/json", {}).get("examples", {}).values()]
            bodies += [{"content": content[RAW]["example"]}] if RAW in content else []
            assert bodies or not content, f"{method} {template} has no example"
            if method == "delete" or not set(re.findall(r"{(\w+)}", template)) <= named.keys():
                continue
            for body in bodies or [{}]:
                response = demo_server.request(method, template.format(**named), **body)
                assert response.is_success, (method, template, response.text)
                if response.status_code == 202:
                    assert (
                        ok(demo_server.get(response.headers["Location"] + f"?wait={PATIENCE}"))["status"] == "succeeded"
                    )
                ran += 1
    assert ran >= 15


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_the_written_examples_run(demo_server, page, tmp_path):
    """A `console` block is shell commands after "$ " with the start of their output; a `python` block is a script."""
    text = page.read_text().replace("http://127.0.0.1:8000", demo_server.address)
    path = f"{Path(sys.executable).parent}{os.pathsep}{os.environ['PATH']}"
    environment = {
        **os.environ,
        "PATH": path,
        "FREQCAST_URL": demo_server.address,
        "NO_PROXY": "127.0.0.1",
        "COLUMNS": "120",
    }
    commands, shown, scripts = [], [], []
    for language, block in RUNNABLE.findall(text):
        if language == "python":
            scripts.append(block)
            continue
        for command, output in re.findall(r"^\$ ((?:.*\n)(?:[ }\]].*\n)*)((?:[^$\n].*\n)*)", block, re.MULTILINE):
            commands.append(command.replace("curl ", "curl --fail-with-body "))
            shown += [part.strip() for line in output.splitlines() for part in line.split("...")]
    printed = ""
    for command in (["bash", "-eo", "pipefail", "-c", "".join(commands)], [sys.executable, "-c", "\n".join(scripts)]):
        run = subprocess.run(
            command, cwd=tmp_path, env=environment, capture_output=True, text=True, timeout=3 * PATIENCE
        )
        assert run.returncode == 0, run.stdout[-2000:] + run.stderr[-2000:]
        printed += run.stdout
    assert [part for part in shown if part not in printed] == []


def test_the_source_examples_run_against_a_stand_in(tmp_path, mock_host):
    publisher = mock_host()
    publisher.replies = [(200, {}, b"observation_date,UNRATE,TB3MS\n2020-01-01,3.6,1.52\n2020-02-01,3.5,1.52\n")]
    (script,) = re.findall(r"```sh\n(curl .*?)```", (ROOT / "docs" / "nightly.md").read_text(), re.DOTALL)
    with Cluster(f"sqlite:///{tmp_path}/docs.db", tmp_path) as cluster:
        server = cluster.serve(allowed_hosts=publisher.host)
        script = script.replace("http://127.0.0.1:8000", server.address).replace(
            "https://fred.stlouisfed.org", publisher.url
        )
        subprocess.run(["bash", "-ec", script], check=True, capture_output=True)
        until(lambda: server.get("/v1/series/fred.tb3ms").is_success)
