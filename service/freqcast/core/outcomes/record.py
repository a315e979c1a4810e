"""What was known, at each origin, about the outcomes of earlier forecasts."""

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from freqcast.core.data.arrays import Floats, Ints
from freqcast.core.outcomes.investor import Market


@dataclass(frozen=True)
class Outcomes:
    """What each forecast aimed at, as one vintage of the data has it, and the origins that saw that vintage."""

    actual: Floats  # (G, O): the target, then the investor's excess return if that is another series
    market: Market | None
    origins: slice


@dataclass(frozen=True)
class Record:
    horizon: int
    holdout: int  # origins before the first scored one
    vintages: list[Outcomes]
    final: Outcomes  # what the forecasts are scored against

    def as_known(self) -> Iterator[tuple[Outcomes, Ints]]:
        """Each vintage, with the number of outcomes that each of its origins knew."""
        positions = np.arange(self.final.actual.shape[1])
        for outcomes in self.vintages:
            yield outcomes, np.maximum(positions[outcomes.origins] - self.horizon + 1, 0)
