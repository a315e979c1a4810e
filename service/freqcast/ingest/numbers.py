"""Numbers as they are written. The decimal mark is decided from a whole column, never from one cell."""

import math
import re
from array import array
from collections.abc import Callable, MutableSequence, Sequence
from dataclasses import dataclass, field
from typing import NamedTuple

import numpy as np

from freqcast.core.data.arrays import Floats
from freqcast.errors import InvalidInput, quoted
from freqcast.ingest.notes import Caution
from freqcast.ingest.sheet import Cell, row_list

_MISSING = re.compile(
    r"|[-–—−.…:*?/_]+|:\s*@?[a-z]{1,3}|\(?(?:n[./]?\s?[acd]\.?|nan|null|none|nil|missing|x|\.+)\)?|<na>|\([dsz]\)|\[[cuwxz]\]|n\.v\.|k\.\s?a\.|\\n"
    r"|#(?:n/?[av]|div/0|value|ref|num|null).*|-?1\.#(?:ind|qnan)",
    re.IGNORECASE,
)
_NUMBER = re.compile(
    r"""(?P<bound><)?(?P<open>\()?\s*(?P<sign>[-+]?)\s*[$€£¥]?\s*(?P<late_sign>-?)
    (?P<digits>[.,]?[0-9](?:[0-9.,]|[ '](?=[0-9]{3}(?![0-9])))*)(?P<exponent>[eE][-+]?[0-9]{1,3})?
    (?P<scale>[kKMBT]|\s?(?:bn|mn))?\s*(?P<percent>%)?\s*[$€£¥]?(?(open)\))(?P<minus>-)?
    (?P<flag>\s*(?:[*†‡¹²³]+|\(\w{1,2}\)|\[\w{1,3}\])|[prefsPRE]|\s+(?:[bcdefimnprsuz]{1,3}|[AC-JLN-SU-Z]))?""",
    re.VERBOSE,
)
_PLAIN = re.compile(r"[-+0-9.eE\n]*")
_SAME = str.maketrans({"−": "-", "–": "-", "‐": "-", "‑": "-", "\xa0": " ", "\u202f": " ", "\u2009": " ", "’": "'"})
_POWERS = {"k": 3, "m": 6, "mn": 6, "b": 9, "bn": 9, "t": 12}


def _valid_under(point: str, group: str) -> re.Pattern[str]:
    grouped = rf"[1-9]\d{{0,2}}(?:[{group} ']\d{{3}})+|[1-9]\d?(?:[{group}]\d\d)+[{group}]\d{{3}}"
    return re.compile(rf"(?:{grouped}|\d*)(?:[{point}]\d*)?")


_VALID = {".": _valid_under(".", ","), ",": _valid_under(",", ".")}


class _Written(NamedTuple):
    """A number, under each decimal mark that can read it."""

    values: dict[str, float]
    feature: str


def _read(text: str) -> _Written | None:
    match = _NUMBER.fullmatch(text.translate(_SAME)) if len(text) < 400 else None
    if match is None or (match["exponent"] and match["scale"]):
        return None
    signs = [match["open"], match["sign"], match["late_sign"], match["minus"]]
    if sum(map(bool, signs)) > 1:
        return None
    sign = "-" if any(signs) and match["sign"] != "+" else ""
    exponent = f"e{_POWERS[match['scale'].strip().lower()]}" if match["scale"] else match["exponent"] or ""
    values = {
        mark: float(sign + re.sub(rf"[^0-9{mark}]", "", match["digits"]).replace(",", ".") + exponent)
        for mark, valid in _VALID.items()
        if valid.fullmatch(match["digits"])
    }
    values = {mark: value / 2 for mark, value in values.items() if value > 0} if match["bound"] else values
    feature = next((name for name in ("bound", "scale", "percent", "flag", "open") if match[name]), "")
    return _Written(values, feature) if values and all(map(math.isfinite, values.values())) else None


def is_missing(cell: Cell) -> bool:
    return isinstance(cell, str) and _MISSING.fullmatch(cell) is not None


def is_number(cell: Cell) -> bool:
    return not isinstance(cell, str) or _read(cell) is not None


def is_word(cell: Cell) -> bool:
    return not is_missing(cell) and not is_number(cell)


@dataclass
class NumberColumn:
    """A column's cells under both decimal marks."""

    cells: Sequence[Cell]
    values: dict[str, Floats] = field(default_factory=dict)
    refutes: dict[str, int] = field(default_factory=dict)  # the first cell that each mark cannot read
    ambiguous: int | None = None  # the first cell that the marks read differently
    strays: MutableSequence[int] = field(default_factory=row_list)
    count: int = 0
    features: set[str] = field(default_factory=set)

    @property
    def is_numeric(self) -> bool:
        return self.count > 0 and self.count >= len(self.strays)

    @property
    def evidence(self) -> str | None:
        """The only mark that reads all of it."""
        return ("," if "." in self.refutes else ".") if len(self.refutes) == 1 else None


