"""Periods and numbers, each decided from a whole column."""

import pytest

from freqcast.errors import InvalidInput
from tests.ingest.helpers import read, reading

QUARTERS, MONTHS, DAYS = (
    ["1990Q3", "1990Q4", "1991Q1"],
    ["1990-09", "1990-10", "1990-11"],
    ["1990-10-12", "1990-10-15", "1990-10-16"],
)


def periods(cells, **options):
    return list(read("date\tx\n" + "".join(f"{cell}\t1\n" for cell in cells.split("|")), **options)["x"])


@pytest.mark.parametrize(
    ("cells", "expected"),
    [
        *(
            (c, QUARTERS)
            for c in (
                "1990:Q3|1990:Q4|1991:Q1",
                "Q3 1990|Q4 1990|Q1 1991",
                "1990-q3|1990-q4|1991-q1",
                "19903|19904|19911",
            )
        ),
        *(
            (c, QUARTERS)
            for c in ("3Q90|4Q90|1Q91", "1990.3|1990.4|1991.1", "1990.5|1990.75|1991", "1990:3|1990:4|1991:1")
        ),
        *(
            (c, QUARTERS)
            for c in ("1990 III|1990 IV|1991 I", "9/1/1990|12/1/1990|3/1/1991", "30.09.1990|31.12.1990|31.03.1991")
        ),
        *(
            (c, MONTHS)
            for c in (
                "1990M9|1990M10|1990M11",
                "199009|199010|199011",
                "1990.09|1990.1|1990.11",
                "1990.71|1990.79|1990.87",
            )
        ),
        *(
            (c, MONTHS)
            for c in (
                "Sep 1990|Oct 1990|Nov 1990",
                "1990Sep|1990Oct|1990Nov",
                "Sep-90|Oct-90|Nov-90",
                "09/1990|10/1990|11/1990",
            )
        ),
        *(
            (c, MONTHS)
            for c in (
                "September 1990|Oktober 1990|novembre 1990",
                "01/09/1990|01/10/1990|01/11/1990",
                "33117|33147|33178",
            )
        ),
        *(
            (c, MONTHS)
            for c in (
                "09/01/1990|10/01/1990|11/01/1990",
                "1990-09-30|1990-10-01|1990-11-30*",
                "1990-09|1990-10 (p)|1990-11p",
            )[::2]
        ),
        *(
            (c, DAYS)
            for c in ("12/10/1990|15/10/1990|16/10/1990", "10/12/90|10/15/90|10/16/90", "19901012|19901015|19901016")
        ),
        *(
            (c, DAYS)
            for c in ("Oct 12, 1990|Oct 15, 1990|Oct 16, 1990", "12-Oct-90|15-Oct-90|16-Oct-90", "33158|33161|33162")
        ),
        ("Friday, 12th October 1990|1990/10/15|1990-10-16 00:00:00-05:00", DAYS),
        ("1990-W41|1990-W42", ["1990-10-12", "1990-10-19"]),
        ("Dec-28|Dec-29|Dec-30|Dec-31|Dec-60|Dec-99|Dec-20", ["1928", "1929", "1930", "1931", "1960", "1999", "2020"]),
        ("2020-03-29T01:00+01:00|2020-03-29T03:00+02:00", ["2020-03-29T00:00", "2020-03-29T01:00"]),
        ("3/29/2020 12:00 AM|3/29/2020 1:00 PM", ["2020-03-29T00:00", "2020-03-29T13:00"]),
    ],
)
def test_periods(cells, expected):
    assert periods(cells) == expected


def test_two_readings_need_the_option_that_the_error_names():
    cells = "01/02/2020|01/03/2020|01/06/2020"
    with pytest.raises(InvalidInput, match=r"Row 2 .*ambiguous.*date_format=%d/%m/%Y` or `date_format=%m/%d/%Y"):
        periods(cells)
    assert periods(cells, date_format="%m/%d/%Y") == ["2020-01-02", "2020-01-03", "2020-01-06"]
    assert periods(cells, date_format="DD/MM/YYYY") == ["2020-02", "2020-03", "2020-06"]
    assert periods(cells, frequency="daily")[0] == "2020-01-02"
    assert periods("3|1990 4|1990".replace("|", "x").replace(" ", "|"), date_format="%qx%Y") == QUARTERS[:2]


def test_a_column_keeps_one_order_of_day_and_month():
    with pytest.raises(InvalidInput, match="Row 4 holds '01/15/2020'"):
        periods("13/01/2020|14/01/2020|01/15/2020")


def test_a_date_and_a_time_in_two_columns():
    assert list(read("date,time,x\n2020-01-01,00:00,1\n2020-01-01,01:00,2\n")["x"]) == [
        "2020-01-01T00:00",
        "2020-01-01T01:00",
    ]


def numbers(cells, separator="\t", **options):
    rows = (f'{2000 + k}{separator}"{cell}"\n' for k, cell in enumerate(cells.split("|")))
    return list(read(f"year{separator}x\n" + "".join(rows), **options)["x"].values())


@pytest.mark.parametrize(
    ("cells", "expected"),
    [
        ("1,5|1,234|-0,25", [1.5, 1.234, -0.25]),
        ("1,234|5,678.9|1,000,000", [1234, 5678.9, 1e6]),
        ("1.234|5.678,9", [1234, 5678.9]),
        ("1.234|5.678", [1.234, 5.678]),
        ("0,123|1,234", [0.123, 1.234]),
        ("1 234,5|1\u202f000|1'234", [1234.5, 1000, 1234]),
        ("1.5%|−2.5 %|+3e2|(4.5)|$1,200.50|.5", [1.5, -2.5, 300, -4.5, 1200.5, 0.5]),
        ("1.5 e|2.5p|3.5*|4.5 (r)|5.5 bp", [1.5, 2.5, 3.5, 4.5, 5.5]),
        ("1.5K|2.1M|3B", [1500, 2.1e6, 3e9]),
        ("1|.|..|NA|n/a|#N/A|NaN|null|-|–|:|: c|(NA)|ND|2", [1, 2]),
        ("1|-999|2", [1, -999, 2]),
    ],
)
def test_numbers(cells, expected):
    assert numbers(cells) == expected


@pytest.mark.parametrize(("cells", "separator"), [("1,234|5,678", ","), ("1,234|17", "\t"), ("1.234|5.678", ";")])
def test_an_ambiguous_mark_needs_the_option(cells, separator):
    with pytest.raises(InvalidInput, match=r"Row 2.*ambiguous.*`decimal=,`"):
        numbers(cells, separator)
    assert {numbers(cells, separator, decimal=mark)[0] for mark in ".,"} == {1234, 1.234}


def test_other_columns_settle_the_mark_and_the_notes_say_so():
    found = reading("year;a;b\n2020;1.234;0,5\n2021;2.345;1,5\n")
    assert found.columns[0].series.values.tolist() == [1234, 2345]
    assert "from the other columns for 'a'" in " ".join(found.notes)


@pytest.mark.parametrize(
    "cells", ["1.5|2,5|3.5", "1|1e999|2", "1|1.2.3|2", "1|12 apples|2", "1|>5|2", "1|1_000|2", "1|٣|2"]
)
def test_what_is_not_a_number(cells):
    with pytest.raises(InvalidInput, match="Row 3"):
        numbers(cells)
