"""A saved study with {id}."""

import json

import numpy as np
import pytest
from standardwebhooks import Webhook

from freqcast.jobs.workflows import TASKS
from freqcast.operations.nightly import batch_record
from tests.conftest import api_on
from tests.harness import ok, refused
from tests.operations.nightly.test_studies import run, runs, save
from tests.sales import monthly, table_of, upload

STUDY = {"target": "shop.{id}", "horizons": [1, 2]}
MODELS = [{"name": "naive", "kind": "naive"}, {"name": "auto", "kind": "auto"}]
TABLE = monthly(["A-1", "A_1", "B"], 40)


def until_month(length):
    return TABLE.groupby("unique_id").head(length)


def test_an_import_starts_one_batch_and_one_webhook(database_url, mock_host):
    receiver = mock_host()
    for api in api_on(database_url, allowed_hosts=[receiver.host]):
        upload(api, until_month(30))
        secret = save(api, study=STUDY, on_update=True, webhook=receiver.url)["webhook"]["secret"]
        upload(api, until_month(30).assign(y=1), "other")
        assert runs(api) == []
        upload(api, monthly(["new"], 1), frequency="monthly")
        upload(api, until_month(31))
        (first,) = runs(api)
        assert (first["status"], first["forecast_id"], first["succeeded"], first["failed"]) == ("succeeded", None, 3, 1)
        assert set(table_of(api, first["batch_id"])["origin"]) == {"2022-07"}
        again = run(api)
        assert (again["skipped"], again["batch_id"]) == (True, first["batch_id"])
        (request,) = receiver.requests
        data = Webhook(secret).verify(request.body, dict(request.headers))["data"]
        assert data == {
            **{"study": "s", "run_id": first["id"], "status": "succeeded", "forecast_id": None, "error": None},
            **{"batch_id": first["batch_id"], "succeeded": 3, "failed": 1},
        }
        assert [batch["id"] for batch in ok(api.get("/v1/batches?saved_study=s"))["items"]] == [first["batch_id"]]
        refused(api.delete(f"/v1/batches/{first['batch_id']}"), "record", status=409)
        assert api.delete("/v1/series?prefix=shop").status_code == 204
        assert (
            "No series matches" in run(api)["error"] and json.loads(receiver.requests[1].body)["type"] == "run.failed"
        )
        assert (
            api.delete("/v1/studies/s").status_code == api.delete(f"/v1/batches/{first['batch_id']}").status_code == 204
        )


def test_imports_that_come_while_a_batch_runs_share_the_next_run(api):
    upload(api, until_month(30))
    save(api, study=STUDY, on_update=True)
    upload(api, until_month(31))
    tasks = api.service.queue.tasks
    TASKS["run"](api.service, *tasks.pop()[1])
    for length in (32, 33, 34):
        upload(api, until_month(length))
        TASKS["run"](api.service, *tasks.pop()[1])
    found = [set(table_of(api, own["batch_id"])["origin"]) for own in runs(api)]
    assert found == [{"2022-10"}, {"2022-07"}]


def test_cancelling_the_batch_ends_its_run(api):
    upload(api, until_month(30))
    save(api, study=STUDY)
    ok(api.post("/v1/studies/s/runs"), 202)
    TASKS["run"](api.service, *api.service.queue.tasks.pop()[1])
    ok(api.post(f"/v1/batches/{ok(api.get('/v1/studies/s'))['last_run']['batch_id']}/cancel"))
    assert runs(api)[0]["status"] == "cancelled" and not run(api)["skipped"]


def test_each_series_has_the_record_that_it_would_have_alone_and_all_are_pooled(any_api, monkeypatch):
    api, ids = any_api, ["a_1", "a_1_2", "b"]
    upload(api, until_month(30))
    for name, study in {
        "s": STUDY,
        **{own: STUDY | {"target": f"shop.{own}", "models": MODELS} for own in ids},
    }.items():
        save(api, name, study=study | {"first_origin": "2020-12"}, on_update=True)
    for length in (31, 32, 33, 35, 36):
        upload(api, until_month(length))
        api.work()
        upload(api, until_month(length).assign(y=lambda table: table["y"] + 1).groupby("unique_id").tail(2))
        api.work()
    own = [ok(api.get("/v1/studies/s/scores", params={"id": name})) for name in ("A-1", "A_1", "b")]
    assert own == [ok(api.get(f"/v1/studies/{name}/scores")) for name in ids]
    assert own[0]["results"][0]["periods"] == ["2022-08", "2022-09", "2022-10", "2022-12"]
    page = ok(api.get("/v1/studies/s/forecasts?id=A_1&limit=7"))
    issued = page["items"] + ok(api.get(f"/v1/studies/s/forecasts?id=A_1&cursor={page['next']}"))["items"]
    assert [f["results"] for f in issued] == [f["results"] for f in ok(api.get("/v1/studies/a_1_2/forecasts"))["items"]]

    pooled, each = ok(api.get("/v1/studies/s/scores")), [scores["results"][1]["models"][2]["metrics"] for scores in own]
    auto = pooled["results"][1]["models"][2]
    assert (auto["series"], auto["metrics"]["n"], auto["metrics"]["rmse"]) == (3, sum(m["n"] for m in each), None)
    assert auto["metrics"]["mase"] == pytest.approx(np.mean([m["mase"] for m in each]))
    assert auto["metrics"]["relative_mae"] == pytest.approx(np.prod([m["relative_mae"] for m in each]) ** (1 / 3))
    assert auto["metrics"]["coverage"][0]["achieved"] == pytest.approx(
        np.mean([m["coverage"][0]["achieved"] for m in each])
    )
    assert (
        "all series, pooled" in api.get("/studies/s").text and "2022-08 to 2022-12" in api.get("/studies/s?id=B").text
    )
    assert api.get("/v1/studies/s/chart.svg?id=B").status_code == 200
    monkeypatch.setattr(batch_record, "MOST_POOLED_NUMBERS", 450)
    assert "newest 4 of 10 batches" in ok(api.get("/v1/studies/s/scores"))["notes"][0]
    refused(api.get("/v1/studies/s/forecasts"), "`id`")
    refused(api.get("/v1/studies/s/scores?id=zz"), "'zz'", status=404)
    refused(api.get("/v1/studies/b/scores?id=b"), "one target")


def test_the_record_outlives_a_change_of_horizons_and_counts_days_without_sales(api):
    def days(count):
        rows = [
            f"{own},2024-01-{day:02d},{day}" for own, last in (("a", count), ("b", 20)) for day in range(1, last + 1)
        ]
        return "\n".join(["id,ds,y", *rows])

    upload(api, days(20))
    save(api, study={"target": "fill(shop.{id}, 0)", "horizons": [1, 2]})
    run(api)
    save(api, study={"target": "fill(shop.{id}, 0)", "horizons": [3, 2], "coverage": [0.5, 0.9]})
    upload(api, days(25))
    third, second = ok(api.get("/v1/studies/s/scores?id=b"))["results"]
    assert (third["periods"], second["periods"], second["actual"]) == ([], ["2024-01-22"], [0])
    naive = second["models"][1]
    assert naive["forecasts"] == [20] and [own["achieved"] for own in naive["metrics"]["coverage"]] == [None, 0]
