"""What a file says of a series beside its label: the dimensions that identify it, a short code, and a description."""

import re
from collections.abc import Collection, Mapping, Sequence
from typing import NamedTuple

from freqcast.ingest import words
from freqcast.ingest.date_cells import part_of_year, readings_of
from freqcast.ingest.identifiers import Group
from freqcast.ingest.numbers import NumberColumn, is_number
from freqcast.ingest.sheet import Cell, Sheet, as_text

_FLOWS = ("DATAFLOW", "STRUCTURE_ID")
_VERSION = re.compile(r"\(\d+(\.\d+)*\)$")
_CODE = re.compile(r"(?=.*[A-Z0-9])[A-Za-z0-9_.@:/-]{1,40}")


class About(NamedTuple):
    key: Mapping[str, str]
    code: str
    description: str
    attributes: Collection[str] = ()


def _may_identify(header: str, cell: Cell) -> bool:
    """Of a column with one text throughout, such as a city. A remark, or a part of the date, says nothing of that."""
    text, remarks = as_text(cell), (words.REMARK, words.PUBLISHED, words.DATE, words.TITLE, words.RECEIPT)
    return (
        bool(header)
        and len(text) <= 80
        and not any(hint(header) for hint in remarks)
        and (words.IDENTIFIER(header) or not (words.WEEKDAY(text) or readings_of(text) or part_of_year(text)))
    )


def without_version(flow: str) -> str:
    return _VERSION.sub("", flow)


def _stem(header: str) -> str:
    """What "Country name" and "country_iso3_code" share."""
    return re.sub(
        r"(iso\d?|code|id|key|name|label|title|description|value)*$", "", re.sub(r"[\W_]", "", header.lower())
    )


def _without_names(key: Mapping[str, str]) -> dict[str, str]:
    """A name may be spelt anew, so it counts only where there is no code beside it."""
    coded = {_stem(header) for header in key if words.CODE(header)}
    return {header: value for header, value in key.items() if words.CODE(header) or _stem(header) not in coded}


def from_header_rows(sheet: Sheet, head: Sequence[int], periods: int, labels: Mapping[int, str]) -> dict[int, About]:
    """For the columns of a wide table, from the rows above it that have a cell for each."""
    rows = [sheet.rows[row] for row in head if all(sheet.rows[row][index] != "" for index in labels)]
    texts = [
        (as_text(row[periods]), {index: " ".join(as_text(row[index]).split()) for index in labels}) for row in rows
    ]
    texts = [(corner, own) for corner, own in texts if not words.ABOUT(corner)]
    naming = [(corner, own) for corner, own in texts if len({*own.values()}) == len(labels)]
    codes = [
        own
        for corner, own in sorted(naming, key=lambda pair: not words.CODE(pair[0]))
        if all(map(_CODE.fullmatch, own.values())) and (words.CODE(corner) or not any(map(is_number, own.values())))
    ]
    titles = [own for corner, own in naming if words.TITLE(corner)]
    return {
        index: About(
            _without_names({corner: own[index] for corner, own in texts if words.DIMENSION(corner)}),
            codes[0][index] if codes else "",
            titles[0][index] if titles and _CODE.fullmatch(label) else "",
        )
        for index, label in labels.items()
    }


