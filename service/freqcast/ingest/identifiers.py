"""In a long table, the columns that say which series a row belongs to."""

from collections import Counter, defaultdict
from collections.abc import Hashable, Mapping, MutableSequence, Sequence
from itertools import groupby
from typing import NamedTuple

import numpy as np

from freqcast.errors import InvalidInput, quoted, suggestion
from freqcast.ingest import words
from freqcast.ingest.numbers import NumberColumn
from freqcast.ingest.options import KnownTable, parts_of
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


def is_serial(cells: Sequence[Cell]) -> bool:
    """Whether most of a column's values stand on one row alone, as receipt numbers do. As an id it would be wrong."""
    counts = Counter(cells)
    return len(counts) > 2 and 2 * sum(count == 1 for count in counts.values()) > len(counts)


def _is_balanced(keys: Sequence[Hashable], cells: Sequence[Cell]) -> bool:
    cells_each = len(set(keys)) * len(set(cells))
    return len(set(keys)) < len(keys) >= 0.8 * cells_each and _distinct(keys, cells) == len(keys)


def _comes_in_blocks(cells: Sequence[Cell]) -> bool:
    """Whether each value has one run of at least three rows, as where series stand one below the other."""
    runs = [sum(1 for _ in run) for _, run in groupby(cells)]
    return len(runs) == len(set(cells)) and min(runs) >= 3


def _cells(column: NumberColumn, keys: Sequence[Hashable]) -> Sequence[Cell]:
    return column.cells if column.is_numeric else _filled_down(column.cells, keys)


def named_id_columns(
    columns: Mapping[int, NumberColumn], labels: Mapping[int, str], keys: Sequence[Hashable], names: Sequence[str]
) -> dict[int, Sequence[Cell]]:
    """Those that `id_columns` names. One name may list several, with commas between."""
    places = {labels[index].lower(): index for index in reversed(list(columns))}
    found = []
    for name in parts_of(names, places):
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
    aggregated: bool = False,
) -> dict[int, Sequence[Cell]]:
    """`keys` are the rows' periods, with their vintages if any; `value` is the column that is headed as the value.

    The `known` columns are among those chosen.
    """
    candidates = {index: _cells(columns[index], keys) for index in known}
    if known and _distinct(keys, *candidates.values()) == len(keys):
        return dict(sorted(candidates.items()))
    several_periods = len(set(keys)) > 2
    for index, column in columns.items():
        label = labels[index]
        whole_numbers = column.count == len(keys) and (column.values["."] % 1 == 0).all()
        # Before a column of values, codes such as 01.1 and 3M only look like numbers.
        coded = whole_numbers or (value is not None and index < value)
        coded |= (words.CODE(label) or words.DIMENSION(label)) and 2 * len(set(keys)) <= len(keys)
        repeats = coded and 2 * len(set(column.cells)) <= len(keys)
        is_text = not column.is_numeric and ("" not in column.cells or (index < max(columns) and column.strays))
        leading = index < max(columns) and (repeats or (whole_numbers and words.IDENTIFIER(label)))
        # Under any header and in any place, whole numbers are ids if nearly each of them has each period once.
        leading |= repeats and len(columns) > 1 and _is_balanced(keys, column.cells)
        if aggregated and column.is_numeric and not (words.IDENTIFIER(label) or words.DIMENSION(label)):
            leading = leading and _distinct(keys, column.cells) == len(keys)
        leading &= not words.QUANTITY(label)
        if (
            index != value
            and not words.RECEIPT(label)
            and not words.REMARK(label)
            and not words.PUBLISHED(label)
            and (is_text or leading)
        ):
            cells = _cells(column, keys)
            candidates |= {index: cells} if index in known or not (several_periods and is_serial(cells)) else {}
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
        announced |= aggregated and words.DIMENSION(labels[index])
        # A column with another text on nearly every row is a serial number or a remark.
        plausible = groups(index) > groups() and (repeated() or 2 * len(set(cells)) <= len(keys))
        if plausible and (
            announced
            or (dimension and 2 * groups(index) <= len(keys))
            or (before_value and repeated(index) < repeated())
        ):
            chosen.append(index)
    named = list(chosen)
    while repeated():
        best = min(
            candidates, key=lambda index: (repeated(index), columns[index].is_numeric, groups(index)), default=None
        )
        # A few repeats are mistakes, which must be reported rather than explained away.
        if best is None or 2 * groups(best) > len(keys):
            break
        is_stacked = not columns[best].is_numeric and not repeated(best) and _comes_in_blocks(candidates[best])
        if repeated() - repeated(best) < max(2, len(keys) / 10) and not is_stacked:
            break
        chosen.append(best)
    # Transactions repeat whatever their ids, so a column of numbers counts only if its header says what it is.
    chosen = [
        index for index in chosen if index in named or not (aggregated and repeated() and columns[index].is_numeric)
    ]
    # A lone series keeps the name that it would have among others.
    constant = [index for index in candidates if words.IDENTIFIER(labels[index]) and groups(index) == 1]
    return {index: candidates[index] for index in sorted(chosen) or (constant[:1] if value is not None else [])}


