"""Cuts and joins estimates and forecasts along their last axis, the origins."""

from collections.abc import Sequence
from dataclasses import replace
from typing import Any

import numpy as np
from numpy.typing import NDArray

from freqcast.core.data.arrays import Floats, Ints
from freqcast.core.models.context import Detail
from freqcast.core.models.outputs import Estimate, ModelForecasts


def joined(pieces: Sequence[Estimate], keep: Detail) -> Estimate:
    """Joins one model's estimates on successive vintages. Names and descriptions come from the last."""
    last = pieces[-1]
    equations = last.equations
    if keep == "paths":
        equations = [
            replace(paths[-1], values=np.hstack([path.ordered_as(paths[-1].names) for path in paths]))
            for paths in zip(*(piece.equations for piece in pieces), strict=True)
        ]
    note = next((piece.note for piece in pieces if piece.note), None)
    cut_off = last.cut_off and replace(last.cut_off, nowcast=any(p.cut_off and p.cut_off.nowcast for p in pieces))
    return replace(
        last, cut_off=cut_off, parts=np.hstack([piece.parts for piece in pieces]), equations=equations, note=note
    )


def estimate_part(estimate: Estimate, columns: slice) -> Estimate:
    equations = [replace(path, values=path.values[:, columns]) for path in estimate.equations]
    return replace(estimate, parts=estimate.parts[:, columns], equations=equations)


def blanked(estimate: Estimate, columns: list[int]) -> Estimate:
    """Without its numbers at some origins."""
    blank = np.isin(np.arange(estimate.parts.shape[1]), columns)

    def without(values: Floats) -> Floats:
        # A fit on several vintages keeps the coefficients of the last vintage alone.
        return np.where(blank[len(blank) - values.shape[1] :], np.nan, values)

    equations = [
        replace(path, values=without(path.values), description=None if blank[-1] else path.description)
        for path in estimate.equations
    ]
    return replace(estimate, parts=without(estimate.parts), equations=equations)


def spliced(output: ModelForecasts, other: ModelForecasts, columns: Ints, other_columns: Ints) -> ModelForecasts:
    """A model's forecasts, with those of another run in place of some."""

    def mixed(own: NDArray[Any], new: NDArray[Any]) -> NDArray[Any]:
        result = np.array(own)
        result[..., columns] = new[..., other_columns]
        return result

    mixture = output.mixture
    if mixture is not None and other.mixture is not None:
        chosen = mixture.chosen
        mixture = replace(
            mixture,
            weights=mixed(mixture.weights, other.mixture.weights),
            sources=mixed(mixture.sources, other.mixture.sources),
            chosen=chosen if chosen is None or other.mixture.chosen is None else mixed(chosen, other.mixture.chosen),
        )
    # Equations are grouped by the first period of their predictors, which a lag may change.
    new_paths = {(path.band, path.predictor): path for path in other.estimate.equations}
    equations = [
        replace(path, values=mixed(path.values, new_paths[path.band, path.predictor].ordered_as(path.names)))
        for path in output.estimate.equations
    ]
    estimate = replace(output.estimate, equations=equations)
    return replace(output, values=mixed(output.values, other.values), mixture=mixture, estimate=estimate)
