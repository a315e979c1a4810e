"""Regressions whose coefficients drift."""

from functools import partial
from typing import Annotated, ClassVar, Literal

from pydantic import AfterValidator, Field

from freqcast.core.data.schema import Real, Whole, distinct
from freqcast.core.estimation.dynamic_regression import DynamicRegression
from freqcast.core.models.base import OwnLags, PredictorModel
from freqcast.core.models.context import EstimationContext, ProblemSize
from freqcast.core.models.linear import regress
from freqcast.core.models.outputs import Estimate


class TimeVarying(PredictorModel):
    """Dangl and Halling's dynamic linear model, averaged over discount factors by their likelihoods."""

    kind: Literal["time_varying"]
    discounts: Annotated[list[Annotated[Real, Field(ge=0.5, le=1)]], AfterValidator(distinct)] = Field(
        [0.96, 0.97, 0.98, 0.99, 1], min_length=1, max_length=50, description="1 is constant coefficients."
    )
    prior_scale: Real = Field(50, gt=0, le=1e8, description="The larger, the less the prior pulls toward 0.")
    prior_rows: Whole = Field(40, ge=3, le=100_000, description="Set the prior; there is no forecast before them.")
    own_lags: OwnLags = 0

    missing_reason: ClassVar[str] = (
        "it needs `prior_rows` rows, and more of them than coefficients; change `prior_rows`, "
        "or use a later `first_origin` or a longer `window`"
    )

    def works_without_predictors(self) -> bool:
        return self.own_lags > 0

    def seconds(self, size: ProblemSize) -> float:
        equations, predictors = self.shape()
        reruns = size.origins if size.window or size.reach(self.expressions()) else 1
        cells = equations * len(self.discounts) * (10 + 3 * (1 + predictors + self.own_lags) ** 2)
        return min(size.length, size.window or size.length) * (8e-5 + 3e-9 * reruns * cells)

    def estimate(self, context: EstimationContext) -> list[Estimate]:
        """Gives (1, O) forecasts for each model; see `DynamicRegression`."""
        method = partial(
            DynamicRegression, discounts=self.discounts, prior_scale=self.prior_scale, prior_rows=self.prior_rows
        )
        return regress(self, context, self.own_lags, method)
