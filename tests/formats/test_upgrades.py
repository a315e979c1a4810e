"""Every released format still opens whole, and every released description still holds."""

import gzip
import json
import re
import sqlite3
from contextlib import closing
from pathlib import Path

import psycopg
import pytest
from alembic.script import ScriptDirectory

from freqcast.store.migrations import alembic_config
from tests.formats.breaking import breaks
from tests.harness import ok

HERE = Path(__file__).parent
CURRENT = HERE.parents[1] / "docs" / "openapi.json"
FORMATS = [script.revision for script in ScriptDirectory.from_config(alembic_config()).walk_revisions()]


def assert_holds(found, expected, where):
    """A later release may add fields, but not change or drop any."""
    if isinstance(expected, dict):
        for key, value in expected.items():
            assert_holds(found[key], value, f"{where}.{key}")
    elif isinstance(expected, list):
        for index, pair in enumerate(zip(found, expected, strict=True)):
            assert_holds(*pair, f"{where}[{index}]")
    else:
        assert found == expected, where


@pytest.mark.parametrize("version", FORMATS)
def test_a_database_of_each_format_opens_whole(version, cluster):
    kind = "sqlite" if cluster.url.startswith("sqlite") else "postgres"
    sample = json.loads(gzip.decompress((HERE / version / f"{kind}.json.gz").read_bytes()))
    if kind == "sqlite":
        with closing(sqlite3.connect(cluster.url.removeprefix("sqlite:///"))) as database:
            database.executescript(sample["dump"])
    else:
        with psycopg.connect(cluster.url) as database:
            database.execute(re.sub(r"(?m)^\\(un)?restrict .*$", "", sample["dump"]))
    server = cluster.serve(workers=0)
    for path, reply in sample["replies"].items():
        assert_holds(ok(server.get(path)), reply, path)
    fit, backtest = (sample["replies"][f"/v1/{name}"]["items"][-1]["id"] for name in ("fits", "backtests"))
    ok(server.post(f"/v1/fits/{fit}/forecasts"), 201)
    ok(server.post("/v1/evaluate", json={"backtest_id": backtest}))
    cluster.start("worker")
    assert server.finished(sample["queued"])["status"] == "succeeded"


@pytest.mark.parametrize("version", FORMATS)
def test_the_description_has_lost_and_tightened_nothing(version):
    assert (
        list(breaks(json.loads((HERE / version / "openapi.json").read_text()), json.loads(CURRENT.read_text()))) == []
    )


@pytest.mark.parametrize(
    "change",
    [
        lambda paths, schemas: paths.pop("/v1/spectrum"),
        lambda paths, schemas: paths["/v1/series"]["get"]["parameters"].pop(),
        lambda paths, schemas: paths["/v1/backtests/{id}"]["get"]["responses"]["200"]["content"].pop("text/csv"),
        lambda paths, schemas: schemas["Metrics"]["properties"].pop("rmse"),
        lambda paths, schemas: schemas["Metrics"]["required"].pop(),
        lambda paths, schemas: schemas["Metrics"]["properties"].update(
            n={"anyOf": [{"type": "integer"}, {"type": "null"}]}
        ),
        lambda paths, schemas: schemas["Wavelet"]["required"].append("levels"),
        lambda paths, schemas: schemas["Wavelet"]["properties"]["pool"]["enum"].pop(),
        lambda paths, schemas: schemas["Study"]["properties"]["horizons"].update(maxItems=5),
        lambda paths, schemas: schemas["Study"]["properties"]["models"]["anyOf"][0]["items"]["oneOf"].pop(),
    ],
)
def test_the_comparison_notices(change):
    changed = json.loads(CURRENT.read_text())
    change(changed["paths"], changed["components"]["schemas"])
    assert list(breaks(json.loads(CURRENT.read_text()), changed))
