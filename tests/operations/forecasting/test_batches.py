import io
import json
from datetime import timedelta

import numpy as np
import pandas as pd
import pytest

from freqcast.core.tasks.batch import results
from freqcast.jobs.workflows import TASKS, give_up
from freqcast.operations.forecasting import tables
from freqcast.operations.forecasting.batches import chunks, ledger, reading
from freqcast.operations.runtime.database_copy import copy_service
from freqcast.operations.runtime.maintenance import prune_expired
from freqcast.store import results as stored
from freqcast.store.database import now
from tests.conftest import api_on
from tests.harness import ok, refused
from tests.sales import monthly, run_batch, shop, table_of, upload

PLAIN = {"target": "shop.{id}", "horizons": [1, 2, 3]}
SALES = {"target": "fill(shop.{id}_y, 0)", "known_ahead": ["fill(shop.{id}_promo, 0)"], "horizons": list(range(1, 8))}
MODELS = [{"name": "naive", "kind": "naive"}, {"name": "auto", "kind": "auto"}]


def items(api, batch, **query):
    return ok(api.get(f"/v1/batches/{batch['id']}/items", params=query))["items"]


def item(api, batch, name):
    return ok(api.get(f"/v1/batches/{batch['id']}/items/{name}"))


def alone(study, series_id, **fields):
    return {"models": MODELS, **json.loads(json.dumps(study).replace("{id}", series_id)), **fields}


@pytest.fixture
def small_chunks(monkeypatch):
    """And one in each turn."""
    monkeypatch.setattr(ledger, "SHORTEST_SECONDS", 100)
    monkeypatch.setattr(ledger, "LONGEST_SECONDS", 100)
    monkeypatch.setattr(ledger, "MOST_SERIES", 3)
    monkeypatch.setattr(chunks, "TURN_SECONDS", 0)


def test_a_sales_table_comes_back_as_one_table_with_its_own_ids(any_api):
    upload(any_api, shop())
    batch = run_batch(any_api, SALES | {"quantiles": [0.1], "coverage": [0.9]})
    assert (batch["total"], batch["succeeded"], batch["failed"], batch["progress"]) == (4, 4, 0, 1)
    assert "fill() runs to 2024-05-29" in batch["notes"][0]
    table = table_of(any_api, batch["id"])
    assert list(table) == [
        *("id", "store", "sku", "model", "horizon", "origin", "period"),
        *("value", "lower_90", "upper_90", "q0.1", "actual"),
    ]
    assert table[["id", "store", "sku"]].drop_duplicates().to_numpy().tolist() == [
        ["north_a_1", "North", "A-1"],
        ["north_a_1_2", "North", "A_1"],
        ["south_007", "South", "007"],
        ["south_a_1", "South", "A-1"],
    ]
    assert list(table["model"].unique()) == ["benchmark", "naive", "auto"] and set(table["origin"]) == {"2024-05-29"}
    best = table.query("id == 'north_a_1' and model == 'auto'").set_index("period")["value"]
    assert best.idxmax() == "2024-06-02" and best.max() > 1.6 * best.median()


def test_a_series_has_the_very_result_that_it_has_alone_with_the_same_end(api):
    upload(api, shop())
    study = SALES | {"horizons": [3, 1, 7], "thresholds": [5], "sample_paths": 3, "bounds": {"min": 0, "max": 30}}
    batch = run_batch(api, study)
    table = table_of(api, batch["id"])
    for own in items(api, batch):
        lone = ok(api.post("/v1/forecasts", json=alone(study, own["id"], end="2024-05-29")), 201)
        whole = item(api, batch, own["id"])
        assert [whole[key] for key in ("results", "study", "inputs", "notes")] == [
            lone[key] for key in ("results", "study", "inputs", "notes")
        ]
        rows = pd.read_parquet(io.BytesIO(api.get(f"/v1/forecasts/{lone['id']}/table.parquet").content))
        pd.testing.assert_frame_equal(table[table["id"] == own["id"]][list(rows)].reset_index(drop=True), rows)


