"""Band-by-band regressions (Faria and Verona 2017 and 2023)."""

from dataclasses import replace
from functools import lru_cache
from typing import ClassVar, Literal, Self

import numpy as np
from pydantic import Field, model_validator

from freqcast.core.data.arrays import Floats
from freqcast.core.data.progress import part_of
from freqcast.core.data.schema import Real
from freqcast.core.estimation.bands import bands_of
from freqcast.core.estimation.variables import Variables
from freqcast.core.filters.bands import (
    BandMethod,
    FilterName,
    Levels,
    band_names,
    check_filter_applies,
    default_levels,
)
from freqcast.core.filters.modwt import MAX_LEVELS, reach
from freqcast.core.models.base import OwnLags, PredictorModel
from freqcast.core.models.context import CombinationInputs, EstimationContext, InitialSample, ProblemSize
from freqcast.core.models.linear import designs_for, in_order, linear_seconds, solve
from freqcast.core.models.outputs import Estimate, Mixture, ModelForecasts
from freqcast.core.models.pooling import average, left_out
from freqcast.core.search.band_weights import BandSearch, best_band_weights
from freqcast.core.search.selection import check_size


@lru_cache(maxsize=64)
def _ones(shape: tuple[int, ...]) -> Floats:
    return np.broadcast_to(1.0, shape)


