"""A model's predictive distributions at O origins, as a table of quantiles; and what is read from them."""

import math
from dataclasses import dataclass, replace

import numpy as np

from freqcast.core.data.arrays import Floats, Ints
from freqcast.core.outcomes.levels import QuantileLevels

# A probability from fewer past errors would say little.
_FEWEST_FOR_PROBABILITY = 9


@dataclass(frozen=True)
class Distribution:
    """`table` (Q, O) never falls along the levels.

    If it comes from past errors, `errors` (O,) counts them, and `needed` (Q,) is how many each level takes.
    """

    levels: QuantileLevels
    table: Floats
    errors: Ints | None = None
    needed: Floats | None = None
    limits: tuple[float, float] = (-math.inf, math.inf)

    def within(self, low: float, high: float) -> "Distribution":
        return replace(self, table=np.clip(self.table, low, high), limits=(low, high))

    def at(self, places: Ints) -> Floats:
        """The (places, O) quantiles; NaN where there are too few errors for them."""
        if self.errors is None or self.needed is None:
            return self.table[places]
        return np.where(self.errors >= self.needed[places, None], self.table[places], np.nan)

    def hits(self, actual: Floats) -> Floats:
        """(intervals, O): 1 where the outcome fell inside an interval, 0 where not, NaN without one."""
        lower, upper = self.at(self.levels.lower), self.at(self.levels.upper)
        return np.where(np.isnan(lower + actual), np.nan, (lower <= actual) & (actual <= upper))

    def crps(self, actual: Floats) -> Floats:
        """The (O,) continuous ranked probability scores: twice the mean pinball loss over twenty levels.

        See Gneiting and Raftery (2007).
        """
        gaps = actual - self.table[self.levels.scored]
        levels = np.array(self.levels.all)[self.levels.scored]
        return 2 * (levels @ gaps - np.minimum(gaps, 0.0).sum(axis=0)) / len(levels)

    def _usable(self) -> Floats:
        usable = np.isfinite(self.table[0]) & (True if self.errors is None else self.errors >= _FEWEST_FOR_PROBABILITY)
        return np.where(usable, 0.0, np.nan)

    def below(self, threshold: float) -> Floats:
        """The (O,) probabilities of an outcome below the threshold, by a line between the two nearest quantiles.

        Beyond the table it is half of the outermost level, or 0 at a limit that the outcome cannot pass.
        """
        if not self.limits[0] < threshold <= self.limits[1]:
            return float(threshold > self.limits[1]) + self._usable()
        table, levels, columns = self.table, np.array(self.levels.all), np.arange(self.table.shape[1])
        count = (table < threshold).sum(axis=0)
        low = np.clip(count - 1, 0, len(levels) - 2)
        with np.errstate(all="ignore"):
            share = (threshold - table[low, columns]) / (table[low + 1, columns] - table[low, columns])
            inside = levels[low] + share * (levels[low + 1] - levels[low])
        first = np.where(table[0] == table[1], 0.0, levels[0] / 2)
        last = np.where(table[-1] == table[-2], 1.0, (1 + levels[-1]) / 2)
        return np.select([count == 0, count == len(levels)], [first, last], inside) + self._usable()

    def draws(self, levels: Floats) -> Floats:
        """Each column's quantiles at its own row of (O, K) levels."""
        found = [np.interp(own, self.levels.all, column) for own, column in zip(levels, self.table.T, strict=True)]
        return np.array(found) + self._usable()[:, None]