def test_shared_and_own_predictors_and_models_for_each(api):
    upload(api, monthly("abc").assign(price=lambda table: table["y"].shift(fill_value=90)))
    upload(api, monthly(["oil"], seed=5), "macro")
    models = [
        {"name": "ts", "kind": "regression", "each": True},
        {"name": "mix", "kind": "combination", "members": ["ts[shop.{id}_price]", "ts[macro.oil]"]},
    ]
    study = {"target": "shop.{id}_y", "predictors": ["shop.{id}_price", "macro.oil"], "models": models}
    batch = run_batch(api, study)
    assert list(table_of(api, batch["id"])["model"][:4]) == ["benchmark", "ts[shop.{id}_price]", "ts[macro.oil]", "mix"]
    assert item(api, batch, "b")["results"] == ok(api.post("/v1/forecasts", json=alone(study, "b")), 201)["results"]


def test_a_series_that_the_study_reads_beside_a_target_is_no_target(api):
    upload(api, monthly(["a", "a promo", "b", "b promo"]))
    ok(api.put("/v1/series/shop.sum", json={"formula": "shop.a + shop.b"}), 201)
    ok(api.put("/v1/series/shop.sum_promo", json={"formula": "shop.a_promo"}), 201)
    batch = run_batch(api, PLAIN | {"predictors": ["shop.{id}_promo"]})
    assert [(own["id"], own["status"]) for own in items(api, batch)] == [(n, "succeeded") for n in ("a", "b", "sum")]


def test_a_bad_series_fails_alone_with_its_reason(any_api, small_chunks, monkeypatch):
    table = monthly("abcdefg")
    table.loc[(table["unique_id"] == "b") & (table["ds"] == "2021-05-01"), "y"] = -1
    table = table[(table["unique_id"] != "c") | (table["ds"] == "2020-01-01")]
    upload(any_api, table[(table["unique_id"] != "d") | (table["ds"] < "2021-06-01")])
    real = results.forecast_by_column
    monkeypatch.setattr(results, "forecast_by_column", lambda p, r: 1 / 0 if "shop.e" in p.study.target else real(p, r))
    batch = run_batch(any_api, PLAIN | {"target": "log(shop.{id})"})
    failed = {own["id"]: own["error"] for own in items(any_api, batch, status="failed")}
    assert "undefined at 2021-05" in failed["b"] and "1 of the 2 values" in failed["c"] and "internal" in failed["e"]
    assert (batch["succeeded"], batch["failed"]) == (4, 3) and set(table_of(any_api, batch["id"])["id"]) == set("adfg")
    assert "ends at 2021-05, over a year before" in item(any_api, batch, "d")["notes"][0]
    assert item(any_api, batch, "b")["results"] is None and item(any_api, batch, "a")["notes"] == []
    pages = [ok(any_api.get(f"/v1/batches/{batch['id']}/items?limit=1"))]
    while pages[-1]["next"]:
        pages.append(ok(any_api.get(f"/v1/batches/{batch['id']}/items?limit=3&cursor={pages[-1]['next']}")))
    assert [own["id"] for page in pages for own in page["items"]] == list("abcdefg")
    failing = run_batch(any_api, PLAIN, "failed", ids=["e"])
    assert "Every series failed. For e: It met an internal" in failing["error"]


def test_fill_runs_to_the_latest_period_of_a_converted_target(api):
    days = pd.date_range("2023-01-01", "2024-03-10")
    upload(api, pd.concat([pd.DataFrame({"id": k, "ds": days[:n], "y": 1}) for k, n in (("a", None), ("b", 380))]))
    batch = run_batch(api, {"target": 'monthly(fill(shop.{id}, 0), "sum")'})
    table = table_of(api, batch["id"], model="naive")
    assert table[["origin", "value"]].to_numpy().tolist() == [["2024-02", 29], ["2024-02", 0]]


