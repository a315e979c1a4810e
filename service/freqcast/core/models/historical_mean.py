"""The mean of the target so far."""

from typing import Literal

from freqcast.core.estimation.design import Design
from freqcast.core.models.base import Estimate, ModelSpec, Run
from freqcast.core.models.linear import solve


class HistoricalMean(ModelSpec):
    """The mean of the target from `start`, or over the study's `window`."""

    kind: Literal["historical_mean"]

    def estimate(self, run: Run) -> list[Estimate]:
        (solved,) = solve(run, [Design(run.target, [], lag=run.lag, window=run.window)])
        return solved.estimates()
