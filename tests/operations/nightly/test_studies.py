import json
from datetime import UTC, datetime, timedelta

import pytest
from standardwebhooks import Webhook

from freqcast.operations.nightly import scheduler, webhooks
from freqcast.operations.nightly.schedules import Schedule
from freqcast.store import saved
from tests.conftest import api_on
from tests.harness import ok, refused
from tests.operations.forecasting.test_backtests import with_economy

STUDY = {"target": "y", "predictors": ["a"]}


def save(api, name="s", **fields):
    response = api.put(f"/v1/studies/{name}", json={"study": STUDY, **fields})
    assert response.is_success, response.text
    return response.json()


def runs(api, name="s"):
    api.work()
    return ok(api.get(f"/v1/studies/{name}/runs"))["items"]


def run(api, name="s"):
    ok(api.post(f"/v1/studies/{name}/runs"), 202)
    return runs(api, name)[0]


def update(api, name, **values):
    observations = [{"period": period.removeprefix("in_"), "value": value} for period, value in values.items()]
    ok(api.patch(f"/v1/series/{name}", json={"observations": observations}))


def test_a_study_keeps_its_defaults_as_first_resolved(any_api):
    api = with_economy(any_api)
    first = save(api)["study"]
    assert (first["first_origin"], first["end"]) == ("1995Q1", None)
    for name in "ya":
        update(api, name, **{f"in_{2005 + k // 4}Q{k % 4 + 1}": k % 5 for k in range(30)})
    assert save(api, on_update=True)["study"] == first
    assert ok(api.get(f"/v1/forecasts/{run(api)['forecast_id']}"))["study"] == first
    assert ok(api.get("/v1/studies"))["items"][0]["last_run"]["status"] == "succeeded"


def test_what_a_study_uses_and_has_issued_cannot_be_deleted(any_api):
    api = with_economy(any_api)
    save(api)
    forecast = f"/v1/forecasts/{run(api)['forecast_id']}"
    refused(api.delete("/v1/series/a"), "the study s", status=409)
    refused(api.delete(forecast), "record", status=409)
    assert [api.delete(path).status_code for path in ("/v1/studies/s", "/v1/series/a", forecast)] == [204] * 3
    refused(api.post("/v1/studies/s/runs"), status=404)


def test_updates_make_one_run_and_only_where_asked(any_api):
    api = with_economy(any_api)
    wide = "period," + ",".join(f"x{k}" for k in range(200)) + "\n"
    ok(
        api.post(
            "/v1/imports",
            content=wide + "".join(f"{1990 + t // 4}Q{t % 4 + 1}{f',{t % 7}' * 200}\n" for t in range(60)),
        )
    )
    ok(api.put("/v1/series/derived", json={"formula": "x0 + x1"}), 201)
    save(api, study=STUDY | {"predictors": [f"x{k}" for k in range(200)]}, on_update=True)
    save(api, "through_formula", study={"target": "derived"}, on_update=True)
    save(api, "not_asked", study={"target": "x0"})
    for query in ("dry_run=true", "", ""):
        ok(api.post(f"/v1/imports?{query}", content=wide + "2004Q4" + ",99" * 200))
        if query:
            api.service.queue.tasks.clear()
    assert [len(runs(api, name)) for name in ("s", "through_formula", "not_asked")] == [1, 1, 0]
    for value in range(3):
        update(api, "x1", in_2004Q4=value)
    latest, _ = runs(api, "through_formula")
    assert {"series": "x1", "revision": 5} in ok(api.get(f"/v1/forecasts/{latest['forecast_id']}"))["inputs"]


def test_a_failing_study_says_why_and_stops_no_other(api):
    save(with_economy(api), study=STUDY | {"gaps": "refuse"}, on_update=True)
    save(api, "other", study={"target": "y"}, on_update=True)
    ok(api.post("/v1/imports", content="period,y,a\n2005Q1,1,\n2005Q2,2,1\n"))
    (failed,), (other,) = runs(api), runs(api, "other")
    assert (failed["status"], other["status"]) == ("failed", "succeeded")
    assert "'a' has a gap at 2005Q1" in failed["error"] == ok(api.get("/v1/studies/s"))["last_run"]["error"]


def test_a_run_that_is_overtaken_or_repeated_issues_nothing(any_api):
    api = with_economy(any_api)
    save(api)
    for value in (1, 2):
        update(api, "y", in_2004Q4=value)
        ok(api.post("/v1/studies/s/runs"), 202)
    api.service.queue.tasks[:] = api.service.queue.tasks[::-1] * 2
    assert [item["skipped"] for item in runs(api)] == [False, True]
    assert len(ok(api.get("/v1/studies/s/forecasts"))["items"]) == 1