def test_it_holds_the_revisions_that_it_was_accepted_with(api):
    table = monthly("ab")
    upload(api, table, known_at="2024-01-01")
    batch = ok(api.post("/v1/batches", json={"study": PLAIN}), 202)
    upload(api, monthly("abc", seed=1))
    old = run_batch(api, PLAIN | {"as_of": "2024-06-01"})
    assert api.delete("/v1/series?prefix=shop").status_code == 204
    for own in (batch, old):
        naive = table_of(api, own["id"], model="naive")
        assert list(naive["value"][::3]) == list(table.groupby("unique_id")["y"].last())


def test_first_releases_in_a_batch(api):
    for length in range(30, 37):
        upload(
            api,
            monthly("ab", 36).assign(y=lambda t, n=length: t["y"] + n).groupby("unique_id").head(length),
            known_at=f"2023-01-{length - 29:02d}",
        )
    study = {"target": "shop.{id}", "vintages": "real_time", "actuals": "first_release"}
    lone = api.backtest(alone(study, "b"))
    assert item(api, run_batch(api, study, task="backtest"), "b")["results"] == lone["results"]


def test_a_backtest_pools_the_metrics_of_its_series(any_api, small_chunks):
    upload(any_api, pd.concat([monthly("abc"), monthly("de", 60, 1)]))
    batch = run_batch(any_api, PLAIN, task="backtest")
    assert item(any_api, batch, "d")["results"] == any_api.backtest(alone(PLAIN, "d"))["results"]
    rows = table_of(any_api, batch["id"], model="auto").query("horizon == 2")
    own = [item(any_api, batch, name)["results"][1]["models"][2]["metrics"] for name in "abcde"]
    assert list(rows["mase"]) == [metrics["mase"] for metrics in own]
    assert list(rows["diebold_mariano_p"]) == [metrics["diebold_mariano"]["p_value"] for metrics in own]
    pooled = batch["summary"][1]["models"][2]
    assert (pooled["name"], pooled["series"], pooled["metrics"]["n"]) == ("auto", 5, rows["n"].sum())
    expected = {
        "mase": rows["mase"].mean(),
        "relative_rmse": np.exp(np.log(rows["relative_rmse"]).mean()),
        "rmse": np.average(rows["rmse"] ** 2, weights=rows["n"]) ** 0.5,
    }
    assert {name: pooled["metrics"][name] for name in expected} == pytest.approx(expected)
    assert pooled["metrics"]["coverage"][1]["achieved"] == pytest.approx(
        np.average(rows["coverage_90"], weights=rows["n"])
    )
    assert pooled["share_better"] == (rows["relative_rmse"] < 1).mean()


def test_the_three_tables_agree_over_many_pages_and_keep_text_as_text(api, monkeypatch):
    monkeypatch.setattr(reading, "_CELLS_A_PAGE", 100)
    labels = ["=1+1", 'say "hi", or; not', "a/b", "007", "Zoë"]
    upload(api, monthly(labels).rename(columns={"unique_id": "id"}))
    batch = run_batch(api, PLAIN)
    table, path = table_of(api, batch["id"]), f"/v1/batches/{batch['id']}/table"
    assert set(table["label_id"]) == set(labels) and len(table) == 45
    text = dict.fromkeys(["id", "label_id"], str)
    excel = pd.read_excel(io.BytesIO(api.get(f"{path}.xlsx").content), dtype=text, engine="calamine")
    pd.testing.assert_frame_equal(excel, table)
    plain = pd.read_csv(io.StringIO(api.get(f"{path}.csv").text), dtype=text)
    pd.testing.assert_frame_equal(plain, table.replace("=1+1", "'=1+1"), check_exact=True)
    assert item(api, batch, "a/b")["labels"] == {"id": "a/b"}
    refused(api.get(f"{path}.csv?model=atuo"), "'auto'")
    monkeypatch.setattr(tables, "MOST_EXCEL_ROWS", 20)
    refused(api.get(f"{path}.xlsx"), "45 rows", "`model`")
    assert api.get(f"{path}.xlsx?model=auto").status_code == 200


def test_ids_picks_series_by_id_or_by_label(api):
    upload(api, monthly(["A-1", "A_1", "B", "C"]))
    assert [own["id"] for own in items(api, run_batch(api, PLAIN, ids=["A_1", "c"]))] == ["a_1_2", "c"]


