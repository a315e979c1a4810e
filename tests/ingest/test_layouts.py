import pytest

from freqcast.errors import InvalidInput
from tests.ingest.helpers import observed, read, reading

A = {"2020Q1": 1.5, "2020Q2": 2.5, "2020Q3": 3.5}
B = {"2020Q1": 10, "2020Q2": 20, "2020Q3": 30}
BODY = "2020Q1,1.5,10\n2020Q2,2.5,20\n2020Q3,3.5,30\n"

SAME_TABLE = {
    "titles and footnotes": "Report of 2021-03-01\nSource:,Us\nUpdated,2021-03-01\n\ndate,a,b\n"
    + BODY
    + "\n* Note\nTotal,7.5,60\n",
    "a dated title": "2021-03-01\n\ndate,a,b\n" + BODY,
    "code rows": "sasdate,a,b\nfactors,0,1\nTransform:,5,2\n" + BODY,
    "a row of units": "date,a,b\n,bn,percent\n" + BODY,
    "metadata under the names": ",a,b\nUnit,bn,%\nDecimals,1,0\n" + BODY,
    "a row of ids": "Title,Long name,Longer name\nSeries ID,a,b\nUnit,x,y\n" + BODY,
    "the date's header on its own row": "Price,a,b\nTicker,T,T\nDate,,\n" + BODY,
    "newest first": "date,a,b\n2020Q3,3.5,30\n2020Q2,2.5,20\n2020Q1,1.5,10\n",
    "periods last": "a,b,when\n1.5,10,2020Q1\n2.5,20,2020Q2\n3.5,30,2020Q3\n",
    "a row counter": ",date,a,b\n0,2020Q1,1.5,10\n1,2020Q2,2.5,20\n2,2020Q3,3.5,30\n",
    "row names without a header": "a,b\n" + BODY,
    "a repeated header": "date,a,b\n2020Q1,1.5,10\n\ndate,a,b\n2020Q2,2.5,20\n2020Q3,3.5,30\n",
    "a repeated row": "date,a,b\n" + BODY + "2020Q3,3.5,30\n",
    "comments and blank lines": "# made by hand\ndate,a,b\n2020Q1,1.5,10\n\n# revised, twice\n"
    "2020Q2,2.5,20\n2020Q3,3.5,30\n",
    "across": "Title\nname,unit,2020Q1,2020Q2,2020Q3\na,bn,1.5,2.5,3.5\nb,bn,10,20,30\nSource: us\n",
    "across, under years": ",2020,,\n,Q1,Q2,Q3\na,1.5,2.5,3.5\nb,10,20,30\n",
    "long": "unique_id,ds,y\na,2020Q1,1.5\nb,2020Q1,10\na,2020Q2,2.5\nb,2020Q2,20\na,2020Q3,3.5\nb,2020Q3,30\n",
    "long, without telling headers": "t,k,v\n2020Q1,a,1.5\n2020Q2,a,2.5\n2020Q3,a,3.5\n"
    "2020Q1,b,10\n2020Q2,b,20\n2020Q3,b,30\n",
    "SDMX": "DATAFLOW,LAST UPDATE,FREQ,REF_AREA,Reference area,TIME_PERIOD,OBS_VALUE,OBS_STATUS,UNIT_MULT\n"
    + "".join(
        f"X:Y(1.0),13/01/21 23:00:00,Q,{name},Land {name},2020-Q{q},{q * size + extra},{'AP'[q % 2]},6\n"
        for name, size, extra in (("a", 1, 0.5), ("b", 10, 0))
        for q in (1, 2, 3)
    ),
    "year and quarter": "YEAR,QUARTER,a,b\n2020,1,1.5,10\n2020,2,2.5,20\n2020,3,3.5,30\n",
    "the year written once": ",,a,b\n2020,Q1,1.5,10\n,Q2,2.5,20\n,Q3,3.5,30\n",
    "a date beside its parts": "date,year,quarter,a,b\n2020-01-01,2020,1,1.5,10\n2020-04-01,2020,2,2.5,20\n"
    "2020-07-01,2020,3,3.5,30\n",
    "a grid with ids": "area,year,Q1,Q2,Q3,Q4,Annual\na,2020,1.5,2.5,3.5,,9\nb,2020,10,20,30,,99\n",
    "side by side": "date,a,,date,b\n2020Q1,1.5,,2020Q3,30\n2020Q2,2.5,,2020Q2,20\n2020Q3,3.5,,2020Q1,10\n",
    "columns of spaces": "  date    a   b\n2020Q1  1.5  10\n2020Q2  2.5  20\n2020Q3  3.5  30\n",
    "a declared separator": "sep=;\ndate;a;b\n" + BODY.replace(",", ";"),
}


