import pytest

from tests.harness import ok, refused

FILE = "period,Real GDP,b/m,empty\n2020Q1,1.5,,\n2020Q2,2.5,7,\n"


def test_columns_become_series(any_api):
    report = ok(any_api.post("/v1/imports?prefix=GW", content=FILE))
    assert report["series"][1] == {
        "name": "gw.b_m",
        "column": "b/m",
        "frequency": "quarterly",
        "start": "2020Q2",
        "end": "2020Q2",
        "count": 1,
        "revision": 1,
        "changed": True,
    }
    assert "'empty'" in " ".join(report["notes"])
    again = ok(any_api.post("/v1/imports?prefix=gw", files={"file": ("data.csv", FILE)}))
    assert [item["changed"] for item in again["series"]] == [False, False]
    ok(any_api.post("/v1/imports?prefix=gw", content="period,real gdp\n2020Q1,\n2020Q2,3\n2020Q3,4\n"))
    assert any_api.values("gw.real_gdp") == {"2020Q1": 1.5, "2020Q2": 3, "2020Q3": 4}


def test_a_dry_run_previews_and_stores_nothing(any_api):
    preview = ok(any_api.post("/v1/imports?dry_run=true", content=FILE))
    assert ok(any_api.get("/v1/series"))["items"] == []
    assert preview == ok(any_api.post("/v1/imports", content=FILE))


def test_all_or_nothing(any_api):
    any_api.upload("b", [1])
    refused(any_api.post("/v1/imports", content="period,a,b\n2020-01,1,2\n2020-02,1,2\n"), "quarterly", "monthly")
    assert [item["name"] for item in ok(any_api.get("/v1/series"))["items"]] == ["b"]


def test_options(api):
    query = "date_column=when&frequency=monthly&known_at=2020-03-01"
    ok(api.post(f"/v1/imports?{query}", content="v,when\n1,2020-01-31\n"))
    assert api.values("v", as_of="2020-03-01") == {"2020-01": 1}


def test_idempotency_key(any_api):
    first = ok(any_api.post("/v1/imports", content=FILE, headers={"Idempotency-Key": "k"}))
    assert ok(any_api.post("/v1/imports", content=FILE, headers={"Idempotency-Key": "k"})) == first
    refused(any_api.post("/v1/imports", content=FILE + "2020Q3,1,1,1", headers={"Idempotency-Key": "k"}), status=409)


def test_columns_of_one_name_stay_apart(api):
    report = ok(api.post("/v1/imports", content="period,a b,A/B,10y\n2020,1,2,3\n2021,1,2,3\n"))
    assert [item["name"] for item in report["series"]] == ["a_b", "a_b_2", "x_10y"]


@pytest.mark.parametrize(
    ("content", "words"),
    [
        ("", []),
        ("period,a\n2020Q1,1\n2020Q2,oops\n2020Q3,3\n", ["Row 3", "'oops'"]),
        ("period,a\n2020Q1,1\n2020Q2,inf\n2020Q3,3\n", ["Row 3"]),
        ("period,a\n2020Q1,1\n2020Q1,2\n", ["Rows 2 and 3", "2020Q1"]),
        ("period,a\n2020Q1,1\n2020Q7,2\n2020Q3,2\n", ["Row 3", "2020Q7"]),
        ("period,a\n2020Q1,1\n2020Q2,1,5\n2020Q3,1\n", ["Row 3"]),
    ],
)
def test_bad_files(api, content, words):
    refused(api.post("/v1/imports", content=content), *words)
