"""The periods of a whole column: one convention for all of its cells, and then their frequency."""

import re
from collections import Counter
from collections.abc import Callable, Sequence
from datetime import UTC, date, datetime, timedelta
from itertools import pairwise

import numpy as np

from freqcast.core.data.arrays import Ints
from freqcast.core.data.periods import (
    MONTHS_IN,
    Calendar,
    Frequency,
    Stamp,
    date_stamp,
    infer_frequency,
    period_numbers,
)
from freqcast.errors import InvalidInput, quoted
from freqcast.ingest.date_cells import CERTAIN, SHORT, TWO_YEARS, Readings, readings_of, with_format
from freqcast.ingest.notes import Caution
from freqcast.ingest.options import ReadOptions
from freqcast.ingest.sheet import Cell, as_text

# Any number can be read in these ways, so they count only where nothing else does.
LAST_RESORTS = (
    "fraction of a year",
    "%Y0%q",
    "year first" + SHORT,
    "excel",
    "unix milliseconds",
    "unix seconds",
)
_PATTERNS = {"day first": "%d/%m/%Y", "month first": "%m/%d/%Y", "year and month": "%Y:%m", "year and quarter": "%Y:%q"}


class DateReader:
    def __init__(self, options: ReadOptions) -> None:
        self._options = options
        self._seen: dict[Cell, Readings] = {}

    def readings(self, cell: Cell) -> Readings:
        if cell not in self._seen:
            pattern, text = self._options.date_format, as_text(cell)
            self._seen[cell] = with_format(text, pattern) if pattern else readings_of(text)
        return self._seen[cell]

    def stamps(self, cells: Sequence[Cell], where: Callable[[int], str], notes: list[str]) -> list[Stamp]:
        """Each cell has at least one reading."""
        distinct = list(dict.fromkeys(cells))
        readings = [self.readings(cell) for cell in distinct]
        if all(TWO_YEARS in reading for reading in readings) and (len(readings) > 1 or CERTAIN not in readings[0]):
            notes.append(f"Read spans such as {quoted(as_text(distinct[0]))} as the year in which they start.")
            return [self.readings(cell)[TWO_YEARS] for cell in cells]
        if self._options.frequency in (None, "quarterly") and _are_padded_quarters(readings):
            notes.append(f"Read periods such as {quoted(as_text(distinct[0]))} as quarters, since no year has more.")
            return [self.readings(cell)["year and quarter"] for cell in cells]
        doubtful = [reading for reading in readings if CERTAIN not in reading]
        votes = Counter(convention for reading in doubtful for convention in reading if convention != TWO_YEARS)
        complete = [convention for convention, count in votes.items() if count == len(doubtful)]
        if doubtful and not complete:
            usual = votes.most_common(1)[0][0] if votes else CERTAIN
            odd = next(cell for cell in distinct if not {usual, CERTAIN} & self.readings(cell).keys())
            raise InvalidInput(
                f"{where(cells.index(odd))} holds {quoted(as_text(odd))}, which is not written like the other "
                f"periods{f' ({usual.removesuffix(SHORT)})' if votes else ''}; correct it, or give `date_format`.",
                "date_format",
            )
        candidates = {name: _under(name, readings) for name in complete or [CERTAIN]}
        convention = self._choose(candidates, distinct, lambda index: where(cells.index(distinct[index])))
        if convention != CERTAIN and not self._options.date_format:
            _refuse_days_without_a_year(distinct, candidates[convention], where(0))
            example = next(index for index, reading in enumerate(readings) if CERTAIN not in reading)
            written, read = quoted(as_text(distinct[example])), _shown(candidates[convention][example])
            notes.append(Caution(f"Read periods such as {written} as {read}."))
        by_cell = dict(zip(distinct, candidates[convention], strict=True))
        return [by_cell[cell] for cell in cells]

    def _choose(self, candidates: dict[str, list[Stamp]], cells: list[Cell], where: Callable[[int], str]) -> str:
        def narrow(names: list[str], test: Callable[[str], bool]) -> list[str]:
            return [name for name in names if test(name)] or names

        wanted, names = self._options.frequency, list(candidates)
        if len(names) > 1:
            names = narrow(names, lambda name: len(set(candidates[name])) == len(cells))
            names = narrow(names, lambda name: wanted is None or frequency_of(candidates[name]) == wanted)
            names = narrow(names, lambda name: _is_gapless(candidates[name]) and name not in LAST_RESORTS[2:])
            names = narrow(names, lambda name: name not in LAST_RESORTS)
            names = narrow(names, lambda name: _has_few_gaps(candidates[name]))
            # Where January is written 1990.01, 1990.1 is October.
            names = narrow(names, lambda name: name != "year.month" or not any(".0" in as_text(cell) for cell in cells))
            names += _dotted_days(candidates, names, cells) * (wanted is None)
        if all(name in LAST_RESORTS for name in names):
            return min(names, key=LAST_RESORTS.index)
        first, *others = (_periods(candidates[name]) for name in names)
        for name, other in zip(names[1:], others, strict=True):
            if other != first:
                index = next(
                    (
                        i
                        for i, pair in enumerate(zip(candidates[names[0]], candidates[name], strict=True))
                        if len(set(pair)) > 1
                    ),
                    0,
                )
                choices = " or ".join(f"`date_format={_pattern(n, as_text(cells[index]))}`" for n in (names[0], name))
                raise InvalidInput(
                    f"{where(index)} holds {quoted(as_text(cells[index]))}, which is ambiguous: it may be "
                    f"{_shown(candidates[names[0]][index])} or {_shown(candidates[name][index])}; give {choices}.",
                    "date_format",
                )
        return names[0]


