import threading
from concurrent.futures import ThreadPoolExecutor

import pytest

from freqcast.jobs.workflows import TASKS
from freqcast.operations.forecasting import forecasts
from freqcast.operations.runtime import admission
from tests.harness import PATIENCE, ok, refused, until
from tests.operations.forecasting.test_backtests import STUDY, with_economy


@pytest.mark.parametrize("collection", ["fits", "forecasts"])
def test_stored_results(any_api, collection):
    api, path = with_economy(any_api), f"/v1/{collection}"
    response = api.post(path, json=STUDY, headers={"Idempotency-Key": "k"})
    made = ok(response, 201)
    assert [(r["horizon"], r["origin"]) for r in made["results"]] == [(1, "2004Q4"), (4, "2004Q4")]
    assert ok(api.post(path, json=STUDY, headers={"Idempotency-Key": "k"}), 201) == made
    refused(api.post("/v1/backtests", json=STUDY, headers={"Idempotency-Key": "k"}), status=409)
    api.delete("/v1/series/a")
    assert ok(api.get(response.headers["Location"])) == made
    assert [item["id"] for item in ok(api.get(path))["items"]] == [made["id"]]
    refused(api.get(f"/v1/backtests/{made['id']}"), status=404)
    assert api.delete(response.headers["Location"]).status_code == 204
    refused(api.get(response.headers["Location"]), status=404)


def test_a_forecast_from_a_fit_uses_the_newest_data(any_api):
    api = with_economy(any_api)
    fit = ok(api.post("/v1/fits", json=STUDY | {"end": "2002Q4"}), 201)
    made = ok(api.post(f"/v1/fits/{fit['id']}/forecasts"), 201)
    intercept, slope = (c["value"] for c in fit["results"][0]["models"][2]["equations"][0]["coefficients"])
    assert (made["fit_id"], made["results"][0]["period"]) == (fit["id"], "2005Q1")
    assert made["results"][0]["models"][2]["value"] == pytest.approx(intercept + slope * api.values("a")["2004Q4"])
    assert (
        ok(api.post(f"/v1/fits/{fit['id']}/forecasts", json={"end": "2003"}), 201)["results"][0]["origin"] == "2003Q4"
    )


def test_heavy_work_is_refused_with_a_pointer_to_the_job_route(api):
    model = {"name": "w", "kind": "wavelet", "levels": 8, "search": {}, "each": True}
    heavy = {"target": "y", "predictors": [f"a + {k}" for k in range(300)], "models": [model]}
    refused(with_economy(api).post("/v1/forecasts", json=heavy), "POST /v1/backtests")
    refused(api.post("/v1/backtests", json=heavy | {"placebo": {"draws": 5000}}), "the limit is 36,000")


def test_light_calls_are_answered_while_heavy_ones_wait(api, monkeypatch):
    release, original = threading.Event(), forecasts.run_forecast

    def held(plan, progress):
        assert not plan.study.predictors or release.wait(PATIENCE)
        return original(plan, progress)

    monkeypatch.setattr(forecasts, "estimated_seconds", lambda plan: len(plan.study.predictors))
    monkeypatch.setattr(forecasts, "run_forecast", held)
    with_economy(api)
    with ThreadPoolExecutor(20) as pool:
        replies = [pool.submit(api.post, "/v1/forecasts", json=STUDY) for _ in range(admission.MAX_HEAVY_REQUESTS + 1)]
        turned_away = until(lambda: [reply for reply in replies if reply.done()])
        refused(turned_away[0].result(), status=429)
        ok(api.post("/v1/forecasts", json={"target": "y"}), 201)
        ok(api.get("/v1/series/y"))
        release.set()
    assert sorted(reply.result().status_code for reply in replies) == [201] * admission.MAX_HEAVY_REQUESTS + [429]


def test_evaluating_a_backtest(api):
    backtest = with_economy(api).backtest(STUDY | {"holdout": 5, "investor": {"excess_return": "y / 50"}})
    everything = {"name": "all", "start": "1900"}
    results = ok(api.post("/v1/evaluate", json={"backtest_id": backtest["id"], "subsamples": [everything]}))["results"]
    for tested, evaluated in zip(backtest["results"], results, strict=True):
        for models in (evaluated["models"], evaluated["subsamples"][0]["models"]):
            for found, expected in zip(models, tested["models"], strict=True):
                assert found["metrics"]["coverage"] == expected["metrics"]["coverage"]
                for name in ("r2_os", "cer_gain", "sharpe"):
                    assert found["metrics"][name] == pytest.approx(expected["metrics"][name])
    request = {"backtest_id": backtest["id"], "benchmark": "ar", "models": ["ts"], "horizon": 1}
    (result,) = ok(api.post("/v1/evaluate", json=request))["results"]
    gains = [model["metrics"]["cer_gain"] for model in backtest["results"][0]["models"]]
    assert [model["metrics"]["cer_gain"] for model in result["models"]] == pytest.approx([0, gains[2] - gains[1]])
    refused(api.post("/v1/evaluate", json=request | {"horizon": 2}), "[1, 4]")
    refused(api.post("/v1/evaluate", json=request | {"benchmark": "arr"}), "did you mean 'ar'")
    refused(api.post("/v1/evaluate", json={"backtest_id": api.submit(STUDY)}), "queued", status=409)


@pytest.mark.parametrize(
    ("body", "words"),
    [
        ({}, "nothing to evaluate"),
        ({"backtest_id": "nope"}, "no backtest"),
        ({"actual": [1, 2], "forecasts": [{"name": "a", "values": [1]}]}, "'a' has 1 values but `actual` has 2"),
        (
            {"actual": [1], "forecasts": [{"name": "a", "values": [1]}], "subsamples": [{"name": "s", "end": "2000"}]},
            "`periods`",
        ),
        (
            {"actual": [1, 2], "forecasts": [{"name": "a", "values": [1, 2]}], "periods": ["2001", "2000"]},
            "oldest first",
        ),
    ],
)
def test_bad_evaluations(api, body, words):
    refused(api.post("/v1/evaluate", json=body), words)


def test_placebo_chunks_may_run_twice_and_in_any_order(any_api):
    api, study = with_economy(any_api), STUDY | {"placebo": {"draws": 20, "seed": 1}}
    expected = api.backtest(study)
    job, tasks = api.submit(study), api.service.queue.tasks
    for _ in range(2):
        TASKS["backtest"](api.service, job)
    assert [name for name, _ in tasks] == ["backtest"] + ["placebo"] * 8
    tasks[:] = [task for task in reversed(tasks) for _ in range(2)]
    assert api.finished(job)["results"] == expected["results"]
    assert api.backtest(STUDY | {"placebo": {"draws": 20, "seed": 2}})["results"] != expected["results"]
    refused(api.post("/v1/backtests", json={"target": "y", "placebo": {}}), "no model has any")
