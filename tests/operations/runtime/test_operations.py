"""Limits, metrics and pruning."""

import re
from datetime import timedelta
from pathlib import Path

import pytest
from prometheus_client.parser import text_string_to_metric_families

from freqcast.core.sample import sample
from freqcast.operations.data import inputs, series
from freqcast.operations.runtime import maintenance
from freqcast.settings import Settings
from tests.conftest import api_on
from tests.harness import ok, refused
from tests.operations.forecasting.test_backtests import STUDY, with_economy

WIDE = [f"a + {k}" for k in range(1000)]


@pytest.mark.parametrize(
    ("study", "words"),
    [
        ({"target": "(" * 300 + "y" + " + 1)" * 300}, "nests more than 200"),
        ({"target": "y" + " " * 10_000}, "10000"),
        ({"predictors": [*WIDE, "b"]}, "1000"),
        (
            {"predictors": WIDE, "models": [{"name": n, "kind": "regression", "each": True} for n in "pqr"]},
            "limit is 2,000",
        ),
        ({"horizons": list(range(1, 402))}, "400"),
    ],
)
def test_limits_of_a_study(api, study, words):
    refused(with_economy(api).post("/v1/backtests", json=STUDY | study), words)


def test_limits_of_nesting_and_of_values_held(api, monkeypatch):
    refused(api.post("/v1/backtests", content="[" * 100_000, headers={"Content-Type": "application/json"}), "nested")
    for module in (sample, inputs):
        monkeypatch.setattr(module, "MAX_VALUES", 100)
        refused(
            with_economy(api).post("/v1/backtests", json=STUDY),
            "100 values",
            "series" if module is inputs else "expressions",
        )


def test_a_full_queue(tmp_path):
    for api in api_on(f"sqlite:///{tmp_path}/q.db", max_queued_jobs=2):
        ok(with_economy(api).put("/v1/studies/s", json={"study": STUDY}), 201)
        first = ok(api.post("/v1/backtests", json=STUDY, headers={"Idempotency-Key": "k"}), 202)
        api.submit(STUDY)
        for response in (api.post("/v1/backtests", json=STUDY), api.post("/v1/studies/s/runs")):
            refused(response, "2 jobs", status=429)
            assert response.headers["Retry-After"]
        assert ok(api.post("/v1/backtests", json=STUDY, headers={"Idempotency-Key": "k"}), 202) == first
        api.work()
        api.submit(STUDY)


def test_metrics(api):
    with_economy(api).backtest(STUDY)
    api.submit(STUDY)
    api.get("/no/such/route")
    families = text_string_to_metric_families(api.get("/metrics").text)
    found = {(s.name, *sorted(s.labels.values())): s.value for family in families for s in family.samples}
    assert found["freqcast_requests_total", "/v1/series/{name}", "201", "PUT"] == 4
    assert found["freqcast_requests_total", "404", "GET", "other"] == 1
    assert found["freqcast_jobs", "backtest", "succeeded"] == found["freqcast_queue_length",] == 1
    assert found["freqcast_queue_wait_seconds",] > 0 and found["freqcast_workers",] == 0


def test_an_internal_error_is_a_problem_with_the_request_id(api, monkeypatch):
    monkeypatch.setattr(series, "list_series", lambda *arguments: 1 / 0)
    response = api.get("/v1/series", headers={"X-Request-ID": "mine-1"})
    refused(response, "mine-1", status=500)
    assert response.headers["X-Request-ID"] == "mine-1"
    assert re.fullmatch("[0-9a-f]{16}", api.get("/health", headers={"X-Request-ID": 'a"b'}).headers["X-Request-ID"])


def test_old_jobs_are_pruned_but_not_the_record(database_url, monkeypatch):
    for api in api_on(database_url, keep_jobs_days=1):
        ok(with_economy(api).put("/v1/studies/s", json={"study": STUDY}), 201)
        api.post("/v1/studies/s/runs")
        api.backtest(STUDY)
        waiting = api.submit(STUDY)
        maintenance.prune_expired(api.service)
        assert len(ok(api.get("/v1/backtests"))["items"]) == 2
        later = maintenance.now() + timedelta(days=2)
        monkeypatch.setattr(maintenance, "now", lambda later=later: later)
        maintenance.prune_expired(api.service)
        assert [item["id"] for item in ok(api.get("/v1/backtests"))["items"]] == [waiting]
        assert [len(ok(api.get(f"/v1/studies/s/{what}"))["items"]) for what in ("runs", "forecasts")] == [0, 1]


def test_every_setting_is_documented():
    page = (Path(__file__).parents[3] / "docs" / "operations.md").read_text()
    assert [name for name in Settings.model_fields if f"FREQCAST_{name.upper()}" not in page] == []
