"""Shapes that take evidence to be read: panels, weeks, short dates, repeated rows, and numbered rows."""

import pandas as pd
import pytest

from freqcast.errors import InvalidInput
from tests.ingest.helpers import read, reading

MONTHS = pd.period_range("2008-10", periods=18, freq="M")
A_AND_B = {"a": {"2019": 1.5, "2020": 2, "2021": 3}, "b": {"2019": 4, "2020": 5, "2021": 6}}


def table(header, rows):
    return "\n".join([header, *(",".join(map(str, row)) for row in rows)])


def periods(content, **options):
    (values,) = read(content, **options).values()
    return list(values)


@pytest.mark.parametrize(
    "content",
    [
        "zork,a,a,a,b,b,b\nyear,2019,2020,2021,2019,2020,2021\ngdp,1.5,2,3,4,5,6",
        "A title\nyear,2019,2019,2020,2020,2021,2021\nzork,a,b,a,b,a,b\ngdp,1.5,4,2,5,3,6",
        "gdp,year,zork\n1.5,2019,a\n2,2020,a\n3,2021,a\n4,2019,b\n5,2020,b\n6,2021,b",
        "id,year,zork,gdp\n71,2019,a,1.5\n72,2020,a,2\n73,2021,a,3\n74,2019,b,4\n75,2020,b,5\n79,2021,b,6",
    ],
    ids=["on its side", "on its side, by year", "the id last", "with a row id"],
)
def test_panels(content):
    assert read(content) == A_AND_B


def test_a_panel_whose_numbered_ids_come_last_or_whose_spans_barely_overlap():
    found = read(table("year,gdp,zork", [(year, year / 8, firm) for firm in (1, 2) for year in range(1935, 1941)]))
    assert {name: len(values) for name, values in found.items()} == {"1": 6, "2": 6}
    rows = [(own, year, year / 8) for own, first in (("a", 1950), ("b", 1979)) for year in range(first, first + 30)]
    assert list(read(table("zork,year,gdp", rows))) == ["a", "b"]


@pytest.mark.parametrize(
    ("content", "first", "count"),
    [
        (table("week,x", [(202001 + k, k) for k in range(8)]), "2020-01-03", 8),
        (table("t,x", [(f"2021-{k:02d}", k) for k in range(1, 20)]), "2021-01-08", 19),
        (table("t,x", [(f"W{k} 2021", k) for k in range(1, 5)]), "2021-01-08", 4),
        ("Woche;x\nKW 01/2021;1\nKW 02/2021;2", "2021-01-08", 2),
        ("t,x\n2021-W01-1,1\n2021-W02-1,2", "2021-01-04", 2),
        (table("YEAR,WEEK,x", [(2020, 52, 1), (2020, 53, 2), (2021, 1, 3)]), "2020-12-25", 3),
        (table("YEAR,WEEK,x", [(2014, 52, 1), (2014, 53, 2), (2015, 1, 3)]), "2014-12-27", 3),
        (table("sku," + ",".join(str(202101 + k) for k in range(15)), [["a", *range(15)]]), "2021-01-08", 15),
    ],
)
def test_weeks(content, first, count):
    assert periods(content) == [str(day.date()) for day in pd.date_range(first, periods=count, freq="7D")]


@pytest.mark.parametrize(
    "written",
    [
        lambda month: month.strftime("%y-%b").lstrip("0"),
        lambda month: f"{month.year}年{month.month}月".translate(str.maketrans("0123456789", "０１２３４５６７８９")),
        lambda month: f"{month.year}년 {month.month}월",
        lambda month: f"平成{month.year - 1988}年{month.month}月",
        lambda month: f"民國{month.year - 1911}年{month.month}月",
    ],
)
def test_months(written):
    assert periods(table("t,x", [(written(month), 1) for month in MONTHS])) == list(MONTHS.astype(str))


@pytest.mark.parametrize(
    ("dates", "expected"),
    [
        (["令和元年5月7日", "令和元年5月8日"], ["2019-05-07", "2019-05-08"]),
        (["2020年第1四半期", "2020年第2四半期"], ["2020Q1", "2020Q2"]),
        (["2021-02-15 23:00 - 00:00", "2021-02-16 00:00 - 01:00"], ["2021-02-15T23:00", "2021-02-16T00:00"]),
        (["2021-01-03 - 2021-01-09", "2021-01-10 - 2021-01-16"], ["2021-01-09", "2021-01-16"]),
        (["2019-12-28", "2021-01-02", "2022-01-01", "2022-12-31"], ["2019", "2020", "2021", "2022"]),
        (["2021-01-30", "2021-02-27", "2021-04-03", "2021-05-01"], ["2021-01", "2021-02", "2021-03", "2021-04"]),
        (["2021-01-01", "2021-02-05", "2021-03-05", "2021-04-02"], ["2021-01", "2021-02", "2021-03", "2021-04"]),
    ],
)
def test_other_dates(dates, expected):
    assert periods(table("t,x", [(date, 1) for date in dates])) == expected


