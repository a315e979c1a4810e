"""Combinations of other models' forecasts."""

from typing import ClassVar, Literal

import numpy as np
from pydantic import Field

from freqcast.core.arrays import Floats
from freqcast.core.models.base import Members, ModelName, ModelSpec, Track
from freqcast.core.models.pooling import Average, average, left_out


class Combination(ModelSpec):
    """An average of other models' forecasts."""

    kind: Literal["combination"]
    members: list[ModelName] = Field(
        min_length=1, max_length=2000, description="Model names; a group's name stands for all of its models."
    )
    method: Average = Field("mean", description="`trimmed_mean` drops the highest and the lowest.")

    shortfall: ClassVar[str] = "none of its members gives a forecast there; see their errors"

    def references(self) -> dict[str, list[str]]:
        return {"members": self.members}

    def assemble(self, parts: Floats, members: Members) -> Track:
        tracks = members["members"]
        forecasts = np.array([track.forecasts for track in tracks.values()])
        note = left_out(forecasts, list(tracks))
        return Track(average(forecasts, self.method), [note] if note else [])
