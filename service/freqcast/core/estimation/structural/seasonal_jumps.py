"""Jumps that belong to the season, as when a year-to-date total starts again in January.

After a smooth first cycle a filter takes such a jump for a shift in the level, each cycle anew, and never learns the
season. So once a jump has come back, the filters run again and take it at its full size.
"""

from typing import NamedTuple

import numpy as np

from freqcast.core.data.arrays import Flags, Floats, Ints
from freqcast.core.data.jit import compiled
from freqcast.core.data.moving import earlier_quantile
from freqcast.core.data.periods import Frequency


class _Cycle(NamedTuple):
    fewest: int  # periods from a jump to its return
    most: int
    has_spikes: bool  # whether a jump that is undone at once counts; else it is left to `recurring_events`


# Quarters and weekdays come round before a filter looks for outliers. The daily time of year is too smooth to jump.
_CYCLES = {"monthly": _Cycle(12, 12, True), "weekly": _Cycle(52, 53, False), "hourly": _Cycle(24, 24, True)}
# A jump is a step that lies so many median deviations from the usual step.
_JUMP, _FEWEST = 10.0, 4
# It has come back if the two sizes are within this factor.
_ALIKE = 2.0
# A season that is there from the start shows within so many cycles. A later pair of jumps is more likely chance.
_CYCLES_SEARCHED = 4


class SeasonalJumps(NamedTuple):
    shown_at: int  # the first position at which a jump came back
    may_be_outlier: Flags  # (T,): after that, all but the jumps that come back


@compiled
def _returns(values: Floats, fewest: int, most: int, has_spikes: bool) -> Flags:
    """Whether the step to each of the consecutive (N,) values is a jump like one that came a cycle before."""
    steps, found = np.full(len(values), np.nan), np.zeros(len(values), np.bool_)
    steps[1:] = values[1:] - values[:-1]
    usual = earlier_quantile(steps, 2 * most, 1, 0.5)
    scale = earlier_quantile(np.abs(steps - usual), 2 * most, _FEWEST, 0.5)
    for t in range(fewest, len(values)):
        jump = steps[t] - usual[t]
        if not abs(jump) > _JUMP * scale[t]:
            continue
        for before in range(max(t - most, 0), t - fewest + 1):
            # The first value has no step, but a series that jumps back to it has come round.
            step = steps[before] if before else values[0] - values[t - 1]
            beside = (steps[t - 1] - usual[t]) / jump, (steps[before + 1] - usual[t]) / jump
            is_spike = beside[0] < -1 / _ALIKE or beside[1] < -1 / _ALIKE
            counts = not is_spike or (has_spikes and before > 0)
            found[t] |= counts and 1 / _ALIKE < (step - usual[t]) / jump < _ALIKE
    return found


def seasonal_jumps(frequency: Frequency, periods: Ints, values: Floats) -> SeasonalJumps | None:
    """Of (T,) values, each judged by those up to it; None if no jump comes back in the first cycles."""
    if (cycle := _CYCLES.get(frequency)) is None:
        return None
    places = periods - periods[0]
    dense = np.full(places[-1] + 1, np.nan)
    dense[places] = values
    if not _returns(dense[: _CYCLES_SEARCHED * cycle.most + 1], *cycle).any():
        return None
    returns = _returns(dense, *cycle)[places]
    shown_at = int(returns.argmax())
    return SeasonalJumps(shown_at, ~returns & (np.arange(len(values)) > shown_at))