def test_a_holiday_moves_a_week_but_uneven_dates_stay_where_they_are():
    mondays = [str(day.date()) for day in pd.date_range("2021-01-04", periods=12, freq="7D")]
    assert periods(table("t,x", [(day.replace("01-18", "01-19"), 1) for day in mondays])) == mondays
    uneven = [*mondays[::2], "2021-03-31", "2021-04-15"]
    assert periods(table("t,x", [(day, 1) for day in uneven])) == uneven


@pytest.mark.parametrize("step", ["D", "7D"])
def test_days_without_a_year_are_no_months(step):
    days = pd.date_range("2020-01-09", periods=30, freq=step)
    with pytest.raises(InvalidInput, match="day without its year"):
        read(table("t,x", [(f"{day.day}-{day:%b}", 1) for day in days]))


@pytest.mark.parametrize(
    ("corner", "names", "count"), [("Month", False, 1), ("", False, 1), ("No.", False, 12), ("Zork", True, 12)]
)
def test_twelve_numbered_rows(corner, names, count):
    rows = [(k, *[f"thing {chr(96 + k)}"] * names, k / 2, k, 1) for k in range(1, 13)]
    assert len(read(table(f"{corner},{'Name,' * names}2018,2019,2020", rows))) == count


def test_copies_are_merged_but_sales_are_not():
    rows = [(f"2020-01-{day:02d}", day) for day in range(1, 9)]
    for copies in ([*rows[:3], *rows[2:]], rows * 2, rows[:6] + rows[3:]):
        assert read(table("t,x", copies)) == read(table("t,x", rows))
    for sales in (
        table("t,x", sorted(rows * 2)),
        table("t,receipt,x", [(t, f"R{k}", x) for k, (t, x) in enumerate(rows + rows[:2])]),
    ):
        with pytest.raises(InvalidInput, match="aggregate"):
            read(sales)
    with pytest.raises(InvalidInput, match="aggregate"):
        read("t,x\n2020-01-01 00:00,1\n2020-01-01 00:30,1\n2020-01-01 01:00,1")


@pytest.mark.parametrize(("how", "expected"), [("sum", [6, 4]), ("mean", [2, 4]), ("last", [3, 4])])
@pytest.mark.parametrize("order", [1, -1])
def test_aggregates_equal_pandas_in_either_order(how, expected, order):
    rows = [
        ("2020-01-30 10:05", "Thu", 1),
        ("2020-01-31 09:10", "Fri", 2),
        ("2020-01-31 09:40", "Fri", 3),
        ("2020-02-01 08:00", "Sat", 4),
    ]
    found = read(table("t,weekday,x", rows[::order]), aggregate=how, frequency="monthly")
    assert found == {"x": dict(zip(("2020-01", "2020-02"), expected, strict=True))}
    assert expected == list(pd.Series([row[2] for row in rows]).groupby([row[0][:7] for row in rows]).agg(how))


