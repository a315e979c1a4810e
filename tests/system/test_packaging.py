"""The wheel, an install from git, and what the container files would run. Docker itself is not run."""

import ast
import json
import re
import subprocess
import sys
import sysconfig
import venv
from importlib.metadata import packages_distributions
from pathlib import Path

import pytest
import yaml

from tests.harness import Cluster, ok, require

ROOT = Path(__file__).parents[2]
DOCKERFILE = (ROOT / "Dockerfile").read_text()


def run(*command):
    done = subprocess.run(command, capture_output=True, text=True)
    assert done.returncode == 0, done.stdout + done.stderr
    return done.stdout


@pytest.mark.parametrize("origin", ["wheel", "git"])
def test_an_installed_copy_serves_from_another_folder(origin, tmp_path):
    require(origin == "wheel" or (ROOT / ".git").exists(), "this is not a git checkout")
    venv.create(tmp_path / "env", symlinks=True)
    python = tmp_path / "env" / "bin" / "python"
    # The libraries come from this environment; the path to its editable freqcast does not.
    (next(tmp_path.glob("env/lib/*/site-packages")) / "libraries.pth").write_text(sysconfig.get_path("purelib"))
    pip, options = (python, "-m", "pip"), ("--no-deps", "--no-index", "--no-build-isolation")
    source = f"git+file://{ROOT}"
    if origin == "wheel":
        context = tmp_path / "context"
        context.mkdir()
        for line in re.findall(r"^COPY (?!--from)(.*) \S+$", DOCKERFILE, re.MULTILINE):
            run("cp", "-r", *(ROOT / name for name in line.split()), context)
        run(*pip, "wheel", *options, "--wheel-dir", tmp_path, context)
        (source,) = tmp_path.glob("*.whl")
    run(*pip, "install", *options, "--ignore-installed", source)
    assert run(python, "-P", "-c", "import freqcast; print(freqcast.__file__)").startswith(str(tmp_path))
    with Cluster(f"sqlite:///{tmp_path}/demo.db", tmp_path, [python.with_name("freqcast")]) as cluster:
        # The demo compiles the numerical loops anew, which is slow, and so only one copy runs it.
        server = cluster.serve("--demo") if origin == "wheel" else cluster.serve(workers=0)
        pages = ["/", "/new/study", "/new/source", "/batches", "/upload", "/docs", "/v1/templates", "/forecasts/new"]
        assets = re.findall(r'(?:src|href)="(/static/[^"]+)"', server.get("/").text)
        assert len(assets) == 6 and all(server.get(path).is_success for path in pages + assets)
        if origin == "wheel":
            assert ok(server.get("/v1/backtests/demo"))["status"] == "succeeded"
            for path in (
                "/forecasts/demo-2008q3",
                "/backtests/demo",
                "/series/macro.unemp",
                "/v1/backtests/demo/report",
            ):
                assert server.get(path).is_success, path
            for path in assets:
                source = ROOT / "service/freqcast/web" / path[1:].partition("?")[0]
                assert server.get(path).content == source.read_bytes()
            server.backtest({"target": "macro.unemp"})


def test_all_that_the_service_imports_is_pinned_for_running_it():
    pinned = set(re.findall(r"^[\w-]+", (ROOT / "requirements.txt").read_text(), re.MULTILINE))
    nodes = [node for file in (ROOT / "service").rglob("*.py") for node in ast.walk(ast.parse(file.read_text()))]
    imported = {node.module for node in nodes if isinstance(node, ast.ImportFrom)}
    imported |= {alias.name for node in nodes if isinstance(node, ast.Import) for alias in node.names}
    outside, providers = (
        {name.partition(".")[0] for name in imported} - sys.stdlib_module_names - {"freqcast"},
        packages_distributions(),
    )
    assert [name for name in outside if providers[name][0].lower().replace("_", "-") not in pinned] == []


def test_the_compose_files_commands_and_settings_run_as_local_processes(tmp_path, postgres, mock_host, monkeypatch):
    services = yaml.safe_load((ROOT / "docker-compose.yml").read_text())["services"]
    for service in services.values():
        assert all(
            ":?" in value
            for name, value in service["environment"].items()
            if "PASSWORD" in name or name.endswith("API_KEYS")
        )
    secrets = {"FREQCAST_API_KEYS": "a-key", "POSTGRES_PASSWORD": "a-password"}
    with Cluster(postgres.new_database(), tmp_path) as cluster:

        def start(name):
            environment = {
                k: re.sub(r"\$\{(\w+):.*\}", lambda m: secrets.get(m[1], ""), v)
                for k, v in services[name]["environment"].items()
            }
            settings = {
                k.removeprefix("FREQCAST_"): v
                for k, v in environment.items()
                if k.startswith("FREQCAST_") and "URL" not in k
            }
            program, *arguments = (
                {"0.0.0.0": "127.0.0.1", "8000": "0"}.get(word, word) for word in services[name]["command"]
            )
            assert program == "freqcast"
            return cluster.start(*arguments, **settings)

        api, _, _ = map(start, ("api", "worker", "worker"))
        server = cluster.connect(api)
        assert server.get("/v1/series").status_code == 401
        server.headers["Authorization"] = "Bearer a-key"
        server.upload("y", range(9))
        server.backtest({"target": "y"})
        _, *check = json.loads(re.search(r"^HEALTHCHECK .* CMD (.*)", DOCKERFILE, re.MULTILINE)[1])
        proxy = mock_host()
        monkeypatch.setenv("http_proxy", proxy.url)
        monkeypatch.setenv("no_proxy", "example.invalid")
        run(sys.executable, *(word.replace("http://127.0.0.1:8000", server.address) for word in check))
        assert proxy.requests == []
    assert all(services[name]["env_file"][0]["path"] == ".env" for name in ("api", "worker"))
    assert DOCKERFILE.count("FROM ") == 2 and re.search(r"^USER [1-9]", DOCKERFILE, re.MULTILINE)
