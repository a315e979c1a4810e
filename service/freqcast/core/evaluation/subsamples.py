"""Which scored periods a subsample holds."""

from typing import Self

import numpy as np
from pydantic import Field, model_validator

from freqcast.core.data.arrays import Flags, Floats, Ints
from freqcast.core.data.periods import Calendar
from freqcast.core.data.schema import ExpressionText, Label, PeriodText, Request
from freqcast.core.data.series import Dataset, Series, bounds
from freqcast.core.expressions.conversion import mixed_frequencies
from freqcast.core.expressions.evaluate import Expression, Setting
from freqcast.core.expressions.syntax import parse_fixed
from freqcast.errors import InvalidInput, quoted


class Subsample(Request):
    """The forecasts whose target period lies between dates, meets a condition, or falls in each tercile."""

    name: Label
    start: PeriodText | None = None
    end: PeriodText | None = None
    when: ExpressionText | None = Field(None, description="Keeps the periods in which it is not 0.")
    terciles_of: ExpressionText | None = Field(
        None, description="Makes three subsamples: `name[low]`, `name[middle]` and `name[high]`."
    )

    @model_validator(mode="after")
    def _selects_something(self) -> Self:
        if not (self.start or self.end or self.when or self.terciles_of):
            raise ValueError("it selects nothing; give `start`, `end`, `when` or `terciles_of`")
        return self


def _indicator(text: str, data: Dataset, calendar: Calendar, periods: Ints, notes: list[str]) -> Floats:
    beside = Series(calendar, periods, np.zeros(len(periods)))
    expression = Expression(parse_fixed(text, "a subsample's indicator"), data, Setting(beside))
    if (frequency := expression.series().frequency) != calendar.frequency:
        raise mixed_frequencies((text, frequency), ("the target", calendar.frequency))
    values = expression.checked(int(periods[0]), int(periods[-1])).on(periods)
    missing = int(np.isnan(values).sum())
    if missing == len(periods):
        raise InvalidInput(f"{quoted(text)} has no value in the scored periods; use a series that covers them.")
    if missing:
        notes.append(f"{text} has no value in {missing} of the scored periods, which its subsample leaves out.")
    return values


def select(
    subsample: Subsample, data: Dataset, calendar: Calendar, periods: Ints, notes: list[str]
) -> dict[str, Flags]:
    """The (n,) flags of the periods in a subsample, by name. Terciles give three."""
    first, last = bounds(calendar, subsample.start, subsample.end)
    inside = (periods >= (periods[0] if first is None else first)) & (
        periods <= (periods[-1] if last is None else last)
    )
    if subsample.when:
        inside &= np.nan_to_num(_indicator(subsample.when, data, calendar, periods, notes)) != 0
    if not subsample.terciles_of:
        return {subsample.name: inside}
    values = _indicator(subsample.terciles_of, data, calendar, periods, notes)
    inside &= ~np.isnan(values)
    third = np.searchsorted(np.quantile(values[inside], [1 / 3, 2 / 3]), values) if inside.any() else values
    return {
        f"{subsample.name}[{name}]": inside & (third == index) for index, name in enumerate(("low", "middle", "high"))
    }
