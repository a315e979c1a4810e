"""What each column beside the periods is: values, an id, or something to skip."""

from collections.abc import Hashable, Mapping, Sequence
from typing import NamedTuple

import numpy as np

from freqcast.core.data.periods import Stamp
from freqcast.errors import InvalidInput
from freqcast.ingest import words
from freqcast.ingest.identifiers import (
    Group,
    completed,
    grouped,
    id_columns,
    is_serial,
    known_id_columns,
    named_id_columns,
)
from freqcast.ingest.notes import listed
from freqcast.ingest.numbers import NumberColumn, scan
from freqcast.ingest.options import KnownTable, ReadOptions, parts_of
from freqcast.ingest.sheet import Cell, Sheet, as_text, letter

_MOST_TRIED = 12
_TRUTHS: dict[str, Cell] = {"true": 1.0, "false": 0.0}


def _distinct_headers(headers: list[str]) -> list[str]:
    return [f"{header} {place + 1}" if header in headers[:place] else header for place, header in enumerate(headers)]


def _is_whole(column: NumberColumn) -> bool:
    return column.is_numeric and not np.nansum(column.values["."] % 1)


def _holds_flags(column: NumberColumn) -> bool:
    """Single letters among zeros, as in a column of holidays."""
    if not column.strays or np.nansum(np.abs(column.values["."])):
        return False
    return column.count > 0 and all(len(as_text(column.cells[row])) == 1 for row in column.strays)


class Ids(NamedTuple):
    cells: Mapping[int, Sequence[Cell]]  # by column
    headers: list[str]
    groups: dict[str, Group]


