"""Band-by-band regressions (Faria and Verona 2017 and 2023)."""

from dataclasses import replace
from typing import ClassVar, Literal, Self

import numpy as np
from pydantic import Field, model_validator

from freqcast.core.arrays import Floats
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
from freqcast.core.filters.modwt import MAX_LEVELS
from freqcast.core.models.base import Estimate, Members, Outset, OwnLags, PredictorModel, Run, Track
from freqcast.core.models.linear import designs_for, in_order, solve
from freqcast.core.models.pooling import average, left_out
from freqcast.core.progress import part_of
from freqcast.core.schema import Real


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

    shortfall: ClassVar[str] = (
        "it needs 2^levels values of each series and more rows than coefficients; "
        "use fewer `levels`, a later `first_origin` or a longer `window`"
    )

    @model_validator(mode="after")
    def _options_agree(self) -> Self:
        check_filter_applies(self.method, self.filter)
        if self.levels and self.band_weights and len(self.band_weights) != self.levels + 1:
            raise ValueError(
                f"{self.levels} levels make {self.levels + 1} bands but there are {len(self.band_weights)} "
                "`band_weights`; give one for each detail and one for the smooth"
            )
        return self

    def works_without_predictors(self) -> bool:
        return self.own_lags > 0

    def with_defaults(self, outset: Outset) -> Self:
        if self.levels:
            return self
        if self.band_weights:
            return self.model_copy(update={"levels": len(self.band_weights) - 1})
        # A predictor that has hardly begun must not flatten the others' bands.
        counts = [outset.counts[text] for text in self.expressions()]
        length = min([outset.target_count] + [count for count in counts if 2 * count >= outset.target_count])
        # The trailing filter spends 2^levels values before it gives a first row.
        usable = length // 2 if self.method == "one_sided" else length
        return self.model_copy(update={"levels": default_levels(outset.calendar, usable)})

    def estimate(self, run: Run) -> list[Estimate]:
        texts = self.expressions()
        groups = run.sample.variables(texts)
        if (self.pool == "joint" and not self.each) or not groups:
            return [Estimate(self._band_forecasts(run, groups, separately=False)[0])]
        steps = [replace(run, tick=part_of(run.tick, index, len(groups))) for index in range(len(groups))]
        forecasts = in_order(list(map(self._one_at_a_time, steps, groups)), groups, texts)
        if self.each or self.pool == "joint":
            return [Estimate(parts) for parts in forecasts]
        return [Estimate(average(forecasts, self.pool), left_out(forecasts, texts))]

    def _one_at_a_time(self, run: Run, group: Variables) -> Floats:
        """(P, bands, O), from the compiled kernel wherever it applies and is accurate."""
        if self.method != "modwt" or self.own_lags or group.reach:
            return self._band_forecasts(run, [group], separately=True)
        from freqcast.core.estimation.band_kernel import band_forecasts

        assert self.levels is not None
        forecasts, left = band_forecasts(
            run.target, group, self.levels, self.filter, run.lag, run.window, run.origins, run.tick
        )
        if len(columns := np.flatnonzero(left)):
            span = replace(run, origins=run.origins[columns[0] : columns[-1] + 1])
            forecasts[..., columns] = self._band_forecasts(span, [group], separately=True)[..., columns - columns[0]]
        return forecasts

    def _band_forecasts(self, run: Run, groups: list[Variables], separately: bool) -> Floats:
        """(P, bands, O): the general path."""
        assert self.levels is not None
        target, *predictors = (
            bands_of(group, self.method, self.levels, self.filter) for group in (run.target, *groups)
        )
        designs = [
            designs_for(run, target[index], [bands[index] for bands in predictors], separately, self.own_lags, name)[0]
            for index, name in enumerate(band_names(self.levels))
        ]
        return np.stack([solved.forecasts for solved in solve(run, designs)], axis=1)

    def assemble(self, parts: Floats, members: Members) -> Track:
        if self.band_weights is None:
            return Track(parts.sum(axis=0))
        weights = np.array(self.band_weights)[:, None]
        return Track(np.where(weights == 0, 0.0, weights * parts).sum(axis=0))
