"""SDMX-JSON (1.0 and 2.0) and JSON-stat (1 and 2): cubes whose values have a position on each dimension."""

import math
from collections.abc import Iterable, Iterator, Sequence
from typing import Any, NamedTuple

import numpy as np

from freqcast.errors import InvalidInput
from freqcast.ingest import words
from freqcast.ingest.date_cells import readings_of
from freqcast.ingest.options import Limits
from freqcast.ingest.sheet import Declared

Record = dict[str, Any]


class _Dimension(NamedTuple):
    code: str
    values: list[tuple[str, str]]  # each code and its name
    is_time: bool


def _table(
    flow: str, title: str, dimensions: Sequence[_Dimension], cells: Iterable[tuple[Sequence[int], Any]]
) -> tuple[list[Record], Declared]:
    """A series is named by its codes on every dimension but time, so that its name does not depend on the others."""
    time = next((own for own in dimensions if own.is_time), None) or next(
        (own for own in dimensions if words.DATE(own.code) or words.YEAR(own.code)), None
    )
    time = time or next((own for own in dimensions if all(readings_of(code) for code, _ in own.values)), None)
    if time is None:
        raise InvalidInput("The data set has no dimension of time; ask the publisher for a time series.")
    # Some publishers number their periods, and name them in the labels.
    side, records, titles = int(not all(readings_of(code) for code, _ in time.values)), [], {}
    for positions, value in cells:
        pairs = [(own, own.values[position]) for own, position in zip(dimensions, positions, strict=True)]
        ids = {
            f"{own.code} " * (own.code in ("period", "value")) or own.code: pair[0]
            for own, pair in pairs
            if own is not time
        }
        titles[tuple(ids.values())] = ", ".join(pair[1] for own, pair in pairs if own is not time)
        records.append({"period": next(pair[side] for own, pair in pairs if own is time), **ids, "value": value})
    ids_of = [name for name in (records[0] if records else ()) if name not in ("period", "value")]
    return records, Declared(ids_of, {"DATAFLOW": flow} if flow else {}, "" if flow else title, titles)


def _name(item: Record) -> str:
    name = item.get("name") or item.get("names") or item.get("id", "")
    return str(name.get("en") or next(iter(name.values())) if isinstance(name, dict) else name)


def _sdmx_flow(structure: Record) -> str:
    """Without its version."""
    link: Record = next((own for own in structure.get("links", []) if str(own.get("rel")).lower() == "dataflow"), {})
    if urn := link.get("urn"):
        return str(urn).partition("=")[2].partition("(")[0]
    return ":".join(str(link.get("href", "")).partition("/dataflow/")[2].split("/")[:2])


def sdmx_json(document: Record, limits: Limits) -> tuple[list[Record], Declared] | None:
    message = document["data"] if isinstance(document.get("data"), dict) else document
    structures = message.get("structures") or [message.get("structure") or document.get("structure")]
    if "dataSets" not in message or not isinstance(structures[0], dict):
        return None
    sets = [own for own in message["dataSets"] if str(own.get("action", "")).lower() not in ("delete", "d")]
    if len(numbers := {int(own.get("structure", 0)) for own in sets}) > 1:
        raise InvalidInput("The message holds several data structures; ask the publisher for one dataflow at a time.")
    structure = structures[min(numbers, default=0)]
    levels = {level.lower(): own for level, own in structure["dimensions"].items()}
    listed = [own for level in ("dataset", "series", "observation") for own in levels.get(level, [])]
    order = sorted(range(len(listed)), key=lambda place: float(listed[place].get("keyPosition", math.inf)))
    dimensions = [
        _Dimension(
            str(own["id"]),
            [(str(value.get("id") or value.get("value") or value["name"]), _name(value)) for value in own["values"]],
            own["id"] == "TIME_PERIOD" or own.get("role") in ("time", "TIME_PERIOD"),
        )
        for own in map(listed.__getitem__, order)
    ]

    def cells() -> Iterator[tuple[list[int], Any]]:
        for data_set in sets:
            for key, series in (data_set.get("series") or {"": data_set}).items():
                for own, observation in series.get("observations", {}).items():
                    positions = [0] * len(levels.get("dataset", [])) + [int(p) for p in f"{key}:{own}".split(":") if p]
                    yield [positions[place] for place in order], observation[0] if observation else None

    series = (own for data_set in sets for own in (data_set.get("series") or {"": data_set}).values())
    limits.check_cells(sum(len(own.get("observations", ())) for own in series) * (len(dimensions) + 1))
    return _table(_sdmx_flow(structure), _name(structure), dimensions, cells())


def _categories(category: Record) -> list[tuple[str, str]]:
    index, names = category.get("index") or list(category["label"]), category.get("label", {})
    codes = sorted(index, key=lambda code: float(index[code])) if isinstance(index, dict) else index
    return [(str(code), str(names.get(code, code))) for code in codes]


def json_stat(document: Record, limits: Limits) -> tuple[list[Record], Declared] | None:
    found = (
        own for own in (document, *document.values()) if isinstance(own, dict) and {"dimension", "value"} <= {*own}
    )
    if len(sets := list(found)) != 1 or not isinstance(sets[0]["dimension"], dict):
        return None
    (data,) = sets
    # Version 1 keeps these among the dimensions.
    about = data if "size" in data else data["dimension"]
    times, sizes = (about.get("role") or {}).get("time") or [], [int(size) for size in about["size"]]
    dimensions = [
        _Dimension(code, _categories(data["dimension"][code]["category"]), code in times) for code in about["id"]
    ]
    if isinstance(data["value"], list) and len(data["value"]) != math.prod(sizes):
        raise InvalidInput("The JSON-stat values do not fill its dimensions; download it again.")
    values = dict(enumerate(data["value"])) if isinstance(data["value"], list) else data["value"]
    limits.check_cells(len(values) * (len(dimensions) + 1))
    positions = np.transpose(np.unravel_index(np.array([int(place) for place in values], dtype=np.int64), sizes))
    flow = str((data.get("extension") or {}).get("id", ""))
    return _table(flow, str(data.get("label", "")), dimensions, zip(positions.tolist(), values.values(), strict=True))
