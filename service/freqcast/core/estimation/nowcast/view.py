"""What one origin knows, as the nowcasting estimators take it; and what they give back."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import Any, NamedTuple

import numpy as np

from freqcast.core.data.arrays import Floats, Ints
from freqcast.core.data.periods import Calendar
from freqcast.core.data.series import Series


class Reading(NamedTuple):
    """An indicator's known values, without a gap."""

    series: Series
    is_growth: bool  # whether its expression says that it is a change from one of its periods to the next


@dataclass(frozen=True)
class View:
    """The target's T values up to the origin, and the indicators. `periods` runs on for A periods after the origin."""

    calendar: Calendar
    periods: Ints  # (T + A,)
    target: Floats  # (T,), with gaps bridged
    outcomes: Floats  # (T,), NaN in a gap
    indicators: Mapping[str, Reading]

    @property
    def ahead(self) -> int:
        return len(self.periods) - len(self.target)

    def later(self, values: Floats) -> Floats:
        """(T, A): of (T,) values, those 1 to A periods after each position; NaN beyond the origin."""
        places = np.add.outer(np.arange(len(values)), np.arange(1, self.ahead + 1))
        return np.append(values, np.nan)[np.minimum(places, len(values))]


@dataclass(frozen=True)
class Nowcast:
    """Forecasts of the A periods ahead. The last row is the origin's.

    The other rows are what the same model makes of each earlier origin, if its indicators are cut off as they are now.
    Their errors tell how much today's information is worth. They use only what is known today.
    """

    forecasts: Floats  # (T, A)
    parameters: dict[str, Any]  # as JSON
    expected: Mapping[str, Series] = field(default_factory=dict)  # the indicators' values to come
