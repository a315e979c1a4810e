"""Series keep the ids of their table, and a later import finds them by these."""

import io

import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from freqcast.store.tables import series_ids
from tests.harness import ok, refused
from tests.sales import monthly, run_batch, table_of, upload


def long(rows, header="unique_id,ds,y"):
    """Each row is its ids, then its values; it is written for two months."""
    count = header.split(",").index("ds")
    lines = [
        ",".join(map(str, [*row[:count], month, *row[count:]])) for row in rows for month in ("2020-01", "2020-02")
    ]
    return "\n".join([header, *lines])


def names(reply):
    return [series["name"] for series in reply["series"]]


def last(api, name):
    return api.values(name)["2020-02"]


def forget_ids(api):
    """Leaves the series as the first release stored them."""
    with api.service.database.write() as connection:
        connection.execute(series_ids.delete())


def test_a_file_with_one_of_two_colliding_ids_finds_its_own_series(any_api):
    first = upload(any_api, long([("A-1", 1, 0), ("A_1", 2, 1)], "unique_id,ds,y,promo"))
    assert names(first) == ["shop.a_1_y", "shop.a_1_promo", "shop.a_1_2_y", "shop.a_1_2_promo"]
    assert [(s["id"], s["labels"], s["value_column"]) for s in first["series"][2:3]] == [
        ("a_1_2", {"unique_id": "A_1"}, "y")
    ]
    assert any("shop.a_1_2_y" in note for note in first["notes"])
    assert names(upload(any_api, long([("A_1", 5, 1)], "unique_id,ds,y,promo"))) == names(first)[2:]
    assert (last(any_api, "shop.a_1_y"), last(any_api, "shop.a_1_2_y")) == (1, 5)
    assert ok(any_api.get("/v1/series/shop.a_1_2_y"))["labels"] == {"unique_id": "A_1"}


def test_a_new_id_never_takes_the_name_of_another(api):
    upload(api, long([("A-1", 1), ("B", 3)]))
    assert names(upload(api, long([("A_1", 2), ("a 1 2", 4), ("b", 5)]))) == ["shop.a_1_3", "shop.a_1_2", "shop.b_2"]
    assert (last(api, "shop.a_1"), last(api, "shop.b")) == (1, 3)


def test_a_file_with_fewer_value_columns_goes_on_with_the_same_series(api):
    upload(api, long([("a", 1, 0), ("b", 2, 1)], "unique_id,ds,y,promo"))
    assert names(upload(api, long([("a", 7), ("c", 8)]))) == ["shop.a_y", "shop.c_y"]
    assert names(upload(api, long([("c", 1), ("b", 1)], "unique_id,ds,promo"))) == ["shop.c_promo", "shop.b_promo"]


def test_another_value_column_is_another_series_but_a_plain_header_is_not(api):
    upload(api, long([("a", 1), ("b", 2)]))
    assert names(upload(api, long([("a", 0), ("c", 1)], "unique_id,ds,promo"))) == ["shop.a_promo", "shop.c_promo"]
    assert names(upload(api, long([("a", 3), ("b", 4)], "id,ds,value"))) == ["shop.a", "shop.b"]
    assert last(api, "shop.a") == 3


def test_id_columns_may_change_places_and_a_day_of_one_store_is_enough(api):
    upload(api, long([(s, k, 10 * s + k) for s in (1, 2) for k in (1, 2)], "store,sku,ds,y"), id_columns="store,sku")
    assert names(upload(api, long([(1, 2, 5)], "sku,store,ds,y"))) == ["shop.2_1"]
    reply = upload(api, "store,sku,ds,y\n1,1,2020-03-01,7\n1,2,2020-03-01,8\n1,3,2020-03-01,9")
    assert [(s["name"], s["end"]) for s in reply["series"]] == [(f"shop.1_{k}", "2020-03") for k in (1, 2, 3)]


def test_id_columns_settles_what_the_rows_do_not_show(api):
    day = "sku,ds,units\nx,2020-03-01,7\nz,2020-03-01,8"
    refused(api.post("/v1/imports?frequency=daily", content=day), "id_columns")
    assert names(upload(api, day, frequency="daily", id_columns="SKU")) == ["shop.x", "shop.z"]
    refused(api.post("/v1/imports?id_columns=sky", content=day), "'sku'")