class Roles:
    """Takes out of `columns` all but the columns of values."""

    def __init__(
        self,
        sheet: Sheet,
        columns: dict[int, NumberColumn],
        labels: Mapping[int, str],
        stamps: Sequence[Stamp],
        options: ReadOptions,
        notes: list[str],
    ) -> None:
        self._sheet, self._columns, self._labels, self._stamps = sheet, columns, labels, stamps
        self._options, self._notes, self._all = options, notes, dict(columns)
        self._wanted = {part.lower() for part in (*options.columns, *parts_of(options.columns))}
        self._ids: Mapping[int, Sequence[Cell]] = {}
        self._keys: Sequence[Hashable] = ()
        self.truths: set[int] = set()  # the columns of true and false, which are read as 1 and 0

    def is_wanted(self, index: int) -> bool:
        """Whether the option `columns` names it."""
        return self._labels[index].lower() in self._wanted

    def skip(self, indices: Sequence[int], because: str) -> None:
        if indices:
            labels = [self._labels[index] or f"number {self._sheet.column_numbers[index]}" for index in indices]
            self._notes.append(
                f"Skipped the {'rows' if self._sheet.turned else 'columns'} that {because}: {listed(labels)}."
            )
        for index in indices:
            self._columns.pop(index, None)

    def _counts_rows(self, index: int, is_leading: bool) -> bool:
        """A receipt says so. A row's id never comes back on another day. A counter runs from 0 or 1 at the edge.

        Beside transactions, it may start anywhere and stay for a few rows.
        """
        column, label = self._columns[index], self._labels[index]
        values = column.values["."]
        if not _is_whole(column):
            return False
        if len(values) < 2:
            return index == 0 and words.ROW_NUMBER(label) and values[0] in (0, 1)
        if words.RECEIPT(label):
            return True
        if words.ROW_ID(label):
            days = [stamp.day for stamp in self._stamps]
            return len(set(days)) > 1 and len(set(zip(column.cells, days, strict=True))) == len(set(column.cells))
        if self._options.aggregate and is_leading and len(values) > 9 and not words.DIMENSION(label):
            steps = np.diff(values)
            if np.isin(steps, (0, 1)).all() and steps.mean() > 0.3:
                return True
        return is_leading and words.COUNTER(label) and values[0] in (0, 1) and bool((np.diff(values) == 1).all())

    def _repeats_periods(self, index: int) -> bool:
        label, column = self._labels[index], self._columns[index]
        if not _is_whole(column):
            return False
        if words.PERIOD_CODE(label):
            return True
        if words.DATE(label) and all(1000 < value < 2300 for value in column.values["."]):
            return all(
                abs(1970 + stamp.day / 365.25 - 0.5 - year) < 0.6
                for stamp, year in zip(self._stamps, column.values["."], strict=True)
            )
        return len(label) > 2 and any(hint(label) for hint in (words.YEAR, words.QUARTER, words.MONTH, words.DAY))

    def _describes(self, index: int, value: int | None, groups: dict[str, Group]) -> bool:
        """Whether a column of numbers is a code or an attribute of the values."""
        label, cells = self._labels[index], self._columns[index].cells
        if index == value or len(self._columns) == 1 or self.is_wanted(index):
            return False
        if value is not None and ("obs" in self._labels[value].lower() or words.REMARK(label)):
            return True
        if value is None and not (words.CODE(label) or words.CLOCK(label)):
            return False
        if value is not None and "" in groups and not words.CODE(label):
            return False
        return all(len({cells[row] for row in group.rows}) == 1 for group in groups.values())

    def _value_column(self) -> int | None:
        return next((i for i, own in self._columns.items() if words.VALUE(self._labels[i]) and own.is_numeric), None)

    def find_ids(self, keys: Sequence[Hashable], tables: Sequence[KnownTable]) -> Ids:
        """`keys` are the rows' periods, with their vintages if any. The id columns leave `columns`."""
        columns, labels, options = self._columns, self._labels, self._options
        ids = named_id_columns(columns, labels, keys, options.id_columns)
        known = list(ids) or known_id_columns({index: labels[index] for index in columns}, tables)
        free = [index for index in columns if len(columns) > 1 and index not in known and not self.is_wanted(index)]
        leading = list(columns)[:2]
        self.skip([index for index in free if self._counts_rows(index, index in leading)], "count the rows")
        self.skip([i for i in columns if i not in known and self._repeats_periods(i)], "repeat the periods")
        self.skip([i for i in free if i in columns and len(columns) > 1 and _holds_flags(columns[i])], "hold flags")
        if (value := self._value_column()) is None:
            value = next((index for index in columns if labels[index] == "y"), None)
        if columns and not ids and options.layout != "down":
            ids = id_columns(columns, labels, keys, value, options.layout == "long", known, bool(options.aggregate))
        groups = grouped(ids, keys)
        headers = _distinct_headers([labels[index] or f"column {letter(index)}" for index in ids])
        lone = sum(len(group.rows) == 1 for group in groups.values())
        if not known and len(set(keys)) > 2 and 2 < len(groups) < 2 * lone:
            raise InvalidInput(
                f"By {listed(headers)}, most series would have a single value; give "
                f"`id_columns={','.join(headers)}` if that is right, or fewer `id_columns` with `aggregate`.",
                "id_columns",
            )
        self._ids, self._keys = ids, keys
        for index in ids:
            del columns[index]
        return Ids(ids, headers, groups)

    def keep_values(self, groups: dict[str, Group]) -> None:
        columns, value = self._columns, self._value_column()
        for index, column in columns.items() if self._ids else ():
            mostly_words = 2 * len(column.strays) > len(column.cells)
            if mostly_words and {as_text(cell).lower() for cell in set(column.cells)} <= {*_TRUTHS, ""}:
                columns[index] = scan([_TRUTHS.get(as_text(cell).lower(), "") for cell in column.cells])
                self.truths.add(index)
        self.skip([index for index, own in columns.items() if not own.count and not own.strays], "hold no values")
        texts = [i for i, own in columns.items() if not own.is_numeric and not (own.count and self.is_wanted(i))]
        self.skip(texts, "hold text")
        self.skip([index for index in columns if self._describes(index, value, groups)], "describe the values")

    def telling_apart(self, one: int, other: int, value: int) -> list[str]:
        """The headers of the columns that might be ids, and in which two rows differ. The likeliest comes first."""
        found = [
            index
            for index, own in self._all.items()
            if own.cells[one] != own.cells[other] and self._labels[index] and index not in self._ids
            if index not in self._columns
            or (_is_whole(own) and index != value and not words.QUANTITY(self._labels[index]))
        ]
        return [self._labels[index] for index in sorted(found, key=lambda index: is_serial(self._all[index].cells))]

    def working_ids(self) -> list[str]:
        """The headers to give as `id_columns`, if some columns would tell all rows of a period apart."""
        others = {
            index: own.cells
            for index, own in self._all.items()
            if index not in self._ids and not (words.QUANTITY(self._labels[index]) or words.VALUE(self._labels[index]))
        }
        found = completed(self._keys, self._ids, dict(list(others.items())[:_MOST_TRIED]))
        headers = [self._labels[index] for index in found]
        return headers if all(headers) and self._columns.keys() - found else []