def _plain(cells: Sequence[Cell]) -> NumberColumn | None:
    """The common case, quickly: bare numbers that need a decimal point, or no mark at all."""
    try:
        joined = "\n".join(cells)  # type: ignore[arg-type]
        if not _PLAIN.fullmatch(joined):
            return None
        values = np.array([float(cell) if cell else np.nan for cell in cells])
    except (TypeError, ValueError):
        return None
    proof = re.search(r"\.(?!\d{3}(?!\d))|(?<![0-9])0?\.|\d{4}\.", joined)
    if np.isinf(values).any() or (proof is None and "." in joined):
        return None
    refutes = {",": joined.count("\n", 0, proof.start())} if proof else {}
    return NumberColumn(cells, {".": values, ",": values}, refutes, count=int(np.isfinite(values).sum()))


def scan(cells: Sequence[Cell]) -> NumberColumn:
    if column := _plain(cells):
        return column
    column, seen = NumberColumn(cells), dict[str, _Written | None]()
    values = {mark: array("d", [np.nan]) * len(cells) for mark in _VALID}
    for row, cell in enumerate(cells):
        if not isinstance(cell, str):
            values["."][row] = values[","][row] = cell
            column.count += 1
            continue
        if cell not in seen:
            seen[cell] = _Written({}, "") if is_missing(cell) else _read(cell)
        if (written := seen[cell]) is None:
            column.strays.append(row)
        elif written.values:
            column.count += 1
            column.features.add(written.feature)
            for mark in _VALID:
                if mark in written.values:
                    values[mark][row] = written.values[mark]
                else:
                    column.refutes.setdefault(mark, row)
            if column.ambiguous is None and len(set(written.values.values())) > 1:
                column.ambiguous = row
    column.values = {mark: np.frombuffer(listed) for mark, listed in values.items()}
    return column


FEATURE_NOTES = {
    "bound": Caution("Read a value such as <1 as half of its bound in"),
    "percent": "Dropped the percent signs, so that 1.5% is 1.5, in",
    "flag": "Dropped the flags after values in",
    "scale": "Multiplied out K, M, B and T in",
    "open": "Read numbers in brackets as negative in",
    ",": "Read a decimal comma in",
    "borrowed": "Took the decimal mark from the other columns for",
}


def values_of(
    column: NumberColumn,
    label: str,
    where: Callable[[int], str],
    given: str | None,
    elsewhere: str | None,
    separator: str,
) -> tuple[Floats, set[str]]:
    """Its numbers, and the keys of `FEATURE_NOTES` that apply. `elsewhere` is the mark that other columns prove."""

    def holds(row: int) -> str:
        return f"{where(row)} holds {quoted(column.cells[row])}"

    if column.strays:
        odd, remedy, field = (
            [*dict.fromkeys(str(column.cells[row]) for row in column.strays)],
            "pick the others with `columns`",
            "columns",
        )
        if len(odd) <= 5 and all(len(word) <= 20 and "," not in word for word in odd):
            remedy, field = f"give `missing={','.join(odd)}` if that means no value", "missing"
        raise InvalidInput(
            f"{holds(column.strays[0])} among the numbers of {quoted(label)}; correct it, or {remedy}.", field
        )
    if given in column.refutes:
        raise InvalidInput(
            f"{holds(column.refutes[given])}, which does not fit `decimal={given}`; change one of them.", "decimal"
        )
    if len(column.refutes) > 1:
        early, late = sorted(column.refutes.values())
        raise InvalidInput(
            f"{holds(late)}, but {quoted(column.cells[early])} above it has another decimal mark; write them alike."
        )
    mark, features = given or column.evidence, column.features - {""}
    if mark is None and column.ambiguous is not None:
        # Only where commas are the custom is a lone point likely to mark thousands.
        usual = None if separator == ";" or "," in str(column.cells[column.ambiguous]) else "."
        if (mark := elsewhere or usual) is None:
            raise InvalidInput(
                f"{holds(column.ambiguous)}, which is ambiguous: the mark may be decimal, or for thousands; "
                "give `decimal=.` or `decimal=,`.",
                "decimal",
            )
        features |= {"borrowed"} if mark != usual else set()
    return column.values[mark or "."], features | ({","} if mark == "," and not given else set())
