"""A rectangle of cells that remembers where in the file each came from."""

from array import array
from collections.abc import Iterable, Mapping, MutableSequence, Sequence
from dataclasses import dataclass, replace
from typing import NamedTuple

Cell = str | float  # text is stripped; a float was a number in a workbook, JSON or Parquet
# Header rows are looked for this far down.
HEAD = 200


def row_list(rows: Iterable[int] = ()) -> MutableSequence[int]:
    """Row numbers, in a fifth of the memory of a list."""
    return array("q", rows)


def as_text(cell: Cell) -> str:
    if isinstance(cell, str):
        return cell
    return str(int(cell)) if cell.is_integer() and abs(cell) < 1e20 else repr(cell)


def letter(column: int) -> str:
    """As a spreadsheet names it."""
    return (letter(column // 26 - 1) if column >= 26 else "") + chr(ord("A") + column % 26)


class NextPage(NamedTuple):
    """An address, or else the query parameters that differ from this page's."""

    missing: str  # what this page says of the rest
    address: str = ""
    parameters: dict[str, int] | None = None
    pages: int = 0  # in all, if it says so


class Declared(NamedTuple):
    """What a reply's format says of its table, so that nothing need be guessed."""

    id_columns: Sequence[str] = ()
    key: Mapping[str, str] = {}  # what all of its series share
    title: str = ""  # of the data set, where it has no code
    titles: Mapping[tuple[str, ...], str] = {}  # by the ids
    is_partial: bool = False
    is_anonymous: bool = False
    next_page: NextPage | None = None


_NOTHING = Declared()


@dataclass(frozen=True)
class Sheet:
    name: str
    rows: list[list[Cell]]  # none is empty, and all have one length
    row_numbers: Sequence[int]  # in the file, from 1; of its columns, if `turned`
    column_numbers: Sequence[int]
    lengths: Sequence[int] | None = None  # of each line of a text file, before padding
    separator: str = ""
    turned: bool = False
    declared: Declared = _NOTHING

    @classmethod
    def of(
        cls, name: str, rows: list[list[Cell]], numbers: Sequence[int] | None = None, separator: str = ""
    ) -> "Sheet":
        kept = row_list(index for index, row in enumerate(rows) if row.count("") < len(row))
        rows, lengths = [rows[index] for index in kept], [len(rows[index]) for index in kept]
        width = max(lengths, default=0)
        for row in rows:
            row.extend([""] * (width - len(row)))
        row_numbers = row_list(numbers[index] if numbers else index + 1 for index in kept)
        return cls(name, rows, row_numbers, range(1, width + 1), lengths if separator else None, separator)

    @property
    def width(self) -> int:
        return len(self.column_numbers)

    def column(self, index: int, rows: Sequence[int] | None = None) -> list[Cell]:
        return [row[index] for row in self.rows] if rows is None else [self.rows[row][index] for row in rows]

    def where(self, row: int, column: int | None = None, capital: bool = True) -> str:
        """Such as "Row 7", or "Row 7, column C", as the file has it."""
        numbers = [self.row_numbers[row], None if column is None else self.column_numbers[column]]
        down, along = reversed(numbers) if self.turned else numbers
        place = ", ".join([*([f"row {down}"] if down else []), *([f"column {letter(along - 1)}"] if along else [])])
        return place[0].upper() + place[1:] if capital else place

    def both(self, one: int, other: int, column: int) -> str:
        first, second = self.row_numbers[one], self.row_numbers[other]
        if self.turned:
            row, columns = self.column_numbers[column], f"{letter(first - 1)} and {letter(second - 1)}"
            return f"Row {row}, columns {columns}," if row else f"Columns {columns}"
        return f"Rows {first} and {second}"

    def transposed(self) -> "Sheet":
        columns = [list(cells) for cells in zip(*self.rows, strict=True)]
        kept = [index for index, cells in enumerate(columns) if cells.count("") < len(cells)]
        numbers = [self.column_numbers[index] for index in kept]
        return Sheet(self.name, [columns[i] for i in kept], numbers, self.row_numbers, None, self.separator, True)

    def without_empty_rows(self) -> "Sheet":
        kept = [index for index, row in enumerate(self.rows) if row.count("") < len(row)]
        return replace(
            self,
            rows=[self.rows[index] for index in kept],
            row_numbers=[self.row_numbers[index] for index in kept],
            lengths=self.lengths and [self.lengths[index] for index in kept],
        )

    def between(self, start: int, stop: int | None) -> "Sheet":
        """Only some rows."""
        return replace(self, rows=self.rows[start:stop], row_numbers=self.row_numbers[start:stop], lengths=None)

    def strip(self, columns: slice) -> "Sheet":
        """Only some columns."""
        rows = [row[columns] for row in self.rows]
        return replace(self, rows=rows, column_numbers=self.column_numbers[columns], lengths=None).without_empty_rows()