@pytest.mark.parametrize(("actuals", "expected"), [("latest", 7), ("first_release", 5)])
def test_actuals_attach_without_a_run(api, actuals, expected):
    save(with_economy(api), study={"target": "y", "actuals": actuals})
    path = f"/v1/forecasts/{run(api)['forecast_id']}"
    assert ok(api.get("/v1/studies/s/scores"))["results"][0]["models"][0]["metrics"]["n"] == 0
    for value in (5, 7):
        update(api, "y", in_2005Q1=value)
    assert ok(api.get(path))["results"][0]["actual"] == expected
    assert ok(api.get("/v1/studies/s/scores"))["results"][0]["actual"] == [expected]


def test_a_forecast_of_a_known_outcome_is_not_scored(api):
    update(with_economy(api), "y", in_2005Q1=1)
    save(api)
    run(api)
    assert ok(api.get("/v1/studies/s/scores"))["results"][0]["periods"] == []


def test_missed_times_are_made_up_once(any_api):
    api = with_economy(any_api)
    save(api, schedule={"cron": "0 3 * * *"})
    scheduler.fire(api.service, "study", "s")
    assert runs(api) == []
    with api.service.database.write() as connection:
        saved.update(connection, "study", "s", due_at=datetime.now(UTC) - timedelta(days=3))
    save(api, schedule={"cron": "0 3 * * *"})
    for _ in range(2):
        scheduler.fire_missed_and_list(api.service)
    assert [item["trigger"] for item in runs(api)] == ["schedule"]


def test_a_schedule_follows_its_time_zone():
    schedule = Schedule(cron="0 6 * * *", timezone="America/New_York")
    assert [schedule.after(datetime(2024, month, 1, tzinfo=UTC)).astimezone(UTC).hour for month in (1, 7)] == [11, 10]


@pytest.mark.parametrize(
    ("fields", "words"),
    [
        ({"schedule": {"cron": "every day"}}, "cron"),
        ({"schedule": {"cron": "0 0 31 2 *"}}, "never comes"),
        ({"schedule": {"cron": "0 0 * * *", "timezone": "Europe/Helsinky"}}, "Europe/Helsinki"),
        ({"webhook": {"url": "http://localhost/hook"}}, "FREQCAST_ALLOWED_HOSTS"),
        ({"webhook": {"url": "http://localhost/hook", "secret": "short"}}, "whsec_"),
        ({"study": {"target": "nothing"}}, "no series"),
    ],
)
def test_bad_studies(api, fields, words):
    refused(with_economy(api).put("/v1/studies/s", json={"study": STUDY, **fields}), words)


def test_webhooks_are_signed_and_retried_with_back_off(tmp_path, mock_host):
    receiver = mock_host()
    for api in api_on(f"sqlite:///{tmp_path}/w.db", allowed_hosts=[receiver.host]):
        webhook = {"url": f"{receiver.url}/hook/T0KEN"}
        secret = save(with_economy(api), webhook=webhook)["webhook"]["secret"]
        assert save(api, webhook=webhook)["webhook"] == {"url": f"{receiver.url}/***", "secret": None}
        receiver.replies = [
            (500, {}, b""),
            (302, {"Location": "/elsewhere"}, b""),
            (429, {"Retry-After": 90}, b""),
            (204, {}, b""),
        ]
        finished = run(api)
        assert api.service.queue.delays == [1, 5, 90]
        assert finished["webhook"] == {
            "id": f"msg_{finished['id']}",
            "status": "delivered",
            "attempts": 4,
            "error": None,
        }
        assert len({(r.path, r.headers["webhook-id"], r.body) for r in receiver.requests}) == 1
        for request in receiver.requests:
            event = Webhook(secret).verify(request.body, dict(request.headers))
            assert (event["type"], event["data"]["forecast_id"]) == ("run.succeeded", finished["forecast_id"])

        update(api, "a", in_2000Q1=1e100)
        for status, attempts in ((503, len(webhooks.BACK_OFF) + 1), (410, 1)):
            receiver.replies = [(status, {}, b"")]
            delivery = run(api)["webhook"]
            assert (delivery["status"], delivery["attempts"]) == ("failed", attempts)
        assert "divide it" in json.loads(receiver.requests[-1].body)["data"]["error"]