def test_the_columns_of_a_wide_table_are_found_by_their_headers(api):
    upload(api, "ds,A-1,A_1\n2020-01,1,2\n2020-02,1,2")
    assert names(upload(api, "ds,A_1\n2020-01,5\n2020-02,5")) == ["shop.a_1_2"]
    assert names(upload(api, "ds,a 1\n2020-01,6\n2020-02,6")) == ["shop.a_1"]


def test_series_of_the_first_release_are_adopted_by_their_names(api):
    table = monthly(["A-1", "A_1", "B"]).assign(promo=0)
    upload(api, table)
    # That release numbered a name at its end.
    for column in ("y", "promo"):
        values = ok(api.get(f"/v1/series/shop.a_1_2_{column}"))["observations"]
        ok(api.put(f"/v1/series/shop.a_1_{column}_2", json={"observations": values}), 201)
        assert api.delete(f"/v1/series/shop.a_1_2_{column}").status_code == 204
    forget_ids(api)
    reply = upload(api, table)
    assert names(reply)[:4] == ["shop.a_1_y", "shop.a_1_promo", "shop.a_1_y_2", "shop.a_1_promo_2"]
    assert not any(series["changed"] for series in reply["series"])
    batch = run_batch(api, {"target": "shop.{id}_y", "known_ahead": ["fill(shop.{id}_promo, 0)"]})
    assert list(table_of(api, batch["id"], model="naive")["unique_id"]) == ["A-1", "A_1", "B"]
    inputs = ok(api.get(f"/v1/batches/{batch['id']}/items/A_1"))["inputs"]
    assert [used["series"] for used in inputs] == ["shop.a_1_promo_2", "shop.a_1_y_2"]


def test_adoption_goes_by_the_values_where_the_name_leaves_a_doubt(api):
    upload(api, long([("A-1", 1), ("A_1", 2)]))
    forget_ids(api)
    assert names(upload(api, long([("A_1", 2)]))) == ["shop.a_1_2"]
    assert names(upload(api, long([("A-1", 9)]))) == ["shop.a_1"]
    forget_ids(api)
    assert any("may be any of" in note for note in upload(api, long([("A_1", 30)]))["notes"])


IDS = st.lists(
    st.sampled_from(["A-1", "A_1", "a 1", "a_1_2", "a", "A", "a y", "a.", "é", "e", "!", "?", "x" * 300, "x" * 301]),
    min_size=1,
    unique=True,
)
COLUMNS = st.lists(st.sampled_from(["y", "promo", "price"]), min_size=1, unique=True)


def test_whatever_the_files_each_id_and_column_keeps_a_series_of_its_own(api):
    prefixes = (f"p{number}" for number in range(10**6))

    @settings(max_examples=60)
    @given(st.lists(st.tuples(IDS, COLUMNS), min_size=2, max_size=4))
    def check(files):
        prefix, seen, parts = next(prefixes), {}, {}
        for ids, columns in files:
            table = long([(own, *range(len(columns))) for own in ids], ",".join(["unique_id,ds", *columns]))
            for series in upload(api, table, prefix, id_columns="unique_id")["series"]:
                own = series["labels"]["unique_id"]
                assert seen.setdefault((own, series["value_column"]), series["name"]) == series["name"]
                assert parts.setdefault(own, series["id"]) == series["id"]
                stem = f"{prefix}.{series['id']}"
                assert series["name"] in (stem, f"{stem}_{series['value_column']}") or len(own) > 100 or own in "a y"
                assert len(series["name"]) <= 200
        assert len(set(seen.values())) == len(seen) and len(set(parts.values())) == len(parts)

    check()


def test_a_long_id_in_parquet_keeps_its_digits(api):
    file = io.BytesIO()
    monthly([2**60 + 1, 2**60 + 2], 3).to_parquet(file)
    reply = ok(api.post("/v1/imports", content=file.getvalue()))
    assert [series["labels"]["unique_id"] for series in reply["series"]] == [str(2**60 + 1), str(2**60 + 2)]


