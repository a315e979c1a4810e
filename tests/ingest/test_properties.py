import contextlib
import csv
import gzip
import io
import random
import re
from itertools import product

import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from freqcast.core.expressions.signatures import FUNCTIONS
from freqcast.core.expressions.standalone import standalone_series
from freqcast.errors import FreqcastError
from tests.core import catalogue
from tests.core.helpers import dataset
from tests.ingest.helpers import read
from tests.ingest.test_containers import CONTAINERS
from tests.ingest.test_layouts import SAME_TABLE

DATES = ["%Y-%m-%d", "%d/%m/%Y", "%m/%d/%Y", "%d.%m.%Y", "%d %b %Y", "%B %d, %Y", "%Y%m%d"]
SPELLINGS = {
    "Y": ["%Y", "%Y-%m-%d"],
    "Q": ["%YQ%q", "%Y:Q%q", "Q%q %Y", "%Y%q", "%Y-Q%q", *DATES],
    "M": ["%Y-%m", "%YM%m", "%Y%m", "%b %Y", "%Y %B", "%Y.%m", *DATES],
    "D": DATES,
}


@settings(max_examples=300)
@given(st.integers(0, 2**32))
def test_random_tables_in_random_dialects_read_back(seed):
    rng = random.Random(seed)
    frequency = rng.choice(list(SPELLINGS))
    periods = pd.period_range(
        f"{rng.randint(1900, 1990)}-{rng.randint(1, 12)}", periods=rng.randint(20, 40), freq=frequency
    )
    spelling, side = rng.choice(SPELLINGS[frequency]), rng.choice("SE")
    written = [(p.asfreq("D", side) if "%d" in spelling else p).strftime(spelling) for p in periods]
    names = rng.sample(["gdp", "Real GDP", "b/m", "Prix, à Paris", "10y yield", 'the "x"'], rng.randint(1, 4))
    table = {
        name: [round(rng.gauss(0, 1) * 10 ** rng.randint(0, 5), 2) if rng.random() > 0.1 else None for _ in periods]
        for name in names
    }
    point, grouping = rng.choice([(".", ""), (".", ","), (",", ""), (",", "."), (",", "\xa0"), (".", "'")])
    missing, suffix, minus = (
        rng.choice(["", "NA", ".", ":", "#N/A", "-"]),
        rng.choice(["", "", "%", " p"]),
        rng.choice("-−"),
    )

    def cell(value):
        marks = {ord(","): grouping, ord("."): point, ord("-"): minus}
        return missing if value is None else f"{value:,.2f}".translate(marks) + suffix

    rows = [[period, *(cell(table[name][k]) for name in names)] for k, period in enumerate(written)][
        :: rng.choice([1, -1])
    ]
    layout = rng.choice(["down", "across", "long"])
    if layout == "long":
        rows = [["id", "date", "value"], *([name, row[0], row[k]] for k, name in enumerate(names, 1) for row in rows)]
    else:
        rows = [["date", *names], *rows] if layout == "down" else list(zip(["name", *names], *rows, strict=True))
    rows = (
        [["Table 3. Things"], ["Source", "Us"], []][: rng.choice([0, 1, 3])]
        + rows
        + [[], ["Note: none"]][: rng.choice([0, 2])]
    )
    text = io.StringIO()
    dialect = {"delimiter": rng.choice(",;\t|"), "lineterminator": rng.choice(["\n", "\r\n", "\r"])}
    csv.writer(text, quoting=rng.choice([csv.QUOTE_MINIMAL, csv.QUOTE_ALL]), **dialect).writerows(rows)
    content = text.getvalue().encode(
        rng.choice(["utf-8", "utf-8-sig", "utf-16", "utf-16-le"] + ["cp1252"] * (minus == "-"))
    )
    expected = {name: {str(p): v for p, v in zip(periods, table[name], strict=True) if v is not None} for name in names}
    assert read(rng.choice([gzip.compress, bytes])(content)) == expected


def damaged(content, rng):
    content = bytearray(content.encode() if isinstance(content, str) else content)
    pieces = [
        b",",
        b"\n",
        b'"',
        b";",
        b"\0",
        b"\xff",
        b"9999",
        b"Q",
        b"-",
        b".",
        b"{",
        b"[",
        b"e999",
        b"year",
        b"0",
        b"2020",
        b" ",
    ]
    for _ in range(rng.randint(1, 6)):
        at = rng.randrange(len(content) + 1)
        other = rng.randrange(len(content) + 1)
        content[at : at + rng.choice([0, 1, 5])] = rng.choice([*pieces, b"", content[other : other + 20]])
    return bytes(content)


