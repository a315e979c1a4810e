"""A source's headers and pages, and what keeps two sources apart."""

import json

import pytest

from freqcast.store import saved
from tests.conftest import api_on
from tests.harness import ok, refused
from tests.operations.data.test_publishers import fred, sdmx
from tests.operations.nightly.test_sources import FILE

GDP, RATE = [100 + 3 * k for k in range(20)], [4 + k % 3 for k in range(20)]


@pytest.fixture
def host(mock_host):
    return mock_host()


@pytest.fixture
def api(tmp_path):
    yield from api_on(f"sqlite:///{tmp_path}/s.db", allowed_hosts=["127.0.0.1"])


def pull(api, host, name, *replies, path="/data", **fields):
    host.replies = [own if isinstance(own, tuple) else (200, {}, own.encode()) for own in replies]
    assert api.put(f"/v1/sources/{name}", json={"url": host.url + path, "prefix": "p", **fields}).is_success
    location = api.post(f"/v1/sources/{name}/pulls").headers["Location"]
    api.work()
    return ok(api.get(location))


def test_headers_are_sent_to_their_own_host_and_never_shown(api, host, mock_host, caplog):
    other, headers = mock_host(), {"Accept": "text/csv", "User-Agent": "me@example.org", "X-Key": "s3cr3t-k3y"}
    other.replies = [(200, {}, b"error,unknown key s3cr3t-k3y\nx,s3cr3t-k3y")]
    failed = pull(api, host, "s", (302, {"Location": "/a"}, b""), (302, {"Location": other.url}, b""), headers=headers)
    assert all(request.headers[name] == value for request in host.requests for name, value in headers.items())
    assert (other.requests[0].headers["Accept"], other.requests[0].headers["X-Key"]) == ("text/csv", None)
    shown = ok(api.get("/v1/sources/s"))["headers"]
    assert (
        shown == dict.fromkeys(headers, "***")
        and "s3cr3t" not in str(failed) + api.get("/v1/sources").text + caplog.text
    )
    assert (
        pull(api, host, "s", (200, {}, FILE), headers=shown)["changed"]
        and host.requests[-1].headers["X-Key"] == "s3cr3t-k3y"
    )
    refused(api.put("/v1/sources/s", json={"url": other.url, "headers": shown}), "masked")
    for bad in ({"Host": "x"}, {"X": "s3cr3t\r\nY: b"}, {"a b": "c"}):
        assert "s3cr3t" not in str(refused(api.put("/v1/sources/s", json={"url": host.url, "headers": bad}), "headers"))


def world_bank(page):
    rows = [(country, 2020 + k) for country in ("AA", "BB") for k in range(3)][2 * page - 2 : 2 * page]
    records = [{"indicator": {"id": "POP"}, "country": {"id": c}, "date": str(year), "value": year} for c, year in rows]
    return json.dumps([{"page": page, "pages": 3, "per_page": "2"}, records])


@pytest.mark.parametrize(
    ("replies", "paths", "counts"),
    [
        (list(map(world_bank, (1, 2, 3))), ["/data?k=1&page=2", "/data?k=1&page=3"], [3, 3]),
        (
            [fred(GDP[k : k + 10], 2000 + k, count=20, offset=k, limit=10) for k in (0, 10)],
            ["/data?k=1&offset=10"],
            [20],
        ),
        ([fred(GDP[:10], count=20, offset=0, limit=10, sort_order="desc")], [], [10]),
        (
            [
                json.dumps({"next": own, "results": [{"date": year, "x": 1}]})
                for own, year in (("/b", "2020"), (None, "2021"))
            ],
            ["/b"],
            [2],
        ),
        ([(200, {"Link": '</b>; rel="next"', "ETag": '"1"'}, FILE), "date,x\n2020-03-01,3"], ["/b"], [3]),
    ],
    ids=["pages", "offsets", "the newest rows", "a link", "a Link header"],
)
def test_every_page_is_fetched(api, host, replies, paths, counts):
    for _ in range(2):
        host.requests.clear()
        found = pull(api, host, "s", *replies, path="/data?k=1")
        assert [own["count"] for own in found["series"]] == counts and "missing" not in " ".join(found["notes"])
        assert [request.path for request in host.requests[1:]] == paths and not host.requests[0].headers[
            "If-None-Match"
        ]


