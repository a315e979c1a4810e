"""The mean of the target so far."""

from typing import Literal

import numpy as np

from freqcast.core.estimation.design import Design
from freqcast.core.models.context import EstimationContext, ProblemSize
from freqcast.core.models.linear import linear_seconds, solve
from freqcast.core.models.outputs import Estimate
from freqcast.core.models.weighted import WeightedModel


class HistoricalMean(WeightedModel):
    """The mean of the target from `start`, or over the study's `window`."""

    kind: Literal["historical_mean"]

    def seconds(self, size: ProblemSize) -> float:
        return linear_seconds(size, 1, 0) + self.weighting_seconds(size, 1, 0)

    def ignores_horizon(self) -> bool:
        return True

    def estimate(self, context: EstimationContext) -> list[Estimate]:
        """Gives (1, O) forecasts: sum w y / sum w, over the values up to each origin."""
        target, origins, weights = context.target, context.origins, self.downweighting()
        is_plain = context.keep == "forecasts" and not (context.stored or context.window or weights)
        if is_plain and origins.start >= target.first:
            # Nearly every study has this benchmark, and a running sum is far quicker than a regression.
            sums = target.settled[:, target.first : origins.stop].cumsum(axis=1)
            return [Estimate((sums / np.arange(1, sums.shape[1] + 1))[:, -len(origins) :] + target.level)]
        (solved,) = solve(context, [Design(target, [], lag=context.lag, window=context.window, weights=weights)])
        return solved.estimates()
