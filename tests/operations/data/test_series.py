import struct

import numpy as np
import pytest
import sqlalchemy as sa

from freqcast.operations.data.inputs import load
from tests.harness import ok, quarters, refused


def patch(api, name, observations, **fields):
    listed = [{"period": period, "value": value} for period, value in observations.items()]
    return api.patch(f"/v1/series/{name}", json={"observations": listed, **fields})


def test_revisions(any_api):
    api = any_api
    body = {"description": "Yield; 'x' -- <b>", "observations": quarters([1, 2, 3]), "known_at": "2020-01-01"}
    assert ok(api.put("/v1/series/Yield", json=body), 201)["revision"] == 1
    assert ok(api.put("/v1/series/yield", json=body))["changed"] is False
    assert (
        ok(patch(api, "YIELD", {"1990-05-17": 2.5, "1990Q4": 4, "1990Q1": None}, known_at="2021-01-01"))["revision"]
        == 2
    )
    assert ok(patch(api, "yield", {"1990Q4": 4, "1980Q1": None}))["changed"] is False
    assert api.values("yield") == {"1990Q2": 2.5, "1990Q3": 3, "1990Q4": 4}
    assert api.values("yield", as_of="2020-12-31") == {"1990Q1": 1, "1990Q2": 2, "1990Q3": 3}
    assert api.values("yield", as_of="2021-01-01T01:00:00+01:00", start="1990Q3", end="1990Q3") == {"1990Q3": 3}
    assert ok(api.get("/v1/series/yield"))["description"] == body["description"]
    assert [item["revision"] for item in ok(api.get("/v1/series/yield/revisions"))["items"]] == [1, 2]
    refused(api.get("/v1/series/yield?as_of=2019-01-01"), "first known at 2020-01-01", status=404)
    api.upload("yield", [7])
    assert api.values("yield") == {"1990Q1": 7}


def test_an_older_vintage_does_not_become_current(any_api):
    api = any_api
    api.upload("x", [1, 2], known_at="2021-01-01")
    assert api.upload("x", [5], known_at="2020-01-01")["revision"] == 2
    assert api.values("x") == {"1990Q1": 1, "1990Q2": 2}
    assert api.values("x", as_of="2020-06-01") == {"1990Q1": 5}


def test_updates_give_the_same_history_in_any_order(any_api):
    api = any_api
    api.upload("x", [1], known_at="2020-01-01")
    ok(patch(api, "x", {"1990Q3": 3}, known_at="2020-03-01"))
    ok(patch(api, "x", {"1990Q2": 2}, known_at="2020-02-01"))
    assert list(api.values("x", as_of="2020-02-15").values()) == [1, 2]
    assert list(api.values("x").values()) == [1, 2, 3]


def test_floats_keep_every_bit(any_api):
    values = [0.1 + 0.2, -0.0, 5e-324, 1.7976931348623157e308, *np.random.default_rng(0).normal(size=50)]
    any_api.upload("x", values)
    assert struct.pack("54d", *any_api.values("x").values()) == struct.pack("54d", *values)


def test_formulas_follow_their_inputs(any_api):
    api = any_api
    api.upload("a", [1, 2], known_at="2020-01-01")
    ok(api.put("/v1/series/double", json={"formula": "2 * a"}), 201)
    ok(api.put("/v1/series/change", json={"formula": "diff(double)"}), 201)
    api.upload("a", [1, 3, 4])
    assert api.values("change") == {"1990Q2": 4, "1990Q3": 2}
    assert api.values("change", as_of="2020-02-01") == {"1990Q2": 2}
    refused(api.put("/v1/series/a", json={"formula": "change + 1"}), "cycle")
    refused(api.put("/v1/series/new", json={"formula": "new + 1"}), "cycle")
    refused(api.put("/v1/series/new", json={"formula": "zscore(a)"}), "stored formula")
    refused(api.put("/v1/series/new", json={"formula": "log(a - 2)"}), "undefined at 1990Q1")
    refused(patch(api, "double", {"1990Q1": 1}), "derived", status=409)
    refused(api.delete("/v1/series/a"), "double", status=409)
    for name in ("change", "double", "a"):
        assert api.delete(f"/v1/series/{name}").status_code == 204
    assert ok(api.get("/v1/series")) == {"items": [], "next": None}
    assert api.upload("a", [9])["revision"] == 1


