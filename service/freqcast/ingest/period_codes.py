"""Periods that only a whole column or row can explain. Each rule states its evidence, and writes them out plainly."""

import re
from collections.abc import Collection, Mapping, Sequence
from dataclasses import replace
from datetime import date, timedelta
from itertools import pairwise

import numpy as np

from freqcast.core.data.periods import Calendar, Stamp
from freqcast.ingest import words
from freqcast.ingest.notes import Caution
from freqcast.ingest.options import ReadOptions
from freqcast.ingest.sheet import HEAD, Cell, Sheet, as_text
from freqcast.ingest.split_periods import year_columns, year_in

_YEAR_AND_NUMBER = re.compile(r"((?:19|20)\d\d)(?:[-/_ ](\d\d?)|\.?(\d\d))")
_ONE_YEAR = re.compile(r"\D*(?<![\d.])((?:1[89]|20)\d\d)\D*")
_NEAR_DAYS = 7


def _rewritten(sheet: Sheet, column: int, texts: Mapping[Cell, str]) -> Sheet:
    return replace(
        sheet, rows=[[*row[:column], texts.get(row[column], row[column]), *row[column + 1 :]] for row in sheet.rows]
    )


def _codes(sheet: Sheet, column: int) -> tuple[list[Cell], dict[Cell, tuple[int, int]]]:
    """If a column is written like 202013 or 2020-13: the cells above that, and each one's year and number."""
    cells = [row[column] for row in sheet.rows[:HEAD]]
    places = [row for row, cell in enumerate(cells) if _YEAR_AND_NUMBER.fullmatch(as_text(cell))]
    if not places or 2 * len(places) <= len(cells) - places[0]:
        return [], {}
    if len(places) == 1 and not any(map(words.WEEK, cells[: places[0]])):
        return [], {}
    matches = ((cell, _YEAR_AND_NUMBER.fullmatch(as_text(cell))) for cell in dict.fromkeys(sheet.column(column)))
    return cells[: places[0]][-3:], {cell: (int(m[1]), int(m[2] or m[3])) for cell, m in matches if m}


def _weeks(pairs: Collection[tuple[int, int]], heads: Sequence[Cell], notes: list[str]) -> dict[tuple[int, int], str]:
    """By year and number. They are ISO weeks, unless a week 0, the header or a 53rd week shows another count."""
    if any(week == 0 for _, week in pairs):
        notes.append(
            Caution("Read week 0 as the days before a year's first Monday, and dated each week by its Friday.")
        )
        firsts = {year: date(year, 1, 1) + timedelta(-date(year, 1, 1).weekday() % 7 + 4) for year, _ in pairs}
    elif any(map(words.CDC_WEEK, heads)) or any(w == 53 and date(y, 12, 28).isocalendar().week == 52 for y, w in pairs):
        notes.append(Caution("Read the weeks as the CDC counts them, from Sunday to Saturday, each dated by its end."))
        firsts = {year: date(year, 1, 4) + timedelta((5 - date(year, 1, 4).weekday()) % 7) for year, _ in pairs}
    else:
        notes.append(Caution("Read the weeks as ISO weeks, each dated by its Friday."))
        return {(year, week): f"{year}-W{week:02d}" for year, week in pairs}
    return {(year, week): str(firsts[year] + timedelta(weeks=week - 1)) for year, week in pairs}


def _in_their_own_years(pairs: list[tuple[int, int]]) -> list[tuple[int, int]]:
    """A week across New Year may stand under the calendar year of its days. The rows on both sides show that."""
    placed = list(pairs)
    for place, (before, (year, week), after) in enumerate(zip(pairs, pairs[1:], pairs[2:], strict=False), 1):
        if week >= 52 and before[0] == year - 1 and before[1] >= 51 and after == (year, 1):
            placed[place] = year - 1, week
        elif week == 1 and before[0] == year and before[1] >= 52 and after[0] == year + 1 and after[1] <= 2:
            placed[place] = year + 1, week
    return placed


