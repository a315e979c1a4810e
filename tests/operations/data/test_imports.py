import pytest

from tests.conftest import api_on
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
        "missing": 0,
        "gaps": [],
        "first_value": 7,
        "last_value": 7,
        "vintages": 0,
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


def test_a_lone_date_takes_the_stored_frequency(api):
    refused(api.post("/v1/imports", content="date,x\n1990-08-31,3\n"), "give `frequency`")
    api.upload("x", [1, 2])
    ok(api.post("/v1/imports", content="date,x\n1990-08-31,3\n"))
    assert api.values("x")["1990Q3"] == 3


def test_older_vintages_may_arrive_later(any_api):
    for content in ("date,x_20200801\n2020Q1,1.2\n2020Q2,2\n", "date,x_20200501,x_20200601\n2019Q4,9,\n2020Q1,1,1.1\n"):
        assert ok(any_api.post("/v1/imports", content=content))["series"][0]["changed"]
        assert not ok(any_api.post("/v1/imports", content=content))["series"][0]["changed"]
    assert any_api.values("x") == {"2020Q1": 1.2, "2020Q2": 2}
    assert any_api.values("x", as_of="2020-05-31") == {"2019Q4": 9, "2020Q1": 1}
    refused(any_api.post("/v1/imports?known_at=2020-01-01", content=content), "leave `known_at` out")


@pytest.mark.parametrize(
    "periods",
    [
        ["1871", "1872"],
        ["2020-01", "2020-04", "2020-05"],
        ["2020-01-01", "2020-01-08"],
        ["2020-01-31", "2020-02-03"],
        ["2020-01-01T23:00", "2020-01-02T00:00"],
    ],
)
def test_an_export_imports_back_unchanged(api, periods):
    values = [1.234, -5e-324, 1.7e308]
    ok(
        api.put(
            "/v1/series/year",
            json={"observations": [{"period": p, "value": v} for p, v in zip(periods, values, strict=False)]},
        ),
        201,
    )
    exported = api.get("/v1/series/year", headers={"Accept": "text/csv"}).content
    assert [(s["name"], s["changed"]) for s in ok(api.post("/v1/imports", content=exported))["series"]] == [
        ("year", False)
    ]


def test_a_body_over_the_limit(tmp_path):
    for api in api_on(f"sqlite:///{tmp_path}/small.db", max_upload_bytes=1000, max_body_bytes=100):
        refused(api.post("/v1/imports", content=b"x" * 1001), "1,000 bytes", status=413)
        refused(api.post("/v1/imports", content=iter([b"x" * 600] * 2)), "1,000 bytes", status=413)
        refused(api.post("/v1/backtests", content=iter([b" " * 101])), "100 bytes", status=413)
        ok(api.post("/v1/imports", content=FILE + "\n" * 200))
