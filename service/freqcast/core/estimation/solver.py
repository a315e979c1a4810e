"""What the shared loop of the linear models asks of a way to estimate."""

from dataclasses import dataclass
from typing import Protocol

from freqcast.core.data.arrays import Flags, Floats
from freqcast.core.estimation.design import Design
from freqcast.core.estimation.equation import Equation


@dataclass(frozen=True)
class Solution:
    """Coefficients for values less their levels; the intercept is NaN where there are too few rows."""

    intercept: Floats  # (P, O)
    slopes: Floats  # (K, P, O)
    chosen: Flags | None = None  # (K, P, O), where only some regressors are used

    def in_levels(self, design: Design) -> Floats:
        """(P, O): the intercept for the values themselves."""
        return self.intercept + design.target.level - (self.slopes * design.levels()[..., None]).sum(axis=0)


class Solver(Protocol):
    """An estimator of one design's P equations, with K regressors each."""

    def __call__(self, origins: range) -> Solution:
        """The coefficients at each of O origins. It is called for ascending blocks of origins."""

    def describe(self, origin: int, hac_lags: int) -> list[Equation | None]:
        """Each equation as estimated at one origin, or None where it cannot be."""
