"""One of two models, by the state of the world at the origin."""

from typing import ClassVar, Literal

import numpy as np
from pydantic import Field

from freqcast.core.data.schema import ExpressionText
from freqcast.core.models.base import ModelName, ModelSpec
from freqcast.core.models.context import Assembly, Run
from freqcast.core.models.outputs import Estimate, Mixture, Track


class Switch(ModelSpec):
    """The forecast of `then` where `when` is true at the origin, and of `otherwise` elsewhere."""

    kind: Literal["switch"]
    when: ExpressionText = Field(description="True where it is not 0.")
    then: ModelName = Field(description="A model; a group stands for the mean of its models.")
    otherwise: ModelName = Field(description="A model; a group stands for the mean of its models.")

    shortfall: ClassVar[str] = "`when`, or the model that it picks, has no value there; use a later `first_origin`"

    def expressions(self) -> list[str]:
        return [self.when]

    def references(self) -> dict[str, list[str]]:
        return {"then": [self.then], "otherwise": [self.otherwise]}

    def estimate(self, run: Run) -> list[Estimate]:
        return [Estimate(run.sample.current(self.when, run.origins)[None])]

    def assemble(self, assembly: Assembly) -> Track:
        tracks = {**assembly.members["then"], **assembly.members["otherwise"]}
        forecasts = np.stack([track.values for track in tracks.values()], axis=1)
        then, otherwise = (
            np.array([[name in assembly.members[side]] for name in tracks]) for side in ("then", "otherwise")
        )
        state = assembly.parts[0, 0]
        used = np.where(state != 0, then, otherwise) & ~np.isnan(forecasts) & ~np.isnan(state)
        return Track.mixed(Mixture("members", list(tracks), used / used.sum(axis=1, keepdims=True), forecasts))
