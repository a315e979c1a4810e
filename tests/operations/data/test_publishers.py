"""What publishers' APIs return, and that different series never share a name."""

import json

import pytest

from tests.harness import ok, refused
from tests.ingest.test_evidence import table


@pytest.fixture
def replies(shared):
    return lambda name: (shared / "cases" / "replies" / name).read_bytes()


def upload(api, content, query=""):
    return ok(api.post(f"/v1/imports?prefix=p&{query}", content=content))


def names(api, content, query=""):
    return [own["name"] for own in upload(api, content, query)["series"]]


def sdmx(*areas, version="4.0", measure="IRLT", shift=0.0):
    header = "STRUCTURE,STRUCTURE_ID,ACTION,REF_AREA,Reference area,MEASURE,Measure,TIME_PERIOD,OBS_VALUE,OBS_STATUS"
    rows = [
        (
            "DATAFLOW",
            f"A:FLOW({version})",
            "I",
            area,
            f"Land {area}",
            measure,
            "A rate",
            2010 + k,
            len(measure) * ord(area[0]) % 31 + k / 10 + shift * (k == 9),
            "A",
        )
        for area in areas
        for k in range(10)
    ]
    return table(header, rows)


def fred(values, first=2000, **envelope):
    day = {"realtime_start": "2024-10-30", "realtime_end": "2024-10-30"}
    rows = [day | {"date": f"{first + k}-01-01", "value": str(value)} for k, value in enumerate(values)]
    return json.dumps(day | {"output_type": 1, "observations": rows} | envelope)


def test_freds_reply_for_one_day_is_a_plain_update(api, replies):
    for name in ("fred_observations.json", "fred_recent_only.json"):
        assert names(api, replies(name)) == ["p.value"] and len(api.values("p.value")) == 311
    refused(api.get("/v1/series/p.value?as_of=2025-01-01"), "first known", status=404)
    assert upload(api, replies("fred_observations.json"), "layout=vintages&name=v")["series"][0]["vintages"] == 1


def test_freds_first_releases_are_each_known_from_their_day(api, replies):
    document = json.loads(replies("fred_first_releases.json"))
    upload(api, json.dumps(document))
    assert len(api.values("p.value")) == 132 and api.values("p.value", as_of="1992-05-30") == {
        "1991Q4": 5736.6,
        "1992Q1": 5809.3,
    }
    recent = upload(api, json.dumps(document | {"observations": document["observations"][-8:]}))
    assert not recent["series"][0]["changed"] and len(api.values("p.value")) == 132


@pytest.mark.parametrize(
    ("name", "expected"),
    [
        ("fred_two_frequencies.zip", {"p.unrate": ("2022-02", 4.2), "p.gdpc1": ("2022Q2", 22004.5)}),
        (
            "dbnomics_two_series.json",
            {
                "p.chelem_trade_chel_aes.aes.cat.ba": ("1968", 3.769449376),
                "p.chelem_trade_chel_aes.aes.cat.bb": ("1967", 0.6184642669),
            },
        ),
        *(
            (name, {"p.d_nzd_eur_sp00_a": ("2013-01-21", 1.5925), "p.d_rub_eur_sp00_a": ("2013-01-18", 40.3426)})
            for name in ("sdmx_1.json", "sdmx_2.json")
        ),
        ("json_stat.json", {"p.m_rch_a_de": ("2024-12", 4.3)}),
        ("bls_quarters_and_average.json", {"p.prs85006092_annual": ("2024", 970), "p.prs85006092": ("2024Q2", 982)}),
    ],
)
def test_other_replies(api, replies, name, expected):
    assert names(api, replies(name)) == list(expected) == names(api, replies(name))
    assert all(api.values(own)[period] == value for own, (period, value) in expected.items())


def test_the_oecds_and_the_world_banks_replies(api, replies):
    zaf, usa, again = (names(api, replies(f"oecd_{own}.csv")) for own in ("zaf", "usa", "zaf_new_version"))
    assert zaf == again != usa and api.values(*zaf)["2023-01"] == 3 and api.values(*usa)["2023-01"] == 9
    assert "2 pages are missing" in upload(api, replies("world_bank_page_1_of_3.json"))["notes"][0]


