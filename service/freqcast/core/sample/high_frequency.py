"""A predictor of higher frequency than the target, lined up with it by date."""

from copy import copy

import numpy as np

from freqcast.core.data.arrays import Floats, Ints, refuse_huge
from freqcast.core.data.periods import FAR, Calendar, is_finer
from freqcast.core.data.series import Series
from freqcast.core.expressions.evaluate import Expression, Scope
from freqcast.errors import InvalidInput, quoted


class HighFrequencyInput:
    """Its observations without a gap, numbered from 0. They may begin before the sample, and end after it."""

    def __init__(self, text: str, expression: Expression, calendar: Calendar, periods: Ints) -> None:
        """`calendar` and `periods` are the sample's."""
        self.text, self.expression, self._coarse = text, expression, calendar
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
        # Faults count from the sample's first day, even if they leave the predictor without a first value.
        opening = int(whole.calendar.containing(calendar.first_day(periods[:1]))[0])
        inside = expression.checked(opening, int(whole.periods[high - 1]), Scope(calendar, int(periods[0]), FAR))
        expression.refuse_gap(inside, text)
        known = np.flatnonzero(~np.isnan(whole.values))
        runs = np.split(known, np.flatnonzero(np.diff(known) > 1) + 1)
        run = next(run for run in runs if run[-1] >= low)
        self.series: Series = whole.part(slice(run[0], run[-1] + 1))
        refuse_huge(self.series.values, text)
        self._opening = opening
        self.fitted_to: int | None = None
        self._homes = whole.calendar.within(calendar, self.series.periods)
        self.first = int(np.searchsorted(periods, self._homes[0]))
        # A daily series has no gaps of its own, but one that skips a whole period would be read stale.
        skipped = np.setdiff1d(periods[self.first :][periods[self.first :] < self._homes[-1]], self._homes)
        if len(skipped):
            raise InvalidInput(
                f"{quoted(text)} has no observation in {calendar.label(skipped[0])}; supply some, carry values over "
                "the gap with weekdays() or fill(), or `start` the sample later."
            )
        # The last position whose observations have all arrived.
        self.last = int(np.searchsorted(self.ends(periods), len(self.series))) - 1

    @property
    def per_period(self) -> int:
        """The usual number of observations in a period of the target."""
        fine = self.series.calendar
        per_year = 260 if fine.frequency == "daily" and not fine.weekends else fine.periods_per_year
        return max(1, round(per_year / (365 if self._coarse.frequency == "daily" else self._coarse.periods_per_year)))

    def ends(self, periods: Ints) -> Ints:
        """The number of the last observation in or before each of these ascending periods, counting those to come."""
        calendar, last = self.series.calendar, self.series.periods[-1:]
        days = int(self._coarse.last_day(periods[-1:])[0] - calendar.first_day(last)[0]) + 1
        shortest = {"hourly": 1 / 24, "daily": 1, "weekly": 7}.get(calendar.frequency, 28)
        to_come = calendar.within(self._coarse, calendar.following(int(last[0]), max(0, int(days / shortest) + 1)))
        return np.searchsorted(np.concatenate([self._homes, to_come]), periods, side="right") - 1

    def label(self, observation: int) -> str:
        """It may be yet to come."""
        calendar, periods = self.series.calendar, self.series.periods
        ahead = observation + 1 - len(periods)
        return calendar.label(periods[observation] if ahead <= 0 else calendar.following(int(periods[-1]), ahead)[-1])

    def seen_from(self, observation: int) -> Floats:
        """Its values as re-estimated when this observation was the last."""
        fitted_to = None if self.fitted_to is None else int(self.series.periods[self._homes <= self.fitted_to][-1])
        scope = Scope(self.series.calendar, self._opening, int(self.series.periods[observation]), fitted_to)
        return self.expression.series(scope).on(self.series.periods)

    def with_values(self, values: Floats) -> "HighFrequencyInput":
        other = copy(self)
        other.series, other.reestimated = self.series.with_values(values), False
        return other
