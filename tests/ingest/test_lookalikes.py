"""Files that resemble another layout, or hide one."""

from datetime import date

import pytest

from freqcast.errors import InvalidInput
from tests.ingest.helpers import read, reading, xlsx

A, B = {"2019": 1.5, "2020": 2.5}, {"2019": 3.5, "2020": 4.5}
QUARTERS = {"2019Q3": 1, "2019Q4": 2, "2020Q1": 3, "2020Q2": 4}


def long(header, pattern, names="ab"):
    rows = (
        pattern.format(name=name, year=year, value=value, code=code)
        for code, (name, values) in enumerate(zip(names, (A, B), strict=True))
        for year, value in values.items()
    )
    return "\n".join([header, *rows])


@pytest.mark.parametrize(
    "content",
    [
        long("ACTION,geo,TIME_PERIOD,OBS_VALUE", "I,{name},{year},{value}"),
        long("REF_DATE,GEO,COORDINATE,VALUE", "{year},{name},1.{code},{value}"),
        long("gvkey,date,ticker,x", "1010{code},{year},{name},{value}"),
        long("Area Code,Area,Year Code,Year,Value", "{code},{name},{year},{year},{value}"),
        "Last update,date,a,b\n2021-01-05,2019,1.5,3.5\n2021-01-05,2020,2.5,4.5\n",
        long("country,Time,Time Code,x", "{name},{year},YR{year},{value}"),
        "country,year,x\na,2019,1.5\n,2020,2.5\nb,2019,3.5\n,2020,4.5\n",
        "TIME,2019,,2020,\na,1.5,p,2.5,\nb,3.5,,4.5,e\n",
        ",2019,2020\na,1.5,2.5\nGrowth\n,2020,2019\nb,4.5,3.5\n",
        ",X2019,X2020\na,1.5,2.5\nb,3.5,4.5\n",
        "Name,a,b\nStart of the series,1973,1980\nLast update,2021/01/05,2021/01/06\n2019,1.5,3.5\n2020,2.5,4.5\n",
        "year,a,b\n2019/20,1.5,3.5\n2020/2021,2.5,4.5\n",
        "year,a,b\n2018,[x],n.v.\n2019 1/,1.5,3.5\n2020 (est.),2.5,4.5\n",
    ],
)
def test_two_annual_series(content):
    assert read(content) == {"a": A, "b": B}


@pytest.mark.parametrize("names", [("01.1", "01.2"), ("1M", "3M"), ("10", "TOTAL"), ("M1", "M2")])
def test_ids_that_look_like_numbers_or_months(names):
    assert read(long("kind,TIME_PERIOD,OBS_VALUE", "{name},{year},{value}", names)) == {names[0]: A, names[1]: B}


def test_a_dimension_separates_series_that_do_not_overlap_or_have_a_blank_id():
    assert list(read("unit,TIME_PERIOD,OBS_VALUE\nDEM,1997,1\nDEM,1998,2\nEUR,1999,3\nEUR,2000,4\n")) == ["DEM", "EUR"]
    assert list(read(long("part,year,x", "{name},{year},{value}", ("", "b"))).values()) == [A, B]


def test_whole_numbers_beside_the_value_are_kept():
    assert "a people" in read(long("country,year,value,people", "{name},{year},{value},{year}0"))


@pytest.mark.parametrize(
    "content",
    [
        "period,x\n2019 Q3,1\nQ4,2\n2020 Q1,3\nQ2,4\n",
        "period,x\n2019,\nQ3,1\nQ4,2\n2020,\nQ1,3\nQ2,4\n",
        "period,x\nJul-Sep 2019,1\nOct-Dec 2019,2\n1er trimestre 2020,3\n2. Vj 2020,4\n",
        "year,code2,label,x\n2019,QUART3,Q3,1\n2019,QUART4,Q4 (r),2\n2020,QUART1,Q1,3\n2020,QUART2,Q2,4\n",
        "year,2019,2019,2020,2020\nquarter,3,4,1,2\nx,1,2,3,4\n",
        "date,2019-09-30,2019-12-31,2020-03-31,2020-06-30\nperiod,2019Q3,2019Q4,2020Q1,2020Q2\nx,1,2,3,4\n",
        "year,x,year,x\n2019Q3,1,2020Q1,3\n2019Q4,2,2020Q2,4\n",
    ],
)
def test_quarters_in_pieces(content):
    assert read(content) == {"x": QUARTERS}


