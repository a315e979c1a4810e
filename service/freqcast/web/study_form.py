"""The fields that describe a study. The forms for a forecast, a backtest and a saved study share them."""

import json
import re
from collections.abc import Mapping
from dataclasses import dataclass
from itertools import zip_longest
from typing import Any

from starlette.datastructures import FormData, QueryParams

from freqcast.core.data.periods import Frequency
from freqcast.errors import InvalidInput, quoted
from freqcast.operations.data.series import frequency_of_expression, list_series
from freqcast.operations.data.series_schemas import SeriesSearch
from freqcast.operations.runtime.service import Service
from freqcast.presentation.rendering import pretty_json, spans
from freqcast.presentation.transformations import LEVEL, TRANSFORMATIONS, transformed
from freqcast.web.subjects import subjects_of

USUAL_HORIZONS: dict[Frequency, int] = {
    "annual": 5,
    "quarterly": 8,
    "monthly": 12,
    "weekly": 13,
    "daily": 28,
    "hourly": 48,
}
_TEXTS, _LISTS = ("start", "end", "first_origin", "holidays"), ("predictors", "known_ahead")
_FIELDS = ("target", "target_as", "horizons", "window", "other", *_TEXTS, *_LISTS)
_MOST_ROWS, _MOST_HORIZONS, _MOST_OFFERED, _LONGEST_SEARCH = 30, 400, 300, 100


def whole(text: str, field: str) -> int:
    if not re.fullmatch(r"[0-9]{1,9}", text):
        raise InvalidInput(f"`{field}`: {quoted(text)} is not a whole number; write one such as 4.", field)
    return int(text)


def horizons_in(text: str) -> list[int]:
    """Such as "1-12", or "1, 4, 8"."""
    horizons: list[int] = []
    for word in re.findall(r"[^\s,;]+", re.sub(r"\s*(?:[-–:]|\bto\b)\s*", "-", text)):
        first, is_span, last = word.partition("-")
        low, high = whole(first, "horizons"), whole(last if is_span else first, "horizons")
        if low == 0:
            raise InvalidInput(
                "Periods ahead start at 1, the first one that is not yet published; write them like 1-12.", "horizons"
            )
        if not 0 <= high - low < _MOST_HORIZONS - len(horizons):
            raise InvalidInput(f"Horizons run upward, {_MOST_HORIZONS} at most; write them like 1-12.", "horizons")
        horizons += range(low, high + 1)
    return list(dict.fromkeys(horizons))


def _named(service: Service, text: str) -> str:
    """The series with this very description, if it has a space in it and just one does. Otherwise the text itself."""
    if " " not in text or not text.isprintable() or len(text) > _LONGEST_SEARCH:
        return text
    found = [
        own.name
        for own in list_series(service, SeriesSearch(search=text)).items
        if (own.description or "").lower() == text.lower()
    ]
    return found[0] if len(found) == 1 else text


def expression_of(service: Service, text: str, transformation: str, field: str) -> str:
    text = _named(service, text)
    if transformation in ("", LEVEL):
        return text
    try:
        return transformed(text, transformation, frequency_of_expression(service, text))
    except InvalidInput as error:
        raise InvalidInput(error.detail, field) from None


def picker_context(service: Service) -> dict[str, Any]:
    """Without the script, which searches them all, a picker offers the first few hundred series."""
    return {
        "offered": list_series(service, SeriesSearch(limit=_MOST_OFFERED)).items,
        "transformations": {key: own.label for key, own in TRANSFORMATIONS.items()},
    }


@dataclass(frozen=True)
class StudyForm:
    values: dict[str, str]
    rows: list[tuple[str, str]]  # each predictor's series and transformation

    @classmethod
    def sent(cls, form: FormData | QueryParams, *more: str) -> "StudyForm":
        """`more` are the form's own fields."""
        values = {name: own.strip() if isinstance(own := form.get(name), str) else "" for name in (*_FIELDS, *more)}
        pairs = zip_longest(form.getlist("predictor"), form.getlist("predictor_as"), fillvalue="")
        return cls(values, [(str(text).strip(), str(key)) for text, key in pairs if str(text).strip()])

    @classmethod
    def showing(cls, service: Service, study: Mapping[str, Any], **more: str) -> "StudyForm":
        """Whatever has no field of its own is shown as JSON, so that nothing is lost."""
        other = dict(study)
        target, predictors, known = other.pop("target"), other.pop("predictors", []), other.pop("known_ahead", [])
        subjects = subjects_of(service, [target, *predictors[:_MOST_ROWS]])
        values = {name: str(other.pop(name, None) or "") for name in (*_TEXTS, "window")}
        values |= {"target": subjects[target].text, "target_as": subjects[target].transformation}
        values |= {"horizons": spans(other.pop("horizons", [1])), "other": pretty_json(other) if other else ""}
        values |= {"predictors": "\n".join(predictors[_MOST_ROWS:]), "known_ahead": "\n".join(known)}
        return cls(values | more, [subjects[text][:2] for text in predictors[:_MOST_ROWS]])

    def _other(self) -> dict[str, Any]:
        try:
            other = json.loads(self.values["other"] or "{}")
        except (ValueError, RecursionError):
            other = None
        if not isinstance(other, dict):
            raise InvalidInput('The other settings are not valid JSON; write them like {"quantiles": [0.5]}.', "other")
        return other

    def study(self, service: Service, usual_horizons: bool = True) -> dict[str, Any]:
        """Without horizons, a forecast gets the usual ones of its frequency."""
        values = self.values
        if not values["target"]:
            raise InvalidInput("There is no target; pick the series to forecast.", "target")
        lists = {name: [line.strip() for line in values[name].splitlines() if line.strip()] for name in _LISTS}
        rows = [expression_of(service, *row, f"predictors.{place}") for place, row in enumerate(self.rows)]
        study = {
            "target": expression_of(service, values["target"], values["target_as"], "target"),
            "predictors": list(dict.fromkeys(rows + lists["predictors"])),
            "horizons": horizons_in(values["horizons"]),
            "known_ahead": lists["known_ahead"],
            **{name: values[name] for name in _TEXTS},
        }
        study = self._other() | {name: value for name, value in study.items() if value}
        if usual_horizons and "horizons" not in study:
            study["horizons"] = [
                *range(1, 1 + USUAL_HORIZONS[frequency_of_expression(service, _named(service, values["target"]))])
            ]
        return study | ({"window": whole(values["window"], "window")} if values["window"] else {})
