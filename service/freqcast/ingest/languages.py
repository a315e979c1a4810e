"""Months and quarters in other languages are put into English, so that every layout can read them.

One word is no evidence: listopad is November in Polish, October in Croatian, and may be anybody's product. A row or a
column is translated if one language explains most of its words, with three periods in a row among them.
"""

import json
import re
import unicodedata
from collections import Counter, defaultdict
from collections.abc import Iterable, Iterator
from dataclasses import replace
from functools import cache, lru_cache
from pathlib import Path
from typing import NamedTuple

from freqcast.errors import quoted
from freqcast.ingest.date_cells import part_of_year
from freqcast.ingest.options import ReadOptions
from freqcast.ingest.sheet import HEAD, Cell, Sheet, as_text
from freqcast.ingest.split_periods import year_in

# From the Unicode CLDR. For each language, the names of its twelve months and four quarters, as `plain` writes them.
NAMES = Path(__file__).with_name("period_names.json")
_ENGLISH = ("Jan", "Feb", "Mar", "Apr", "May", "Jun", "Jul", "Aug", "Sep", "Oct", "Nov", "Dec", "Q1", "Q2", "Q3", "Q4")
_ROMAN = {"i": "1", "ii": "2", "iii": "3", "iv": "4"}
# Numbers may stand around a name, and a letter for "year" may follow a year.
_AROUND_A_YEAR = re.compile(r"(\d{4}(?:\.| m\.)?[ ,/-]+)?(.+?)(?:([ ,/-]+\d{4})(?: ?[гr]\.?)?)?")
_AROUND_NUMBERS = re.compile(r"([\d ./-]*)(\D+?)((?:[ ./-]+\d+)?(?:, \d{4})?)(?: ?[гr]\.?)?")
# KW 1 is a German week sooner than a Polish quarter, and CH 1 a channel.
_CODE = re.compile(r"(?i)(\d{4}\W+)?[a-z]{2}\W*\d")
_LINES, _LONGEST = 30, 40


def plain(name: str) -> str:
    """In lower case, without accents, stops or an ordinal's ending, and with its number first and in digits."""
    text = re.sub("[\u0300-\u036f]", "", unicodedata.normalize("NFKD", name.lower())).replace("ı", "i")
    parts = re.findall(r"[^\s.,-]+", re.sub(r"(?<=\d)(-\w{1,2}|[^\W\d]{1,2})(?=\s)", "", text))
    parts = [_ROMAN.get(part, part) for part in parts] if len(parts) > 1 else parts
    return " ".join(sorted(parts, key=lambda part: not part.isdecimal()))


@cache
def _meanings() -> dict[str, dict[str, int]]:
    """For each name, its place among the periods in each language that has it. A month may be cut to its start."""
    found = defaultdict[str, dict[str, int]](dict)
    for language, periods in json.loads(NAMES.read_text(encoding="utf-8")).items():
        names = {name: place for place, own in enumerate(periods) for name in own.split("|") if name}
        starts = {(name[:size], place) for name, place in names.items() if name.isalpha() for size in (3, 4)}
        counts = Counter(start for start, _ in starts)
        for name, place in ({start: place for start, place in starts if counts[start] == 1} | names).items():
            found[name][language] = place
    return dict(found)


class _Named(NamedTuple):
    """A cell that may name a month or a quarter."""

    before: str
    name: str
    after: str
    places: dict[str, int]


@lru_cache(maxsize=4096)
def _named(cell: Cell) -> _Named | None:
    if isinstance(cell, str) and len(cell) <= _LONGEST and _has_letters(cell) and not _CODE.match(cell):
        for pattern in (_AROUND_A_YEAR, _AROUND_NUMBERS):
            if (match := pattern.fullmatch(" ".join(cell.split()))) and (places := _meanings().get(plain(match[2]))):
                return _Named(re.sub(r"(?<=\d{4})(\.| m\.)", "", match[1] or ""), match[2], match[3] or "", places)
    return None


def may_be_date(text: str) -> bool:
    """In some language."""
    return (own := _named(text)) is not None and bool(own.before or own.after)


def _has_letters(cell: Cell) -> bool:
    return isinstance(cell, str) and any(map(str.isalpha, cell))


def _translations(cells: Iterable[Cell], has_years: bool) -> dict[Cell, str]:
    """Of one line's cells. Names on their own count only in a sheet with years."""
    texts = set(filter(_has_letters, set(cells)))
    found = {cell: own for cell in texts if (own := _named(cell)) and (has_years or own.before or own.after)}
    readings = defaultdict[str, dict[Cell, int]](dict)
    for cell, own in found.items():
        for language, place in own.places.items():
            readings[language][cell] = place
    best = max(readings.values(), key=len, default={})
    places = set(best.values())
    if 2 * len(best) <= len(texts) or not any({place + 1, place + 2} <= places for place in places):
        return {}
    if any(len(other) == len(best) and other != best for other in readings.values()):
        return {}
    if all(part_of_year(found[cell].name) for cell in best):
        return {}
    return {cell: f"{found[cell].before}{_ENGLISH[place]}{found[cell].after}" for cell, place in best.items()}


def _lines(sheet: Sheet, options: ReadOptions) -> Iterator[list[Cell]]:
    """The first columns and rows that hold such a name, but for columns that are given as ids."""
    head, ids = sheet.rows[:HEAD], {name.lower() for name in options.id_columns}
    for column in range(min(sheet.width, _LINES)):
        cells = [row[column] for row in head]
        if any(map(_named, cells[len(cells) // 2 :][:5])) and ids.isdisjoint(as_text(cell).lower() for cell in cells):
            yield sheet.column(column)
    yield from (row for row in head[:_LINES] if any(map(_named, row[len(row) // 2 :][:5])))


def in_english(sheet: Sheet, options: ReadOptions, notes: list[str]) -> Sheet:
    """A `layout` of down or long keeps names without a year as they are, to be series."""
    words: dict[Cell, str] = {}
    for line in _lines(sheet, options):
        corner = (cell for row in sheet.rows[:HEAD] for cell in row[:_LINES])
        words |= _translations(line, options.layout not in ("down", "long") and any(map(year_in, corner)))
    if not words:
        return sheet
    example = next(cell for row in sheet.rows for cell in row if cell in words)
    notes.append(f"Translated the names of periods, such as {quoted(as_text(example))} to {words[example]}.")
    return replace(sheet, rows=[[words.get(cell, cell) for cell in row] for row in sheet.rows])
