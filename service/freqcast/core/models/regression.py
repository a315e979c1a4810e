"""Predictive regressions in the time domain."""

from typing import Literal

from freqcast.core.models.base import Estimate, OwnLags, PredictorModel, Run, Size
from freqcast.core.models.linear import linear_seconds, regress


class Regression(PredictorModel):
    """Least squares of the target on earlier values of the predictors."""

    kind: Literal["regression"]
    own_lags: OwnLags = 0

    def works_without_predictors(self) -> bool:
        return self.own_lags > 0

    def seconds(self, size: Size) -> float:
        equations, predictors = self.shape()
        return linear_seconds(size, equations, predictors + self.own_lags, size.reach(self.expressions()))

    def estimate(self, run: Run) -> list[Estimate]:
        return regress(self, run, self.own_lags)
