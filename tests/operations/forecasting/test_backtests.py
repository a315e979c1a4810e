import csv
from concurrent.futures import ThreadPoolExecutor
from datetime import timedelta

import pytest
import sqlalchemy as sa

from freqcast.core.tasks import backtest as core_backtest
from freqcast.operations.runtime import job_lifecycle, maintenance
from freqcast.store import tables
from tests.core.helpers import economy
from tests.harness import ok, refused

STUDY = {"target": "y", "predictors": ["a"], "horizons": [1, 4]}


def with_economy(api):
    for name, values in economy(60).items():
        api.upload(name, values, known_at="2020-01-01")
    return api


def test_a_backtest_from_start_to_end(any_api):
    api = with_economy(any_api)
    accepted = api.post("/v1/backtests", json=STUDY)
    queued = ok(accepted, 202)
    assert accepted.headers["Location"] == f"/v1/backtests/{queued['id']}"
    assert (queued["status"], queued["progress"], queued["results"]) == ("queued", 0, None)
    assert ok(api.get(accepted.headers["Location"] + "?wait=0.05"))["status"] == "queued"
    done = api.finished(queued["id"])
    assert (done["status"], done["progress"], done["error"]) == ("succeeded", 1, None)
    assert done["inputs"] == [{"series": "a", "revision": 1}, {"series": "y", "revision": 1}]
    far = done["results"][1]
    assert (far["horizon"], far["origins"][0], far["periods"][0], far["periods"][-1]) == (
        4,
        "1995Q1",
        "1996Q1",
        "2004Q4",
    )
    assert far["actual"][-1] == api.values("y")["2004Q4"]
    assert api.backtest(done["study"])["results"] == done["results"]
    assert ok(api.get("/v1/backtests"))["items"][1]["id"] == done["id"]
    assert api.delete(f"/v1/backtests/{done['id']}").status_code == 204
    refused(api.get(f"/v1/backtests/{done['id']}?wait=5"), status=404)


def test_a_job_uses_the_revisions_that_it_was_accepted_with(any_api, monkeypatch):
    api = with_economy(any_api)
    expected = api.backtest(STUDY)["results"]
    job = api.submit(STUDY)
    api.upload("y", range(60))
    assert api.backtest(STUDY | {"as_of": "2020-06-01"})["results"] == expected
    assert api.finished(job)["results"] == expected

    expected, job = api.backtest(STUDY)["results"], api.submit(STUDY)
    api.delete("/v1/series/a")
    monkeypatch.setattr(maintenance, "_ACCEPTANCE_MARGIN", timedelta(0))
    maintenance.prune_expired(api.service)
    assert api.finished(job)["results"] == expected
    maintenance.prune_expired(api.service)
    with api.service.database.read() as connection:
        assert connection.scalar(sa.select(sa.func.count()).select_from(tables.series)) == 3
    assert api.finished(job)["results"] == expected


def test_one_key_makes_one_job(any_api):
    api = with_economy(any_api)
    with ThreadPoolExecutor(6) as pool:
        replies = pool.map(lambda _: api.post("/v1/backtests", json=STUDY, headers={"Idempotency-Key": "k"}), range(6))
        assert len({ok(reply, 202)["id"] for reply in replies}) == 1
    assert len(api.service.queue.tasks) == len(ok(api.get("/v1/backtests"))["items"]) == 1
    refused(api.post("/v1/backtests", json={"target": "a"}, headers={"Idempotency-Key": "k"}), status=409)


def test_cancelling(any_api, monkeypatch):
    api = with_economy(any_api)
    job = api.submit(STUDY)
    assert ok(api.post(f"/v1/backtests/{job}/cancel"))["status"] == "cancelled"
    assert api.finished(job)["results"] is None

    job, horizons, original = api.submit(STUDY), [], core_backtest.engine_for

    def cancel_meanwhile(plan, horizon, *rest):
        horizons.append(horizon)
        assert ok(api.get(f"/v1/backtests/{job}"))["status"] == "running"
        api.post(f"/v1/backtests/{job}/cancel")
        return original(plan, horizon, *rest)

    monkeypatch.setattr(job_lifecycle, "REPORT_EVERY_SECONDS", 0)
    monkeypatch.setattr(core_backtest, "engine_for", cancel_meanwhile)
    assert api.finished(job)["status"] == "cancelled" and horizons == [1]


def test_a_crash_fails_the_job(api, monkeypatch):
    job = with_economy(api).submit(STUDY)
    monkeypatch.setattr(core_backtest, "engine_for", lambda *arguments: 1 / 0)
    failed = api.finished(job)
    assert failed["status"] == "failed" and "ZeroDivisionError" in failed["error"]


def test_csv(api):
    job = with_economy(api).submit(STUDY | {"models": [{"name": '=CMD("x")', "kind": "regression"}]})
    refused(api.get(f"/v1/backtests/{job}", headers={"Accept": "text/csv"}), "queued", status=409)
    results = api.finished(job)["results"]
    rows = list(csv.reader(api.get(f"/v1/backtests/{job}", headers={"Accept": "text/csv"}).text.splitlines()))
    assert rows[0] == ["horizon", "origin", "period", "actual", "benchmark", '\'=CMD("x")']
    assert len(rows) == 1 + 39 + 36 and float(rows[-1][-1]) == results[1]["models"][1]["forecasts"][-1]


@pytest.mark.parametrize(
    ("study", "field", "words"),
    [
        ({"predictors": ["a", "bb"]}, "predictors.1", ["no series 'bb'", "did you mean 'b'"]),
        ({"horizon": [1]}, "horizon", ["did you mean 'horizons'"]),
        ({"horizons": [0]}, "horizons.0", []),
        ({"models": [{"name": "w", "kind": "wavlet"}]}, "models.0.kind", ["did you mean 'wavelet'"]),
        ({"models": [{"name": "w", "kind": "wavelet", "level": 3}]}, "models.0.level", ["did you mean 'levels'"]),
        ({"models": [{"name": "w", "kind": "combination", "members": ["x"]}]}, "models.0.members", ["'x'"]),
        ({"as_of": "2001-01-01"}, "as_of", ["first known"]),
        ({"actuals": "first_release"}, "vintages", ["no vintage as old"]),
        ({"first_origin": "soon"}, "first_origin", ["not a period"]),
        ({"target": "log(y - 100)"}, "target", ["log"]),
    ],
)
def test_bad_studies_are_refused_at_once(api, study, field, words):
    problem = refused(with_economy(api).post("/v1/backtests", json=STUDY | study), *words)
    assert problem["errors"][0]["field"] == field
    assert ok(api.get("/v1/backtests"))["items"] == []