def test_a_damaged_file_is_read_or_refused_but_never_crashes():
    rng = random.Random(0)
    texts = [
        *SAME_TABLE.values(),
        *(make() for name, make in CONTAINERS.items() if "json" in name or name in ("gzip", "zip")),
    ]
    texts += [
        "DATE,X99Q4,X00Q1\n1999:Q3,1,1\n1999:Q4,,2\n",
        "vintage,date,v\n2020-04-29,1/1/20,1\n2020-05-28,2/1/20,1.1\n",
    ]
    options = [{"layout": name} for name in ("down", "long", "across", "grid", "vintages")] + [{}] * 10
    options += [
        {"frequency": "monthly"},
        {"frequency": "hourly"},
        {"date_column": "2"},
        {"date_format": "%Y%q"},
        {"date_format": "excel"},
    ]
    outcomes = []
    for content in [rng.choice(texts) for _ in range(6000)] + [
        CONTAINERS[name]() for name in ("xlsx", "xls", "ods", "parquet")
    ] * 5:
        with contextlib.suppress(FreqcastError):
            outcomes.append(read(damaged(content, rng), **rng.choice(options)))
    assert 500 < len(outcomes) < 5500


def test_a_random_expression_is_evaluated_or_refused_but_never_crashes():
    rng, data = random.Random(0), dataset(**catalogue.data(0))

    def expression(depth):
        if depth == 0 or rng.random() < 0.2:
            return rng.choice(
                ["a", "b", "m", "d", "0", "1", "3", "-2", "1e308", "100000", '"mean"', '"db4"', "nothing", ")", ""]
            )
        if rng.random() < 0.4:
            operator = rng.choice(["+", "/", "^", "<", "and", "*", "not"])
            return f"({expression(depth - 1)} {operator} {expression(depth - 1)})"
        extra = rng.choice(["", "", ", 2", ", 3, 1", ', "last"', ", 100000", f", {expression(depth - 1)}"])
        return f"{rng.choice(list(FUNCTIONS))}({expression(depth - 1)}{extra})"

    evaluated = 0
    for _ in range(10_000):
        with contextlib.suppress(FreqcastError):
            evaluated += len(standalone_series(data, expression(3), None, None, "series")) > 0
    assert evaluated > 500


@pytest.mark.parametrize(
    "cell", ["1" * 100_000, "1," * 20_000, "9 " * 20_000, "a" * 100_000, "(" * 50_000], ids=range(5)
)
def test_huge_cells_do_not_hang_the_patterns(cell):
    with pytest.raises(FreqcastError):
        read(f'"{cell}","{cell}"\n2020,1\n2021,"{cell}"\n2022,3\n')


IDS = [
    ["1", "2", "3"],
    ["001", "002", "007"],
    ["2001", "2002", "2003"],
    ["10001", "11112", "12223"],
    ["NA", "MAR", "DEC", "Q", "IV", "M1"],
    ["1.1", "2.2", "3.3"],
    ["0-4", "5-9", "10-14"],
    ["1Y", "2Y", "10Y"],
]
PERIOD_COLUMNS = [
    ("Y", {"year": "%Y"}),
    ("Q", {"year": "%Y", "quarter": "%q"}),
    ("M", {"year": "%Y", "month": "%m"}),
    ("M", {"Year": "%Y", "Month": "%B"}),
    ("D", {"year": "%Y", "month": "%m", "day": "%d"}),
    ("D", {"when": "%Y-%m-%d"}),
    ("h", {"date": "%Y-%m-%d", "hour": "%H"}),
]


@settings(max_examples=300)
@given(st.integers(0, 2**32))
def test_a_random_panel_reads_back_at_once_or_with_the_id_columns_that_its_refusal_names(seed):
    rng = random.Random(seed)
    frequency, written = rng.choice(PERIOD_COLUMNS)
    periods = pd.period_range("1990-03-15", periods=rng.choice([12, 30]), freq=frequency)
    headers = rng.sample(["store", "zork", "firm", "kunde"], rng.randint(1, 2))
    series = {ids: [round(rng.gauss(100, 20), 2) for _ in periods] for ids in product(*rng.sample(IDS, len(headers)))}
    rows = [
        dict(zip(headers, ids, strict=True))
        | {key: period.strftime(own) for key, own in written.items()}
        | {"v": value}
        for ids, values in series.items()
        for period, value in zip(periods, values, strict=True)
    ]
    rng.choice([rng.shuffle, list, list])(rows)
    columns = [header for part in rng.sample([headers, written, ["v"]], 3) for header in part]
    content = pd.DataFrame(rows)[columns].to_csv(index=rng.random() < 0.3)
    try:
        found = read(content)
    except FreqcastError as error:
        found = read(content, id_columns=re.findall("`id_columns=(.*?)`", error.detail)[0])
    assert sorted(list(values.values()) for values in found.values()) == sorted(series.values())