def test_meters_keep_their_ids_and_invoices_are_no_values():
    rows = [
        (meter, f"2020-01-01 0{hour}:{minute}", meter / 4)
        for meter in (7, 8)
        for hour in (1, 2)
        for minute in ("00", "30")
    ]
    assert {name: list(own.values()) for name, own in read(table("zork,t,x", rows), aggregate="sum").items()} == {
        "7": [3.5] * 2,
        "8": [4] * 2,
    }
    rows = [(500 + k // 2, "AB"[k % 2], f"2022-03-0{1 + k // 4}", k % 3 + 1) for k in range(16)]
    assert list(read(table("InvoiceNo,StockCode,date,Quantity", rows), aggregate="sum")) == ["A", "B"]


def test_a_dash_is_zero_only_by_a_legend():
    content = "t,x\n2020,1\n2021,-\n2022,3\n"
    for legend, count in (("", 2), ("- not available", 2), ("- nil or not available", 2), ("Note: '-' means zero", 3)):
        assert len(periods(content + legend)) == count


def test_missing_words_and_numbers_leave_ids_alone():
    content = table(
        "site,t,x", [(site, 2020 + k, value) for site in ("wh", "b") for k, value in enumerate((1, "WH", "-99.0", 4))]
    )
    assert read(content, missing="wh,-99") == {site: {"2020": 1, "2023": 4} for site in ("wh", "b")}


def test_the_note_that_matters_comes_first_and_is_never_cut_off():
    blocks = "".join(f"Title {k}\nt,x{k},word{k}\n2020,1,a\n2021,2,b\n" for k in range(120))
    notes = reading(blocks + "t,last\n2020,<1\n2021,2\n").notes
    assert "half of its bound" in notes[0] and "more notes" in notes[-1]


def test_numbers_beside_the_years_are_ids_without_evidence_of_months():
    def rows(count):
        return [(year, k, year + k / 2) for year in (2000, 2001, 2002) for k in range(1, count + 1)]

    assert [
        len(read(table(f"year,{header},x", rows(n)))) for header, n in (("zork", 3), ("zork", 6), ("Store", 12))
    ] == [3, 6, 12]
    unclear = table("year,zork,x", rows(12))
    with pytest.raises(InvalidInput, match="`frequency=monthly`, or `id_columns=zork`"):
        read(unclear)
    assert (len(read(unclear, id_columns="zork")), len(periods(unclear, frequency="monthly"))) == (12, 36)
    assert len(periods(table("year,zork,x", rows(12)[:-5]))) == 31


@pytest.mark.parametrize(
    ("content", "options", "first", "count"),
    [
        (table("MMWR_YEAR,MMWR_WEEK,cases", [(2024, k, k) for k in range(1, 9)]), {}, "2024-01-06", 8),
        (table("epiweek,cases", [(202400 + k, k) for k in range(1, 9)]), {}, "2024-01-06", 8),
        (table("t,x", [(202400 + k, k) for k in range(1, 9)]), {"frequency": "weekly"}, "2024-01-05", 8),
        (table("Week,2019,2020", [(k, "" if k == 53 else k / 2, k) for k in range(1, 54)]), {}, "2019-01-04", 105),
        ("year,week,x\n2021,51,1\n2022,52,2\n2022,1,3\n2022,2,4", {}, "2021-12-24", 4),
        ("year,week,x\n2019,52,1\n2019,1,2\n2020,2,3", {}, "2019-12-27", 3),
        ("year,week,x\n2022,0,1\n2022,1,2\n2022,2,3", {}, "2021-12-31", 3),
    ],
)
def test_other_counts_of_weeks(content, options, first, count):
    assert periods(content, **options) == [str(day.date()) for day in pd.date_range(first, periods=count, freq="7D")]


@pytest.mark.parametrize(
    "months",
    ["一月,二月,三月,四月,五月,六月,七月,八月,九月,十月,十一月,十二月", "I,II,III,IV,V,VI,VII,VIII,IX,X,XI,XII"],
)
def test_grids_with_other_names_for_months(months):
    assert periods(table(f"Rok,{months}", [(year, *range(12)) for year in (2021, 2022)]))[::23] == [
        "2021-01",
        "2022-12",
    ]


@pytest.mark.parametrize(
    "dates",
    [
        ["2022-01-26", "2022-03-16", "2022-05-04", "2022-06-15", "2022-07-27"],
        [str(day.date()) for day in pd.date_range("2023-03-25", periods=6, freq="28D")],
    ],
)
def test_dates_that_drift_through_the_month_stay_days(dates):
    assert periods(table("t,x", [(date, 1) for date in dates])) == dates


@pytest.mark.parametrize(
    ("header", "middle", "expected"),
    [
        ("receipt_no", (1, 2, 3, 4), {"amount": [10, 14, 18]}),
        ("city", ("Nord", "Nord", "Sud", "Sud"), {"Nord": [3, 5, 7], "Sud": [7, 9, 11]}),
        ("Filiale", ("Nord", "Nord", "Süd", "Süd"), {"Nord": [3, 5, 7], "Süd": [7, 9, 11]}),
    ],
)
def test_aggregating_adds_up_receipts_but_not_places(header, middle, expected):
    content = table(
        f"date,{header},amount", [(f"2024-03-0{d}", own, d + k) for d in (1, 2, 3) for k, own in enumerate(middle)]
    )
    with pytest.raises(InvalidInput, match="aggregate"):
        read(content)
    assert {name: list(own.values()) for name, own in read(content, aggregate="sum").items()} == expected


def test_one_pair_of_equal_sales_with_two_receipts_is_not_merged():
    with pytest.raises(InvalidInput, match="aggregate"):
        read("date,receipt,amount\n2024-03-01,81,4.5\n2024-03-01,82,4.5\n2024-03-02,83,7\n2024-03-03,84,6")


def test_years_and_their_parts_may_be_saved_as_floats():
    assert periods("year,quarter,x\n2020.0,3.0,1\n2020.0,4.0,2\n2021.0,1.0,3") == ["2020Q3", "2020Q4", "2021Q1"]
    assert periods("year,week,x\n2020.0,53.0,1\n2021.0,1.0,2") == ["2021-01-01", "2021-01-08"]


@pytest.mark.parametrize("separator", [";", "; ", "|", "\t"])
@pytest.mark.parametrize("pattern", ["%b %Y", "%Y %B", "%b-%y"])
@pytest.mark.parametrize("whole", [1, 11, 2001])
def test_a_number_with_a_decimal_comma_is_no_part_of_the_date_beside_it(separator, pattern, whole):
    rows = [f"{month.strftime(pattern)}{separator}{whole + place % 7},6" for place, month in enumerate(MONTHS)]
    expected = {str(month): whole + place % 7 + 0.6 for place, month in enumerate(MONTHS)}
    assert read("\n".join([f"x{separator}v", *rows])) == {"v": expected}


def test_the_first_days_of_january_with_points_are_not_taken_for_months():
    content = table("date,v", [(f"0{day}.01.2020", day) for day in range(1, 5)])
    with pytest.raises(InvalidInput, match=r"`date_format=%d\.%m\.%Y`"):
        read(content)
    assert periods(content, date_format="%d.%m.%Y")[-1] == "2020-01-04"
    assert periods(content, frequency="monthly")[-1] == "2020-04"
    assert periods(table("date,v", [(f"01.0{month}.2020", month) for month in range(1, 5)]))[-1] == "2020-04"


def test_values_that_look_like_years_do_not_turn_a_table():
    index = [1998, 1997, 2008, 1997, 1998, 2008, 1997, 2008, 1998]
    months = [str(month) for month in MONTHS[: len(index)]]
    across = table(",".join(["name", *months]), [["a", *index], ["b", *range(2001, 2010)]])
    assert read(across)["a"] == dict(zip(months, index, strict=True))
    long = table("zork,,v", [(own, 1981 + place, value) for own in "ab" for place, value in enumerate(index)])
    assert {own: list(values.values()) for own, values in read(long).items()} == {"a": index, "b": index}


def panel(header, ids, row):
    """A series for each id, which counts up from 100.5 times its place."""
    rows = [row(own, month, 100.5 * k + t) for k, own in enumerate(ids, 1) for t, month in enumerate(MONTHS)]
    return table(header, rows), [
        {str(month): 100.5 * k + t for t, month in enumerate(MONTHS)} for k in range(1, len(ids) + 1)
    ]


@pytest.mark.parametrize("ids", [[2001, 2002, 2003], ["Q", "MAR", "DEC", "IV"], [1.1, 1.2, 2.1]])
def test_ids_that_look_like_years_or_quarters_or_values_stay_ids(ids):
    content, expected = panel("store,year,month,v", ids, lambda own, month, v: (own, month.year, month.month, v))
    assert read(content) == dict(zip(map(str, ids), expected, strict=True))


def test_a_row_number_or_a_day_is_no_month():
    days = pd.period_range("2020-01-01", periods=14, freq="D")
    rows = [(place, day.year, day.month, day.day, place / 2) for place, day in enumerate(days, 1)]
    assert periods(table("row,year,month,day,v", rows)) == [str(day) for day in days]


def test_numbers_with_holes_beside_the_years_may_be_ids():
    rows = [(year, own, year + own / 16) for year in (2018, 2019, 2020) for own in range(1, 13)]
    content = table("year,zork,v", rows[2:17] + rows[18:])
    with pytest.raises(InvalidInput, match="`frequency=monthly`, or `id_columns=zork`"):
        read(content)
    assert len(read(content, id_columns="zork")) == 12


def test_a_refusal_names_all_the_id_columns_that_it_takes():
    ids = [(firm, size) for firm in "ab" for size in (0.5, 1.5)]
    content, expected = panel("date,v,zork,size", ids, lambda own, month, v: (month, v, *own))
    with pytest.raises(InvalidInput, match="`id_columns=zork,size`"):
        read(content)
    assert list(read(content, id_columns="zork,size").values()) == expected


@pytest.mark.parametrize("letter", "TK")
def test_four_numbered_letters_are_quarters_and_three_or_five_are_series(letter):
    def grid(count):
        return table(
            ",".join(["year", *(f"{letter}{k}" for k in range(1, count + 1))]),
            [(y, *range(count)) for y in (2019, 2020)],
        )

    assert periods(grid(4))[::7] == ["2019Q1", "2020Q4"]
    assert (len(read(grid(3))), len(read(grid(5)))) == (3, 5)


def test_a_serial_number_under_any_header_is_not_summed():
    rows = [(5001 + 2 * place // 3, f"2020-01-{1 + place // 4:02d}", 2.5) for place in range(12)]
    found = read(table("bon,date,amount", rows), aggregate="sum", frequency="daily")
    assert found == {"amount": {f"2020-01-0{day}": 10 for day in (1, 2, 3)}}


def test_a_remark_with_dates_is_no_header_of_an_undated_table():
    rows = "".join(f"0.0{100 + place} 0.08{place}\n" for place in range(30))
    with pytest.raises(InvalidInput, match="no periods"):
        read(f"sample: 1972Q2 -- 1998Q4\nDp R\n{rows}")
