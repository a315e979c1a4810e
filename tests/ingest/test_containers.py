import gzip
import io
import json
import tracemalloc
import zipfile
from datetime import date

import openpyxl
import pandas as pd
import pytest

from freqcast.errors import InvalidInput, TooLarge
from freqcast.ingest.options import Limits
from tests.ingest.helpers import read, reading, saved, xls, xlsx

TEXT = "date,Größe\n2020-01-01,1.5\n2020-02-01,2.5\n2020-03-01,3\n"
ROWS = [["date", "Größe"], [date(2020, 1, 1), 1.5], [date(2020, 2, 1), 2.5], [date(2020, 3, 1), 3]]
FRAME = pd.read_csv(io.StringIO(TEXT), parse_dates=["date"])
EXPECTED = {"Größe": {"2020-01": 1.5, "2020-02": 2.5, "2020-03": 3}}


def zipped(**members):
    buffer = io.BytesIO()
    with zipfile.ZipFile(buffer, "w", zipfile.ZIP_DEFLATED) as archive:
        for name, content in members.items():
            archive.writestr(name, content)
    return buffer.getvalue()


def ods():
    buffer = io.BytesIO()
    FRAME.to_excel(buffer, engine="odf", index=False)
    return buffer.getvalue()


CONTAINERS = {
    **{
        name: lambda name=name: TEXT.encode(name)
        for name in ("utf-8-sig", "utf-16", "utf-16-le", "utf-16-be", "utf-32", "cp1252")
    },
    **{repr(end): lambda end=end: TEXT.replace("\n", end) for end in ("\r\n", "\r", "\r\r\n")},
    **{repr(mark): lambda mark=mark: TEXT.replace(",", mark) for mark in ("\t", ";", "|", ", ")},
    "gzip": lambda: gzip.compress(TEXT.encode()),
    "zip": lambda: zipped(**{"a/data.csv": TEXT, "__MACOSX/._data.csv": "x", "Metadata_data.csv": "x"}),
    "zipped xlsx": lambda: zipped(book=xlsx(data=ROWS)),
    "xlsx": lambda: xlsx(notes=[["ResultParts", date(2021, 1, 1)]], data=[[], ["A title"], *ROWS], hidden=ROWS),
    "xls": lambda: xls(ROWS),
    "ods": ods,
    "parquet": lambda: FRAME.to_parquet(),
    "parquet with periods": lambda: FRAME.set_index("date").to_period("M").to_parquet(),
    **{
        f"json {o}": lambda o=o: FRAME.to_json(orient=o, date_format="iso")
        for o in ("records", "columns", "index", "split", "table")
    },
    "json by date": lambda: FRAME.set_index("date").to_json(date_format="iso"),
    "json lines": lambda: FRAME.to_json(orient="records", lines=True, date_format="iso"),
    "json of lists": lambda: json.dumps(
        {"date": [1577836800000, 1580515200000, 1583020800000], "Größe": [1.5, 2.5, 3]}
    ),
    "json rows": lambda: json.dumps(ROWS, default=str),
    "json, wrapped": lambda: json.dumps(
        [{"page": 1}, {"name": "Größe", "observations": [{"date": str(d), "value": str(v)} for d, v in ROWS[1:]]}]
    ),
}


@pytest.mark.parametrize("name", CONTAINERS)
def test_one_table_in_every_container(name):
    assert read(CONTAINERS[name]()) == EXPECTED


def test_code_pages():
    label = "Валовой внутренний продукт в постоянных ценах"
    assert list(read(TEXT.replace("Größe", label).encode("cp1251"))) == [label]
    assert list(read(TEXT.replace("Größe", "Łódź").encode("cp1250"), encoding="cp1250")) == ["Łódź"]


def test_sheets():
    book = xlsx(one=ROWS, two=[["year", "Größe", "b"], [2020, 7, 8], [2021, 7, 8]])
    assert list(read(book)) == ["one Größe", "two Größe", "b"]
    assert read(book, sheet="ONE") == read(book, sheet="1") == EXPECTED
    with pytest.raises(InvalidInput, match=r"no sheet 'three'.*'one', 'two'"):
        read(book, sheet="three")
    with pytest.raises(InvalidInput, match="Sheet 'two': Row 4, column B holds 'oops'"):
        read(xlsx(one=ROWS, two=[[], *ROWS[:2], [date(2020, 2, 1), "oops"], ROWS[3]]))


def test_a_workbooks_numbers_are_never_ambiguous():
    assert read(xlsx(s=[["Date", "a"], [1871.09, 1.234], [1871.1, 2.345]])) == {
        "a": {"1871-09": 1.234, "1871-10": 2.345}
    }


@pytest.mark.parametrize("name", ["gzip", "zip", "xlsx", "xls", "parquet", "json records"])
def test_a_file_that_is_cut_short(name):
    content = CONTAINERS[name]()
    with pytest.raises((InvalidInput, TooLarge)):
        read(content[: len(content) // 3])


def test_a_zip_of_two_files():
    one = read(TEXT)
    assert read(zipped(a=TEXT, b=TEXT)) == {f"{member} {label}": own for member in "ab" for label, own in one.items()}
    assert read(zipped(a=TEXT, b=TEXT), sheet="b") == one


def vast_sheet():
    book = openpyxl.Workbook()
    book.active["A1"] = book.active["XFD1048576"] = 1
    return saved(book)


@pytest.mark.parametrize(
    "make",
    [
        lambda: gzip.compress(b"0" * 60_000_000),
        lambda: zipped(a=b"0" * 60_000_000),
        lambda: b"2020,1\n" * 200_000,
        lambda: b"2020,1\n" * 1000 + b"1," * 1000,
        lambda: b"[" + b"[]," * 200_000 + b"[]]",
        lambda: pd.DataFrame({"x": [0] * 1_000_000}).to_parquet(),
        vast_sheet,
    ],
)
def test_what_is_over_a_limit_is_refused_without_being_held(make):
    content = make()
    tracemalloc.start()
    with pytest.raises(TooLarge):
        reading(content, Limits(unpacked_bytes=50_000_000, cells=100_000))
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert peak < 10_000_000


def test_the_date_of_a_release_is_no_part_of_a_members_name():
    assert read(zipped(north_20240101=TEXT, south_20240101=TEXT)) == read(zipped(north=TEXT, south=TEXT))
