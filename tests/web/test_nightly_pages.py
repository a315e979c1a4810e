"""Saved studies, sources, batches and the home page."""

from datetime import timedelta

import numpy as np
import pytest

from freqcast.operations.nightly import overview
from tests.conftest import api_on
from tests.core.helpers import economy, noise
from tests.harness import ok
from tests.web.helpers import AWKWARD, assert_only_our_markup, elements, form_values, load, rows_of, submit, text_of

FILE = b"date,x\n2020-01,1\n2020-02,2\n"


@pytest.fixture
def app(database_url):
    yield from api_on(database_url, allowed_hosts=["127.0.0.1"])


def send(app, path, **fields):
    return app.post(path, data=form_values(app.get(path).text, path) | fields)


def test_editing_a_study_loses_nothing_that_the_form_does_not_show(app, mock_host):
    study = {"target": "100 * diff(log(exp(y)))", "predictors": ["diff(a)", *(f"lag(b, {k})" for k in range(1, 40))]}
    study |= {"horizons": [4, 1, 2], "models": [{"name": "m", "kind": "naive"}], "quantiles": [0.5], "window": 30}
    body = {"study": study, "schedule": {"cron": "5 */6 * * *", "timezone": "Asia/Tokyo"}}
    before = ok(load(app).put("/v1/studies/s", json=body | {"webhook": mock_host().url + "/k3y"}), 201)
    assert "k3y" not in app.get("/studies/s/edit").text and send(app, "/studies/s/edit").url.path == "/studies/s"
    after = ok(app.get("/v1/studies/s"))
    assert [after[key] for key in ("study", "schedule", "on_update")] == [
        before[key] for key in ("study", "schedule", "on_update")
    ]
    assert after["webhook"] and after["due_at"] == before["due_at"]
    send(app, "/studies/s/edit", horizons="1-3", repeat="weekdays", time="06:05", no_webhook="on", on_update="on")
    after = ok(app.get("/v1/studies/s"))
    assert (after["study"]["horizons"], after["schedule"]["cron"], after["webhook"]) == ([1, 2, 3], "5 6 * * 1-5", None)
    assert (
        form_values(app.get("/studies/s/edit").text, "/studies/s/edit")["repeat"] == ["weekdays"] and after["on_update"]
    )
    assert "Monday to Friday at 06:05 (Asia/Tokyo)" in app.get("/studies/s").text
    assert "none yet" in submit(app, "/studies/s/edit", "/studies/s/delete").text


def test_a_new_study_shows_its_secret_once_and_then_its_news(api, mock_host):
    api.service.settings.allowed_hosts.append("127.0.0.1")
    data, hook = economy(160), mock_host()
    load(api, 159)
    fields = {"name": "New", "target": "y", "predictor": "a", "horizons": "1-2"}
    assert "whsec_" in send(api, "/new/study", webhook=hook.url, **fields).text
    assert send(api, "/new/study", **fields).status_code == 409
    assert "not a time of day" in send(api, "/new/study", **fields | {"name": "other", "time": "25:00"}).text
    api.work()
    for name in "ya":
        api.upload(name, [*economy(159)[name], data[name][-1]], description=f"About {name}")
    api.work()
    page, (news,) = api.get("/studies/new").text, ok(api.get("/v1/studies/new"))["last_run"]["news"]
    rows = rows_of(page, "The news")[1:]
    assert {row[0] for row in rows} == {"About y", "About a", "Re-estimation"} and "whsec_" not in page
    assert sum(float(row[1]) for row in rows) == pytest.approx(news["after"] - news["before"], abs=0.02)
    send(api, "/studies/new/edit", horizons="1-3")
    api.work()
    assert rows_of(api.get("/studies/new").text, "The news")[1:] == rows
    assert "from run to run" in page and "Once two runs" in api.get("/studies/new?period=2030Q3").text


