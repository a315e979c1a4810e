"""Turns "oil is 20% higher for a year" into the values that a forecast assumes."""

import math
import re
from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np

from freqcast.core.data.arrays import Floats
from freqcast.core.data.periods import Calendar
from freqcast.core.engine.study import Study
from freqcast.core.tasks.forecast import HorizonForecast
from freqcast.errors import InvalidInput, quoted
from freqcast.operations.data.series import load_series
from freqcast.operations.data.series_schemas import SeriesQuery
from freqcast.operations.runtime.service import Service
from freqcast.presentation.transformations import transformed
from freqcast.web.study_form import whole
from freqcast.web.subjects import Subject, subject_of

FIELDS = ("series", "series_as", "amount", "unit", "duration")
UNITS = {"percent": "% above its last value", "points": "units above its last value", "values": "are its next values"}
_CHANGES = ("growth", "annualised", "change")
_MOST_PERIODS, _MOST_LAGS, _VALUES_A_LAG = 20_000, 2, 40


def numbers_in(text: str, field: str) -> list[float]:
    """Separated by spaces, or by a comma and a space. A comma inside a number could mean two things."""
    words = re.split(r"[,;]?\s+|;", text.replace("−", "-").strip())
    for word in words:
        if not (
            re.fullmatch(r"[-+]?([0-9]+\.?[0-9]*|\.[0-9]+)([eE][-+]?[0-9]+)?", word) and math.isfinite(float(word))
        ):
            raise InvalidInput(
                f"{quoted(word)} is not a number; write it like 1234.5, with a space before the next.", field
            )
    return list(map(float, words))


def _path(values: Mapping[str, str], last: float, count: int) -> Floats:
    amounts = np.array(numbers_in(values["amount"].replace("%", " " if values["unit"] == "percent" else "%"), "amount"))
    amounts = np.pad(amounts[:count], (0, max(count - len(amounts), 0)), "edge")
    paths = {"percent": last + abs(last) * amounts / 100, "points": last + amounts, "values": amounts}
    if (path := paths.get(values["unit"])) is None:
        raise InvalidInput(f"There is no such unit; pick one of {', '.join(UNITS)}.", "unit")
    return np.where(
        np.arange(count) < (whole(values["duration"], "duration") if values["duration"] else count), path, last
    )


def assumptions(
    service: Service, study: Study, results: Sequence[HorizonForecast], values: Mapping[str, str]
) -> tuple[dict[str, Any], dict[str, Any]]:
    """The scenario, and the one in which the series keeps its last value. Both reach the forecast's last period."""
    row, series = load_series(service, values["series"], SeriesQuery(as_of=study.as_of, end=study.end))
    periods, known = series.observed()
    final = max(results, key=lambda result: result.horizon).period
    end = series.calendar.bound(final, "last")
    if not len(periods) or not 0 < end - periods[-1] <= _MOST_PERIODS:
        raise InvalidInput(
            f"The series {row.name} is known through {final} already, or ends long before; pick another.", "series"
        )
    ahead = series.calendar_at(int(periods[-1])).following(int(periods[-1]), int(end - periods[-1]))
    labels = series.calendar.labels(ahead[ahead <= max(end, ahead[0])])

    def assumed(path: Floats) -> dict[str, Any]:
        pairs = zip(labels, path.tolist(), strict=True)
        return {"series": row.name, "observations": [{"period": period, "value": value} for period, value in pairs]}

    with np.errstate(over="ignore"):
        return assumed(_path(values, known[-1], len(labels))), assumed(np.full(len(labels), known[-1]))


def channels(service: Service, target: Subject, name: str, transformation: str) -> list[str]:
    """Inputs to be known ahead beside a change in the series, so that its effect may come late, and may last.

    They are that change in the target's own form, and its lags.
    """
    series = subject_of(service, name).series
    if not (series and target.series) or series.frequency != target.series.frequency or transformation not in _CHANGES:
        return []
    if target.transformation == "year_on_year":
        year = Calendar(series.frequency).periods_per_year
        own = f"diff({name}, {year})" if transformation == "change" else f"100 * diff(log({name}), {year})"
    elif target.transformation in _CHANGES or target.text != target.series.name:
        own = transformed(name, transformation, series.frequency)
    else:
        own = name if transformation == "change" else f"log({name})"
    lags = range(1, 1 + min(_MOST_LAGS, (target.series.count or 0) // _VALUES_A_LAG))
    return [own, *(f"lag({own}, {lag})" for lag in lags)]
