"""Combinations of other models' forecasts."""

from collections.abc import Callable
from functools import partial
from typing import ClassVar, Literal, Self

import numpy as np
from pydantic import Field, model_validator

from freqcast.core.data.arrays import Flags, Floats, Ints
from freqcast.core.data.schema import Real
from freqcast.core.models.base import ModelName, ModelSpec
from freqcast.core.models.context import CombinationInputs, ProblemSize
from freqcast.core.models.outputs import Mixture, ModelForecasts
from freqcast.core.models.pooling import average, counted, left_out
from freqcast.core.outcomes.record import OutcomeRecord
from freqcast.core.search.selection import check_size
from freqcast.core.search.subsets import SubsetSearch, best_subsets, sum_over
from freqcast.errors import InvalidInput

# In place of 0, so that a subset of such members can still be renormalised.
_NEGLIGIBLE_WEIGHT = 1e-100


def discounted_precision(forecasts: Floats, record: OutcomeRecord, discount: float) -> Floats:
    """DMSPE weights (Stock and Watson 2004), before they are normalised: (M, G, O) from (M, G, O) forecasts.

    A member's is 1 over the mean of its squared errors known at the origin, each weighted by discount^age. They are
    scaled so that the best member has 1.
    """
    from scipy.signal import lfilter

    precision = np.ones(forecasts.shape)
    for outcomes, known in record.as_known():
        squares = (forecasts - outcomes.actual) ** 2
        scored = np.isfinite(squares)
        # A mean rather than a sum, so that a member with a shorter record gains nothing by it.
        total, mass = lfilter([0.0, 1.0], [1.0, -discount], [np.where(scored, squares, 0.0), scored])[..., known]
        losses = total / mass
        least = np.fmin.reduce(losses, axis=0)
        relative = np.where(np.isnan(least) | (losses == least), 1.0, np.nan_to_num(least / losses))
        precision[..., outcomes.origins] = np.maximum(relative, _NEGLIGIBLE_WEIGHT)
    return precision


class Combination(ModelSpec):
    """An average of other models' forecasts."""

    kind: Literal["combination"]
    members: list[ModelName] = Field(
        min_length=1, max_length=2000, description="Model names; a group's name stands for all of its models."
    )
    method: Literal["mean", "median", "trimmed_mean", "dmspe"] = Field(
        "mean",
        description="`trimmed_mean` drops the highest and the lowest; `dmspe` weighs by discounted past errors.",
    )
    discount: Real | None = Field(None, gt=0, le=1, description="For `dmspe`; by default 1, which forgets nothing.")
    search: SubsetSearch | None = None

    missing_reason: ClassVar[str] = "none of its members gives a forecast there; see their errors"

    @model_validator(mode="after")
    def _discount_applies(self) -> Self:
        if self.discount is not None and self.method != "dmspe":
            raise ValueError(f"`discount` has no effect on method {self.method}; leave it out, or use dmspe")
        return self

    def references(self) -> dict[str, list[str]]:
        return {"members": self.members}

    def searching(self) -> SubsetSearch | None:
        return self.search

    def uses_past_outcomes(self) -> bool:
        return self.search is not None or self.method == "dmspe"

    def assembly_seconds(self, size: ProblemSize, members: int) -> float:
        seconds = 1e-7 * size.origins * members
        if self.search is None:
            return seconds
        if not (sizes := self.search.sizes(members)):
            raise InvalidInput(f"`min_size` is {self.search.min_size} but there are {members} members; lower it.")
        check_size(self.search.candidates(members), "lower `max_size`, or use fewer members")
        by_gram = self.method == "mean" and self.search.objective == "mse"
        columns = 20 if by_gram and self.search.mode == "hindsight" else size.origins
        cost = sizes[-1] ** 2 / 2 if by_gram else sizes[-1] * (2 if self.method in ("mean", "dmspe") else 20) + 8
        return seconds + 6e-10 * self.search.candidates(members) * columns * cost

    def assemble(self, inputs: CombinationInputs) -> ModelForecasts:
        """Weights the (M, G, O) forecasts of the members: sum_m w_m f_m, with weights that sum to 1."""
        outputs = inputs.members["members"]
        forecasts = np.array([output.values for output in outputs.values()])
        chosen, strength = None, np.ones(forecasts.shape)
        if inputs.stored is not None:
            strength *= np.nan_to_num(inputs.stored)[:, None, None]
        else:
            if self.method == "dmspe":
                strength = discounted_precision(forecasts, inputs.record, self.discount or 1.0)
            if self.search is not None:
                chosen = self._search(self.search, forecasts, strength, inputs)
                strength *= chosen[:, None]
        taking_part = np.where(strength > 0, forecasts, np.nan)
        weights = strength * counted(taking_part, "mean" if self.method == "dmspe" else self.method)
        weights /= weights.sum(axis=0)
        mixture = Mixture("members", list(outputs), weights.swapaxes(0, 1), forecasts.swapaxes(0, 1), chosen)
        return ModelForecasts.mixed(mixture, left_out(forecasts[..., inputs.record.holdout :], list(outputs)))

    def weights_to_store(self, mixture: Mixture) -> Floats:
        if self.method == "dmspe":
            return mixture.weights[0, :, -1]
        # A median must still rank its members' new forecasts.
        return np.ones(len(mixture.names)) if mixture.chosen is None else mixture.chosen[:, -1].astype(np.float64)

    def _search(self, search: SubsetSearch, forecasts: Floats, strength: Floats, inputs: CombinationInputs) -> Flags:
        target = -1 if search.objective == "cer" else 0
        by_gram = self.method == "mean" and search.objective == "mse"
        # Where a member gave no forecast, it is scored on the mean of the others.
        missing = np.isnan(forecasts[:, target])
        filled = np.where(missing, average(forecasts[:, target], "mean"), forecasts[:, target])
        combiner = None if by_gram else partial(self._combiner, filled, strength[:, target])
        return best_subsets(search, filled, missing, combiner, inputs.record, inputs.tick)

    def _combiner(self, forecasts: Floats, strength: Floats, rows: Ints) -> Callable[[Ints], Floats]:
        forecasts, strength, method = forecasts[:, rows], strength[:, rows], self.method
        if method == "median" or method == "trimmed_mean":
            return lambda subsets: average(forecasts[subsets.T], method)
        weighted, strength = np.ascontiguousarray(forecasts * strength), np.ascontiguousarray(strength)
        return lambda subsets: sum_over(subsets, weighted) / sum_over(subsets, strength)