class RowIds:
    """For the series of a table whose rows say what they are about. `others` are its columns that are no ids."""

    def __init__(
        self,
        ids: Mapping[int, Sequence[Cell]],
        others: Mapping[int, NumberColumn],
        labels: Mapping[int, str],
        periods: int,
    ) -> None:
        cells = dict(sorted(({index: own.cells for index, own in others.items()} | dict(ids)).items()))
        self._cells, self._labels, self._ids = cells, labels, list(ids)
        texts = [index for index, own in others.items() if not own.is_numeric or words.CODE(labels[index])]
        constant = [index for index in texts if cells[index][0] != "" and len({*cells[index]}) == 1]
        self._attributes: list[int] = []
        self._flow = next((index for index in cells if labels[index] in _FLOWS), None)
        if self._flow is not None and labels[periods].startswith("TIME_PERIOD"):
            # SDMX-CSV: the dimensions stand before the time, under their codes, each perhaps followed by its name.
            before = [index for index in cells if self._flow < index < periods and labels[index] != "STRUCTURE_NAME"]
            self._dimensions = [
                i for i in before if re.match(r"[A-Za-z0-9_]+(:|$)", labels[i]) and labels[i] != "ACTION"
            ]
            coded = [i for i in self._dimensions if labels[i].partition(":")[0].isupper()]
            self._dimensions = coded or self._dimensions
            self._names = [index for index in before if index not in self._dimensions and labels[index] != "ACTION"]
        else:
            self._flow, self._dimensions = None, sorted([*ids, *(i for i in constant if words.DIMENSION(labels[i]))])
            self._names = [index for index in constant if words.TITLE(labels[index])]
            self._attributes = [
                i for i in constant if i not in self._dimensions and _may_identify(labels[i], cells[i][0])
            ]
        self._codes = {index: self._twin(index, texts, is_code=True) for index in ids}
        self._keyed = {index: twin if self._stands_for(twin, index) else index for index, twin in self._codes.items()}
        if self._flow is None:
            self._names += [twin for index in ids if (twin := self._twin(index, texts, is_code=False)) != index]

    def _twin(self, index: int, texts: Sequence[int], is_code: bool) -> int:
        """The column beside an id column that says the same as a code, or as a name; or else that column itself."""

        def holds_codes(column: int) -> bool:
            return words.CODE(self._labels[column]) or all(
                _CODE.fullmatch(as_text(c)) and not as_text(c).istitle() for c in {*self._cells[column]}
            )

        for other in (other for other in (index - 1, index + 1) if other in texts):
            pairs = {*zip(self._cells[index], self._cells[other], strict=True)}
            one_to_one = len(pairs) == len({a for a, _ in pairs}) == len({b for _, b in pairs if b != ""})
            # With one id, every constant column is one to one with it.
            is_plausible = len(pairs) > 1 or not is_code or words.IDENTIFIER(self._labels[other])
            if one_to_one and is_plausible and holds_codes(other) == is_code != holds_codes(index):
                return other
        return index

    def _stands_for(self, twin: int, index: int) -> bool:
        """Whether a code identifies what the name beside it does, as a country's currency does not."""
        code, name = self._labels[twin], self._labels[index]
        return _stem(code) == _stem(name) or (words.BARE_CODE(code) and len({*self._cells[index]}) > 1)

    @property
    def says_more(self) -> bool:
        return bool(self._dimensions or self._names or self._attributes)

    def about(self, group: Group) -> About:
        def text(index: int) -> str:
            return as_text(self._cells[index][group.rows[0]])

        own = dict(zip(self._ids, group.values, strict=True))
        description = ", ".join(filter(None, map(text, self._names)))
        if self._flow is None:
            key = _without_names({self._labels[index]: own.get(index) or text(index) for index in self._dimensions})
            # An id's name may be spelt anew, so its code stands for it.
            for index, twin in self._keyed.items():
                key.pop(self._labels[index], None)
                key[self._labels[twin]] = own[index] if twin == index else text(twin)
            code = " ".join(own[index] if twin == index else text(twin) for index, twin in self._codes.items())
            further = (v for v in key.values() if len(self._ids) < 2 and v not in (*own.values(), code))
            attributes = {
                self._labels[index]: text(index) for index in self._attributes if self._labels[index] not in key
            }
            return About(key | attributes, " ".join([code, *further]).strip(), description, attributes.keys())
        key = {self._labels[i].partition(":")[0].upper(): text(i).partition(": ")[0] for i in self._dimensions}
        return About(
            {"DATAFLOW": without_version(text(self._flow).partition(": ")[0])} | key,
            " ".join(key.values()),
            description,
        )
