"""Batches with real processes: killed workers, the client, and the command line."""

import io
import random
import re
import subprocess
import sys
import time
from collections import Counter

import pandas as pd
import polars as pl
import psutil
import pytest

import freqcast
from tests.harness import PATIENCE, ok, until
from tests.sales import monthly, run_batch, shop, table_of, upload

STUDY = {"horizons": [1, 2, 3]}


def test_every_series_ends_once_while_workers_are_killed(cluster):
    server, rng, count = cluster.serve(workers=2, worker_timeout_seconds=3), random.Random(0), 1500
    table = monthly([f"s{k:04d}" for k in range(count)], 60)
    table.loc[table["unique_id"].str.endswith("77") & (table["ds"] == "2021-01-01"), "y"] = -1
    upload(server, table)
    server.upload("small", range(30))
    study = STUDY | {"target": "log(shop.{id})"}
    path = f"/v1/batches/{ok(server.post('/v1/batches', json={'study': study}), 202)['id']}"

    def at_work():
        """The workers that have begun a turn."""
        started = set(map(int, re.findall(r'"task": "batch", [^}]*"pid": (\d+)', server.process.log())))
        return [
            child
            for child in server.process.children()
            if child.pid in started and child.status() != psutil.STATUS_ZOMBIE
        ]

    until(at_work)
    server.backtest({"target": "small", "models": [{"name": "m", "kind": "naive"}]})
    assert ok(server.get(path))["status"] == "running", "a short job waited for the whole batch"
    for _ in range(3):
        victim = rng.choice(until(at_work))
        assert ok(server.get(path))["status"] == "running"
        victim.kill()
        time.sleep(0.2)
    batch = ok(server.get(path, params={"wait": PATIENCE}))
    assert (batch["status"], batch["succeeded"], batch["failed"]) == ("succeeded", count - 15, 15)
    pages = [ok(server.get(f"{path}/items", params={"limit": 1000, **more})) for more in ({}, {"cursor": 999})]
    assert Counter(own["id"] for page in pages for own in page["items"]) == Counter(set(table["unique_id"]))
    assert "Taking over the jobs of dead workers" in server.process.log()
    assert server.process.log().count(f'"job_id": "{batch["id"]}", "status"') == 1
    undisturbed = table_of(server, run_batch(server, study)["id"])
    pd.testing.assert_frame_equal(table_of(server, batch["id"]), undisturbed, check_exact=True)


@pytest.fixture
def client(demo_server):
    with freqcast.Client(demo_server.address) as client:
        yield client


@pytest.mark.parametrize("task", ["forecast", "backtest"])
def test_the_client_gives_what_the_library_does_and_leaves_nothing_behind(client, task):
    table = shop().assign(unique_id=lambda t: t["store"] + "/" + t["sku"]).rename(columns={"date": "ds"})
    table = pd.concat([table, table[:1].assign(unique_id="NA")])
    study = STUDY | {
        "target": "fill(y, 0)",
        "known_ahead": ["fill(promo, 0)"],
        "models": [{"name": "a", "kind": "auto"}],
    }
    table.loc[table["unique_id"] == "NA", "ds"] = table.dropna()["ds"].max()
    table = pd.concat([table, table[:2].assign(unique_id="twice", ds=table["ds"].iloc[0], y=[1, 2])])
    remote, local = client.batch(study, table, task=task), freqcast.batch(study, table, task=task)
    pd.testing.assert_frame_equal(remote, local, check_exact=True)
    assert list(remote.attrs["failed"]) == ["NA", "twice"] and list(client.items("/v1/series", search="tmp_")) == []


def test_the_client_keeps_series_under_a_prefix_and_takes_polars(client, monkeypatch):
    monkeypatch.setattr("freqcast.client_batch._CELLS_A_FILE", 200)
    table, seen = pl.from_pandas(monthly([30, 10, 20])), []
    result = client.batch(STUDY | {"target": "kept.{id}", "predictors": ["kept.{id}"]}, table, on_item=seen.append)
    assert isinstance(result, pl.DataFrame) and result["unique_id"].unique(maintain_order=True).to_list() == [
        30,
        10,
        20,
    ]
    assert sorted(own["id"] for own in seen) == ["10", "20", "30"]
    stored = client.batch(STUDY | {"target": "kept.{id}", "predictors": ["kept.{id}"]}, ids=[20], model="auto")
    expected = result.filter(pl.col("unique_id") == 20, pl.col("model") == "auto")
    assert list(stored["y"]) == expected["y"].to_list() and list(stored["ds"]) == expected["ds"].to_list()
    client.save_study("kept", {"target": "kept.{id}"})
    assert "3 series forecast, 0 failed" in command("run", "kept", "--url", str(client._http.base_url)).stdout


def command(*arguments, code=0, **options):
    run = subprocess.run(
        [sys.executable, "-m", "freqcast", *map(str, arguments)],
        capture_output=True,
        text=True,
        timeout=PATIENCE,
        **options,
    )
    assert run.returncode == code, run.stderr
    return run


def test_the_command_forecasts_a_file_with_no_server(tmp_path, api):
    shop().rename(columns={"y": "Units sold"}).to_csv(sales := tmp_path / "sales.csv", index=False)
    options = ["--horizon", 7, "--target", "Units sold", "--fill", 0, "--known-ahead", "promo", "--holidays", "US"]
    assert "Forecast 4 series" in command("forecast", sales, *options, "-o", tmp_path / "out.parquet").stderr
    upload(api, shop())
    study = {"target": "fill(shop.{id}_y, 0)", "known_ahead": ["fill(shop.{id}_promo, 0)"], "holidays": "US"}
    served = table_of(api, run_batch(api, study | {"horizons": list(range(1, 8))})["id"])
    ours, theirs = (
        own.drop(columns="id").sort_values(["store", "sku"], kind="stable", ignore_index=True)
        for own in (pd.read_parquet(tmp_path / "out.parquet"), served)
    )
    pd.testing.assert_frame_equal(ours, theirs, check_exact=True)


def test_the_command_takes_a_wide_file_and_names_what_failed(tmp_path):
    wide = monthly(["Real GDP", "b"]).pivot(index="ds", columns="unique_id", values="y").assign(c=[1] + [None] * 39)
    run = command("forecast", "-", "--horizon", 2, "--model", "auto", input=wide.to_csv())
    assert list(pd.read_csv(io.StringIO(run.stdout))["id"]) == ["Real GDP"] * 2 + ["b"] * 2
    assert "Failed: c: " in run.stderr and "1 failed" in run.stderr
    (file := tmp_path / "wide.csv").write_text("date,x\n01/02/2020,1\n01/03/2020,2\n02/03/2020,2")
    (earlier := tmp_path / "out.csv").write_text("earlier")
    assert "--horizon" in command("forecast", file, code=2).stderr
    assert "--date-format" in command("forecast", file, "--horizon", 1, "-o", earlier, code=2).stderr
    assert "overwrite" in command("forecast", file, "--horizon", 1, "-o", file, code=2).stderr
    assert earlier.read_text() == "earlier"
