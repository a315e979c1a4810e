"""The committed OpenAPI file, and what tools make of it."""

import importlib
import io
import json
import os
import shutil
import subprocess
import sys
from pathlib import Path

import pandas as pd

from freqcast.core.engine.study import MODEL_KINDS
from tests.core import catalogue
from tests.harness import PATIENCE, Cluster, ok, require

DESCRIPTION = Path(__file__).parents[2] / "docs" / "openapi.json"
TYPESCRIPT = Path(__file__).parents[1] / "typescript"
TOOLS = Path(sys.executable).parent


def run(*command, **options):
    done = subprocess.run(
        command, capture_output=True, text=True, env=os.environ | {"PATH": f"{TOOLS}:{os.environ['PATH']}"}, **options
    )
    assert done.returncode == 0, done.stdout[-6000:] + done.stderr[-3000:]
    return done.stdout + done.stderr


def test_the_committed_file_has_not_drifted(api):
    assert json.loads(DESCRIPTION.read_text()) == ok(api.get("/openapi.json")), (
        "run: freqcast openapi > docs/openapi.json"
    )


def test_a_generated_python_client_runs_every_model_kind(demo_server, tmp_path, monkeypatch):
    options = ["--path", DESCRIPTION, "--meta", "none", "--output-path", tmp_path / "generated", "--fail-on-warning"]
    assert "warning" not in run(TOOLS / "openapi-python-client", "generate", *options).lower()
    monkeypatch.syspath_prepend(tmp_path)
    models, types, package = (importlib.import_module(f"generated{name}") for name in (".models", ".types", ""))

    with package.Client(demo_server.address, raise_on_unexpected_status=True) as client:

        def call(operation, *arguments, **named):
            return importlib.import_module(f"generated.api.{operation}").sync(*arguments, client=client, **named)

        for name, series in catalogue.data(0).items():
            observed = pd.Series(series.values, series.calendar.labels(series.periods), name=name)
            if name == "y":
                body = models.SeriesPut(
                    observations=[models.Observation(period, value) for period, value in observed.items()]
                )
                assert call("series.put_series", name, body=body).count == len(observed)
            else:
                file = types.File(io.BytesIO(observed.to_csv().encode()))
                assert call("series.create_import", body=file).series[0].name == name
        assert call("series.patch_series", "b", body=models.SeriesPatch(transformation=2)).transformation == 2
        study = catalogue.STUDY | {"investor": {"excess_return": "y / 100"}}
        job = call("backtests.create_backtest", body=models.BacktestRequest.from_dict(study))
        done = call("backtests.get_backtest", job.id, wait=PATIENCE)
        assert done.status == "succeeded" and {model.kind for model in done.study.models} == set(MODEL_KINDS)
        assert all(model.metrics.rmse > 0 for model in done.results[0].models)
        study = models.Study.from_dict(catalogue.STUDY | {"first_origin": "1992Q1"})
        fit = call("fits_and_forecasts.create_fit", body=study)
        assert call("fits_and_forecasts.create_fit_forecast", fit.id).results[0].period == "1994Q1"
        problem = call("backtests.get_backtest", "nothing")
        assert isinstance(problem, models.Problem) and problem.status == 404


def test_a_typescript_client_type_checks(tmp_path):
    require(
        shutil.which("node") and (TYPESCRIPT / "node_modules").is_dir(),
        "Node, or tests/typescript/node_modules, is absent",
    )
    (tmp_path / "node_modules").symlink_to(TYPESCRIPT / "node_modules")
    shutil.copy(TYPESCRIPT / "client.ts", tmp_path)
    tools = TYPESCRIPT / "node_modules" / ".bin"
    run(tools / "openapi-typescript", DESCRIPTION, "-o", "api.d.ts", cwd=tmp_path)
    run(
        tools / "tsc",
        "--strict",
        "--noEmit",
        "--target",
        "es2022",
        "--module",
        "esnext",
        "--moduleResolution",
        "bundler",
        "client.ts",
        cwd=tmp_path,
    )


def test_schemathesis_finds_no_500_and_no_reply_outside_the_schema(tmp_path):
    checks = "not_a_server_error,status_code_conformance,content_type_conformance,response_schema_conformance"
    with Cluster(f"sqlite:///{tmp_path}/fuzzed.db", tmp_path) as cluster:
        server = cluster.serve("--demo")
        # `wait` may rightly hold a call for as long as its job takes.
        (tmp_path / "schemathesis.toml").write_text('[parameters]\n"query.wait" = 0\n')
        options = [
            "--checks",
            checks,
            "--seed",
            "1",
            "--max-examples",
            "8",
            "--phases",
            "examples,fuzzing",
            "--request-timeout",
            str(PATIENCE),
        ]
        run(
            TOOLS / "schemathesis",
            "run",
            f"{server.address}/openapi.json",
            *options,
            "--suppress-health-check",
            "all",
            cwd=tmp_path,
            timeout=3 * PATIENCE,
        )
        assert "Traceback" not in server.process.log()
