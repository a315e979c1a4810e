"""Predictive regressions in the time domain."""

from functools import partial
from typing import Literal, Self

from pydantic import Field, model_validator

from freqcast.core.data.schema import Whole
from freqcast.core.estimation.best_subset import MAX_SUBSETS, BestSubset, subset_count
from freqcast.core.estimation.criteria import Criterion
from freqcast.core.estimation.factors import FactorRegression
from freqcast.core.estimation.least_squares import LeastSquares
from freqcast.core.models.base import OwnLags, PredictorModel
from freqcast.core.models.context import EstimationContext, ProblemSize
from freqcast.core.models.linear import Method, linear_seconds, regress
from freqcast.core.models.outputs import Estimate
from freqcast.core.models.weighted import WeightedModel
from freqcast.core.search.selection import written_count
from freqcast.errors import InvalidInput


class Regression(PredictorModel, WeightedModel):
    """Least squares of the target on earlier values of the predictors."""

    kind: Literal["regression"]
    own_lags: OwnLags = 0
    select: Criterion | None = Field(None, description="Use the subset of predictors, even none, that scores best.")
    max_predictors: Whole | None = Field(None, ge=1, le=1000, description="The largest subset that `select` tries.")
    factors: Whole | None = Field(
        None, ge=1, le=1000, description="Use so many principal components of the predictors."
    )

    @model_validator(mode="after")
    def _options_agree(self) -> Self:
        if self.max_predictors and not self.select:
            raise ValueError("`max_predictors` limits `select`; add `select`, or leave it out")
        if self.factors and (self.select or self.each):
            raise ValueError("`factors` condenses all predictors; leave out `select` and `each`")
        return self

    def works_without_predictors(self) -> bool:
        return self.own_lags > 0 and not (self.select or self.factors)

    def seconds(self, size: ProblemSize) -> float:
        equations, predictors = self.shape()
        seconds = linear_seconds(size, equations, predictors + self.own_lags, size.reach(self.expressions()))
        seconds += self.weighting_seconds(size, equations, predictors + self.own_lags)
        if self.factors and self.factors > predictors:
            raise InvalidInput(f"`factors` is {self.factors}, more than the predictors ({predictors}); ask for fewer.")
        if not self.select:
            return seconds
        subsets = subset_count(predictors, self.max_predictors or predictors)
        if subsets > MAX_SUBSETS:
            most = max(
                size for size in range(predictors) if size < 20 and subset_count(predictors, size) <= MAX_SUBSETS
            )
            raise InvalidInput(
                f"`select` would try {written_count(subsets)} subsets and the limit is {MAX_SUBSETS:,}; "
                f"set `max_predictors` to {most} or less, or use `factors`."
            )
        return seconds + subsets * (2e-5 + 2e-9 * size.origins * equations * predictors)

    def estimate(self, context: EstimationContext) -> list[Estimate]:
        """Least squares of y(s) on the predictors at s - lag. Gives (1, O) forecasts for each model."""
        method: Method = LeastSquares
        if self.select:
            method = partial(BestSubset, criterion=self.select, most=self.max_predictors, always=self.own_lags)
        elif self.factors:
            method = partial(FactorRegression, count=self.factors, own_lags=self.own_lags)
        return regress(self, context, self.own_lags, method, self.downweighting())
