"""Someone else's forecast."""

from typing import ClassVar, Literal

from pydantic import Field

from freqcast.core.data.schema import ExpressionText
from freqcast.core.models.base import ModelSpec
from freqcast.core.models.context import EstimationContext
from freqcast.core.models.outputs import Estimate


class Given(ModelSpec):
    """An expression's value at the origin, taken as the forecast: a survey, for instance."""

    kind: Literal["given"]
    series: ExpressionText = Field(description="Dated by when it was known, not by the period that it forecasts.")

    missing_reason: ClassVar[str] = "its series has no value there; use a later `first_origin`"

    def expressions(self) -> list[str]:
        return [self.series]

    def ignores_horizon(self) -> bool:
        return True

    def estimate(self, context: EstimationContext) -> list[Estimate]:
        """Gives (1, O) forecasts: the series at each origin."""
        return [Estimate(context.sample.current(self.series, context.origins)[None])]
