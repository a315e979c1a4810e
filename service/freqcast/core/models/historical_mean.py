"""The mean of the target so far."""

from typing import Literal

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
        (solved,) = solve(
            context, [Design(context.target, [], lag=context.lag, window=context.window, weights=self.downweighting())]
        )
        return solved.estimates()