def _dotted_days(candidates: dict[str, list[Stamp]], chosen: list[str], cells: Sequence[Cell]) -> list[str]:
    """With points, the day nearly always comes first. So 01.01, 02.01, 03.01 may be days, though months fit too."""
    rival = chosen[0].replace("month first", "day first")
    if rival in chosen or rival not in candidates or "." not in as_text(cells[0]):
        return []
    days = [stamp.day for stamp in candidates[rival]]
    return [rival] if max(days) - min(days) < 2 * len(days) + 2 else []


def _refuse_days_without_a_year(cells: Sequence[Cell], stamps: Sequence[Stamp], where: str) -> None:
    """13-Jan is January 2013 if the month changes from row to row. If the number does, it may as well be a day."""
    matches = [re.fullmatch(r"(\d\d?)([- /])[^\W\d]+|[^\W\d]+([- /])(\d\d)", as_text(cell)) for cell in cells]
    if len(cells) < 2 or not all(match and 1 <= int(match[1] or match[4]) <= 31 for match in matches):
        return
    months = [_day(stamp).month for stamp in stamps]
    in_one_year = [(month, _day(stamp).year % 100) for month, stamp in zip(months, stamps, strict=True)]
    run_as_days = in_one_year in (sorted(in_one_year), sorted(in_one_year, reverse=True)) or len(set(months)) <= 3
    stays = 2 * sum(a == b for a, b in pairwise(months)) > len(months) - 1
    if (match := matches[0]) and run_as_days and (stays or {own and own[1] for own in matches} == {"1"}):
        pattern = f"%y{match[2]}%b" if match[1] else f"%b{match[3]}%y"
        raise InvalidInput(
            f"{where} holds {quoted(as_text(cells[0]))}, which seems to be a day without its year; add the years, "
            f"or give `date_format={pattern}` if the number is the year.",
            "date_format",
        )


def _pattern(convention: str, example: str) -> str:
    pattern = _PATTERNS.get(convention.removesuffix(SHORT), convention.replace("year.month", "%Y.%m"))
    mark = next((mark for mark in "/-.:" if mark in example), "/")
    return pattern.replace("/", mark).replace(":", mark).replace("%Y", "%y" if convention.endswith(SHORT) else "%Y")


def _day(stamp: Stamp) -> date:
    return date(1970, 1, 1) + timedelta(stamp.day)


def _shown(stamp: Stamp) -> str:
    calendar = Calendar(stamp.precision if stamp.precision in MONTHS_IN else "daily")
    return calendar.label(calendar.containing(np.array([stamp.day]))[0])


