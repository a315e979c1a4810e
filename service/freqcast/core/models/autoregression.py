"""The target on its own past."""

from typing import Annotated, Literal, Self

import numpy as np
from pydantic import Field, model_validator

from freqcast.core.data.arrays import Ints
from freqcast.core.data.schema import Whole
from freqcast.core.estimation.criteria import Criterion, information
from freqcast.core.estimation.design import Design, own_lag_terms
from freqcast.core.estimation.equation import Equation
from freqcast.core.estimation.least_squares import eliminate
from freqcast.core.estimation.own_lags import OwnLagsLeastSquares
from freqcast.core.estimation.solver import Solution
from freqcast.core.models.base import MAX_LAGS, ModelSpec
from freqcast.core.models.context import EstimationContext, InitialSample, ProblemSize
from freqcast.core.models.linear import linear_seconds, solve
from freqcast.core.models.outputs import Estimate

Order = Annotated[Whole, Field(ge=1, le=MAX_LAGS)]
_USUAL_MAX_LAGS = {"annual": 2, "quarterly": 4, "monthly": 12, "weekly": 4, "daily": 7, "hourly": 24}


class Autoregression(ModelSpec):
    """An autoregression of fixed order, or of the order that a criterion picks at each origin."""

    kind: Literal["autoregression"]
    lags: Order | None = Field(None, description="A fixed order.")
    max_lags: Order | None = Field(
        None, description="The highest order to try. Default: by frequency, as far as the data allow."
    )
    criterion: Criterion = Field("aic", description="Picks the order up to `max_lags`.")

    @model_validator(mode="after")
    def _one_way_to_set_the_order(self) -> Self:
        if self.lags and (self.max_lags or self.criterion != "aic"):
            raise ValueError(
                "`lags` fixes the order while `max_lags` and `criterion` search for it; give one or the other"
            )
        return self

    def with_defaults(self, initial: InitialSample) -> Self:
        if self.lags or self.max_lags:
            return self
        rows = min(initial.target_count, initial.window or initial.target_count)
        order = min(_USUAL_MAX_LAGS[initial.calendar.frequency], max(rows // 5, 1))
        return self.model_copy(update={"max_lags": order})

    def coefficient_count(self) -> int:
        return 1 + (self.lags or self.max_lags or 1)

    def seconds(self, size: ProblemSize) -> float:
        order = self.lags or self.max_lags or 1
        return linear_seconds(size, 1, order) * (1 if self.lags else 1 + order / 8)

    def estimate(self, context: EstimationContext) -> list[Estimate]:
        """Least squares of y(s) on y(s - lag), ..., y(s - lag - p + 1). Gives (1, O) forecasts."""
        terms = own_lag_terms(context.target, self.lags or self.max_lags or 1)
        designs = [Design(context.target, terms, lag=context.lag, window=context.window)]
        (solved,) = solve(
            context, designs, OwnLagsLeastSquares if self.lags else lambda d: _BestOrder(d, self.criterion)
        )
        return solved.estimates()


class _BestOrder:
    """Picks the order by AIC or BIC on the rows that all orders share, then refits it on all of its own rows."""

    def __init__(self, design: Design, criterion: Criterion) -> None:
        self._criterion = criterion
        self._orders = [
            OwnLagsLeastSquares(Design(design.target, design.shared[:order], lag=design.lag, window=design.window))
            for order in range(1, design.width + 1)
        ]

    def _best(self, origins: range) -> Ints:
        """One less than the order; -1 where there are too few rows."""
        highest = len(self._orders)
        shared = self._orders[-1].moments(origins)
        errors = np.concatenate(eliminate(shared, shared.varies).squared_errors)
        sizes = np.arange(1.0, highest + 1)[:, None]
        best = information(self._criterion, errors, shared.scatter[-1, -1], shared.counts, sizes).argmin(axis=0)
        return np.where(shared.counts < highest + 2, -1, best)

    def __call__(self, origins: range) -> Solution:
        best, highest = self._best(origins), len(self._orders)
        intercept, slopes = np.full((1, len(origins)), np.nan), np.zeros((highest, 1, len(origins)))
        for index in np.unique(best[best >= 0]):
            fit, here = self._orders[index](origins), best == index
            intercept[:, here], slopes[: index + 1, :, here] = fit.intercept[:, here], fit.slopes[:, :, here]
        return Solution(intercept, slopes)

    def describe(self, origin: int, hac_lags: int) -> list[Equation | None]:
        (best,) = self._best(range(origin, origin + 1))
        return self._orders[best].describe(origin, hac_lags) if best >= 0 else [None]