class Wavelet(PredictorModel):
    """Regresses each band of the target on the same band of the predictors, and sums the bands' forecasts."""

    kind: Literal["wavelet"]
    method: BandMethod = Field("modwt", description="The filter that splits each series, anew at every origin.")
    levels: Levels | None = Field(
        None, description="Default: cycles beyond about four years form the smooth, as far as the data allow."
    )
    filter: FilterName = Field("haar", description="An orthogonal PyWavelets name, for `modwt`.")
    pool: Literal["mean", "median", "trimmed_mean", "joint"] = Field(
        "mean", description="How the predictors' forecasts of a band are joined; `joint` is one multiple regression."
    )
    band_weights: list[Real] | None = Field(
        None, min_length=2, max_length=MAX_LEVELS + 1, description="D1 first and the smooth last. Default: all 1."
    )
    own_lags: OwnLags = 0
    search: BandSearch | None = None

    missing_reason: ClassVar[str] = (
        "it needs 2^levels values of each series and more rows than coefficients; "
        "use fewer `levels`, a later `first_origin` or a longer `window`"
    )

    assembly_fields: ClassVar[set[str]] = {"name", "band_weights", "search"}

    @model_validator(mode="after")
    def _options_agree(self) -> Self:
        check_filter_applies(self.method, self.filter)
        if self.band_weights and self.search:
            raise ValueError("`search` picks the weights that `band_weights` fixes; give one or the other")
        if self.levels and self.band_weights and len(self.band_weights) != self.levels + 1:
            raise ValueError(
                f"{self.levels} levels make {self.levels + 1} bands but there are {len(self.band_weights)} "
                "`band_weights`; give one for each detail and one for the smooth"
            )
        return self

    def works_without_predictors(self) -> bool:
        return self.own_lags > 0

    def with_defaults(self, initial: InitialSample) -> Self:
        if self.levels:
            return self
        if self.band_weights:
            return self.model_copy(update={"levels": len(self.band_weights) - 1})
        # A predictor that has hardly begun must not flatten the others' bands.
        counts = [initial.counts[text] for text in self.expressions()]
        length = min([initial.target_count] + [count for count in counts if 2 * count >= initial.target_count])
        # The trailing filter spends 2^levels values before it gives a first row.
        usable = length // 2 if self.method == "one_sided" else length
        return self.model_copy(update={"levels": default_levels(initial.calendar, usable)})

    @property
    def depth(self) -> int:
        assert self.levels is not None
        return self.levels

    def searching(self) -> BandSearch | None:
        return self.search

    def coefficient_count(self) -> int:
        return (self.depth + 1) * max(len(self.expressions()), 1) * (2 + self.own_lags)

    def seconds(self, size: ProblemSize) -> float:
        count, bands = len(self.expressions()), self.depth + 1
        equations, width = (1, count) if self.pool == "joint" and not self.each else (max(count, 1), 1)
        edge = 0 if self.method == "one_sided" else reach(self.filter, self.depth)
        filtering = 1e-8 * size.origins * (count + 1) * min(edge, size.length) * reach(self.filter, 1)
        if self.method == "cf" or edge > size.length or size.reach(self.expressions()):
            edge, taps = size.length, 10 if self.method == "cf" else reach(self.filter, 1)
            filtering = size.origins * bands * (1e-4 + 5e-9 * taps * size.length * (count + 1))
        elif self.method == "modwt" and not self.own_lags and width == 1:
            return 3e-4 + filtering / 2
        return filtering + bands * linear_seconds(size, equations, width + self.own_lags, edge // 2)

    def assembly_seconds(self, size: ProblemSize, members: int) -> float:
        if self.search is None:
            return 2e-5
        candidates = len(self.search.grid) ** (self.depth + 1)
        check_size(candidates, "use a shorter `grid` or fewer `levels`")
        if self.search.objective == "cer":
            return 1e-8 * candidates * size.origins
        return (1e-4 + 1e-9 * candidates) * (size.origins if self.search.mode == "real_time" else 1)

    def estimate(self, context: EstimationContext) -> list[Estimate]:
        """Gives (bands, O) forecasts for each model: band j of y(s), regressed on band j of x(s - lag)."""
        texts = self.expressions()
        groups = context.predictors.variables(texts)
        if (self.pool == "joint" and not self.each) or not groups:
            return self._general(context, groups, separately=False)
        steps = [replace(context, tick=part_of(context.tick, index, len(groups))) for index in range(len(groups))]
        estimates = in_order([e for part in map(self._one_at_a_time, steps, groups) for e in part], groups, texts)
        if self.each or self.pool == "joint":
            return estimates
        forecasts = np.array([estimate.parts for estimate in estimates])
        equations = [
            path for band in zip(*(estimate.equations for estimate in estimates), strict=True) for path in band
        ]
        return [Estimate(average(forecasts, self.pool), equations, left_out(forecasts, texts))]

    def _one_at_a_time(self, context: EstimationContext, group: Variables) -> list[Estimate]:
        """One regression for each predictor and band, by the compiled kernel where that applies."""
        if (
            self.method != "modwt"
            or self.own_lags
            or group.reach
            or context.keep != "forecasts"
            or context.stored is not None
        ):
            return self._general(context, [group], separately=True)
        from freqcast.core.estimation.band_kernel import band_forecasts

        forecasts, left = band_forecasts(
            context.target, group, self.depth, self.filter, context.lag, context.window, context.origins, context.tick
        )
        if len(columns := np.flatnonzero(left)):
            span = replace(context, origins=context.origins[columns[0] : columns[-1] + 1])
            for parts, exact in zip(forecasts, self._general(span, [group], separately=True), strict=True):
                parts[:, columns] = exact.parts[:, columns - columns[0]]
        return [Estimate(parts) for parts in forecasts]

    def _general(self, context: EstimationContext, groups: list[Variables], separately: bool) -> list[Estimate]:
        target, *predictors = (
            bands_of(group, self.method, self.depth, self.filter) for group in (context.target, *groups)
        )
        designs = [
            designs_for(
                context, target[index], [bands[index] for bands in predictors], separately, self.own_lags, name
            )[0]
            for index, name in enumerate(band_names(self.depth))
        ]
        return [
            Estimate(
                np.concatenate([band.parts for band in bands]), [path for band in bands for path in band.equations]
            )
            for bands in zip(*(solved.estimates() for solved in solve(context, designs)), strict=True)
        ]

    def assemble(self, inputs: CombinationInputs) -> ModelForecasts:
        """Sums the (G, bands, O) band forecasts, with given, searched or stored weights."""
        parts = inputs.parts
        if inputs.stored is not None:
            weights = inputs.stored[:, None]
        elif self.search is not None:
            weights = best_band_weights(self.search, parts, inputs.record, inputs.tick)
        elif self.band_weights:
            weights = np.array(self.band_weights)[:, None]
        else:
            return ModelForecasts(
                parts.sum(axis=1), Mixture("bands", band_names(self.depth), _ones(parts.shape), parts)
            )
        mixture = Mixture("bands", band_names(self.depth), np.broadcast_to(weights, parts.shape), parts)
        # Even a band without weight must exist, or weights of all 0 would forecast from nothing.
        return ModelForecasts((weights * parts).sum(axis=1), mixture)
