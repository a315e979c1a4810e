"""Each column's label, from the rows above the data."""

import re
from collections import Counter
from collections.abc import Sequence

from freqcast.ingest import words
from freqcast.ingest.numbers import is_number
from freqcast.ingest.sheet import Sheet, as_text, letter


def _text(sheet: Sheet, row: int, column: int) -> str:
    # A leading apostrophe is how a spreadsheet, and our own export, keeps text from being a formula.
    return " ".join(re.sub(r"[\x00-\x1f\x7f]", " ", as_text(sheet.rows[row][column])).split()).removeprefix("'")


def _rank(sheet: Sheet, row: int, periods: int, labels: list[str], last: int) -> tuple[object, ...]:
    """Of the rows that could name the columns, the lowest rank does."""
    corner = sheet.rows[row][periods]
    if sheet.turned:
        return (all(map(is_number, labels)), words.ABOUT(corner), row)
    kind = [
        all(map(is_number, labels)) and not words.DATE(corner),
        words.ABOUT(corner) or words.COVERAGE(corner) or (words.DATE(corner) and words.PUBLISHED(corner)),
        not (words.DATE(corner) or words.YEAR(corner)) or words.COVERAGE(corner),
        not words.IDENTIFIER(corner),
        corner != "",
    ]
    return (*kind, -row if not kind[2] else row if corner == "" or row != last else -1)


def labels_of(
    sheet: Sheet, head: Sequence[int], periods: int, columns: Sequence[int]
) -> tuple[dict[int, str], set[int]]:
    """The labels, and the rows that they came from."""
    table = {row: [_text(sheet, row, column) for column in columns] for row in head}
    table = {row: labels for row, labels in table.items() if any(labels)}
    if not table:
        return {column: "value" if len(columns) == 1 else f"column {letter(column)}" for column in columns}, set()

    def rank(row: int) -> tuple[object, ...]:
        labels = [label for label in table[row] if label]
        distinct = len(set(labels))
        ranks = _rank(sheet, row, periods, labels, head[-1])
        named = not sheet.turned and not any(ranks[:3]) and 2 * len(labels) >= len(columns)
        return (
            not named,
            ranks[0],
            distinct < len(columns),
            *(() if distinct == len(columns) else (-distinct,)),
            *ranks,
        )

    base = min(table, key=rank)
    labels, used = list(table[base]), {base}
    counts = Counter(labels)
    unclear = [place for place, label in enumerate(labels) if not label or counts[label] > 1]
    # Rows that touch the base, and that differ from column to column, complete its labels.
    others = [
        row
        for row in table
        if len(set(table[row])) > 1
        and not all(is_number(label) for label in table[row] if label)
        and not words.ABOUT(sheet.rows[row][periods])
    ]
    if unclear and (joined := sorted({base, *others})) != [base]:
        places = range(len(columns)) if 2 * len(unclear) >= len(columns) else unclear
        if sheet.turned:
            joined = _fewest(table, joined, base)
        for spread in (False, True) if len(places) < len(columns) else (True,):
            rows = [_spread(table[row]) if spread and row != joined[-1] else table[row] for row in joined]
            for place in places:
                labels[place] = " ".join(dict.fromkeys(row[place] for row in rows if row[place]))
            if len(set(labels)) == len(labels):
                break
        used |= set(joined)
    return {column: label or f"column {letter(column)}" for column, label in zip(columns, labels, strict=True)}, used


def _spread(labels: list[str]) -> list[str]:
    """A merged cell's text stands only in its first column."""
    filled = labels[:1]
    for label in labels[1:]:
        filled.append(label or filled[-1])
    return filled


def _fewest(table: dict[int, list[str]], rows: list[int], base: int) -> list[int]:
    """Without the rows that tell no more columns apart, such as a code beside a name."""
    chosen = [base]
    for row in rows:
        if len(set(zip(*(table[r] for r in [*chosen, row]), strict=True))) > len(
            set(zip(*(table[r] for r in chosen), strict=True))
        ):
            chosen.append(row)
    return sorted(chosen)
