"""What a backtest keeps for its report: how its leading models' forecasts were made up over time."""

import math
from collections.abc import Mapping, Sequence
from typing import Literal

import numpy as np
from pydantic import BaseModel

from freqcast.core.data.arrays import Floats, numbers
from freqcast.core.models.outputs import Mixture, ModelForecasts

MOST_ROWS = 15
_MOST_POINTS, _POINTS_OF_ALL_HORIZONS = 600, 6000


class Breakdown(BaseModel):
    model: str
    shows: Literal["contributions", "weights"]
    names: list[str]  # of bands or members
    left_out: int  # members of less weight
    step: int  # between the scored origins that are kept
    values: list[list[float | None]]


def _varies(weights: Floats) -> bool:
    return bool((np.abs(np.diff(weights, axis=-1)) > 1e-12).any())


def breakdowns(
    ranked: Sequence[str], outputs: Mapping[str, ModelForecasts], holdout: int, horizons: int
) -> list[Breakdown]:
    """The bands of the best wavelet model, and the weights of the best two models that have any to show."""
    mixtures = {name: mixture for name in ranked if (mixture := outputs[name].mixture)}
    points = max(30, min(_MOST_POINTS, _POINTS_OF_ALL_HORIZONS // horizons))

    def kept(name: str, mixture: Mixture, shows: Literal["contributions", "weights"]) -> Breakdown:
        values = (mixture.weights if shows == "weights" else mixture.contributions())[0, :, holdout:]
        rows = np.arange(len(values))
        if mixture.of == "members":
            rows = np.argsort(-np.nansum(np.abs(values), axis=1), kind="stable")[:MOST_ROWS]
        step = math.ceil(values.shape[1] / points)
        return Breakdown(
            model=name,
            shows=shows,
            names=[mixture.names[row] for row in rows],
            left_out=len(values) - len(rows),
            step=step,
            values=[numbers(row) for row in values[rows, ::step]],
        )

    banded = [name for name, mixture in mixtures.items() if mixture.of == "bands"]
    adaptive = [name for name, mixture in mixtures.items() if _varies(mixture.weights[0, :, holdout:])]
    weighted = adaptive[:2] or [name for name in mixtures if name not in banded][:1]
    return [kept(name, mixtures[name], "contributions") for name in banded[:1]] + [
        kept(name, mixtures[name], "weights") for name in weighted
    ]