def test_padded_tabs_with_annual_and_half_year_codes():
    rows = "".join(f"S     \t2019\t{part}\t   1.5\t\n" for part in ("M10", "M11", "M12", "A01", "S01"))
    found = reading("series_id  \tyear\tperiod\t  value\tfootnote_codes\n" + rows)
    assert {column.label: len(column.series) for column in found.columns} == {"S": 3, "S annual": 1}
    assert "half years" in " ".join(found.notes)


@pytest.mark.parametrize("header", ["Q1,Q2,Q3,Q4,Q5", "ARG,MAR,GEN,OUT,SET", "C,I,G,M1,M2", "EUR12M1,EUR12M3,EUR12M6"])
def test_names_that_are_no_grid_and_no_vintages(header):
    values = ",1" * len(header.split(","))
    assert list(read(f"year,{header}\n2019{values}\n2020{values}\n")) == header.split(",")


def test_each_grid_is_its_own_series_and_keeps_its_preamble():
    grid = "Series Id:,{}\nYear,Q1,Q2,Q3,Q4\n{},1,2,3,-999\n"
    found = read("Missing values are -999\n" + grid.format("a", 2019) + grid.format("b", 2020))
    assert {label: list(values)[-1] for label, values in found.items()} == {"a": "2019Q3", "b": "2020Q3"}


def test_rows_that_end_with_dates_are_no_headers():
    rows = "".join(f"{name},1.5,2.5,3.5,4.5,1990Q1,2020Q4\n" for name in "abcd")
    assert list(read("item,2017,2018,2019,2020,from,to\n" + rows)) == list("abcd")


def test_headings_tell_repeated_labels_apart():
    expected = {"North x": A, "South x": B}
    assert read(",2019,2020\nNorth\nx,1.5,2.5\nSouth\nx,3.5,4.5\n") == expected
    assert list(read("N,,,S,\ndate,x,,date,x\n2019,1,,2019,3\n2020,2,,2020,4\n")) == ["x N", "x S"]


def test_sheets_that_list_the_contents_hold_no_series():
    contents = [["Name", "Series Start", "No. Obs."], ["a", date(1948, 9, 1), 290], ["b", date(1972, 9, 1), 190]]
    data = [["year", "a"], [2019, 1.5], [2020, 2.5]]
    assert read(xlsx(index=contents, about=[["Released", "1/6/2021"]], data=data)) == {"a": A}


def test_numbered_quarters_are_not_months():
    padded = "".join(f"{year}-0{quarter},1\n" for year in (2018, 2019, 2020) for quarter in range(1, 5))
    assert list(read("period,x\n" + padded)["x"])[-1] == "2020Q4"
    rows = (
        f"{kind},2020,{n},1.5\n" for kind, count in (("monthly", 12), ("quarterly", 4)) for n in range(1, count + 1)
    )
    found = read("kind,yr,period,x\n" + "".join(rows))
    assert [list(values)[-1] for values in found.values()] == ["2020-12", "2020Q4"]


@pytest.mark.parametrize("header", ["J,F,M,A,M,J,J,A,S,O,N,D", "First quarter,Second quarter,Third quarter"])
def test_grids_with_other_headers(header):
    count = len(header.split(","))
    assert len(read(f"year,{header}\n2019{',1' * count}\n")["value"]) == count


def test_dates_with_gaps():
    quarters = "".join(f"{month}/1/{year},1\n" for year in (2018, 2019) for month in (1, 4, 7, 10))
    assert len(read("date,x\n" + quarters.replace("7/1/2018,1\n", ""))["x"]) == 7
    assert list(read(",x\n19260701,1\n19260702,2\n19260706,3\n")["x"])[-1] == "1926-07-06"


def test_spans_of_two_years_are_not_months():
    assert list(read("year,x\n2008-09,1\n2009-10,2\n")["x"]) == ["2008", "2009"]
    assert list(read("month,x\n2008-09,1\n2008-10,2\n")["x"]) == ["2008-09", "2008-10"]


@pytest.mark.parametrize(
    ("content", "words"),
    [
        ("Year,Oct,Nov,Dec,Jan\n2019,1,2,3,4\n", "Row 1 runs past the end of a year"),
        ("Year,Month,x\n2019,Nov,1\n,Dec,2\n,Jan,3\n", "Row 4 seems to start another year"),
        ("year,x\n97,1\n98,2\n99,3\n", "no periods"),
        ("month,x\n2012-11,1\n2012-12,2\n2012-13,3\n", "Row 4 holds '2012-13'"),
        ("date,x\n" + "".join(f"2020-0{m}-01,1\n" for m in range(1, 8)) + "2020-07-17,2\n", "Rows 8 and 9"),
    ],
)
def test_what_would_be_misread_is_refused(content, words):
    with pytest.raises(InvalidInput, match=words):
        read(content)
