"""What an expression is about, in the words of its series' description."""

from collections.abc import Iterable
from typing import NamedTuple

from freqcast.core.data.names import ID
from freqcast.operations.data.series import summaries_of
from freqcast.operations.data.series_schemas import SeriesSummary
from freqcast.operations.runtime.service import Service
from freqcast.presentation.charts.canvas import short
from freqcast.presentation.transformations import LEVEL, TRANSFORMATIONS, series_in, transformation_of


class Subject(NamedTuple):
    """As the form shows it: a series with a transformation from the menu, or else a whole expression as a level."""

    text: str
    transformation: str
    title: str
    series: SeriesSummary | None  # the only one that it reads


def _subject(expression: str, name: str | None, series: SeriesSummary | None) -> Subject:
    if not (name and series):
        return Subject(expression, LEVEL, short(expression, 120), None)
    about = short(name if ID in name else series.description or name, 120)
    if key := transformation_of(expression, name, series.frequency):
        return Subject(name, key, ": ".join(filter(None, [about, TRANSFORMATIONS[key].unit])), series)
    return Subject(expression, LEVEL, f"{about}: " * (about != name) + short(expression, 120), series)


def subjects_of(service: Service, expressions: Iterable[str]) -> dict[str, Subject]:
    names = {expression: series_in(expression) for expression in expressions}
    series = summaries_of(service, {name for name in names.values() if name})
    return {expression: _subject(expression, name, series.get(name or "")) for expression, name in names.items()}


def subject_of(service: Service, expression: str) -> Subject:
    return subjects_of(service, [expression])[expression]
