"""Reads a workbook or a Parquet file from standard input, in a process of its own.

A tiny file can declare a vast sheet, and native readers abort when memory runs out. So they run here, under a
memory cap, where that costs the service nothing. The reply is JSON on standard output.
"""

import io
import json
import math
import sys
from collections.abc import Iterable
from contextlib import suppress
from datetime import date
from decimal import Decimal
from typing import Any

TOO_MANY_CELLS, UNREADABLE, LOCKED = 3, 4, 5


def _cell(value: Any) -> str | float:
    # A long id would lose its last digits as a float.
    if isinstance(value, int) and abs(value) > 2**53:
        return str(value)
    if isinstance(value, int | float | Decimal):
        return float(value) if math.isfinite(value) else "" if math.isnan(value) else "infinity"
    if isinstance(value, date):
        return value.isoformat()
    return "" if value is None else str(value).strip()


def _send(name: str, visible: bool, rows: Iterable[Iterable[Any]], first_row: int = 0, first_column: int = 0) -> None:
    print(json.dumps({"name": name, "visible": visible, "first_row": first_row, "first_column": first_column}))
    for row in rows:
        print(json.dumps([_cell(value) for value in row]))


def _workbook(content: bytes, most_cells: int) -> None:
    from python_calamine import CalamineWorkbook, PasswordError, SheetTypeEnum, SheetVisibleEnum

    try:
        book = CalamineWorkbook.from_filelike(io.BytesIO(content))
    except PasswordError:
        sys.exit(LOCKED)
    for about in book.sheets_metadata:
        if about.typ == SheetTypeEnum.WorkSheet:
            sheet = book.get_sheet_by_name(about.name)
            most_cells -= sheet.height * sheet.width
            if most_cells < 0:
                sys.exit(TOO_MANY_CELLS)
            _send(about.name, about.visible == SheetVisibleEnum.Visible, sheet.to_python(), *sheet.start or (0, 0))


def _parquet(content: bytes, most_cells: int) -> None:
    import pyarrow.parquet

    # Reading ahead starts a thread, which can abort the process at exit (apache/arrow#34314).
    file = pyarrow.parquet.ParquetFile(io.BytesIO(content), pre_buffer=False)
    if file.metadata.num_rows * file.metadata.num_columns > most_cells:
        sys.exit(TOO_MANY_CELLS)
    table = file.read(use_threads=False)
    columns = []
    for field, column in zip(table.schema, table.columns, strict=True):
        if b"pandas.period" in (field.metadata or {}).values():
            import pandas as pd

            frequency = json.loads(field.metadata[b"ARROW:extension:metadata"])["freq"]
            columns.append(["period", *map(str, pd.PeriodIndex.from_ordinals(column.to_numpy(), freq=frequency))])
        else:
            columns.append(["" if field.name.startswith("__index_level_") else field.name, *column.to_pylist()])
    _send("", True, zip(*columns, strict=True))


def main(kind: str, most_cells: int, most_bytes: int) -> None:
    with suppress(ImportError, ValueError, OSError):
        import resource

        resource.setrlimit(resource.RLIMIT_CORE, (0, 0))
        resource.setrlimit(resource.RLIMIT_DATA, (most_bytes, most_bytes))
    try:
        (_parquet if kind == "parquet" else _workbook)(sys.stdin.buffer.read(), most_cells)
    except MemoryError:
        sys.exit(TOO_MANY_CELLS)
    except Exception as error:
        sys.exit(TOO_MANY_CELLS if "limit exceeded" in str(error) else UNREADABLE)


if __name__ == "__main__":
    main(sys.argv[1], int(sys.argv[2]), int(sys.argv[3]))
