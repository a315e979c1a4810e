"""Regression on the low frequencies of a relationship."""

from functools import partial
from typing import Literal, Self

from pydantic import Field, model_validator

from freqcast.core.data.schema import Real
from freqcast.core.estimation.band_spectrum import BandLeastSquares
from freqcast.core.estimation.criteria import Criterion
from freqcast.core.models.base import PredictorModel
from freqcast.core.models.context import EstimationContext, ProblemSize
from freqcast.core.models.linear import regress
from freqcast.core.models.outputs import Estimate
from freqcast.core.models.weighted import WeightedModel


class BandRegression(PredictorModel, WeightedModel):
    """Reschenhofer and Chudy's slope from the lowest Fourier frequencies, shrunk by their share of the variance."""

    kind: Literal["band_regression"]
    band: Real | None = Field(None, gt=0, le=1, description="The share of the frequencies to use, from the lowest.")
    criterion: Criterion | None = Field(
        None, description="Picks the band at each origin; `bic` unless `band` is given."
    )

    @model_validator(mode="after")
    def _one_way_to_set_the_band(self) -> Self:
        if self.band and self.criterion:
            raise ValueError("`criterion` picks what `band` fixes; give one or the other")
        return self

    def seconds(self, size: ProblemSize) -> float:
        equations, predictors = self.shape()
        rows = min(size.length, size.window or size.length)
        return size.origins * (3e-4 + rows * equations * predictors * (8e-8 + 2e-9 * predictors))

    def estimate(self, context: EstimationContext) -> list[Estimate]:
        """Gives (1, O) forecasts for each model; see `BandLeastSquares`."""
        method = partial(BandLeastSquares, share=self.band, criterion=self.criterion or "bic")
        return regress(self, context, method=method, weights=self.downweighting())
