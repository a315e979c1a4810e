"""The fields of the kinds that can downweight old rows."""

from typing import Self

from pydantic import Field, model_validator

from freqcast.core.data.schema import Real
from freqcast.core.estimation.downweighting import Downweighting, Scheme
from freqcast.core.models.base import ModelSpec
from freqcast.core.models.context import ProblemSize

_USUAL_DECAY = {"hyperbolic": 1.0, "exponential": 0.95, "average_exponential": 0.95}


class WeightedModel(ModelSpec):
    weights: Scheme = Field("equal", description="How much less older rows count.")
    decay: Real | None = Field(
        None,
        gt=0,
        le=10,
        description="The exponent of `hyperbolic` (1), or the base of the exponential schemes (0.95).",
    )

    @model_validator(mode="after")
    def _decay_applies(self) -> Self:
        if self.decay is not None and self.weights not in _USUAL_DECAY:
            raise ValueError(f"`decay` has no effect on weights {self.weights}; use {', '.join(_USUAL_DECAY)}")
        if self.decay is not None and self.decay > 1 and self.weights != "hyperbolic":
            raise ValueError("a `decay` above 1 would favour old rows; use a value such as 0.95")
        return self

    def downweighting(self) -> Downweighting | None:
        if self.weights == "equal":
            return None
        return Downweighting(self.weights, self.decay or _USUAL_DECAY.get(self.weights, 1.0))

    def weighting_seconds(self, size: ProblemSize, equations: int, width: int) -> float:
        """Where weights change with every origin, each one sums all of its rows."""
        running = self.weights == "equal" or (self.weights == "exponential" and size.window is None)
        rows = 0 if running else min(size.length, size.window or size.length)
        return size.origins * rows * (2e-8 + 1e-10 * equations * (width + 2) ** 2)
