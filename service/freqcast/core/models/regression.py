"""Predictive regressions in the time domain."""

from typing import Literal

from freqcast.core.models.base import Estimate, OwnLags, PredictorModel, Run
from freqcast.core.models.linear import regress


class Regression(PredictorModel):
    """Least squares of the target on earlier values of the predictors."""

    kind: Literal["regression"]
    own_lags: OwnLags = 0

    def works_without_predictors(self) -> bool:
        return self.own_lags > 0

    def estimate(self, run: Run) -> list[Estimate]:
        return regress(self, run, self.own_lags)
