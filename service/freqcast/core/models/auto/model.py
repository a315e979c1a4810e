"""A pool of models, combined in real time."""

from dataclasses import replace
from typing import ClassVar, Literal, Self

import numpy as np
from pydantic import Field

from freqcast.core.data.arrays import Flags, Floats
from freqcast.core.data.periods import weekday_of
from freqcast.core.data.schema import ExpressionList
from freqcast.core.models.auto.inputs import Predictors, rhythm_of
from freqcast.core.models.auto.members import Members, families
from freqcast.core.models.auto.weights import pool_weights
from freqcast.core.models.base import ModelSpec
from freqcast.core.models.context import Assembly, Run, Size
from freqcast.core.models.outputs import Estimate, Mixture, Track


class Auto(ModelSpec):
    """Time-domain, frequency-domain, downweighted and time-varying models, weighted by their record so far."""

    kind: Literal["auto"]
    predictors: ExpressionList | None = Field(None, description="Default: the study's predictors. It needs none.")

    shortfall: ClassVar[str] = "the members that the fit weighs give no forecast there; fit it again"

    def with_predictors(self, predictors: list[str]) -> Self:
        return self if self.predictors is not None else self.model_copy(update={"predictors": predictors})

    def expressions(self) -> list[str]:
        return self.predictors or []

    def predictor_texts(self) -> list[str]:
        return self.expressions()

    def coefficient_count(self) -> int:
        return 50 + 14 * len(self.expressions())

    def seconds(self, size: Size) -> float:
        count = len(self.expressions())
        weighting = 2e-7 * (size.window or 0) * (1 + count / 30)
        reestimating = 2e-4 * count * (size.reach(self.expressions()) >= size.length)
        return 8e-3 + 5e-5 * min(size.length, 1000) + size.length * (6e-6 + 2e-6 * count + weighting + reestimating)

    def estimate(self, run: Run) -> list[Estimate]:
        """The parts are the members' forecasts, then their weights."""
        from freqcast.core.models.auto.seasons import seasons_of

        calendar, first, length = run.sample.calendar, run.target.first, run.origins.stop
        periods, texts = run.sample.periods[first:length], self.expressions()
        rhythm = rhythm_of(calendar.frequency, periods)
        actual = run.sample.inputs[run.target_text].values[first:length]
        predictors = Predictors(run.predictors.variables(texts), texts, length, rhythm)
        places = (weekday_of(periods) if calendar.frequency == "daily" else periods) % rhythm.cycle
        seasons = seasons_of(actual, places, rhythm.cycle, run.horizon)
        # The record starts with the sample, so that a forecast does not depend on `first_origin`.
        whole = replace(run, origins=range(first, length), tick=lambda share: run.tick(0.0))
        asked = slice(run.origins.start - first, None)

        def pool(values: Floats, scale: Floats | float = 1.0, shift: Floats | float = 0.0) -> Estimate:
            members = Members(whole, values, predictors, rhythm)
            made = [family(members, family.__name__) for family in families(texts)]
            forecasts = [family.values * scale + shift for family in made]
            parts = np.concatenate([*forecasts, pool_weights(forecasts, actual, run.horizon)])
            paths = [replace(path, values=path.values[:, asked]) for family in made for path in family.paths]
            return Estimate(parts[:, asked], paths)

        seasonal = seasons.matter[asked]
        if not seasonal.any():
            return [pool(actual)]
        adjusted = replace(pool(seasons.adjusted, seasons.scale, seasons.shift), note="adjusts for seasons")
        return [adjusted if seasonal.all() else _spliced(seasonal, adjusted, pool(actual))]

    def assemble(self, assembly: Assembly) -> Track:
        forecasts, weights = np.split(assembly.parts, 2, axis=1)
        if assembly.frozen is not None:
            weights = np.nan_to_num(assembly.frozen)[:, None] * np.isfinite(forecasts)
        names = [name for members in families(self.expressions()).values() for name in members]
        weights = weights / weights.sum(axis=1, keepdims=True)
        # About the heaviest member, so that a forecast on which all agree comes out exactly.
        anchor = np.take_along_axis(forecasts, weights.argmax(axis=1, keepdims=True), axis=1)
        spread = Mixture("members", names, weights, forecasts - anchor).contributions().sum(axis=1)
        return Track(anchor[:, 0] + spread, Mixture("members", names, weights, forecasts))


def _spliced(seasonal: Flags, adjusted: Estimate, plain: Estimate) -> Estimate:
    equations = [
        replace(one if seasonal[-1] else other, values=np.where(seasonal, one.values, other.values))
        for one, other in zip(adjusted.equations, plain.equations, strict=True)
    ]
    return Estimate(np.where(seasonal, adjusted.parts, plain.parts), equations, "adjusts for seasons at some origins")
