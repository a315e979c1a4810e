"""The mean of the target's last values."""

from typing import ClassVar, Literal

import numpy as np
from pydantic import Field

from freqcast.core.data.schema import Whole
from freqcast.core.models.base import ModelSpec
from freqcast.core.models.context import EstimationContext, ProblemSize
from freqcast.core.models.outputs import Estimate


class MovingAverage(ModelSpec):
    """The mean of the last values: 1 is the random walk, 4 quarters is Atkeson and Ohanian's benchmark."""

    kind: Literal["moving_average"]
    periods: Whole = Field(ge=1, le=100_000, description="How many values to average.")

    missing_reason: ClassVar[str] = (
        "the sample holds fewer than `periods` values; lower it, or use a later `first_origin`"
    )

    def seconds(self, size: ProblemSize) -> float:
        return 1e-9 * size.origins * min(self.periods, size.length)

    def ignores_horizon(self) -> bool:
        return True

    def estimate(self, context: EstimationContext) -> list[Estimate]:
        """Gives (1, O) forecasts: (y(t) + ... + y(t - periods + 1)) / periods."""
        target = context.target
        usable = context.origins[max(target.first + self.periods - 1 - context.origins.start, 0) :]
        forecasts = np.full((1, len(context.origins)), np.nan)
        if usable:
            forecasts[:, -len(usable) :] = target.tail(usable, 0, self.periods).mean(axis=0) + target.level
        return [Estimate(forecasts)]