@pytest.mark.parametrize("name", SAME_TABLE)
def test_one_table_in_many_layouts(name):
    assert read(SAME_TABLE[name]) == {"a": A, "b": B}


def test_notes_report_what_was_skipped():
    notes = " ".join(reading(SAME_TABLE["titles and footnotes"]).notes + reading(SAME_TABLE["SDMX"]).notes)
    assert all(word in notes for word in ("'Source:'", "row 11 ('Total')", "OBS_STATUS", "UNIT_MULT", "REF_AREA"))


def test_merged_headers_are_joined():
    content = ",US,,UK,\ndate,gdp,cpi,gdp,cpi\n2020,1,2,3,4\n2021,1,2,3,4\n"
    assert {label: values["2020"] for label, values in read(content).items()} == {
        "US gdp": 1,
        "US cpi": 2,
        "UK gdp": 3,
        "UK cpi": 4,
    }


def test_rows_across_are_named_by_as_many_labels_as_it_takes():
    rows = [
        f"{land},{land[:2]},{item},{n},{n}\n"
        for n, (land, item) in enumerate((c, i) for c in ("Peru", "Chad") for i in "xy")
    ]
    assert list(read("Country,Code,Item,2019 [YR2019],2020 [YR2020]\n" + "".join(rows))) == [
        "Peru x",
        "Peru y",
        "Chad x",
        "Chad y",
    ]


def test_a_year_by_month_grid():
    months = "Jan,Feb,Mar,Apr,May,Jun,Jul,Aug,Sep,Oct,Nov,Dec"
    found = read(f"Series Id:,S1\n\nYear,{months},HALF1\n2019,{','.join(map(str, range(12)))},9\n2020,12,13\n")["S1"]
    assert list(found.values()) == list(range(14)) and list(found)[-1] == "2020-02"
    assert list(read("year,M1,M2,M3\n2019,1,2,3\n2020,1,2,3\n")) == ["M1", "M2", "M3"]
    assert read("year,1,2,3,4\n2019,1,2,3,4\n", layout="grid")["value"]["2019Q4"] == 4


def test_long_tables_with_several_values_numeric_ids_or_separate_spans():
    assert list(read("id,ds,y,x\n1,2020,1.5,5\n1,2021,2,6\n2,2020,3,7\n2,2021,4,8\n")) == ["1 y", "1 x", "2 y", "2 x"]
    assert list(read("unique_id,ds,y\np,2010,1\np,2011,2\nq,2020,3\nq,2021,4\n")) == ["p", "q"]
    assert list(read("kind,ds,y\np,2010,1\np,2011,2\nq,2020,3\nq,2021,4\n", layout="long")) == ["p", "q"]
    content = "Series ID,Year,Period,Value\nS,2020,M11,1\nS,2020,M12,2\nS,2020,M13,1.5\nS,2021,M01,3\n"
    assert read(content) == {"S": {"2020-11": 1, "2020-12": 2, "2021-01": 3}, "S annual": {"2020": 1.5}}


def test_each_frequency_is_its_own_series():
    expected = {"x": {"2020-01": 1, "2020-02": 2}, "x annual": {"2019": 8, "2020": 9}}
    assert read(",x\n202001,1\n202002,2\n\n Annual\n,x\n2019,8\n2020,9\n") == expected
    assert read("CDID,x\n2019,8\n2020,9\n2020 JAN,1\n2020 FEB,2\n") == expected
    assert read("CDID,x\n2019,8\n2020,9\n2020 JAN,1\n2020 FEB,2\n", frequency="annual") == {"x": expected["x annual"]}


