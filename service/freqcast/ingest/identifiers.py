"""In a long table, the columns that say which series a row belongs to."""

from collections import defaultdict
from collections.abc import Hashable, Mapping, MutableSequence, Sequence
from typing import NamedTuple

import numpy as np

from freqcast.errors import InvalidInput, quoted, suggestion
from freqcast.ingest import words
from freqcast.ingest.numbers import NumberColumn
from freqcast.ingest.options import KnownTable
from freqcast.ingest.sheet import Cell, as_text, row_list


def _distinct(*columns: Sequence[Hashable]) -> int:
    """How many different rows the columns make."""
    codes = np.zeros(len(columns[0]), dtype=np.int64)
    for cells in columns:
        numbers: dict[Hashable, int] = {}
        own = np.fromiter((numbers.setdefault(cell, len(numbers)) for cell in cells), np.int64, len(cells))
        codes = np.unique(codes * len(numbers) + own, return_inverse=True)[1]
    return int(codes.max(initial=-1)) + 1


def _filled_down(cells: Sequence[Cell], keys: Sequence[Hashable]) -> Sequence[Cell]:
    """A name that is written only on the first row of its series holds for the rest, which have other periods."""
    written = [cell for cell in cells if cell != ""]
    if cells[0] == "" or len(set(written)) < len(written) or len(written) == len(cells):
        return cells
    filled = [cells[0]]
    for cell in cells[1:]:
        filled.append(filled[-1] if cell == "" else cell)
    repeats = (cell == "" and key == before for cell, key, before in zip(cells[1:], keys[1:], keys, strict=False))
    is_nested = 2 * len(written) <= len(cells) and len(set(keys)) > 1
    return filled if is_nested or not any(repeats) else cells


def _cells(column: NumberColumn, keys: Sequence[Hashable]) -> Sequence[Cell]:
    return column.cells if column.is_numeric else _filled_down(column.cells, keys)


def named_id_columns(
    columns: Mapping[int, NumberColumn], labels: Mapping[int, str], keys: Sequence[Hashable], names: Sequence[str]
) -> dict[int, Sequence[Cell]]:
    """Those that `id_columns` names. One name may list several, with commas between."""
    places = {labels[index].lower(): index for index in reversed(list(columns))}
    found = []
    for name in (part for text in names for part in ([text] if text.lower() in places else text.split(","))):
        if name.strip().lower() not in places:
            headers = [labels[index] for index in columns]
            raise InvalidInput(
                f"No column beside the periods is headed {quoted(name)}{suggestion(name, headers)}; "
                f"pick from {', '.join(map(quoted, headers[:12]))}.",
                "id_columns",
            )
        found.append(places[name.strip().lower()])
    return {index: _cells(columns[index], keys) for index in sorted(found)}


def known_id_columns(labels: Mapping[int, str], tables: Sequence[KnownTable]) -> list[int]:
    """The id columns of an earlier table whose headers are all here.

    A file of one day, or of one shop, does not show by itself which columns tell its series apart.
    """
    places = {label.lower(): index for index, label in labels.items()}
    fitting = (
        table.id_columns
        for table in tables
        if all(header.lower() in places for header in (*table.id_columns, table.value_column))
    )
    return [places[header.lower()] for header in max(fitting, key=len, default=[])]


def id_columns(
    columns: Mapping[int, NumberColumn],
    labels: Mapping[int, str],
    keys: Sequence[Hashable],
    value: int | None,
    forced: bool,
    known: Sequence[int],
) -> dict[int, Sequence[Cell]]:
    """`keys` are the rows' periods, with their vintages if any; `value` is the column that is headed as the value.

    The `known` columns are among those chosen.
    """
    candidates = {index: _cells(columns[index], keys) for index in known}
    if known and _distinct(keys, *candidates.values()) == len(keys):
        return dict(sorted(candidates.items()))
    for index, column in columns.items():
        label = labels[index]
        whole_numbers = column.count == len(keys) and (column.values["."] % 1 == 0).all()
        # Before a column of values, codes such as 01.1 and 3M only look like numbers.
        coded = whole_numbers or (value is not None and index < value)
        repeats = coded and 2 * len(set(column.cells)) <= len(keys)
        is_text = not column.is_numeric and ("" not in column.cells or (index < max(columns) and column.strays))
        leading = index < max(columns) and (repeats or (whole_numbers and words.IDENTIFIER(label)))
        if index != value and not words.REMARK(label) and not words.PUBLISHED(label) and (is_text or leading):
            candidates[index] = _cells(column, keys)
    chosen = list(known)
    observations = value is not None and "obs" in labels[value].lower()

    def groups(*more: int) -> int:
        return _distinct(*(candidates[index] for index in (*chosen, *more)), [0] * len(keys))

    def repeated(*more: int) -> int:
        return len(keys) - _distinct(keys, *(candidates[index] for index in (*chosen, *more)))

    # Names make better labels than numeric codes, so they come first.
    for index, cells in sorted(candidates.items(), key=lambda item: columns[item[0]].is_numeric):
        before_value = value is not None and index < value and not columns[index].is_numeric
        # All that varies before an observation's value is one of its dimensions, even if the spans do not overlap.
        dimension = before_value and observations and not words.DATE(labels[index]) and "" not in cells
        announced = words.IDENTIFIER(labels[index]) or (forced and not columns[index].is_numeric)
        # A column with another text on nearly every row is a serial number or a remark.
        plausible = groups(index) > groups() and (repeated() or 2 * len(set(cells)) <= len(keys))
        if plausible and (
            announced
            or (dimension and 2 * groups(index) <= len(keys))
            or (before_value and repeated(index) < repeated())
        ):
            chosen.append(index)
    while repeated():
        best = min(
            candidates, key=lambda index: (repeated(index), columns[index].is_numeric, groups(index)), default=None
        )
        # A few repeats are mistakes, which must be reported rather than explained away.
        if best is None or repeated() - repeated(best) < max(2, len(keys) / 10) or 2 * groups(best) > len(keys):
            break
        chosen.append(best)
    # A lone series keeps the name that it would have among others.
    constant = [index for index in candidates if words.IDENTIFIER(labels[index]) and groups(index) == 1]
    return {index: candidates[index] for index in sorted(chosen) or (constant[:1] if value is not None else [])}


class Group(NamedTuple):
    """The rows of one id."""

    values: tuple[str, ...]
    rows: Sequence[int]


def grouped(ids: Mapping[int, Sequence[Cell]], count: int) -> dict[str, Group]:
    """By the text that begins each series' label."""
    if not ids:
        return {"": Group((), range(count))}
    rows = defaultdict[tuple[Cell, ...], MutableSequence[int]](row_list)
    for row, key in enumerate(zip(*ids.values(), strict=True)):
        rows[key].append(row)
    # A workbook may hold one code both as a number and as text.
    groups: dict[tuple[str, ...], Sequence[int]] = {}
    for key, own in rows.items():
        text = tuple(map(as_text, key))
        groups[text] = sorted([*groups[text], *own]) if text in groups else own
    labelled = {" ".join(key).strip(): Group(key, own) for key, own in groups.items()}
    return labelled if len(labelled) == len(groups) else {" | ".join(k): Group(k, own) for k, own in groups.items()}
