"""A series' history of revisions, from one column for each vintage or from rows that say when they were known."""

import re
from collections.abc import Mapping
from datetime import UTC, datetime, timedelta

import numpy as np

from freqcast.core.data.arrays import Floats, Ints
from freqcast.core.data.periods import Calendar, Stamp
from freqcast.core.data.series import Series
from freqcast.errors import InvalidInput, quoted
from freqcast.ingest.date_cells import CERTAIN, readings_of
from freqcast.ingest.options import Column, Limits

_EPOCH = datetime(1970, 1, 1, tzinfo=UTC)
_DATED = re.compile(r"(.*?)[_ ]?((?:19|20)\d\d)-?(\d\d)-?(\d\d)(?:T00:00:00)?")
_NAMED = [re.compile(rf"(?i)(.*?)[_ ]?({year})[:_ -]?([QM])(\d\d?)") for year in (r"(?:19|20)\d\d", r"\d\d")]


def known_from(stamp: Stamp) -> datetime:
    """A vintage named by its quarter or month is known from the middle of it."""
    start = _EPOCH + timedelta(days=stamp.day)
    if stamp.precision == "hourly":
        return _EPOCH + timedelta(hours=stamp.hour)
    months = {"annual": 6, "quarterly": 1, "monthly": 0}.get(stamp.precision)
    return start if months is None else start.replace(month=start.month + months, day=15)


def _vintage(label: str, pattern: re.Pattern[str], series: Series) -> tuple[str, datetime] | None:
    match = pattern.fullmatch(label)
    if match is None:
        return None
    stem, year, kind, part = match.groups()
    if len(year) == 2:
        # The century that puts it nearest to its own last observation.
        last = 1970 + int(series.calendar.first_day(series.periods[-1:])[0] / 365.25)
        year = str(last + (int(year) - last + 50) % 100 - 50)
    stamp = readings_of(f"{year}-{kind}-{part}" if pattern is _DATED else f"{year}{kind}{part}").get(CERTAIN)
    return stamp and (stem, known_from(stamp))


def _outlive(columns: list[Column], found: list[tuple[str, datetime]]) -> bool:
    """Whether all end together, over a year after their supposed dates: EUR12M1 is then a name."""
    ends = {int(column.series.calendar.first_day(column.series.periods[-1:])[0]) for column in columns}
    return len(ends) == 1 and all(hours(known_at) // 24 + 366 < min(ends) for _, known_at in found)


def from_matrix(columns: list[Column], forced: bool, notes: list[str]) -> list[Column]:
    """If every label is a name and a date, as in GDP_20200131 or GDP65Q4, one series for each name."""
    for pattern in (_DATED, *_NAMED):
        found = [vintage for column in columns if (vintage := _vintage(column.label, pattern, column.series))]
        stems = {stem for stem, _ in found}
        if not found or len(found) < len(columns):
            continue
        if forced or pattern is _DATED or (len(stems) < len(found) and not _outlive(columns, found)):
            break
    else:
        if forced:
            raise InvalidInput(
                "The columns are not headed by vintages; write them like GDP_20200131 or GDP20Q1.", "layout"
            )
        return columns
    histories: dict[str, dict[datetime, Series]] = {}
    for (stem, known_at), column in zip(found, columns, strict=True):
        if not histories.setdefault(stem, {}).setdefault(known_at, column.series).same_as(column.series):
            raise InvalidInput(f"Two columns give the vintage {quoted(column.label)} different values; keep one.")
    middle = "" if pattern is _DATED else ", each known from the middle of the period that names it"
    notes.append(f"Read the {len(columns)} columns as vintages{middle}; `layout=down` would keep them apart.")
    return [_with_history(stem or "value", history) for stem, history in histories.items()]


def _with_history(label: str, history: Mapping[datetime, Series]) -> Column:
    vintages = sorted(history.items(), key=lambda item: item[0])
    return Column(label, vintages[-1][1], vintages)


def from_rows(
    label: str, calendar: Calendar, periods: Ints, values: Floats, since: Ints, until: Ints, limits: Limits
) -> Column:
    """Each row's value holds from `since` to just before `until`, in hours, unless a later row revises it."""
    distinct, places = np.unique(periods, return_inverse=True)
    moments = np.union1d(since, until[until <= since.max()])
    limits.check_cells(len(moments) * len(distinct) // 4)
    order = np.argsort(since, kind="stable")
    arrivals = np.split(order, np.searchsorted(since[order], moments[1:]))
    state, expiry, history = np.full(len(distinct), np.nan), np.zeros(len(distinct), dtype=np.int64), {}
    for moment, rows in zip(moments.tolist(), arrivals, strict=True):
        state[places[rows]], expiry[places[rows]] = values[rows], until[rows]
        known = np.where(expiry > moment, state, np.nan)
        if not np.isnan(known).all():
            history[_EPOCH + timedelta(hours=moment)] = Series.of(calendar, distinct, known)
    return _with_history(label, history) if history else Column(label, Series.of(calendar, distinct[:0], state[:0]))


def hours(moment: datetime) -> int:
    return (moment - _EPOCH) // timedelta(hours=1)
