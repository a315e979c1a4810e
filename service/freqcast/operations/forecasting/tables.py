"""Writes a table a page at a time: as CSV and Excel that are safe to open in a spreadsheet, and as Parquet."""

import csv
import io
import tempfile
from collections.abc import Callable, Iterable, Iterator, Sequence
from itertools import chain
from typing import TYPE_CHECKING, Literal, NamedTuple

from freqcast.errors import InvalidInput

if TYPE_CHECKING:
    import pyarrow as pa
    from typing_extensions import Buffer

Format = Literal["csv", "xlsx", "parquet"]
MOST_EXCEL_ROWS = 2**20 - 1
_FORMULA_STARTS = ("=", "+", "-", "@")


class Pages(NamedTuple):
    """At least one table, all with the same columns."""

    tables: Iterable["pa.Table"]
    rows: int  # in all, at most
    title: str


def _as_text(cell: object) -> object:
    """A spreadsheet would run text that starts like a formula."""
    return f"'{cell}" if isinstance(cell, str) and cell.lstrip().startswith(_FORMULA_STARTS) else cell


def to_csv(header: Sequence[str], rows: Iterable[Sequence[object]], labels: Iterable[str] = ()) -> str:
    """`labels` are the users' texts among the rows."""
    text = io.StringIO()
    # Text is quoted where a spreadsheet with another separator might split it into a formula.
    risky = any(mark in cell for cell in (*header, *labels) for mark in ";\t\r")
    writer = csv.writer(text, lineterminator="\n", quoting=csv.QUOTE_NONNUMERIC if risky else csv.QUOTE_MINIMAL)
    writer.writerows(map(_as_text, row) for row in chain([header], rows))
    return text.getvalue()


def _csv(pages: Pages) -> Iterator[bytes]:
    import pyarrow as pa
    from pyarrow import compute
    from pyarrow import csv as arrow_csv

    for number, table in enumerate(pages.tables):
        columns, is_plain = table.columns, True
        for place, column in enumerate(columns):
            texts = compute.unique(column).drop_null().to_pylist() if pa.types.is_string(column.type) else []
            is_plain &= not any(mark in text for text in texts for mark in ',";\t\r\n')
            if (safe := list(map(_as_text, texts))) != texts:
                columns[place] = pa.array(safe).take(compute.index_in(column, pa.array(texts)))
        file = io.BytesIO()
        file.write(b"" if number else to_csv(table.column_names, []).encode())
        options = arrow_csv.WriteOptions(include_header=False, quoting_style="none" if is_plain else "needed")
        arrow_csv.write_csv(pa.table(columns, table.column_names), file, options)
        yield file.getvalue()


def _xlsx(pages: Pages) -> Iterator[bytes]:
    """A workbook is a zip, so it is put together on disk first."""
    import xlsxwriter

    with tempfile.TemporaryDirectory() as folder, tempfile.TemporaryFile(dir=folder) as file:
        with xlsxwriter.Workbook(file, {"constant_memory": True, "tmpdir": folder}) as book:
            sheet, number = book.add_worksheet(pages.title), 0
            for table in pages.tables:
                columns = [column.to_pylist() for column in table.columns]
                for place, name in enumerate(() if number else table.column_names):
                    sheet.write_string(0, place, name, book.add_format({"bold": True}))
                    widths = (len(cell) for cell in columns[place][:1000] if isinstance(cell, str))
                    sheet.set_column(place, place, min(max([10, len(name) + 2, *widths]) + 2, 60))
                for row in zip(*columns, strict=True):
                    number += 1
                    for place, cell in enumerate(row):
                        # By type, so that no text is taken for a formula or a link.
                        if cell is not None:
                            (sheet.write_string if isinstance(cell, str) else sheet.write_number)(number, place, cell)
                sheet.autofilter(0, 0, number, len(columns) - 1)
            sheet.freeze_panes(1, 0)
        file.seek(0)
        yield from iter(lambda: file.read(2**20), b"")


class _Outbox(io.RawIOBase):
    """A file whose bytes are taken away as they are written."""

    def __init__(self) -> None:
        self._parts: list[bytes] = []

    def writable(self) -> bool:
        return True

    def write(self, data: "Buffer") -> int:
        self._parts.append(bytes(data))
        return len(self._parts[-1])

    def take(self) -> bytes:
        parts, self._parts = self._parts, []
        return b"".join(parts)


def _parquet(pages: Pages) -> Iterator[bytes]:
    import pyarrow as pa
    from pyarrow import parquet

    outbox, tables = _Outbox(), iter(pages.tables)
    first = next(tables)
    texts = [field.name for field in first.schema if not pa.types.is_floating(field.type)]
    with parquet.ParquetWriter(outbox, first.schema, use_dictionary=texts) as writer:
        for table in chain([first], tables):
            writer.write_table(table)
            yield outbox.take()
    yield outbox.take()


_WRITERS: dict[Format, Callable[[Pages], Iterator[bytes]]] = {"csv": _csv, "xlsx": _xlsx, "parquet": _parquet}


def written(pages: Pages, kind: Format) -> Iterator[bytes]:
    """The pieces of the file. What can be refused is refused before the first."""
    if kind == "xlsx" and pages.rows > MOST_EXCEL_ROWS:
        raise InvalidInput(
            f"The table has {pages.rows:,} rows and Excel takes {MOST_EXCEL_ROWS:,}; "
            "ask for one `model`, or for CSV or Parquet.",
            "model",
        )
    return _WRITERS[kind](pages)