def test_cubes_are_read_by_position(api):
    category = {
        "geo": {"index": ["DE", "FR"], "label": {"DE": "Germany"}},
        "Tid": {"index": {"2020K2": "10", "2020K1": "9"}},
    }
    dimensions = {name: {"category": own} for name, own in category.items()}
    about = {"id": ["Tid", "geo"], "size": [2, 2], "role": {"time": ["Tid"]}}
    values = {"id": "A", "values": [{"id": "DE", "name": "Germany"}, {"id": "FR"}]}
    times = {"id": "TIME_PERIOD", "values": [{"id": "2020-Q1"}, {"id": "2020-Q2"}]}
    flat = {"dataSets": [{"observations": {"0:0": [1], "1:0": [2], "0:1": [3], "1:1": [None]}}]}
    for number, document in enumerate(
        [
            {"class": "dataset", **about, "dimension": dimensions, "value": [1, 2, 3, None]},
            {"dataset": {"dimension": dimensions | about, "value": {"2": 3, "0": 1, "1": 2}}},
            flat | {"structure": {"dimensions": {"observation": [values, times]}}},
        ]
    ):
        ok(api.post(f"/v1/imports?prefix=c{number}", content=json.dumps(document)))
        assert (api.values(f"c{number}.de"), api.values(f"c{number}.fr")) == ({"2020Q1": 1, "2020Q2": 3}, {"2020Q1": 2})
        assert ok(api.get(f"/v1/series/c{number}.de"))["description"] == "Germany"
    broken = flat | {"structure": {"dimensions": {"observation": [values | {"values": []}, times]}}}
    refused(api.post("/v1/imports", content=json.dumps(broken)), "SDMX")


def test_a_series_is_found_by_its_dimensions_in_any_file(any_api):
    api = any_api
    assert names(api, sdmx("ZAF")) == ["p.a_flow_4.0"]
    second = upload(api, sdmx("USA"))
    assert second["series"][0]["name"] == "p.a_flow_4.0_usa" and "holds another series" in second["notes"][0]
    assert names(api, sdmx("USA", "ZAF", "GBR", version="5.0", shift=1)) == [
        "p.a_flow_4.0_usa",
        "p.a_flow_4.0",
        "p.gbr",
    ]
    assert names(api, sdmx("GBR", "FRA", measure="CPI")) == ["p.gbr_cpi", "p.fra"]
    assert names(api, sdmx("GBR", version="6.0")) == ["p.gbr"] and names(api, sdmx("GBR", measure="CPI")) == [
        "p.gbr_cpi"
    ]
    assert [own["name"] for own in ok(api.get("/v1/series?search=zaf"))["items"]] == ["p.a_flow_4.0"]
    assert names(api, sdmx("DEU"), "names=codes") == ["p.deu_irlt"]


@pytest.mark.parametrize(
    "file",
    [
        lambda own, level: table("date,symbol,close", [(2020 + k, own, level + k) for k in range(4)]),
        lambda own, level: table("country,indicator,date,value", [("US", own, 2020 + k, level + k) for k in range(4)]),
        lambda own, level: f"Country Name,Indicator Code,2019,2020\nAruba,{own},{level},1\nChad,{own},{level},2",
    ],
    ids=["wide", "long", "across"],
)
def test_files_that_differ_in_a_constant_dimension_are_different_series(api, file):
    first, second = names(api, file("AAA", 1)), names(api, file("BBB", 1))
    assert all(b == f"{a}_bbb" for a, b in zip(first, second, strict=True))
    assert (names(api, file("BBB", 500)), names(api, file("AAA", 7))) == (second, first)


def test_a_series_of_the_first_release_keeps_its_name_and_takes_no_strangers_values(api):
    observations = [{"period": str(2010 + k), "value": 4 * ord("Z") % 31 + k / 10} for k in range(9)]
    ok(api.put("/v1/series/p.a_flow_4.0", json={"observations": observations}), 201)
    assert names(api, sdmx("USA")) == ["p.a_flow_4.0_usa_irlt"]
    assert names(api, sdmx("ZAF", version="4.1")) == ["p.a_flow_4.0"] and len(api.values("p.a_flow_4.0")) == 10


