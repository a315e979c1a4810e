import signal
import time
from datetime import datetime

import pytest
from standardwebhooks import Webhook

from tests.core.helpers import economy
from tests.harness import PATIENCE, ok, until
from tests.system.jobs import ON_POSTGRES, ON_SQLITE

DATA = economy(100)


def file(months, revision=0.0):
    y = DATA["y"][:months].copy()
    y[-1] += revision
    return (
        "DATE,Y,A\n" + "".join(f"{2000 + t // 12}-{t % 12 + 1:02d}-01,{y[t]},{DATA['a'][t]}\n" for t in range(months))
    ).encode()


@ON_SQLITE
def test_three_nights(cluster, mock_host):
    publisher, receiver = mock_host(), mock_host()
    server = cluster.serve(workers=2, allowed_hosts=f"{publisher.host},{receiver.host}", retry_seconds=0.1)

    def night(content):
        publisher.replies = [(503, {"Retry-After": 1}, b""), (200, {}, content)]
        pull = ok(server.get(server.post("/v1/sources/feed/pulls").headers["Location"] + f"?wait={PATIENCE}"))
        assert pull["status"] == "succeeded" and publisher.requests[-1].at - publisher.requests[-2].at >= 1

    def items(what):
        until(lambda: all(run["finished_at"] for run in ok(server.get("/v1/studies/s/runs"))["items"]))
        return ok(server.get(f"/v1/studies/s/{what}"))["items"][::-1]

    def run():
        return ok(server.get(server.post("/v1/studies/s/runs").headers["Location"] + f"?wait={PATIENCE}"))

    ok(server.put("/v1/sources/feed", json={"url": f"{publisher.url}/f.csv?key=hidden-key", "prefix": "p"}), 201)
    night(file(90))
    body = {"study": {"target": "p.y", "predictors": ["p.a"]}, "on_update": True, "webhook": {"url": receiver.url}}
    secret = ok(server.put("/v1/studies/s", json=body), 201)["webhook"]["secret"]
    receiver.replies = [(500, {}, b""), (200, {}, b"")]
    run()
    (issued,) = items("forecasts")

    night(file(91))
    first, second = items("forecasts")
    assert (first["results"][0]["actual"], second["results"][0]["period"]) == (DATA["y"][90], "2007-08")
    assert first["results"][0]["models"] == issued["results"][0]["models"]

    night(file(91))
    assert len(items("runs")) == 2 and run()["skipped"] and len(items("forecasts")) == 2

    night(file(91, revision=1.0))
    record, runs = items("forecasts"), items("runs")
    assert [(r["trigger"], r["skipped"]) for r in runs] == [
        ("request", False),
        ("update", False),
        ("request", True),
        ("update", False),
    ]
    assert [f["inputs"][1]["revision"] for f in record] == [1, 2, 3]
    moved = {model["name"]: model for model in runs[-1]["changes"][0]["models"]}
    assert moved["benchmark"]["change"] == pytest.approx(1 / 91)
    assert sum(band["value"] for band in moved["fc_fd"]["bands"]) == pytest.approx(moved["fc_fd"]["change"])
    assert moved["fc_td"]["members"] == [{"name": "ts[p.a]", "value": pytest.approx(moved["fc_td"]["change"])}]
    scores = ok(server.get("/v1/studies/s/scores"))["results"][0]["models"][0]["metrics"]
    assert (scores["n"], scores["mae"]) == pytest.approx((1, abs(DATA["y"][90] + 1 - DATA["y"][:90].mean())))

    until(lambda: len(receiver.requests) == 4)
    events = {r.headers["webhook-id"]: Webhook(secret).verify(r.body, dict(r.headers)) for r in receiver.requests}
    assert sorted(event["data"]["forecast_id"] for event in events.values()) == sorted(f["id"] for f in record)
    assert "hidden-key" not in server.process.log() and "Traceback" not in server.process.log()


@ON_POSTGRES
def test_a_schedule_fires_once_however_many_workers_and_makes_up_once(cluster):
    server = cluster.serve(workers=2)
    server.upload("y", DATA["y"])
    ok(server.put("/v1/studies/s", json={"study": {"target": "y"}, "schedule": {"cron": "*/2 * * * * *"}}), 201)

    def ticks(client):
        runs = ok(client.get("/v1/studies/s/runs"))["items"]
        return sorted(datetime.fromisoformat(run["created_at"]).timestamp() for run in runs)

    def are_spread(times):
        """Apart from one that is late or made up, they keep the schedule's pace."""
        return len(times) - 2 <= (times[-1] - times[0] + 1) / 2

    assert are_spread(until(lambda: len(found := ticks(server)) >= 4 and found))
    server.process.signal_all(signal.SIGKILL)
    idle = cluster.serve(workers=0)
    before = len(ticks(idle))
    time.sleep(5)
    cluster.start("worker", "--workers", "2")
    assert are_spread(until(lambda: len(found := ticks(idle)[before:]) >= 4 and found))
    ok(idle.put("/v1/studies/s", json={"study": {"target": "y"}}))
    count = len(ticks(idle))
    time.sleep(2.5)
    assert len(ticks(idle)) == count
