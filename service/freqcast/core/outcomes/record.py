"""What was known, at each origin, about the outcomes of earlier forecasts."""

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from freqcast.core.data.arrays import Floats, Ints
from freqcast.core.outcomes.investor import Market


@dataclass(frozen=True)
class Outcomes:
    """The values that O forecasts aimed at, in one vintage of the data, and the origins that saw that vintage."""

    actual: Floats  # (G, O): the target, then the investor's excess return if that is another series
    market: Market | None
    origins: slice


@dataclass(frozen=True)
class OutcomeRecord:
    """The outcomes of one horizon's forecasts: as each origin knew them, and as they are finally scored."""

    horizon: int
    holdout: int  # origins before the first scored one
    vintages: list[Outcomes]
    final: Outcomes  # what the forecasts are scored against

    def as_known(self) -> Iterator[tuple[Outcomes, Ints]]:
        """Yields each vintage's outcomes, and how many of them each of its origins knew."""
        positions = np.arange(self.final.actual.shape[1])
        for outcomes in self.vintages:
            yield outcomes, np.maximum(positions[outcomes.origins] - self.horizon + 1, 0)