@pytest.mark.parametrize(
    ("second", "words"), [((404, {}, b""), "404"), (world_bank(1), "repeat"), ("a,b\n1,2", "one header")]
)
def test_nothing_is_stored_of_a_reply_whose_page_fails(api, host, second, words):
    assert words in pull(api, host, "s", world_bank(1), second)["error"] and ok(api.get("/v1/series"))["items"] == []


def test_a_pull_does_not_overwrite_another_sources_series(api, host):
    pull(api, host, "gdp", fred(GDP))
    assert "written by the source gdp" in pull(api, host, "rate", fred(RATE))["error"]
    assert pull(api, host, "rate", fred(RATE), options={"name": "rate"})["series"][0]["name"] == "p.rate"
    assert pull(api, host, "gdp", fred([2 * value for value in GDP]))["changed"]


def test_a_source_for_the_history_and_one_for_recent_rows_work_together(api, host):
    for source, reply in [
        ("all", fred(GDP)),
        ("recent", fred([*GDP[-3:-1], 158, 161], 2017)),
        ("all", fred([*GDP, 161])),
        ("recent", fred([164, 167], 2021)),
    ]:
        assert pull(api, host, source, reply)["status"] == "succeeded"
    assert len(api.values("p.value")) == 23


def test_freds_urls_tell_its_series_apart(api, host):
    pull(api, host, "a", fred(RATE), path="/o?series_id=U3")
    assert "source a" in pull(api, host, "b", fred(RATE), path="/o?series_id=U4")["error"]
    assert (
        pull(api, host, "b", fred(RATE), path="/o?series_id=U4", options={"names": "codes"})["series"][0]["name"]
        == "p.u4"
    )


def test_a_source_of_the_first_release_keeps_its_series_even_if_that_is_rebased(api, host):
    ok(api.put("/v1/series/p.a_flow_3.0", json={"observations": [{"period": "2010", "value": 900}]}), 201)
    ok(api.put("/v1/sources/s", json={"url": host.url + "/data", "prefix": "p"}), 201)
    with api.service.database.write() as connection:
        saved.update(connection, "source", "s", cache={"conditions": {}, "series": ["p.a_flow_3.0"]})
    assert [own["name"] for own in pull(api, host, "s", sdmx("ZAF"))["series"]] == ["p.a_flow_3.0"]


def test_a_change_of_names_is_the_first_note(api, host):
    assert not any("names" in note for _ in range(2) for note in pull(api, host, "s", (200, {}, FILE))["notes"])
    note = pull(api, host, "s", (200, {}, FILE.replace(b",x", b",y")))["notes"][0]
    assert "no longer writes 'p.x'" in note and "'p.y'" in note


@pytest.mark.parametrize(
    ("envelope", "second"),
    [
        (lambda k: {"pagination": {"limit": 2, "offset": 2 * k, "count": 2, "total": 6}}, "offset=2"),
        (lambda k: {"page": k, "pages": 3}, "page=1"),
        (lambda k: {"meta": {"pagination": {"page": k + 1, "totalPages": 3}}}, "page=2"),
        (lambda k: {"metadata": {"resultset": {"offset": 2 * k + 1, "count": 6, "limit": 2}}}, "offset=3"),
        (lambda k: {"result": {"_links": {"next": {"href": f"/data?p={k + 1}"} if k < 2 else None}}}, "p=1"),
        (lambda k: {"links": {"next": f"&n={k + 1}" if k < 2 else None}}, "n=1"),
    ],
)
def test_other_ways_to_state_the_pages(api, host, envelope, second):
    pages = [
        json.dumps(envelope(k) | {"data": [{"date": str(2000 + 2 * k + j), "x": j} for j in (0, 1)]}) for k in range(3)
    ]
    assert pull(api, host, "s", *pages)["series"][0]["count"] == 6
    assert len(host.requests) == 3 and host.requests[1].path == f"/data?{second}"


def test_a_source_that_is_pointed_at_another_series_says_so(api, host):
    pull(api, host, "s", fred(RATE), path="/o?series_id=A")
    assert "differ widely" in pull(api, host, "s", fred(GDP), path="/o?series_id=B")["notes"][0]
