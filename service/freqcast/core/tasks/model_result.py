"""Pieces that backtests, fits and forecasts all return."""

import numpy as np
from pydantic import Field

from freqcast.core.data.arrays import Floats, numbers
from freqcast.core.data.schema import Reply
from freqcast.core.engine.graph import ModelNode
from freqcast.core.models.outputs import ModelForecasts


class NamedValue(Reply):
    name: str
    value: float | None


def named(names: list[str], values: Floats) -> list[NamedValue]:
    return [NamedValue(name=name, value=value) for name, value in zip(names, numbers(values), strict=True)]


class ModelResult(Reply):
    name: str
    hindsight: bool = Field(description="Whether it rests on a choice made by the scored period itself.")
    nowcast: bool = Field(
        False, description="Whether it reads data from inside its target period. It then has no economic metrics."
    )
    chosen_weights: list[float] | None = Field(
        description="The band weights that its search picked at the last origin."
    )
    chosen_members: list[str] | None = Field(description="The members that its search picked at the last origin.")
    data_through: str | None = Field(description="In a midas model, the newest observation behind the last forecast.")
    error: str | None = Field(description="Why some or all of its forecasts are null.")


def model_result(node: ModelNode, output: ModelForecasts, error: str | None) -> dict[str, object]:
    """The fields of `ModelResult`."""
    mixture = output.mixture if node.spec.searching() else None
    weights = mixture.weights[0, :, -1].tolist() if mixture and mixture.of == "bands" else None
    members = None
    if mixture and mixture.chosen is not None:
        members = [mixture.names[row] for row in np.flatnonzero(mixture.chosen[:, -1])]
    return {
        "name": node.name,
        "hindsight": node.hindsight,
        "nowcast": output.nowcast,
        "chosen_weights": weights,
        "chosen_members": members,
        "data_through": output.estimate.cut_off and output.estimate.cut_off.data_through,
        "error": error,
    }