def test_a_reply_without_a_name_does_not_overwrite_another(api):
    gdp, rate = fred([100 + 3 * k for k in range(20)]), fred([4 + k % 3 for k in range(20)])
    upload(api, gdp)
    refused(api.post("/v1/imports?prefix=p", content=rate), "`name`", "p.value")
    assert names(api, rate, "name=rate") == ["p.rate"] and api.values("p.value")["2000"] == 100
    assert "differ widely" in upload(api, rate, "name=value")["notes"][0]


def test_an_id_with_a_stray_space_finds_its_series_in_a_later_file(api):
    def file(*ids):
        return table("shop,t,x", [(own, 2020 + k, k) for own in ids for k in range(3)])

    assert names(api, file("A B", "C")) == names(api, file("A\xa0 B", "C")) == ["p.a_b", "p.c"]
    assert names(api, file("A  B", "A B")) == ["p.a_b_2", "p.a_b"]


def test_an_unknown_constant_column_parts_two_series_only_if_their_values_differ(api):
    def file(own, first, shift=0.0):
        return table(
            "date,country,zork,value", [(2000 + k, "DE", own, 10 + k + shift) for k in range(first, first + 4)]
        )

    assert names(api, file("F", 0)) == ["p.de"] and names(api, file("M", 0, 0.25)) == ["p.de_m"]
    assert names(api, file("M", 4, 0.25)) == ["p.de_m"] and names(api, file("women", 2)) == ["p.de"]
    assert (api.values("p.de")["2005"], api.values("p.de_m")["2005"]) == (15, 15.25)


def test_data_sets_without_a_code_are_told_apart_by_their_titles(api):
    def cube(title, values):
        dimensions = {"geo": {"category": {"index": ["DE"]}}, "time": {"category": {"index": ["2020", "2021", "2022"]}}}
        return json.dumps(
            {"label": title, "id": ["geo", "time"], "size": [1, 3], "dimension": dimensions, "value": values}
        )

    assert names(api, cube("Jobless 2020-2022", [1, 2, 3])) == ["p.de"]
    assert names(api, cube("Prices 2020-2022", [1.2, 2.2, 3.2])) == ["p.de_prices"]
    assert names(api, cube("Prices 2020-2023", [5, 5, 5])) == ["p.de_prices"]


def test_a_country_that_is_renamed_keeps_its_series(api):
    def file(name):
        return table(
            "Entity,Code,Year,pop", [(*own, 2020 + k, k) for own in ((name, "TUR"), ("Peru", "PER")) for k in range(3)]
        )

    assert names(api, file("Turkey")) == names(api, file("Turkiye")) == ["p.turkey", "p.peru"]


@pytest.mark.parametrize(
    ("name", "content"),
    [
        ("sales", "date,country,sales\n2005,DE,25\n2006,DE,11"),
        ("sales", table("date,country,sales", [(2000 + k, "DE", 1.15 * (5 + k)) for k in range(6)])),
        (
            "value",
            json.dumps({"series": {"docs": [{"series_code": "A", "period": ["2005", "2006"], "value": [10, 11]}]}}),
        ),
    ],
    ids=["corrected", "rebased", "DBnomics"],
)
def test_a_series_of_the_first_release_goes_on_receiving_its_updates(api, name, content):
    ok(
        api.put(
            f"/v1/series/p.{name}", json={"observations": [{"period": str(2000 + k), "value": 5 + k} for k in range(6)]}
        ),
        201,
    )
    assert names(api, content) == names(api, content) == [f"p.{name}"]


def test_a_code_that_is_out_of_range_costs_the_others_nothing(api):
    report = upload(api, "date,a,b,c\ntransform,5,0,2\n2020-01,1,2,3\n2020-02,2,3,4")
    assert [own["transformation"] for own in ok(api.get("/v1/series"))["items"]] == [5, None, 2]
    assert "but for 'b'" in " ".join(report["notes"])
