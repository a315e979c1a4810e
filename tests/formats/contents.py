"""A database with some of everything, and all that the API shows of it."""

import signal

from tests.core.helpers import economy
from tests.harness import PATIENCE, ok, until
from tests.sales import monthly, run_batch, upload

STUDY = {"target": "y", "predictors": ["a", "twice"], "first_origin": "1999Q1"}


def populate(cluster):
    """Leaves the service stopped, and gives the id of a job that is still queued."""
    server = cluster.serve(allowed_hosts="data.example")
    for name, values in economy(44).items():
        server.upload(name, values[:-1] + 0.01, known_at="2020-01-01")
        server.upload(name, values, description=f"The series {name}")
    for length in (120, 121, 122):
        server.upload("long", range(length), known_at=f"{1900 + length}-01-01", transformation=2)
    server.upload("long", range(122), known_at="2023-01-01")
    ok(server.put("/v1/series/twice", json={"formula": "2 * b"}), 201)
    ok(
        server.post(
            "/v1/imports", content="date,daily\n2020-01-02,0.1\n2020-01-03,-0\n", headers={"Idempotency-Key": "k"}
        )
    )
    server.backtest(STUDY | {"placebo": {"draws": 2}, "investor": {"excess_return": "y / 50"}})
    ok(server.post("/v1/fits", json=STUDY), 201)
    ok(server.put("/v1/studies/s", json={"study": STUDY, "on_update": True}), 201)
    ok(server.put("/v1/sources/feed", json={"url": "https://data.example/x.csv", "prefix": "p"}), 201)
    ok(server.post("/v1/studies/s/runs"), 202)
    until(lambda: ok(server.get("/v1/studies/s/forecasts"))["items"])
    upload(server, monthly(["A-1", "A_1"], 20))
    for task in ("forecast", "backtest"):
        run_batch(server, {"target": "shop.{id}", "horizons": [1, 2]}, task=task)
    server.process.signal_all(signal.SIGTERM)
    server.process.popen.wait(PATIENCE)
    server = cluster.serve(workers=0)
    job = server.submit(STUDY)
    server.process.signal_all(signal.SIGTERM)
    server.process.popen.wait(PATIENCE)
    return job


def everything(server):
    """Each path's reply."""
    paths = ["/v1/series/y?as_of=2020-06-01", "/v1/studies/s/forecasts", "/v1/studies/s/runs", "/v1/studies/s/scores"]
    for collection in ("series", "backtests", "fits", "forecasts", "studies", "sources"):
        items = [
            f"/v1/{collection}/{item.get('id') or item['name']}"
            for item in ok(server.get(f"/v1/{collection}"))["items"]
        ]
        paths += [f"/v1/{collection}", *items, *(f"{item}/revisions" for item in items if collection == "series")]
    for batch in ok(server.get("/v1/batches"))["items"]:
        paths += [f"/v1/batches/{batch['id']}{part}" for part in ("", "/items", "/items/a_1_2")]
    return {path: ok(server.get(path)) for path in paths}