@pytest.mark.parametrize(
    ("body", "field", "words"),
    [
        ({"study": {"target": "shop.a"}}, "study.target", ["{id}", "/v1/forecasts"]),
        ({"study": {"target": "shop.{id}_y"}}, "study.target", ["No series matches shop.{id}_y", "shop.a"]),
        ({"study": {"target": "log(shop.{id}"}}, "study.target", ["log(shop.{id}", "ends too early"]),
        ({"study": PLAIN | {"predictors": ["oil"]}}, "study.predictors.0", ["no series 'oil'"]),
        ({"study": PLAIN | {"known_ahead": ["shop.{id}_promo"]}}, "study.known_ahead.0", ["None of 3", "_promo"]),
        ({"study": PLAIN | {"first_origin": "1999"}}, "study.first_origin", ["None of 3"]),
        ({"study": PLAIN | {"sample_paths": 10_000, "horizons": list(range(1, 99))}}, "study.sample_paths", ["limit"]),
        ({"study": PLAIN, "ids": ["a", "bb"]}, "ids.1", ["'bb'", "did you mean"]),
        ({"study": PLAIN, "task": "fit"}, "task", ["forecast"]),
    ],
)
def test_what_is_wrong_for_all_is_refused_before_any_work(api, body, field, words):
    upload(api, monthly("abc"))
    assert refused(api.post("/v1/batches", json=body), *words)["errors"][0]["field"] == field
    assert not api.service.queue.tasks and ok(api.get("/v1/batches"))["items"] == []


def test_a_lone_study_with_an_id_is_pointed_to_batches(api):
    refused(api.post("/v1/forecasts", json=PLAIN), "/v1/batches")


@pytest.mark.parametrize(
    ("limit", "words"), [({"max_batch_series": 2}, "3 series"), ({"max_work_seconds": 0.005}, "seconds")]
)
def test_the_limits(tmp_path, limit, words):
    for api in api_on(f"sqlite:///{tmp_path / 'limits.db'}", **limit):
        upload(api, monthly("abc"))
        refused(api.post("/v1/batches", json={"study": PLAIN}), words, "`ids`")


def test_a_key_makes_one_batch_which_can_be_cancelled_and_deleted(any_api, small_chunks):
    upload(any_api, monthly("abcdefghij"))
    batch, again = (
        ok(any_api.post("/v1/batches", json={"study": PLAIN}, headers={"Idempotency-Key": "k"}), 202) for _ in range(2)
    )
    path, tasks = f"/v1/batches/{batch['id']}", any_api.service.queue.tasks
    assert again == batch and len(tasks) == 1
    refused(any_api.get(f"{path}/table.csv"), "queued", "wait", status=409)
    TASKS["batch"](any_api.service, *tasks.pop(0)[1])
    assert ok(any_api.get(path))["progress"] == 0.3 and len(items(any_api, batch, status="queued")) == 7
    assert ok(any_api.post(f"{path}/cancel"))["status"] == "cancelled"
    any_api.work()
    assert [own["status"] for own in items(any_api, batch)] == ["succeeded"] * 3 + ["cancelled"] * 7
    assert items(any_api, batch, status="queued") == [] and len(items(any_api, batch, status="cancelled")) == 7
    refused(any_api.get(f"{path}/items/zz"), "'zz'", status=404)
    assert any_api.delete(path).status_code == 204
    refused(any_api.get(path), "batches", status=404)


def test_a_chunk_that_runs_twice_or_too_long_changes_nothing(any_api, small_chunks, monkeypatch):
    upload(any_api, monthly("abcdefgh"))
    expected = table_of(any_api, run_batch(any_api, PLAIN)["id"])
    monkeypatch.setattr(chunks, "OVERRUN_SECONDS", 0)
    batch, tasks, count = ok(any_api.post("/v1/batches", json={"study": PLAIN}), 202), any_api.service.queue.tasks, 0
    while tasks:
        arguments, count = tasks.pop()[1], count + 1
        for _ in range(2):
            TASKS["batch"](any_api.service, *arguments)
    assert count == 8 and ok(any_api.get(f"/v1/batches/{batch['id']}"))["succeeded"] == 8
    pd.testing.assert_frame_equal(table_of(any_api, batch["id"]), expected, check_exact=True)