def _under(convention: str, readings: list[Readings]) -> list[Stamp]:
    # Among fractions of a year, 1990 is its first month rather than the whole.
    order = (convention, CERTAIN) if convention == "fraction of a year" else (CERTAIN, convention)
    stamps = [reading.get(order[0]) or reading[order[1]] for reading in readings]
    if convention == "fraction of a year" and all(_day(stamp).month % 3 == 1 for stamp in stamps):
        return [stamp._replace(precision="quarterly") for stamp in stamps]
    return _in_their_centuries(stamps, [CERTAIN not in r for r in readings]) if convention.endswith(SHORT) else stamps


def _in_their_centuries(stamps: list[Stamp], short: list[bool]) -> list[Stamp]:
    """Two-digit years run on from their neighbours, and end at most ten years from now."""
    days = list(map(_day, stamps))
    years = np.unwrap([day.year for day, flag in zip(days, short, strict=True) if flag], period=100).round().astype(int)
    years -= -((datetime.now(UTC).year + 10 - years.max()) // 100) * 100
    placed, remaining = [], iter(years.clip(1).tolist())
    for stamp, day, flag in zip(stamps, days, short, strict=True):
        year = next(remaining) if flag else day.year
        shift = date_stamp("daily", year, day.month).day + day.day - 1 - stamp.day
        placed.append(stamp._replace(day=stamp.day + shift, hour=stamp.hour + 24 * shift))
    return placed


def _mark_months(days: Ints, steps: Ints) -> bool:
    """Dates stand for their months if nearly every month has one, or if they keep to one part of the month.

    Meetings every six weeks do neither, and dates exactly four weeks apart drift through it.
    """
    months = Calendar("monthly")
    offsets = days - months.first_day(months.containing(days))
    keep_their_place = min(np.ptp(offsets), np.ptp((offsets + 15) % 30)) <= 7
    return bool(keep_their_place or (np.mean(steps == 1) >= 0.8 and not (np.diff(days) == 28).all()))


def frequency_of(stamps: Sequence[Stamp]) -> Frequency | None:
    """None for a lone date, or for mixed forms. Months that are always a quarter or a year apart stand for those."""
    try:
        frequency = infer_frequency(stamps)
    except InvalidInput:
        return None
    days = np.unique([stamp.day for stamp in stamps])
    months = np.unique(Calendar("monthly").containing(days))
    steps = months[1:] - months[:-1]
    # A monthly download may end with today's quote, which makes no daily series of it.
    if frequency == "daily" and len(days) == len(months) + 1 > 6 and (np.diff(days[:-1]) // 4 == 7).all():
        return "monthly"
    if frequency == "monthly" and len(days) > 3 and not _mark_months(days, steps):
        return "daily"
    if frequency == "monthly" and len(steps) >= 3:
        return "annual" if (steps % 12 == 0).all() else "quarterly" if (steps % 3 == 0).all() else frequency
    return frequency


def _periods(stamps: list[Stamp]) -> tuple[Frequency | None, list[int]]:
    frequency = frequency_of(stamps)
    days = np.array([stamp.day for stamp in stamps])
    return frequency or stamps[0].precision, period_numbers(frequency or "daily", days).tolist()


def _are_padded_quarters(readings: list[Readings]) -> bool:
    """1990-04 is a month, unless 1991-01 follows it year after year."""
    if len(readings) <= 8 or not all("year and quarter" in reading and CERTAIN in reading for reading in readings):
        return False
    return _is_gapless([reading["year and quarter"] for reading in readings])


def _has_few_gaps(stamps: list[Stamp]) -> bool:
    """Most months or quarters of several years, where the other reading is a few days of each January."""
    frequency, periods = _periods(stamps)
    several_years = len({_day(stamp).year for stamp in stamps}) > 1 and len(set(periods)) >= 6
    return frequency in ("monthly", "quarterly") and several_years and len(set(periods)) > 0.7 * np.ptp(periods)


def _is_gapless(stamps: list[Stamp]) -> bool:
    frequency, periods = _periods(stamps)
    if frequency not in MONTHS_IN or len(set(periods)) < 2 or max(periods) - min(periods) + 1 != len(set(periods)):
        return False
    # The 5th of three months running is no likelier than three days running.
    days = {_day(stamp).day for stamp in stamps}
    return frequency != "monthly" or len(periods) > 12 or not days <= set(range(2, 13))
