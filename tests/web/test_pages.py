import json
import re
import shlex

import pytest

from freqcast.web.pages import SECTIONS
from tests.conftest import api_on
from tests.harness import ok, quarters
from tests.web.helpers import AWKWARD, assert_only_our_markup, elements, hidden_fields, load, submit, text_of

BROWSER = {"Accept": "text/html"}
FILE = {"file": ("sales.csv", b"date;units\n2020-01-31;1,5\n2020-02-29;2,5\n")}


@pytest.fixture
def guarded(tmp_path):
    yield from api_on(f"sqlite:///{tmp_path / 'test.db'}", api_keys=["writer"], read_keys=["reader"])


def test_listing_searching_and_viewing_series(api):
    assert "no series yet" in api.get("/").text
    load(api).upload("y", range(170), description=" ".join(AWKWARD))
    for path in ("/series", "/?search=alert", "/series/y"):
        page = api.get(path).text
        assert " ".join(AWKWARD) in text_of(page) and "curl " in page
        assert_only_our_markup(page)
    assert "/series/a" not in api.get("/?search=alert").text
    assert (
        "/series/y"
        in api.get(next(a["href"] for _, a in elements(api.get("/?limit=3").text) if a.get("rel") == "next")).text
    )
    first = next(a["href"] for _, a in elements(page) if "?as_of=" in a.get("href", ""))
    assert "170 values" in text_of(page) and "160 values" in text_of(api.get(first).text)
    assert "S2: cycles" in api.get("/series/y?levels=2&start=").text and "S2" not in text_of(page)


def test_errors_are_pages(api):
    api.upload("gap", [1, None, 3, 4])
    assert "1990Q2" in text_of(api.get("/series/gap").text.partition("Frequency bands")[2])
    for path, status in {
        "/series/gab": 404,
        "/series/gap?levels=x": 422,
        "/backtests/x": 404,
        "/studies/x": 404,
    }.items():
        response = api.get(path)
        assert response.status_code == status and 'role="alert"' in response.text


def test_a_browser_gets_a_page_from_every_layer_and_a_program_never_does(tmp_path):
    navigating = {"Accept": "text/html,application/xhtml+xml,*/*;q=0.8"}
    for api in api_on(f"sqlite:///{tmp_path}/e.db", api_keys=["writer"], read_keys=["reader"], max_upload_bytes=1000):
        for key, method, path, body, status, words in [
            ("reader", "POST", "/upload", b"", 403, "may only read"),
            ("writer", "POST", "/upload", b"x" * 2000, 413, "compress or split"),
            ("writer", "GET", "/nothing", b"", 404, "no such page"),
            ("writer", "GET", "/v1/backtests/<b>x/report", b"", 404, "no backtest '<b>x'"),
            ("writer", "GET", "/sign-out", b"", 405, "does not take GET"),
        ]:
            headers = {"Authorization": f"Bearer {key}"}
            page = api.request(method, path, content=body, headers=headers | navigating)
            assert (page.status_code, page.headers["content-type"]) == (status, "text/html; charset=utf-8")
            assert words in text_of(page.text) and "<b>" not in page.text and page.headers["x-request-id"]
            assert api.request(method, path, content=body, headers=headers).json()["status"] == status
        assert api.get("/v1/backtests/x", headers=headers | {"Accept": "text/html, */*"}).json()["status"] == 404
        assert api.get("/static/app.js").is_success and api.get("/static/%2e%2e/forms.py").status_code in (401, 404)


def test_a_series_is_described_in_the_app(api):
    api.upload("y", [1, 2])
    assert "<h1>Our sales</h1>" in submit(api, "/series/y", "/series/y/description", description="Our sales").text


def test_a_file_is_saved_only_after_its_preview(api):
    preview = submit(api, "/upload", files=FILE, prefix="shop")
    assert "shop.units monthly 2020-01 2020-02 2 1.5 2.5 new" in " ".join(
        text_of(preview.text.replace("<td", " <td")).split()
    )
    assert ok(api.get("/v1/series"))["items"] == []
    api.post("/upload", data=hidden_fields(preview.text) | {"prefix": "shop", "action": "save"})
    assert api.values("shop.units") == {"2020-01": 1.5, "2020-02": 2.5}
    wrong = submit(api, "/upload", files=FILE, date_column="when")
    assert wrong.status_code == 422 and hidden_fields(wrong.text)["kept"] and 'value="when"' in wrong.text
    assert "choose one" in submit(api, "/upload", kept="é").text


def test_the_form_starts_what_its_api_call_says(api):
    fields = {"target": "y", "predictors": "a\r\n\r\nlag(b, 2)", "horizons": "1, 4", "window": "40", "placebo": "3"}
    shown = submit(load(api), "/backtests/new", **fields, first_origin="2010Q1", investor="on", action="show")
    body = json.loads(shlex.split(text_of(shown.text.partition("<pre")[2].partition(">")[2]))[-1])
    assert ok(api.get("/v1/backtests"))["items"] == [] and body["predictors"] == ["a", "lag(b, 2)"]
    started = submit(api, "/backtests/new", **fields, first_origin="2010Q1", investor="on")
    assert "Waiting for a worker" in started.text and "No worker is alive" in started.text
    by_api, by_form = api.backtest(body), api.finished(started.url.path.split("/")[-1])
    assert by_form["results"] == by_api["results"] and by_form["placebo"]["draws"] == 3
    assert (by_form["study"]["window"], by_form["study"]["first_origin"]) == (40, "2010Q1") and by_form["study"][
        "investor"
    ]
    assert "Open the report" in api.get(started.url).text and api.get("/backtests").text.count(">Report<") == 2


