"""Months and quarters in other languages."""

import json

import pandas as pd
import pytest
from babel.dates import get_month_names, get_quarter_names

from freqcast.errors import InvalidInput
from freqcast.ingest.languages import NAMES
from tests.ingest.helpers import read, reading
from tests.ingest.period_names import period_names

YEARS = (2019, 2020)
POLISH = "styczeń luty marzec kwiecień maj czerwiec lipiec sierpień wrzesień październik listopad grudzień"
CROATIAN = "siječanj veljača ožujak travanj svibanj lipanj srpanj kolovoz rujan listopad studeni prosinac"
RUSSIAN_IN_EXCEL = "янв фев мар апр май июн июл авг сен окт ноя дек"


def value(year, place):
    return year + place / 16 + 0.01


def grid(names):
    rows = [[year, *(value(year, place) for place in range(len(names)))] for year in YEARS]
    return "\n".join(";".join(map(str, row)) for row in [["x", *names], *rows])


def long(names, pattern="{year};{name}", header="x;z"):
    rows = (
        f"{pattern.format(year=year, name=name, short=year % 100)};{value(year, place)}"
        for year in YEARS
        for place, name in enumerate(names)
    )
    return "\n".join([f"{header};v", *rows])


def expected(count):
    periods = pd.period_range("2019-01", periods=2 * count, freq="M" if count == 12 else "Q")
    return [{str(period): value(period.year, place % count) for place, period in enumerate(periods)}]


def test_the_names_are_those_of_the_cldr():
    assert json.loads(NAMES.read_text(encoding="utf-8")) == period_names()


@pytest.mark.parametrize("width", ["wide", "abbreviated"])
@pytest.mark.parametrize(
    "language", ["pl", "cs", "hr", "ru", "uk", "tr", "fi", "sv", "hu", "el", "id", "ar", "th", "vi"]
)
def test_grids_and_long_tables(language, width):
    months = [name for _, name in sorted(get_month_names(width, "stand-alone", language).items())]
    assert list(read(grid(months)).values()) == list(read(long(months)).values()) == expected(12)


@pytest.mark.parametrize(
    "names",
    [
        [f"{number} квартал" for number in ("I", "II", "III", "IV")],
        [f"{number} kw." for number in ("I", "II", "III", "IV")],
        [name for _, name in sorted(get_quarter_names("wide", locale="ru").items())],
        RUSSIAN_IN_EXCEL.split(),
    ],
)
def test_as_offices_and_spreadsheets_write_them(names):
    assert list(read(grid(names)).values()) == expected(len(names))
    assert list(read(long(names, "{name} {year}", "x")).values()) == expected(len(names))


@pytest.mark.parametrize("pattern", ["{name} {year} r.", "{year}. {name}", "1 {name} {year}", "{name}-{short}"])
def test_a_name_inside_a_date(pattern):
    assert list(read(long(POLISH.split(), pattern, "x")).values()) == expected(12)


@pytest.mark.parametrize("separator", [",", ", ", "\t"])
def test_such_dates_show_the_separator(separator):
    content = long(POLISH.split(), "{name}\xa0{year}", "x").replace(";", separator)
    assert list(read(content).values()) == list(read(content.replace("\xa0", " ")).values()) == expected(12)


def test_a_word_is_read_in_the_language_of_the_others():
    assert POLISH.split()[10] == CROATIAN.split()[9]
    assert read(grid(POLISH.split())) == read(grid(CROATIAN.split()))
    assert "'styczeń' to Jan" in reading(grid(POLISH.split())).notes[0]


def test_series_keep_names_that_happen_to_be_months():
    assert list(read(grid(["LIS", "PRO", "BER", "WAW"]))) == ["LIS", "PRO", "BER", "WAW"]
    assert list(read(grid(POLISH.split()), layout="down")) == POLISH.split()
    assert list(read(long(POLISH.split()), id_columns=["z"])) == POLISH.split()


def test_short_codes_are_no_quarters():
    assert len(read(grid([f"CH {number}" for number in range(1, 5)]))) == 4
    (weeks,) = read("x;v\n" + "\n".join(f"KW {number}/2020;{number}.5" for number in range(1, 5))).values()
    assert list(weeks) == ["2020-01-03", "2020-01-10", "2020-01-17", "2020-01-24"]


def test_a_misspelt_month_is_known_by_its_place():
    names = ["Jan", "Feb", "Mar", "Apr", "Mya", "Jun", "Jul", "Aug", "Sep", "Oct", "Nov", "Dec"]
    assert list(read(grid(names)).values()) == expected(12)


def test_numbered_months_need_the_word():
    assert list(read(grid([f"Month {number}" for number in range(1, 13)])).values()) == expected(12)
    assert len(read(grid([f"Store {number}" for number in range(1, 13)]))) == 12


def test_thirteen_numbers_are_not_months():
    numbers = [str(number) for number in range(1, 14)]
    assert list(read(long(numbers))) == numbers
    with pytest.raises(InvalidInput, match=r"run to 13.*`id_columns=period`"):
        read(long(numbers, header="year;period"))
    assert list(read(long(numbers, header="year;period"), id_columns=["period"])) == numbers
