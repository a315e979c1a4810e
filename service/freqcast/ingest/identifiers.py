"""In a long table, the columns that say which series a row belongs to."""

from collections.abc import Hashable, Mapping, Sequence

from freqcast.ingest import words
from freqcast.ingest.numbers import NumberColumn
from freqcast.ingest.sheet import as_text


def _distinct(*columns: Sequence[Hashable]) -> int:
    return len(set(zip(*columns, strict=True)))


def id_columns(
    columns: Mapping[int, NumberColumn],
    labels: Mapping[int, str],
    keys: Sequence[Hashable],
    value: int | None,
    forced: bool,
) -> list[int]:
    """`keys` are the rows' periods, with their vintages if any; `value` is the column that is headed as the value."""
    candidates = {}
    for index, column in columns.items():
        label = labels[index]
        whole_numbers = column.count == len(keys) and (column.values["."] % 1 == 0).all()
        repeats = whole_numbers and 2 * len(set(column.cells)) <= len(keys)
        is_text = not column.is_numeric and "" not in column.cells
        leading = index < max(columns) and (repeats or (whole_numbers and words.IDENTIFIER(label)))
        if index != value and not words.REMARK(label) and not words.PUBLISHED(label) and (is_text or leading):
            candidates[index] = column.cells
    chosen: list[int] = []

    def groups(*more: int) -> int:
        return _distinct(*(candidates[index] for index in (*chosen, *more)), [0] * len(keys))

    def repeated(*more: int) -> int:
        return len(keys) - _distinct(keys, *(candidates[index] for index in (*chosen, *more)))

    for index, cells in candidates.items():
        before_value = value is not None and index < value and not columns[index].is_numeric
        announced = words.IDENTIFIER(labels[index]) or (forced and not columns[index].is_numeric)
        # A column with another text on nearly every row is a serial number or a remark.
        plausible = groups(index) > groups() and (repeated() or 2 * len(set(cells)) <= len(keys))
        if plausible and (announced or (before_value and repeated(index) < repeated())):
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
    return sorted(chosen) or (constant[:1] if value is not None else [])


def grouped(columns: Mapping[int, NumberColumn], ids: Sequence[int], count: int) -> dict[str, list[int]]:
    """The rows of each series, by its label."""
    if not ids:
        return {"": list(range(count))}
    groups: dict[tuple[str | float, ...], list[int]] = {}
    for row, key in enumerate(zip(*(columns[index].cells for index in ids), strict=True)):
        groups.setdefault(key, []).append(row)
    labelled = {" ".join(map(as_text, key)): rows for key, rows in groups.items()}
    return (
        labelled if len(labelled) == len(groups) else {" | ".join(map(as_text, k)): rows for k, rows in groups.items()}
    )