def test_a_source_is_made_and_edited_without_showing_its_secrets(app, mock_host):
    host = mock_host()
    host.replies = [(200, {}, FILE)] * 2
    send(app, "/new/source", source="s", url=f"{host.url}/k3y", prefix="p", headers="X-Key: s3cr3t", missing="a,b")
    app.work()
    pages = app.get("/sources/s").text + app.get("/sources/s/edit").text + app.get("/sources").text
    assert "/series/p.x" in pages and "k3y" not in pages and "s3cr3t" not in pages
    send(app, "/sources/s/edit", prefix="q", repeat="never")
    app.work()
    saved = ok(app.get("/v1/sources/s"))
    assert (host.requests[1].path, host.requests[1].headers["X-Key"]) == ("/k3y", "s3cr3t") and app.values("q.x")
    assert (saved["schedule"], saved["options"]["missing"]) == (None, ["a,b"])
    assert "lacks its colon" in send(app, "/sources/s/edit", headers="x").text
    assert "ALLOWED_HOSTS" in send(app, "/new/source", source="t", url="http://elsewhere.invalid/").text
    assert "none yet" in submit(app, "/sources/s/edit", "/sources/s/delete").text


def test_the_home_page_has_the_latest_forecasts_and_what_failed(app, mock_host, monkeypatch):
    host = mock_host()
    host.replies = [(404, {}, b""), (200, {}, FILE)]
    load(app).put("/v1/studies/s", json={"study": {"target": "y", "gaps": "refuse"}, "on_update": True})
    app.put("/v1/sources/f", json={"url": host.url})
    for path, body in [("/v1/studies/s/runs", None), *[("/v1/forecasts", {"target": "a"})] * 2]:
        app.post(path, json=body)
        app.work()
    page = app.get("/").text
    assert page.count("thumbnail.svg") == 2 and "Nothing has failed" in page and "No worker is alive" in page
    app.patch("/v1/series/y", json={"observations": [{"period": "2000Q1", "value": None}]})
    for _ in range(2):
        app.post("/v1/sources/f/pulls")
        app.work()
    words = text_of(app.get("/").text)
    assert "The study s" in words and "has a gap at 2000Q1" in words and "it has succeeded since" in words
    monkeypatch.setattr(overview, "LAST_NIGHT", timedelta(0))
    assert "The study s" in (words := text_of(app.get("/").text)) and "The source f" not in words


@pytest.mark.parametrize("form", ["/forecasts/new", "/backtests/new"])
def test_a_batch_lists_its_failures_and_then_the_worst(app, form, monkeypatch):
    monkeypatch.setattr("freqcast.web.pages.batches._SERIES_A_PAGE", 3)
    steps = np.arange(60)
    series = {
        "calm": 100 + 5.0 * steps + noise(60) / 9,
        AWKWARD[0]: 100 + noise(60) * steps,
        "fair": 100 + steps + noise(60, 1),
    }
    rows = [
        f"{name},{1950 + k},{value}"
        for name, values in (series | {"short": [1]}).items()
        for k, value in enumerate(values)
    ]
    saved = submit(
        app, "/upload", files={"file": ("t.csv", "\n".join(["sku,year,y", *rows]))}, prefix="shop", action="save"
    )
    assert "Forecast all 4 of shop.{id}" in saved.text
    started = submit(app, form, target="shop.{id}", horizons="1-2")
    assert "<progress" in started.text
    app.work()
    pages = [app.get(started.url.path, params={"skip": skip}).text for skip in (0, 3)]
    names = [text_of(part.partition("</h3>")[0]) for page in pages for part in page.split("<h3>")[1:]]
    assert names == ["short", AWKWARD[0], "fair", "calm"] and 'rel="next"' in pages[0] and 'rel="next"' not in pages[1]
    assert_only_our_markup(pages[0])
    links = [own.get("src") or own["href"] for tag, own in elements(pages[0]) if "series=" in str(own)]
    assert len(links) == 4 and all("<svg" in app.get(link).text for link in links)
    assert app.get(started.url.path, params={"search": "FAI"}).text.count("<h3>") == 1
    assert "1 of its 4 series failed" in app.get("/").text and started.url.path in app.get("/batches").text
    assert app.get(f"{started.url.path}/series?series=short").status_code == 409
    assert 'value="shop.{id}"' in app.get("/new/study", params={"batch": started.url.path.split("/")[-1]}).text