def test_a_template_a_mistake_and_a_cancel(api):
    started = submit(load(api), "/backtests/new", target="y", predictors="a\nb", template="band_regression")
    job = ok(api.get(f"/v1{started.url.path}"))
    assert "band_regression" in {model["kind"] for model in job["study"]["models"]}
    assert "cancelled" in text_of(submit(api, started.url.path, f"{started.url.path}/cancel").text)
    for fields, words in (({"target": "yy"}, "did you mean 'y'"), ({"target": "y", "horizons": "one"}, "whole number")):
        wrong = submit(api, "/backtests/new", **fields, predictors="lag(a, 3)")
        assert wrong.status_code == 422 and words in text_of(wrong.text) and "lag(a, 3)</textarea>" in wrong.text


def test_a_saved_study_with_its_record(api):
    load(api).put("/v1/studies/s", json={"study": {"target": "y"}})
    assert "/studies/s" in api.get("/studies").text and "issued none" in api.get("/studies/s").text
    assert "<progress" in submit(api, "/studies/s", "/studies/s/runs").text
    api.work()
    api.patch("/v1/series/y", json={"observations": quarters([2.5], 2030)})
    page = api.get("/studies/s?model=ar").text
    rmse = ok(api.get("/v1/studies/s/scores"))["results"][0]["models"][1]["metrics"]["rmse"]
    assert "90% interval" in page and "Horizon 1: 2030Q1" in page and f"{rmse:.3f}" in page


def test_signing_in_and_out(guarded):
    assert guarded.get("/").status_code == 401
    door = guarded.get("/series/y?levels=2", headers=BROWSER)
    assert door.url.path == "/sign-in"
    assert guarded.post("/sign-in", data=hidden_fields(door.text) | {"key": "wrong"}).status_code == 403
    entered = guarded.post("/sign-in", data=hidden_fields(door.text) | {"key": "writer"}, follow_redirects=False)
    cookie = entered.headers["set-cookie"]
    assert entered.headers["location"] == "/series/y?levels=2"
    assert "writer" not in cookie and "HttpOnly" in cookie and "SameSite=lax" in cookie
    assert submit(guarded, "/upload", files=FILE, action="save").is_success and guarded.values("units")
    assert guarded.delete("/v1/series/units").status_code == 401
    submit(guarded, "/", "/sign-out")
    assert guarded.get("/v1/series").status_code == 401


@pytest.mark.parametrize(
    "destination", ["//elsewhere.invalid", "/\\elsewhere.invalid", "https://elsewhere.invalid", "/\t/x"]
)
def test_signing_in_stays_on_this_site(guarded, destination):
    fields = hidden_fields(guarded.get("/sign-in").text) | {"key": "reader", "next": destination}
    assert guarded.post("/sign-in", data=fields, follow_redirects=False).headers["location"] == "/"


def test_a_read_key_changes_nothing(guarded):
    assert "no series yet" in submit(guarded, "/sign-in", key="reader").text
    assert "may only read" in guarded.get("/upload").text
    assert submit(guarded, "/upload", files=FILE, action="save").status_code == 403
    assert all(
        '<form method="post" action="/new' not in guarded.get(f"/new/{what}").text for what in ("study", "source")
    )
    assert submit(guarded, "/", "/sign-out").url.path == "/sign-in"


def test_forged_and_expired_sessions_are_refused(guarded, monkeypatch):
    submit(guarded, "/sign-in", key="writer")
    session = guarded.cookies["freqcast_session"]
    for forged in ("", "..", f"9{session}", session[:-1]):
        assert guarded.get("/", headers={"Cookie": f"freqcast_session={forged}"}).status_code == 401
    monkeypatch.setattr("freqcast.operations.runtime.access.time.time", lambda: int(session.split(".")[0]) + 1)
    assert guarded.get("/", headers={"Cookie": f"freqcast_session={session}"}).status_code == 401


def test_cross_site_posts_are_refused(guarded):
    before = hidden_fields(guarded.get("/sign-in").text)["token"]
    token = hidden_fields(submit(guarded, "/sign-in", key="writer").text)["token"]
    attempts = [
        ("", {}),
        (before, {}),
        (token, {"Origin": "http://localhost:1"}),
        (token, {"Sec-Fetch-Site": "same-site"}),
    ]
    posts = [route.path for section in SECTIONS for route in section.router.routes if "POST" in route.methods]
    assert len(posts) > 15
    for path in (re.sub(r"{\w+}", "x", path) for path in posts):
        for offered, headers in attempts:
            response = guarded.post(path, data={"token": offered, "action": "save"}, files=FILE, headers=headers)
            assert response.status_code == 403 and "another site" in response.text
    assert ok(guarded.get("/v1/series"))["items"] == []