def test_a_crash_after_the_last_chunk_is_made_good(api, monkeypatch):
    upload(api, monthly("ab"))
    batch = ok(api.post("/v1/batches", json={"study": PLAIN, "task": "backtest"}), 202)
    ((task, arguments),) = api.service.queue.tasks
    with monkeypatch.context() as patch:
        patch.setattr(chunks, "_finish", lambda *_: None)
        api.work()
    TASKS[task](api.service, *arguments)
    done = ok(api.get(f"/v1/batches/{batch['id']}"))
    assert (done["status"], done["succeeded"], done["summary"][0]["models"][0]["series"]) == ("succeeded", 2, 2)


class Killed(BaseException):
    pass


def test_a_series_that_ends_its_worker_fails_alone(api, monkeypatch):
    def plan_for(task, study, data):
        if study.target == "shop.s17":
            raise Killed
        return results.plan_for(task, study, data)

    monkeypatch.setattr(chunks, "plan_for", plan_for)
    monkeypatch.setattr(ledger, "SHORTEST_SECONDS", 100)
    upload(api, monthly([f"s{k:02d}" for k in range(40)], 12))
    batch, tasks, deaths = ok(api.post("/v1/batches", json={"study": PLAIN}), 202), api.service.queue.tasks, 0
    while tasks:
        task, arguments = tasks.pop(0)
        try:
            TASKS[task](api.service, *arguments)
        except Killed:
            deaths += 1
            give_up(api.service, task, arguments, "It ran out of memory.")
            TASKS[task](api.service, *arguments)
    assert ok(api.get(f"/v1/batches/{batch['id']}"))["succeeded"] == 39 and deaths == 3
    failed = [(own["id"], own["error"]) for own in items(api, batch, status="failed")]
    assert failed == [("s17", "It ran out of memory.")]


def test_a_worker_that_wakes_after_its_turn_was_taken_over_stores_nothing(any_api, small_chunks, monkeypatch):
    upload(any_api, monthly("abcde"))
    batch, real = ok(any_api.post("/v1/batches", json={"study": PLAIN}), 202), chunks._run

    def frozen(*given):
        done = real(*given)
        monkeypatch.setattr(chunks, "_run", real)
        TASKS["batch"](any_api.service, batch["id"], 0)
        return done

    monkeypatch.setattr(chunks, "_run", frozen)
    any_api.work()
    assert ok(any_api.get(f"/v1/batches/{batch['id']}"))["succeeded"] == 5


def test_a_copy_goes_on_with_an_unfinished_batch(api, tmp_path, small_chunks):
    upload(api, monthly("abcde"))
    batch = ok(api.post("/v1/batches", json={"study": PLAIN}), 202)
    TASKS["batch"](api.service, *api.service.queue.tasks.pop()[1])
    for copy in api_on(f"sqlite:///{tmp_path / 'copy.db'}"):
        copy_service(api.service, copy.service)
        copy.work()
        assert table_of(copy, batch["id"])["id"].nunique() == 5


def test_old_batches_are_pruned_but_a_study_keeps_its_newest(tmp_path, monkeypatch):
    for api in api_on(f"sqlite:///{tmp_path / 'old.db'}", keep_jobs_days=1, keep_batches_days=5):
        upload(api, monthly("ab", 12))
        ok(api.put("/v1/studies/s", json={"study": PLAIN, "on_update": True}), 201)
        for days, length in ((9, 13), (8, 14), (3, 15)):
            with monkeypatch.context() as patch:
                patch.setattr(stored, "now", lambda days=days: now() - timedelta(days))
                upload(api, monthly("ab", length))
                run_batch(api, PLAIN)
            for _ in range(3):
                prune_expired(api.service)
            (kept,) = ok(api.get("/v1/batches"))["items"]
            assert kept["saved_study"] == "s"
