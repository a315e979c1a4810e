"""Cuts and joins estimates and forecasts along their last axis, the origins."""

from collections.abc import Sequence
from dataclasses import replace
from typing import Any

import numpy as np
from numpy.typing import NDArray

from freqcast.core.data.arrays import Floats, Ints
from freqcast.core.models.context import Detail
from freqcast.core.models.outputs import EquationPath, Estimate, ModelForecasts


def joined(pieces: Sequence[Estimate], keep: Detail) -> Estimate:
    """Joins one model's estimates on successive vintages. Names and descriptions come from the last."""
    last = pieces[-1]
    equations = last.equations
    if keep == "paths":
        equations = [
            replace(path, values=np.hstack([_coefficients(piece, path) for piece in pieces])) for path in equations
        ]
    note = next((piece.note for piece in pieces if piece.note), None)
    cut_off = last.cut_off and replace(last.cut_off, nowcast=any(p.cut_off and p.cut_off.nowcast for p in pieces))
    quantiles = None if last.quantiles is None else np.hstack([p.quantiles for p in pieces if p.quantiles is not None])
    return replace(
        last,
        quantiles=quantiles,
        cut_off=cut_off,
        parts=np.hstack([piece.parts for piece in pieces]),
        equations=equations,
        note=note,
    )


def estimate_part(estimate: Estimate, columns: slice) -> Estimate:
    equations = [replace(path, values=path.values[:, columns]) for path in estimate.equations]
    quantiles = None if estimate.quantiles is None else estimate.quantiles[:, columns]
    return replace(estimate, parts=estimate.parts[:, columns], equations=equations, quantiles=quantiles)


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
    quantiles = None if estimate.quantiles is None else without(estimate.quantiles)
    return replace(estimate, parts=without(estimate.parts), equations=equations, quantiles=quantiles)


def _coefficients(estimate: Estimate, like: EquationPath) -> Floats:
    """Those of the estimate's equation for the same band and predictor as another run's; NaN if it has none."""
    path = estimate.paths_by_key.get((like.band, like.predictor))
    return np.full((len(like.values), estimate.parts.shape[1]), np.nan) if path is None else path.ordered_as(like.names)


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
    equations = [
        replace(path, values=mixed(path.values, _coefficients(other.estimate, path)))
        for path in output.estimate.equations
    ]
    own, new = output.estimate.quantiles, other.estimate.quantiles
    estimate = replace(
        output.estimate, equations=equations, quantiles=own if own is None or new is None else mixed(own, new)
    )
    return replace(output, values=mixed(output.values, other.values), mixture=mixture, estimate=estimate)
