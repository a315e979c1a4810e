"""JSON replies whose envelope says how their records are meant."""

from typing import Any

from freqcast.errors import InvalidInput
from freqcast.ingest.cubes import Record, json_stat, sdmx_json
from freqcast.ingest.options import Limits, ReadOptions
from freqcast.ingest.sheet import Declared

_FIRST_RELEASES, _WHOLE_HISTORY = 4, "1776-07-04"


def _fred(document: Record, options: ReadOptions, notes: list[str]) -> tuple[list[Record], Declared] | None:
    """FRED stamps every row with the days that were asked for, and does not say which series it is."""
    if not {"realtime_start", "realtime_end", "observations"} <= document.keys() or options.layout == "vintages":
        return None
    rows, dropped = document["observations"], set[str]()
    is_first = document.get("output_type") == _FIRST_RELEASES
    if document["realtime_start"] == document["realtime_end"] and not is_first:
        notes.append("Read FRED's reply for one day as a plain update; `layout=vintages` would date it by that day.")
        dropped = {"realtime_start", "realtime_end"}
    elif is_first:
        notes.append("Read FRED's first releases, each as known from its date on.")
        dropped = {"realtime_end"}
    is_part = is_first or document.get("observation_start", "") > _WHOLE_HISTORY or len(rows) < document.get("count", 0)
    records = [{name: value for name, value in row.items() if name not in dropped} for row in rows]
    return records, Declared(is_partial=is_part, is_anonymous=True)


def _dbnomics(document: Record) -> tuple[list[Record], Declared] | None:
    """Each series has a code, and lists of its periods and values."""
    docs = document["series"].get("docs") if isinstance(document.get("series"), dict) else None
    if not docs or not {"series_code", "period", "value"} <= docs[0].keys():
        return None
    records = [
        {"period": period, "dataset": own.get("dataset_code", ""), "series": own["series_code"], "value": value}
        for own in docs
        for period, value in zip(own["period"], own["value"], strict=True)
    ]
    titles: dict[tuple[str, ...], str] = {
        (own.get("dataset_code", ""), own["series_code"]): own.get("series_name", "") for own in docs
    }
    if not any(own.get("dataset_code") for own in docs):
        return records, Declared(["series"], titles={ids[1:]: title for ids, title in titles.items()})
    return records, Declared(["dataset", "series"], titles=titles)


def declared_records(
    document: Any, options: ReadOptions, limits: Limits, notes: list[str]
) -> tuple[list[Record], Declared] | None:
    """None for any other JSON."""
    if not isinstance(document, dict):
        return None
    try:
        return (
            _fred(document, options, notes)
            or _dbnomics(document)
            or sdmx_json(document, limits)
            or json_stat(document, limits)
        )
    except (LookupError, TypeError, ValueError, AttributeError, OverflowError):
        raise InvalidInput(
            "The JSON starts like SDMX, JSON-stat or a publisher's reply, but does not keep to that; download it again."
        ) from None