def completed(
    keys: Sequence[Hashable], ids: Mapping[int, Sequence[Cell]], others: Mapping[int, Sequence[Cell]]
) -> list[int]:
    """The id columns, with as many others as give each series each period once; none if that cannot be done."""
    chosen, left = dict(ids), {index: cells for index, cells in others.items() if 2 * len(set(cells)) <= len(keys)}
    while (count := _distinct(keys, *chosen.values())) < len(keys):
        gains = {index: _distinct(keys, *chosen.values(), cells) - count for index, cells in left.items()}
        best = max(gains, key=lambda index: gains[index] / len(set(left[index])), default=None)
        if best is None or not gains[best]:
            return []
        chosen[best] = left.pop(best)
    return sorted(chosen) if len(chosen) > len(ids) and 2 * _distinct(*chosen.values()) <= len(keys) else []


class Group(NamedTuple):
    """The rows of one id."""

    values: tuple[str, ...]
    rows: Sequence[int]


def _without_stray_spaces(
    groups: dict[tuple[str, ...], Sequence[int]], keys: Sequence[Hashable]
) -> dict[tuple[str, ...], Sequence[int]]:
    """Ids that differ in their spacing alone, and share no period, are one. It keeps its commonest spelling."""
    spellings = defaultdict[tuple[str, ...], list[tuple[str, ...]]](list)
    for own in groups:
        spellings[tuple(" ".join(text.split()) for text in own)].append(own)
    for alike in (alike for alike in spellings.values() if len(alike) > 1):
        periods = [{keys[row] for row in groups[own]} for own in alike]
        if len(set().union(*periods)) == sum(map(len, periods)):
            usual = max(alike, key=lambda own: len(groups[own]))
            groups[usual] = sorted([*groups[usual], *(row for own in alike if own != usual for row in groups.pop(own))])
    return groups


def grouped(ids: Mapping[int, Sequence[Cell]], keys: Sequence[Hashable]) -> dict[str, Group]:
    """By the text that begins each series' label."""
    if not ids:
        return {"": Group((), range(len(keys)))}
    rows = defaultdict[tuple[Cell, ...], MutableSequence[int]](row_list)
    for row, key in enumerate(zip(*ids.values(), strict=True)):
        rows[key].append(row)
    # A workbook may hold one code both as a number and as text.
    groups: dict[tuple[str, ...], Sequence[int]] = {}
    for key, own in rows.items():
        text = tuple(map(as_text, key))
        groups[text] = sorted([*groups[text], *own]) if text in groups else own
    groups = _without_stray_spaces(groups, keys)
    labelled = {" ".join(key).strip(): Group(key, own) for key, own in groups.items()}
    return labelled if len(labelled) == len(groups) else {" | ".join(k): Group(k, own) for k, own in groups.items()}