def test_blocks_with_one_header_are_told_apart_by_their_titles():
    content = "Missing data are -99.99\nWeighted\n,x\n202001,1\n202002,-99.99\n\nEqual\n,x\n202001,3\n202002,4\n"
    assert read(content) == {"x Weighted": {"2020-01": 1}, "x Equal": {"2020-01": 3, "2020-02": 4}}


def test_values_that_look_like_years_are_values():
    assert read("year,a,b\n2019,2001,2002\n2020,2003,2004\n") == {
        "a": {"2019": 2001, "2020": 2003},
        "b": {"2019": 2002, "2020": 2004},
    }
    assert read("name,2019,2020\na,2001,2002\nb,2003,2004\n")["b"] == {"2019": 2003, "2020": 2004}


@pytest.mark.parametrize(
    ("content", "words"),
    [
        ("Title\n\ndate,a\n2020,1\n2021,oops\n2022,3\n", "Row 5, column B holds 'oops'"),
        ("n,2019,2020,2021\na,1,2,3\nb,1,oops,3\n", "Row 3, column C holds 'oops'"),
        ("date,a,note\n2020,1,x\n2021,2,y\n2021,3,z\n", "Rows 3 and 4 give 'a' different values for 2021"),
        ("id,date,v\np,2020,1\np,2021,1\nq,2020,1\nq,2021,2\nq,2021,3\n", "Rows 5 and 6 give 'q'"),
        ("date,a\n2020-01-01,1\n2020-01-02,2\n2020-02-30,3\n", "Row 4 holds '2020-02-30'"),
        ("date,a\n2020-01,1\n,2\n2020-03,3\n", "Row 3 has values but no period"),
        ("date,a\n2020,1,5\n2021,2,5\n", "Row 2 has 3 cells"),
        ('date,a,b\n2020,1,"x\n2021,2,y\n2022,3,z\n', "Row 2 opens a quotation mark"),
        ("a,b\nx,1\ny,2\n", "no periods"),
        ("<!DOCTYPE html><html>Sign in</html>", "web page"),
    ],
)
def test_mistakes_name_their_row(content, words):
    with pytest.raises(InvalidInput, match=words):
        read(content)


def history(content, **options):
    (column,) = reading(content, **options).columns
    return column.label, {str(time.date()): observed(series) for time, series in column.vintages}


def test_vintage_columns():
    body = "1999:Q3,1,1.1\n1999:Q4,#N/A,2\n"
    first, second = {"1999Q3": 1}, {"1999Q3": 1.1, "1999Q4": 2}
    assert history("DATE,M199Q4,M100Q1\n" + body) == ("M1", {"1999-11-15": first, "2000-02-15": second})
    assert history("DATE,IP99M12,IP00M1\n" + body) == ("IP", {"1999-12-15": first, "2000-01-15": second})
    assert history("date,GDP_19991028,GDP_20000128\n" + body) == ("GDP", {"1999-10-28": first, "2000-01-28": second})
    assert history("date,1999-10-28,2000-01-28\n" + body) == ("value", {"1999-10-28": first, "2000-01-28": second})
    assert list(read("DATE,M199Q4,M100Q1\n" + body, layout="down")) == ["M199Q4", "M100Q1"]


def test_vintage_rows():
    content = (
        "realtime_start,realtime_end,date,value\n"
        "2020-04-29,2020-05-27,2020-01-01,1\n2020-05-28,9999-12-31,2020-01-01,1.1\n"
        "2020-04-29,2020-07-29,2019-10-01,0.5\n2020-07-30,9999-12-31,2020-04-01,2\n"
    )
    assert history(content)[1] == {
        "2020-04-29": {"2019Q4": 0.5, "2020Q1": 1},
        "2020-05-28": {"2019Q4": 0.5, "2020Q1": 1.1},
        "2020-07-30": {"2020Q1": 1.1, "2020Q2": 2},
    }