@pytest.mark.parametrize(
    ("dates", "others", "frequency"),
    [
        (["2024-01-09", "2024-02-20", "2024-04-02"], 1, "daily"),
        (["2024-01-09", "2024-01-16", "2024-01-30"], 12, "daily"),
        (["2024-01-08", "2024-01-22", "2024-01-29"], 1, "daily"),
        (["2024-01-01", "2024-02-01", "2024-03-01"], 1, "monthly"),
        (["2024-01-01", "2024-02-01", "2024-03-01"], 12, "daily"),
        (pd.date_range("2024-01-01", periods=8, freq="BME").astype(str), 12, "monthly"),
    ],
)
def test_a_few_sales_far_apart_make_no_series_of_a_lower_frequency(api, dates, others, frequency):
    rows = [f"s{k},2024-01-0{day},{day}" for k in range(others) for day in range(1, 6)]
    table = "\n".join(["id,date,value", *rows, *(f"rare,{date},1" for date in dates)])
    assert upload(api, table)["series"][-1]["frequency"] == frequency


def test_but_a_stored_series_of_that_frequency_is_updated(api):
    ok(api.put("/v1/series/shop.rare", json={"observations": [{"period": "2023-12", "value": 1}]}), 201)
    rows = [f"s{k},2024-01-0{day},{day}" for k in range(12) for day in range(1, 6)]
    upload(api, "\n".join(["id,date,value", *rows, "rare,2024-01-01,2", "rare,2024-02-01,3"]))
    assert api.values("shop.rare") == {"2023-12": 1, "2024-01": 2, "2024-02": 3}


def test_a_prefix_is_deleted_whole_or_not_at_all(api):
    upload(api, long([("a", 1), ("b", 2)]))
    upload(api, long([("a", 1), ("b", 2)]), "shop2")
    ok(api.put("/v1/series/shop.sum", json={"formula": "shop.a + shop.b"}), 201)
    ok(api.put("/v1/series/twice", json={"formula": "2 * shop.b"}), 201)
    refused(api.delete("/v1/series?prefix=shop"), "shop.b", "twice", status=409)
    assert api.delete("/v1/series/twice").status_code == api.delete("/v1/series?prefix=shop").status_code == 204
    assert [series["name"] for series in ok(api.get("/v1/series"))["items"]] == ["shop2.a", "shop2.b"]
    refused(api.delete("/v1/series?prefix="), "prefix")


def test_adoption_goes_by_the_level_if_no_value_is_shared_and_in_any_order(api):
    upload(api, long([("A-1", 10), ("A_1", 500)]))
    forget_ids(api)
    assert names(upload(api, "unique_id,ds,y\nA_1,2020-03,490\nA_1,2020-04,520")) == ["shop.a_1_2"]
    forget_ids(api)
    assert names(upload(api, long([("A_1", 500), ("A-1", 10)]))) == ["shop.a_1_2", "shop.a_1"]


def test_a_days_file_with_a_blank_id_new_ids_or_other_headers(api):
    upload(api, long([(s, k, 1) for s in "NS" for k in "ab"], "store,sku,ds,y"))
    reply = upload(api, "store,sku,ds,y\nN,a,2020-03-01,3\nS,,2020-03-01,77")
    assert names(reply) == ["shop.n_a", "shop.s"] and "Row 3 has no 'sku'" in str(reply["notes"])
    assert upload(api, "store,sku,ds,y\nW,z,2020-03-01,3")["series"][0]["frequency"] == "monthly"
    reply = upload(api, long([("b", "S", 5)], "item,store,ds,y"), id_columns="item,store")
    assert names(reply) == ["shop.s_b"] and "have the id columns store, sku" in str(reply["notes"])


def test_true_and_false_are_values_and_change_no_other_name(api):
    reply = upload(api, long([("a", 1, True), ("b", 2, False)], "unique_id,ds,y,promo"))
    assert names(reply) == ["shop.a", "shop.a_promo", "shop.b", "shop.b_promo"] and last(api, "shop.a_promo") == 1


@pytest.mark.parametrize("beside", ["currency", "currency code", "code"])
def test_a_code_that_two_ids_share_does_not_make_them_one(api, beside):
    header = f"country,{beside},ds,y"
    upload(api, long([("Germany", "EUR", 1)], header))
    upload(api, long([("France", "EUR", 2)], header))
    assert (last(api, "shop.germany"), last(api, "shop.france")) == (1, 2)


