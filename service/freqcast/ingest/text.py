"""Delimited text: its encoding, its separator, and its rows."""

import codecs
import csv
import re
import unicodedata
from collections.abc import Iterator

from freqcast.errors import InvalidInput, quoted
from freqcast.ingest.date_cells import readings_of
from freqcast.ingest.languages import may_be_date
from freqcast.ingest.notes import Routine
from freqcast.ingest.numbers import is_number
from freqcast.ingest.options import Limits
from freqcast.ingest.sheet import Cell, Sheet, row_list

_MARKS = {
    codecs.BOM_UTF32_LE: "utf-32",
    codecs.BOM_UTF32_BE: "utf-32",
    codecs.BOM_UTF8: "utf-8",
    codecs.BOM_UTF16_LE: "utf-16",
    codecs.BOM_UTF16_BE: "utf-16",
}
_CODE_PAGES = [
    "cp1250",
    "cp1251",
    "cp1253",
    "cp1254",
    "cp1255",
    "cp1256",
    "cp932",
    "gb18030",
    "cp949",
    "cp950",
    "koi8_r",
]
_LINE = re.compile(r"[^\r\n]*+(?:\r\n?|\n)|[^\r\n]+")
_MOST_SHARED_CELLS = 200_000
_SEPARATORS = {",": "commas", ";": "semicolons", "\t": "tabs", "|": "bars", " ": "spaces"}


def _guess_encoding(content: bytes) -> str:
    head = content[:4000]
    even, odd = head[::2].count(0), head[1::2].count(0)
    if max(even, odd) > len(head) / 5:
        return "utf-16-be" if even > odd else "utf-16-le"
    try:
        content.decode("utf-8")
        return "utf-8"
    except UnicodeDecodeError:
        pass
    from charset_normalizer import from_bytes

    # A table's digits say nothing of its language. Western text has its accents one or two at a time.
    words = b" ".join(re.findall(rb"[\x40-\x7e]*[\x80-\xff][\x40-\xff]*", content[:1_000_000])[:2000])
    best = from_bytes(words, cp_isolation=_CODE_PAGES).best() if re.search(rb"[\x80-\xff]{3}", words) else None
    return best.encoding if best else "cp1250" if re.search(rb"[\x81\x8d\x8f\x90\x9d]", content) else "cp1252"


def decode(content: bytes, encoding: str | None, notes: list[str]) -> str:
    known = encoding or next((name for mark, name in _MARKS.items() if content.startswith(mark)), None)
    name = known or _guess_encoding(content)
    try:
        if codecs.lookup(name).name in ("punycode", "idna", "unicode-escape", "raw-unicode-escape", "utf-7"):
            raise LookupError(name)
        text = content.decode(name)
    except LookupError:
        raise InvalidInput(
            f"{quoted(name)} is not an encoding; give one such as utf-8 or cp1252.", "encoding"
        ) from None
    except UnicodeError:
        raise InvalidInput(
            f"The file is not text in {name}; give its `encoding`, or save it as UTF-8.", "encoding"
        ) from None
    text = unicodedata.normalize("NFC", text).replace("\ufeff", "").replace("\u200b", "").rstrip("\x00\x1a")
    if re.search("[\x00-\x08]", text):
        raise InvalidInput("The file is not a table that can be read; send CSV, xlsx, xls, ods, JSON or Parquet.")
    if not known and name != "utf-8":
        notes.append(f"Read the text as {name}; give `encoding` if the labels look wrong.")
    return text


def _split(text: str, separator: str) -> Iterator[tuple[int, list[str]]]:
    """Each row's first line number, and its cells."""
    lines = (match[0] for match in _LINE.finditer(text))
    reader, line = csv.reader(lines, delimiter=separator, skipinitialspace=True), 1
    # A long table repeats its ids and dates, and one copy of each saves much memory.
    seen: dict[str, str] = {}
    try:
        for row in reader:
            if reader.line_num > line:
                inner = (
                    part.split(separator)[0].strip()
                    for cell in row
                    for part in cell.splitlines()[1:]
                    if separator in part
                )
                if any(map(readings_of, inner)):
                    raise csv.Error
            yield line, [seen.get(cell) or seen.setdefault(cell, cell.strip()) for cell in row]
            if len(seen) > _MOST_SHARED_CELLS:
                seen.clear()
            line = reader.line_num + 1
    except csv.Error:
        raise InvalidInput(
            f"Row {line} opens a quotation mark that is not closed, or has a huge cell; mend it."
        ) from None


def _separator(text: str) -> str:
    """The one that leaves the most text in cells that are numbers or periods."""
    sample = text[:20_000] + ("\n" + text[-20_000:] if len(text) > 40_000 else text[20_000:])
    lines = [line[:1500] for line in sample.splitlines() if re.search("[0-9]", line)]
    lines = lines[:: len(lines) // 40 + 1]

    def score(separator: str) -> int:
        rows = (next(csv.reader([line.strip(" ")], delimiter=separator, skipinitialspace=True), []) for line in lines)
        cells = (cell.strip() for row in rows if len(row) > 1 for cell in row[:12])
        # A cell that holds another separator, or ends with one, was cut in the wrong place.
        whole = (cell for cell in cells if cell and not re.search(r"[\t;|]|,$", cell))
        return sum(
            len(cell) + (separator != " ")
            for cell in whole
            if is_number(cell) or readings_of(cell) or may_be_date(cell)
        )

    return max((separator for separator in _SEPARATORS if separator in sample), key=score, default=",")


def read_text(text: str, limits: Limits, notes: list[str]) -> Sheet:
    if declared := re.match(r'"?sep=([^\r\n"])"?(?=\r|\n)', text):
        separator, text = declared[1], text[declared.end() :]
    else:
        separator = _separator(text)
    limits.check_cells(max(text.count("\n"), text.count("\r")) + (text.count(separator) if separator != " " else 0))
    if separator != ",":
        notes.append(Routine(f"Split the rows at {_SEPARATORS.get(separator, quoted(separator))}."))
    rows: list[list[Cell]] = []
    numbers, width = row_list(), 0
    for number, row in _split(re.sub(r"(?m)^ +| +(?=\r|$)", "", text) if separator == " " else text, separator):
        if any(row):
            rows.append(row)  # type: ignore[arg-type]
            numbers.append(number)
            width = max(width, len(row))
            limits.check_cells(width * len(rows))
    return Sheet.of("", rows, numbers, separator)
