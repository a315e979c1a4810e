"""A predictor that a nowcasting model reads up to its own last value. It is never late."""

from copy import copy

import numpy as np

from freqcast.core.data.arrays import Floats, Ints, refuse_huge
from freqcast.core.data.availability import known_by, known_from
from freqcast.core.data.periods import FAR, Calendar, is_finer
from freqcast.core.data.series import Series
from freqcast.core.expressions.conversion import mixed_frequencies
from freqcast.core.expressions.evaluate import Expression, Scope

# Its aggregates reach so many of the target's periods back before the sample.
_LEAD_IN = 2


class Indicator:
    """`series` holds its values from just before the sample, without a gap. It may be empty."""

    def __init__(
        self, text: str, expression: Expression, calendar: Calendar, periods: Ints, target_text: str, is_growth: bool
    ) -> None:
        """`calendar` and `periods` are the sample's."""
        self.text, self.expression, self.is_growth = text, expression, is_growth
        self.reestimated, scope = expression.node.reestimated, Scope(calendar, int(periods[0]), FAR)
        self.fitted_to: int | None = None
        self._coarse, own = calendar, expression.series(scope).calendar
        if is_finer(calendar.frequency, own.frequency):
            raise mixed_frequencies((text, own.frequency), (target_text, calendar.frequency))
        self._opening, lead_in = own.containing(calendar.first_day(periods[0] - np.array([0, _LEAD_IN]))).tolist()
        if calendar.frequency == "hourly":
            self._opening, lead_in = int(periods[0]), int(periods[0]) - _LEAD_IN
        expression.refuse_gap(expression.checked(self._opening, None, scope), text)
        self.series = _last_run(expression.series(scope).between(lead_in, None))
        if len(self.series):
            refuse_huge(self.series.values, text)

    def has_data_after(self, moment: int) -> bool:
        """Whether a stored series behind it is dated later. `lag` alone runs on without any new data."""
        return any(len(series) and known_from(series)[-1] > moment for series in self.expression.stored_series())

    def known(self, moment: int | None) -> Series:
        """Up to a moment, or all that has arrived."""
        series = self.series if moment is None else known_by(self.series, moment)
        if not (self.reestimated and len(series)):
            return series
        inside = series.periods[series.calendar.within(self._coarse, series.periods) <= (self.fitted_to or FAR)]
        fitted_to = int(inside[-1]) if self.fitted_to is not None and len(inside) else None
        scope = Scope(series.calendar, self._opening, int(series.periods[-1]), fitted_to)
        return _last_run(self.expression.series(scope).between(None, int(series.periods[-1])))

    def with_values(self, values: Floats) -> "Indicator":
        other = copy(self)
        other.series, other.reestimated = self.series.with_values(values), False
        return other


def _last_run(series: Series) -> Series:
    series = series.trimmed()
    return series.part(slice(int(np.flatnonzero(np.append(True, np.isnan(series.values)))[-1]), None))