def test_nor_does_a_code_that_differs_within_each_file(api):
    header = "country,currency,ds,y"
    upload(api, long([("Germany", "EUR", 1), ("Japan", "JPY", 2)], header))
    upload(api, long([("France", "EUR", 3), ("Japan", "JPY", 4)], header))
    assert [last(api, f"shop.{own}") for own in ("germany", "france", "japan")] == [1, 3, 4]


@pytest.mark.parametrize(
    ("header", "rows", "period"),
    [
        (",sku,ds,y", ["0,A,2020-01,1", "1,A,2020-02,2", "0,A,2020-03,3"], "2020-03"),
        ("week,sku,y", ["202001,A,1", "202002,A,2", "202003,A,3"], "2020-01-17"),
        ("date,hour,sku,y", ["2020-01-01,9,A,1", "2020-01-01,10,A,2", "2020-01-01,11,A,3"], "2020-01-01T11:00"),
        ("date,time,sku,y", ["2020-01-01,16:00,A,1", "2020-01-02,16:00,A,2", "2020-01-03,16:00,A,3"], "2020-01-03"),
        ("ds,id,y", ["2020-01-01,2001,1", "2020-01-02,2001,2", "2020-01-03,2001,3"], "2020-01-03"),
    ],
    ids=["a row number", "a week code", "an hour", "a closing time", "an id like a year"],
)
def test_an_update_of_one_row_goes_on_from_the_rest(api, header, rows, period):
    (name,) = names(upload(api, "\n".join([header, *rows[:2]])))
    assert names(upload(api, f"{header}\n{rows[2]}")) == [name]
    values = api.values(name)
    assert (list(values.values()), list(values)[-1]) == ([1, 2, 3], period)


def test_known_ids_are_not_taken_for_quarters(api):
    rows = [f"{year},{dept},{dept}.5" for year in (2018, 2019, 2020, 2021) for dept in (1, 2, 3, 4)]
    first = upload(api, "\n".join(["year,dept,y", *rows[:8]]), id_columns="dept")
    assert sorted(names(upload(api, "\n".join(["year,dept,y", *rows[9:]])))) == names(first)


def one_store(header, number, value):
    return "\n".join([f"{header},ds,sales,price", *(f"{number},2020-0{m},{value + m},{value}.5" for m in (1, 2, 3))])


def test_a_second_stores_file_does_not_overwrite_the_first(api):
    upload(api, one_store("Store", 1, 10))
    refused(api.post("/v1/imports?prefix=shop", content=one_store("Store", 2, 11)), "`id_columns=Store`")
    assert last(api, "shop.sales") == 12
    assert names(upload(api, one_store("Store", 2, 11), id_columns="Store")) == ["shop.2_sales", "shop.2_price"]
    upload(api, one_store("Store", 1, 10), "other")
    upload(api, one_store("Store", 2, 11), "other", layout="down")
    assert (last(api, "other.store"), last(api, "other.sales")) == (2, 13)


def test_under_any_header_a_constant_that_changes_with_all_else_is_an_id(api):
    upload(api, one_store("kunde", 7, 10))
    refused(api.post("/v1/imports?prefix=shop", content=one_store("kunde", 9, 500)), "`id_columns=kunde`")
    upload(api, one_store("kunde", 9, 10))
    assert last(api, "shop.kunde") == 9


def test_an_id_that_could_be_a_date_parts_two_files(api):
    first, second = (names(upload(api, one_store("id", own, own)))[0] for own in (2001, 2002))
    assert (last(api, first), last(api, second)) == (2003, 2004)


def test_a_table_stays_known_after_each_of_its_ids_has_come_alone(api):
    header, shops = "currency,zork,ds,y", [("EUR", "a"), ("USD", "b"), ("EUR", "c")]
    first = names(upload(api, long([(*own, 1) for own in shops], header)))
    rows = [f"{currency},{own},2020-03,{ord(own)}" for currency, own in shops]
    assert [names(upload(api, f"{header}\n{row}"))[0] for row in rows] == first
    assert names(upload(api, "\n".join([header, *rows]))) == first
