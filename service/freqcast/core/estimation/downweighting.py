"""Weights that let old rows count for less (Reschenhofer and Chudy 2015). Only their ratios matter."""

from dataclasses import dataclass
from typing import Literal

import numpy as np

from freqcast.core.data.arrays import Floats, Ints

Scheme = Literal["equal", "average_window", "robust", "hyperbolic", "exponential", "average_exponential"]


@dataclass(frozen=True)
class Downweighting:
    """A scheme of row weights, with the decay that it may take. docs/models.md lists the formulas."""

    scheme: Scheme
    decay: float

    def of(self, ages: Ints, counts: Ints) -> Floats:
        """The weights of rows of these `ages` (0 is the newest) in samples of `counts` rows.

        The two broadcast. An age outside the sample gets 0.
        """
        longest = max(int(counts.max()), 1)
        inside, age = (ages >= 0) & (ages < counts), np.arange(longest)
        ages = ages.clip(0, longest - 1)
        if self.scheme == "hyperbolic":
            return ((1.0 + age) ** -self.decay)[ages] * inside
        if self.scheme == "exponential":
            return (self.decay**age)[ages] * inside
        if self.scheme == "robust":
            return (np.log(np.maximum(counts, 2)) - np.log(np.maximum(age, 1))[ages]) * inside
        # The mean, over every window that holds the row, of its exponential weight there (equations 45 to 48).
        powers = (self.decay if self.scheme == "average_exponential" else 1.0) ** age
        totals = np.concatenate([[0.0], np.cumsum(1 / np.cumsum(powers))])
        return powers[ages] * (totals[counts] - totals[ages]) * inside
