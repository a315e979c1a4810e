"""The table inside a JSON document: records, rows, columns, or values keyed by period."""

import json
import math
from collections.abc import Iterator
from dataclasses import replace
from typing import Any

from freqcast.errors import InvalidInput, quoted
from freqcast.ingest.date_cells import readings_of
from freqcast.ingest.notes import Routine
from freqcast.ingest.options import Limits, ReadOptions
from freqcast.ingest.pages import next_page
from freqcast.ingest.publishers import declared_records
from freqcast.ingest.sheet import Cell, Declared, Sheet, as_text

Record = dict[str, Any]
_NESTED = (dict, list)
_TOO_DEEP = "The JSON is nested too deeply to be a table; send a list of records."


def _cell(value: Any) -> Cell:
    if value is None or isinstance(value, _NESTED):
        return ""
    if isinstance(value, float):
        return value if math.isfinite(value) else "" if math.isnan(value) else "infinity"
    return str(value).strip().encode(errors="replace").decode()


def _without_repeats(pairs: list[tuple[str, Any]]) -> Record:
    record = dict(pairs)
    if len(record) < len(pairs):
        for key, value in pairs:
            if value != record[key]:
                raise InvalidInput(f"The JSON gives {quoted(key)} two different values in one object; keep one.")
    return record


def _flat(record: Record, prefix: str = "") -> Iterator[tuple[str, Any]]:
    for key, value in record.items():
        if isinstance(value, dict):
            yield from _flat(value, f"{prefix}{key}.")
        elif not isinstance(value, list):
            yield prefix + key, value


def _by_period(node: Any) -> bool:
    return (
        isinstance(node, dict) and len(node) > 0 and all(readings_of(key) or key.isdigit() for key in list(node)[:20])
    )


def _worth(records: list[Record]) -> tuple[bool, int]:
    """A table with periods in it beats any without."""
    cells = (as_text(_cell(value)) for record in records[:1] for value in list(record.values())[:50])
    return any(map(readings_of, cells)), len(records)


def _from_rows(rows: list[Any], header: list[Any] | None) -> list[Record]:
    if header is None and not any(readings_of(str(cell)) for cell in rows[0][:1]):
        header, rows = rows[0], rows[1:]
    names = (
        [str(name) for name in header]
        if header
        else ["period", *(f"value {n}" if n > 1 else "value" for n in range(1, len(rows[0])))]
    )
    if len(set(names)) < len(names) or any(len(row) != len(names) for row in rows):
        raise InvalidInput("The rows of the JSON differ in length from its header, or a name repeats; mend them.")
    return [dict(zip(names, row, strict=True)) for row in rows]


def _from_object(node: Record) -> list[Record]:
    if _by_period(node):
        return [{"": key, **(dict(_flat(v)) if isinstance(v, dict) else {"value": v})} for key, v in node.items()]
    if columns := {
        key: value
        for key, value in node.items()
        if _by_period(value) and not any(isinstance(v, _NESTED) for v in value.values())
    }:
        keys = dict.fromkeys(key for column in columns.values() for key in column)
        return [{"": key, **{name: column.get(key) for name, column in columns.items()}} for key in keys]
    data, header = node.get("data"), node.get("columns") or node.get("column_names")
    if isinstance(data, list) and isinstance(header, list) and all(isinstance(row, list) for row in data):
        records, index = _from_rows(data, header) if data else [], node.get("index")
        return (
            [{"": key, **record} for key, record in zip(index, records, strict=False)]
            if isinstance(index, list)
            else records
        )
    lists = {
        key: v for key, v in node.items() if isinstance(v, list) and v and not any(isinstance(x, _NESTED) for x in v)
    }
    tables = {key: table for key, value in node.items() if isinstance(value, _NESTED) and (table := _records(value))}
    if len(lists) > 1 and max(map(len, lists.values())) >= max(map(len, tables.values()), default=0):
        if len(set(map(len, lists.values()))) > 1:
            raise InvalidInput("The lists in the JSON differ in length; give each one value for every period.")
        return [dict(zip(lists, row, strict=True)) for row in zip(*lists.values(), strict=True)]
    largest = max(tables.values(), key=_worth, default=[])
    alike = {key: table for key, table in tables.items() if table[0].keys() == largest[0].keys()}
    if len(alike) > 1:
        return [{"series": key, **record} for key, table in alike.items() for record in table]
    # The object's own name, such as a series' id, belongs to each of its records.
    names = {
        key: v
        for key, v in node.items()
        if isinstance(v, str) and key.lower().replace("_", "") in ("name", "id", "series", "seriesid", "code")
    }
    return [names | record for record in largest]


def _records(node: Any) -> list[Record]:
    if isinstance(node, dict):
        return _from_object(node)
    if not isinstance(node, list) or not node:
        return []
    if all(isinstance(item, list) and not any(isinstance(cell, _NESTED) for cell in item) for item in node):
        return _from_rows(node, None)
    if all(isinstance(item, dict) for item in node):
        holders = (item for item in node if any(isinstance(value, list) and len(value) > 1 for value in item.values()))
        nested = [record for item in holders for record in _from_object(item)]
        return max([dict(_flat(item)) for item in node], nested, key=_worth)
    return max((_records(item) for item in node), key=_worth)


def parse_json(text: str) -> Any:
    """One document, or one on each line."""
    decoder = json.JSONDecoder(object_pairs_hook=_without_repeats, parse_int=float)
    try:
        try:
            return decoder.decode(text)
        except json.JSONDecodeError as error:
            if error.msg != "Extra data":
                raise
            return [decoder.decode(line) for line in text.splitlines() if line.strip()]
    except json.JSONDecodeError as error:
        raise InvalidInput(f"The file is not valid JSON ({error.msg} at line {error.lineno}); mend it.") from None
    except RecursionError:
        raise InvalidInput(_TOO_DEEP) from None


def read_json(text: str, options: ReadOptions, limits: Limits, notes: list[str]) -> Sheet:
    limits.check_cells(text.count(",") + text.count("[") + text.count("{"))
    document = parse_json(text)
    try:
        records, declared = declared_records(document, options, limits, notes) or (_records(document), Declared())
    except RecursionError:
        raise InvalidInput(_TOO_DEEP) from None
    names = list(dict.fromkeys(name for record in records for name in record))
    limits.check_cells(len(names) * len(records))
    notes.append(Routine("Read the JSON's records as rows; a message counts them after a header in row 1."))
    sheet = Sheet.of(
        "", [list(map(_cell, names)), *([_cell(record.get(name)) for name in names] for record in records)]
    )
    return replace(sheet, declared=declared._replace(next_page=next_page(document)))
