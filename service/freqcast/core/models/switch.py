"""One of two models, by the state of the world at the origin."""

from typing import ClassVar, Literal

import numpy as np
from pydantic import Field

from freqcast.core.data.schema import ExpressionText
from freqcast.core.models.base import ModelName, ModelSpec
from freqcast.core.models.context import CombinationInputs, EstimationContext
from freqcast.core.models.outputs import Estimate, Mixture, ModelForecasts


class Switch(ModelSpec):
    """The forecast of `then` where `when` is true at the origin, and of `otherwise` elsewhere."""

    kind: Literal["switch"]
    when: ExpressionText = Field(description="True where it is not 0.")
    then: ModelName = Field(description="A model; a group stands for the mean of its models.")
    otherwise: ModelName = Field(description="A model; a group stands for the mean of its models.")

    missing_reason: ClassVar[str] = "`when`, or the model that it picks, has no value there; use a later `first_origin`"

    def expressions(self) -> list[str]:
        return [self.when]

    def references(self) -> dict[str, list[str]]:
        return {"then": [self.then], "otherwise": [self.otherwise]}

    def estimate(self, context: EstimationContext) -> list[Estimate]:
        """Gives the (1, O) values of `when`, by which `assemble` picks."""
        return [Estimate(context.sample.current(self.when, context.origins)[None])]

    def assemble(self, inputs: CombinationInputs) -> ModelForecasts:
        outputs = {**inputs.members["then"], **inputs.members["otherwise"]}
        forecasts = np.stack([output.values for output in outputs.values()], axis=1)
        then, otherwise = (
            np.array([[name in inputs.members[side]] for name in outputs]) for side in ("then", "otherwise")
        )
        state = inputs.parts[0, 0]
        used = np.where(state != 0, then, otherwise) & ~np.isnan(forecasts) & ~np.isnan(state)
        return ModelForecasts.mixed(
            Mixture("members", list(outputs), used / used.sum(axis=1, keepdims=True), forecasts)
        )
