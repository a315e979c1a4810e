import gzip
import time

import pytest

from freqcast.errors import InvalidInput
from freqcast.operations.nightly.outbound import allowed_url
from freqcast.settings import Settings
from tests.conftest import api_on
from tests.harness import ok, refused

FILE = b"date,x\n2020-01-01,1\n2020-02-01,2\n"
SECRET = "s3cr3tk3y0123456"


@pytest.fixture
def publisher(mock_host):
    host = mock_host()
    host.replies = [(200, {}, FILE)]
    return host


@pytest.fixture
def api(tmp_path, publisher):
    settings = {"allowed_hosts": [publisher.host], "max_upload_bytes": 5000}
    for api in api_on(f"sqlite:///{tmp_path}/s.db", **settings):
        ok(api.put("/v1/sources/feed", json={"url": f"{publisher.url}/data.csv?api_key={SECRET}", "prefix": "p"}), 201)
        yield api


def pull(api):
    location = api.post("/v1/sources/feed/pulls").headers["Location"]
    api.work()
    return ok(api.get(location))


def test_conditional_requests(api, publisher):
    validators = {"ETag": '"1"', "Last-Modified": "Wed, 01 Jan 2020 00:00:00 GMT", "Content-Encoding": "gzip"}
    publisher.replies = [
        lambda headers: (304, {}, b"") if headers["If-None-Match"] == '"1"' else (200, validators, gzip.compress(FILE))
    ]
    assert [(p["changed"], p["not_modified"]) for p in (pull(api), pull(api))] == [(True, False), (False, True)]
    assert publisher.requests[1].headers["If-Modified-Since"] == validators["Last-Modified"]
    api.delete("/v1/series/p.x")
    assert pull(api)["series"][0]["name"] == "p.x"
    ok(api.put("/v1/sources/feed", json={"url": publisher.url, "options": {"frequency": "daily"}}))
    assert pull(api)["series"][0]["frequency"] == "daily"


def test_retries_honour_retry_after(api, publisher):
    publisher.replies = [(503, {"Retry-After": 7}, b""), (500, {}, b""), (200, {}, FILE)]
    assert (pull(api)["attempts"], api.service.queue.delays) == (3, [7, 3])


@pytest.mark.parametrize(
    ("reply", "words"),
    [
        ((404, {}, b""), "404"),
        ((500, {}, FILE), "At attempt 4"),
        ((429, {"Retry-After": "Fri, 01 Jan 2100 00:00:00 GMT"}, b""), "At attempt 1"),
        ((200, {}, b""), "empty"),
        ((200, {}, b"<html><body>2020,1\n2021,2</body></html>"), "web page"),
        ((200, {}, f"error,bad key {SECRET}\nx,{SECRET}".encode()), "no periods"),
        ((200, {"Content-Length": 999}, FILE + b"2020-03-01,3"), "broke off"),
        ((200, {}, FILE * 999), "5,000 bytes"),
        ((302, {"Location": "/again"}, b""), "redirects"),
        (lambda headers: time.sleep(0.7) or (200, {}, FILE), "in time"),
    ],
)
def test_a_bad_reply_leaves_the_data_alone_and_the_secret_hidden(api, publisher, reply, words, caplog):
    pull(api)
    publisher.replies = [reply]
    if words == "in time":
        api.service.settings.network_timeout_seconds = 0.2
    failed = pull(api)
    assert failed["status"] == "failed" and words in failed["error"]
    assert api.values("p.x") == {"2020-01": 1, "2020-02": 2}
    assert SECRET[:6] not in api.get("/v1/sources").text + api.get("/v1/sources/feed/pulls").text + caplog.text


def test_redirects_stay_on_allowed_hosts(api, publisher, mock_host):
    other = mock_host()
    publisher.replies = [(302, {"Location": "/moved"}, b""), (200, {}, FILE), (307, {"Location": other.url}, b"")]
    assert pull(api)["status"] == "succeeded"
    assert "not allowed" in pull(api)["error"] and other.requests == []
    assert SECRET not in str(
        refused(api.put("/v1/sources/other", json={"url": f"{other.url}/{SECRET}"}), "not allowed")
    )


def test_which_urls_are_allowed():
    settings = Settings(allowed_hosts="Data.example, *.bank.example,other.example:8443")
    for url in (
        "https://data.example/a",
        "http://DATA.example:81",
        "https://a.b.bank.example",
        "https://other.example:8443",
    ):
        assert allowed_url(url, settings, "url").host.endswith(".example")
    for url in (
        "https://data.example.net",
        "https://data.example@x.example",
        "https://notbank.example",
        "https://other.example",
        "ftp://data.example",
        "data.example",
    ):
        with pytest.raises(InvalidInput):
            allowed_url(url, settings, "url")


def test_a_slower_and_older_download_does_not_overwrite_the_newer(api, publisher):
    older, newer = (api.post("/v1/sources/feed/pulls").headers["Location"] for _ in range(2))

    def overtaken(headers):
        api.work()
        return 200, {"ETag": '"old"'}, FILE

    publisher.replies = [overtaken, (200, {"ETag": '"new"'}, FILE.replace(b",2\n", b",3\n"))]
    api.work()
    assert api.values("p.x")["2020-02"] == 3 and ok(api.get(newer))["changed"]
    assert not ok(api.get(older))["changed"] and "started later" in ok(api.get(older))["notes"][0]
    assert pull(api)["status"] == "succeeded" and publisher.requests[-1].headers["If-None-Match"] == '"new"'


def test_a_cookie_follows_a_redirect(api, publisher):
    publisher.replies = [(302, {"Location": "/file", "Set-Cookie": "visit=1"}, b""), (200, {}, FILE)]
    assert pull(api)["changed"] and publisher.requests[1].headers["Cookie"] == "visit=1"