def spell_out_codes(sheet: Sheet, options: ReadOptions, notes: list[str]) -> Sheet:
    """The number after a year is a week if the header or `frequency` says so, or if it counts on past 13 within a year.

    A 13 that ends several years, or stands under the header YYYYMM, is the whole year.
    """
    for column in range(min(sheet.width, 30)):
        heads, codes = _codes(sheet, column)
        ordered = sorted(set(codes.values()))
        if not codes or not all(0 <= number <= 53 for _, number in ordered):
            continue
        largest, steps = max(n for _, n in ordered), [b == (a[0], a[1] + 1) for a, b in pairwise(ordered)]
        is_period = column == 0 or any(map(words.DATE, heads))
        counts_on = largest > 13 and sum(steps) > max(0.7 * len(steps), 2)
        if any(map(words.WEEK, heads)) or (is_period and (counts_on or options.frequency == "weekly")):
            weeks = _weeks(ordered, heads, notes)
            return _rewritten(sheet, column, {cell: weeks[pair] for cell, pair in codes.items()})
        announced = len({year for year, _ in ordered}) > 1 or any("yyyymm" in as_text(h).lower() for h in heads)
        if is_period and largest == 13 and announced and any(steps):
            notes.append(Caution("Read month 13 as the whole year."))
            return _rewritten(sheet, column, {c: f"{y}-{n:02d}" if n < 13 else str(y) for c, (y, n) in codes.items()})
    return sheet


def join_weeks(sheet: Sheet, notes: list[str]) -> Sheet:
    """A column of years, and one that is headed as weeks and holds their numbers. A column of dates would be better."""
    for years, first in year_columns(sheet):
        for weeks in (c for c in range(min(sheet.width, 30)) if any(words.WEEK(row[c]) for row in sheet.rows[:first])):
            numbers = {
                cell: re.fullmatch(r"(?i)(?:w|wk|week|kw)? ?(\d\d?)(?:\.0)?", as_text(cell))
                for cell in sheet.column(weeks)
            }
            has_dates = any(re.fullmatch(r"\d+[-/.]\d+[-/.]\d+.*", as_text(cell)) for cell in sheet.rows[first])
            if has_dates or not numbers[sheet.rows[first][weeks]]:
                continue
            rows, year, pairs = [list(row) for row in sheet.rows], None, {}
            for place, row in enumerate(rows):
                year = year_in(row[years]) if row[years] != "" else year
                if year and (match := numbers[row[weeks]]):
                    pairs[place] = int(year), int(match[1])
                row[weeks] = ""
            pairs = dict(zip(pairs, _in_their_own_years(list(pairs.values())), strict=True))
            texts = _weeks(set(pairs.values()), sheet.column(weeks, range(first)), notes)
            for place, pair in pairs.items():
                rows[place][years] = texts[pair]
            return replace(sheet, rows=rows).without_empty_rows()
    return sheet


def years_in_headings(sheet: Sheet, notes: list[str]) -> Sheet | None:
    """A row of headings such as "Annual 2011", if three or more have the same words and their years run on."""
    for index, row in enumerate(sheet.rows[:HEAD]):
        years = {place: match[1] for place, cell in enumerate(row) if (match := _ONE_YEAR.fullmatch(as_text(cell)))}
        years = {place: year for place, year in years.items() if place}
        wordings = [" ".join(as_text(row[place]).replace(year, " ").lower().split()) for place, year in years.items()]
        steps = {int(b) - int(a) for a, b in pairwise(years.values())}
        if len(steps) == 1 and 0 < abs(min(steps)) <= 10 and max(map(wordings.count, wordings)) >= 3:
            notes.append(f"Read headings such as {as_text(row[min(years)])!r} as their years.")
            heading = [years.get(place, cell) for place, cell in enumerate(row)]
            return replace(sheet, rows=[*sheet.rows[:index], heading, *sheet.rows[index + 1 :]])
    return None


def in_fiscal_periods(stamps: Sequence[Stamp], header: str, notes: list[str]) -> Sequence[Stamp]:
    """Periods of whole weeks end a few days before or after a month does. They count as ending with that month.

    The evidence is one weekday, four weeks or more apart, within a week of each month's turn, and on both sides of it
    unless the header says that they are ends.
    """
    distinct = set(stamps) if stamps[0].precision == "daily" or stamps[0].hour == 24 * stamps[0].day else set()
    days, months = np.unique([stamp.day for stamp in distinct]).astype(np.int64), Calendar("monthly")
    if len(days) < 3 or (np.diff(days) % 7).any() or np.diff(days).min() < 28:
        return stamps
    turns = months.first_day(months.containing(days + _NEAR_DAYS))
    starts, after = re.search(r"(?i)start|begin", header), days >= turns
    if (days - turns >= _NEAR_DAYS).any():
        return stamps
    if after.all() == after.any() and not (after.all() and re.search(r"(?i)end", header)):
        return stamps
    notes.append(
        Caution(
            f"Read dates within a week of a month's turn as fiscal periods that {'start' if starts else 'end'} there."
        )
    )
    moved = dict(zip(days.tolist(), (turns - (not starts)).tolist(), strict=True))
    return [Stamp("daily", moved[stamp.day], 24 * moved[stamp.day]) for stamp in stamps]
