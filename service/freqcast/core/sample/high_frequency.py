"""A predictor of higher frequency than the target, lined up with it by date."""

from copy import copy
from typing import NamedTuple

import numpy as np

from freqcast.core.data.arrays import Flags, Floats, Ints, refuse_huge
from freqcast.core.data.availability import HOLIDAY_DAYS, count_known, delays, known_from, periods_behind
from freqcast.core.data.periods import FAR, Calendar, is_finer
from freqcast.core.data.series import Series
from freqcast.core.data.working_week import open_days_between, open_days_later, working_weeks
from freqcast.core.expressions.evaluate import Expression, Scope
from freqcast.errors import InvalidInput, quoted


class CutOffs(NamedTuple):
    """Where each of T positions stops reading the predictor."""

    moments: Ints  # by the calendar alone
    observations: Ints  # the number of the newest one that is read; past the last, if that is still to come
    arrived: Flags  # whether the predictor was known up to the cut-off by then


class HighFrequencyInput:
    """Its observations without a gap, numbered from 0. They may begin before the sample, and end after it.

    `first` and `delays` are as in `Input`, but the delays count the predictor's own periods.
    """

    def __init__(self, text: str, expression: Expression, calendar: Calendar, periods: Ints) -> None:
        """`calendar` and `periods` are the sample's."""
        self.text, self.expression, self._coarse, self._periods = text, expression, calendar, periods
        self.reestimated = expression.node.reestimated
        whole = expression.series(Scope(calendar, int(periods[0]), FAR)).trimmed()
        if not is_finer(whole.frequency, calendar.frequency):
            raise InvalidInput(
                f"midas takes a predictor of higher frequency than the {calendar.frequency} target, and "
                f"{quoted(text)} is {whole.frequency}; use kind regression for it."
            )
        low, high = np.searchsorted(whole.calendar.within(calendar, whole.periods), [periods[0], periods[-1] + 1])
        if low == high:
            raise InvalidInput(
                f"{quoted(text)} has no values in the sample; use more data, or another `start` or `end`."
            )
        # Undefined values count from the sample's first day, even if they leave the predictor without a first value.
        opening = int(whole.calendar.containing(calendar.first_day(periods[:1]))[0])
        inside = expression.checked(opening, int(whole.periods[high - 1]), Scope(calendar, int(periods[0]), FAR))
        expression.refuse_gap(inside, text)
        known = np.flatnonzero(~np.isnan(whole.values))
        runs = np.split(known, np.flatnonzero(np.diff(known) > 1) + 1)
        run = next(run for run in runs if run[-1] >= low)
        self.series: Series = whole.part(slice(run[0], run[-1] + 1))
        refuse_huge(self.series.values, text)
        self._opening, self._lag, self._replaced = opening, 0, False
        self.fitted_to: int | None = None
        self._homes = whole.calendar.within(calendar, self.series.periods)
        self.first = int(np.searchsorted(periods, self._homes[0]))
        self._origin_ends = calendar.end_hours(periods)
        late = delays(self.series, self._origin_ends)
        self.delays: Ints | None = late if late.any() else None

    def skipped_periods(self) -> Ints:
        """The target's periods in which a daily predictor has no observation, although it resumes later."""
        periods = self._periods[self.first :]
        return np.setdiff1d(periods[periods < self._homes[-1]], self._homes)

    def per_period(self, position: int = -1) -> int:
        """The usual number of observations in a period of the target, as known at a position."""
        own = self.series.calendar_at(int(self._origin_ends[position]) // 24 - 1)
        open_days = own.working_week.bit_count()
        per_year = 52 * open_days if own.frequency == "daily" and open_days < 7 else own.periods_per_year
        return max(1, round(per_year / (365 if self._coarse.frequency == "daily" else self._coarse.periods_per_year)))

    def has_data_after(self, moment: int) -> bool:
        """Whether a stored series behind it is dated later. `lag` alone runs on without any new data."""
        return any(len(series) and known_from(series)[-1] > moment for series in self.expression.stored_series())

    def _working_weeks(self) -> Ints:
        return working_weeks(self.series.periods, self._origin_ends // 24 - 1)

    def steps_between(self, earlier: Ints, later: Ints) -> Ints:
        """How many observations the calendar has between two moments, for each position."""
        if self.series.frequency == "daily":
            return open_days_between(earlier // 24 - 1, later // 24 - 1, self._working_weeks())
        return self.series.calendar.ended_by(later) - self.series.calendar.ended_by(earlier)

    def cut_offs(self, target_ends: Ints, steps: int | None) -> CutOffs:
        """`steps` observations before the end of each position's target period; if None, at the end of the origin.

        A daily predictor counts open days, by the working week known at the origin, so a holiday moves no cut-off.
        """
        series, calendar = self.series, self.series.calendar
        ends, steps = (self._origin_ends, self._lag) if steps is None else (target_ends, steps)
        if series.frequency == "daily":
            moments = 24 * open_days_later(ends // 24, -steps, self._working_weeks()) if steps else ends
            return CutOffs(moments, count_known(series, moments) - 1, delays(series, moments) == 0)
        periods = calendar.ended_by(ends) - steps
        moments = calendar.end_hours(periods)
        return CutOffs(moments, periods - series.periods[0], delays(series, moments) == 0)

    def at_cut_off(self, moment: int) -> "HighFrequencyInput":
        """Evaluated anew if its daily series stop just short of a cut-off: the last days were holidays, then."""
        daily = [series for series in self.expression.stored_series() if series.frequency == "daily" and len(series)]
        behind = max((int(periods_behind(series, np.array([moment]))[0]) for series in daily), default=0)
        if self._replaced or not 0 < behind <= HOLIDAY_DAYS or moment <= self._origin_ends[-1]:
            return self
        other = HighFrequencyInput(self.text, self.expression.in_setting(now=moment), self._coarse, self._periods)
        other.fitted_to = self.fitted_to
        return other

    def label(self, observation: int) -> str:
        return self.series.calendar.label(self.series.periods[observation])

    def seen_from(self, observation: int) -> Floats:
        """Its values as re-estimated when this observation was the last."""
        fitted_to = None if self.fitted_to is None else int(self.series.periods[self._homes <= self.fitted_to][-1])
        scope = Scope(self.series.calendar, self._opening, int(self.series.periods[observation]), fitted_to)
        return self.expression.series(scope).on(self.series.periods)

    def lagged(self, steps: int) -> "HighFrequencyInput":
        """A copy that is read up to so many of its own periods before the end of each origin."""
        other = copy(self)
        other._lag = steps
        return other

    def with_values(self, values: Floats) -> "HighFrequencyInput":
        other = copy(self)
        other.series, other.reestimated, other._replaced = self.series.with_values(values), False, True
        return other
