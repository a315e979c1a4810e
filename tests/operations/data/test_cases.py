"""Small files of each kind that is easy to misread; and that the advice of a refusal works."""

import json
import re
from pathlib import Path

import pytest

from tests.harness import ok, refused
from tests.ingest.test_evidence import table

CASES = Path(__file__).parents[2] / "cases" / "files"


def upload(api, content, query=""):
    return api.post(f"/v1/imports?prefix=t&{query}", content=content)


@pytest.mark.parametrize("case", json.loads((CASES / "expected.json").read_text()), ids=lambda case: case["file"])
def test_the_file_cases(api, case):
    content = (CASES / case["file"]).read_bytes()
    if case.get("refused"):
        refused(upload(api, content), "no periods")
        return
    if option := case.get("refusal_names"):
        refused(upload(api, content), f"`{option}")
    found = ok(upload(api, content, case.get("query", "")))["series"]
    alike = [own for own in found if all(own[key] == case[key] for key in ("frequency", "start", "end", "count"))]
    assert pytest.approx(case["value"]) in [api.values(own["name"]).get(case["period"]) for own in alike]
    assert len(found) == case.get("series", len(found))


REFUSED = {
    **{
        name: (CASES / name).read_bytes()
        for name in (
            "repeated_sales.csv",
            "sub_hourly.csv",
            "transactions.csv",
            "clock_change.csv",
            "missing_word.xlsx",
        )
    },
    "day or month, with a clock": "t,x\n01/02/2020 10:00,1\n01/02/2020 11:00,2\n",
    "quarter or month": "t,x\n2020:1,1\n2020:2,2\n",
    "years like days": "t,x\n13-Jan,1\n14-Jan,2\n15-Jan,3\n",
    "thousands": "t;x\n2020;1.234\n2021;2.345\n",
    "two words": "t,x\n2020,1\n2021,tbd\n2022,3\n2023,closed\n",
    "numbered rows": table("Zork,2018,2019,2020", [(k, k / 2, k, 1) for k in range(1, 13)]),
    "a fiscal grid": "Year,Oct,Nov,Dec,Jan\n2019,1,2,3,4\n",
    "a lone date": "t,x\n2020-01-31,1\n",
    "one value an id": table("t,a id,b id,x", [(2020 + k % 4, k % 5, k % 3, k / 2) for k in range(15)] * 1),
}


@pytest.mark.parametrize("name", REFUSED)
def test_each_option_that_a_refusal_spells_out_works_on_that_file(api, name):
    detail = refused(upload(api, REFUSED[name]))["detail"]
    advice = re.findall(r"`(\w+)=([^`]+)`", detail) or [("frequency", "daily")] * ("`frequency`" in detail)
    assert advice, detail
    for option, value in advice:
        assert ok(api.post("/v1/imports", params={option: value, "dry_run": True}, content=REFUSED[name]))["series"]


def test_a_repeated_local_hour_names_both_ways_out(api):
    content = (CASES / "clock_change.csv").read_bytes()
    refused(upload(api, content), "`timezone`", "`aggregate")
    assert ok(upload(api, content, "timezone=America/New_York"))["series"][0]["count"] == 8


def test_a_long_tail_of_ids_is_refused_with_the_column_that_reads_it(api):
    content = table("t,sku,x", [(f"2020-01-0{1 + k % 5}", f"s{min(k, 9)}", k) for k in range(12)])
    refused(upload(api, content), "`id_columns`", "'sku'")
    assert len(ok(upload(api, content, "id_columns=sku"))["series"]) == 10


WIDE = "Title,Gross domestic product: chained volume,Jobs in all industries,Bad\n"
WIDE += "CDID,ABMI,DYDC,XX\n2017,1,2,1\n2018,1,2,1\n2019,1,2,1\n2020,,3,a b\n2023,4,5,1\n"


def test_columns_name_and_codes(api):
    refused(upload(api, WIDE), "a b")
    refused(upload(api, WIDE, "columns=ABMI,DYDC&name=gdp"), "`columns`")
    refused(upload(api, WIDE, "columns=ABMI,DYDX"), "did you mean 'DYDC'")
    (only,) = ok(upload(api, WIDE, "columns=abmi&name=GDP"))["series"]
    assert (only["name"], only["missing"], only["gaps"]) == ("t.gdp", 3, ["2020 to 2022"])
    assert ok(api.get("/v1/series/t.gdp"))["description"] == "Gross domestic product: chained volume"


@pytest.mark.parametrize(
    "content",
    [
        "Country Name,Country Code,2019,2020\nUnited States,USA,1,2\nSouth Africa,ZAF,3,4\n",
        "Entity,Code,Year,gdp\nUnited States,USA,2019,1\nUnited States,USA,2020,2\n"
        "South Africa,ZAF,2019,3\nSouth Africa,ZAF,2020,4\n",
        "date,United States,South Africa\n,USA,ZAF\n2019,1,3\n2020,2,4\n",
    ],
    ids=["across", "long", "down"],
)
def test_codes_name_series_and_labels_describe_them(api, content):
    def names(query):
        return [own["name"] for own in ok(api.post(f"/v1/imports?{query}", content=content))["series"]]

    assert names("prefix=l") == ["l.united_states", "l.south_africa"]
    assert names("prefix=c&names=codes") == ["c.usa", "c.zaf"] == names("prefix=c&names=codes")
    assert ok(api.get("/v1/series/c.zaf"))["description"] == "South Africa"
    assert [own["name"] for own in ok(api.get("/v1/series?search=south afr"))["items"]] == ["c.zaf", "l.south_africa"]