def test_lists_come_in_pages(any_api):
    names = ["a.b", "a0", "a_b", "ab", "b"]
    for name in reversed(names):
        any_api.upload(name, [1], description="100% of " + name)
    seen, query = [], {"limit": 2}
    while query.get("cursor", "") is not None:
        page = ok(any_api.get("/v1/series", params=query))
        seen, query["cursor"] = seen + [item["name"] for item in page["items"]], page["next"]
    assert seen == names
    assert [item["name"] for item in ok(any_api.get("/v1/series", params={"search": "% OF A_"}))["items"]] == ["a_b"]


def test_many_series_load_in_one_query(any_api):
    names = [f"s{i}" for i in range(250)]
    rows = [",".join(["period", *names])] + [",".join([str(1800 + i)] + [str(i)] * 250) for i in range(200)]
    ok(any_api.post("/v1/imports", content="\n".join(rows)))
    with any_api.service.database.read() as connection:
        statements = []
        sa.event.listen(connection, "before_cursor_execute", lambda *call: statements.append(call[2]))
        loaded = load(connection, dict.fromkeys(names, "predictors"), None)
    # The first only counts the values, against the limit.
    assert len(statements) == 2 and "sum(" in statements[0] and len(loaded.rows) == 250
    assert loaded.dataset().series["s249"].values[-1] == 199


def test_csv_goes_out_and_comes_back(api):
    api.upload("gw.b_m", [0.1 + 0.2, None, -3])
    text = api.get("/v1/series/gw.b_m", headers={"Accept": "text/csv"}).text
    assert text == "period,gw.b_m\n1990Q1,0.30000000000000004\n1990Q3,-3.0\n"
    assert [(s["name"], s["changed"]) for s in ok(api.post("/v1/imports", content=text))["series"]] == [
        ("gw.b_m", False)
    ]


@pytest.mark.parametrize(
    ("body", "words"),
    [
        ({}, ["`observations` or `formula`"]),
        ({"observation": []}, ["did you mean 'observations'"]),
        ({"observations": [{"period": "2020Q5", "value": 1}]}, ["not a period"]),
        ({"observations": [{"period": "2020Q1", "value": "1,5"}]}, ["observations.0.value"]),
        ({"observations": [{"period": "2020Q1", "value": True}]}, ["observations.0.value"]),
        ({"observations": [{"period": "2020-01-31", "value": 1}]}, ["give `frequency`"]),
        ({"observations": [{"period": "2020", "value": 1}], "frequency": "monthly"}, ["written as annual"]),
        ({"observations": [{"period": p, "value": 1} for p in ("2020Q1", "2020-04")]}, ["mix"]),
        ({"observations": [{"period": "2020Q1", "value": v} for v in (1, 2)]}, ["2020Q1", "different values"]),
        (
            {"observations": [{"period": f"{y}-01-01T00:00", "value": 1} for y in (1000, 2000)], "frequency": "hourly"},
            ["may span"],
        ),
        ({"observations": quarters([1]), "known_at": "2999-01-01"}, ["future"]),
        ({"observations": quarters([1]), "known_at": "2020"}, ["not a time"]),
        ({"observations": quarters([1]), "description": "a\0b"}, ["control character"]),
    ],
)
def test_bad_bodies_change_nothing(api, body, words):
    api.upload("kept", [1])
    refused(api.put("/v1/series/new", json=body), *words)
    assert [item["name"] for item in ok(api.get("/v1/series"))["items"]] == ["kept"]


@pytest.mark.parametrize("name", ["1a", "a-b", "a%00", "and", "x" * 201, "é"])
def test_bad_names(any_api, name):
    refused(any_api.put(f"/v1/series/{name}", json={"observations": quarters([1])}), "name")
