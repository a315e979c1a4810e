"""Cells whose meaning the caller or the file's own legend gives."""

from collections.abc import Sequence

from freqcast.ingest import words
from freqcast.ingest.notes import Caution
from freqcast.ingest.options import parts_of
from freqcast.ingest.sheet import Cell, Sheet, as_text

_LEGEND_ROWS = 40


def meanings_in(sheet: Sheet, missing: Sequence[str], notes: list[str]) -> dict[str, Cell]:
    """By a cell's text in lower case: what stands in its place. A dash is 0 only if a line of the sheet says so."""
    meanings: dict[str, Cell] = {}
    rows = (*sheet.rows[:_LEGEND_ROWS], *sheet.rows[-_LEGEND_ROWS:])
    lines = (
        " ".join(as_text(cell) for cell in row[:20] if cell != "") for row in rows if row.count("") >= len(row) - 2
    )
    if any(words.DASH_IS_ZERO.search(line[:2000]) for line in lines if not line[:1].isdigit()):
        notes.append(Caution("Read a dash as 0, since the file's legend says so."))
        meanings = dict.fromkeys("-–—", 0.0)
    for word in parts_of(missing):
        meanings |= dict.fromkeys([word.lower(), *(f"{word}.{'0' * count}" for count in (1, 2, 3))], "")
    return meanings
