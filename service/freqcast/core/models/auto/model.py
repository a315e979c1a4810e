"""A pool of models, combined in real time."""

from dataclasses import replace
from typing import ClassVar, Literal, Self

import numpy as np
from pydantic import Field

from freqcast.core.data.arrays import Flags, Floats
from freqcast.core.data.periods import weekday_of
from freqcast.core.data.schema import ExpressionList
from freqcast.core.models.auto.inputs import Predictors, time_scales
from freqcast.core.models.auto.members import Members, families
from freqcast.core.models.auto.weights import pool_weights
from freqcast.core.models.base import ModelSpec
from freqcast.core.models.context import CombinationInputs, EstimationContext, ProblemSize
from freqcast.core.models.outputs import Estimate, Mixture, ModelForecasts


class Auto(ModelSpec):
    """Time-domain, frequency-domain, downweighted and time-varying models, weighted by their record so far."""

    kind: Literal["auto"]
    predictors: ExpressionList | None = Field(None, description="Default: the study's predictors. It needs none.")

    missing_reason: ClassVar[str] = "the members that the fit weighs give no forecast there; fit it again"

    def with_predictors(self, predictors: list[str]) -> Self:
        return self if self.predictors is not None else self.model_copy(update={"predictors": predictors})

    def expressions(self) -> list[str]:
        return self.predictors or []

    def predictor_texts(self) -> list[str]:
        return self.expressions()

    def coefficient_count(self) -> int:
        return 50 + 14 * len(self.expressions())

    def seconds(self, size: ProblemSize) -> float:
        count = len(self.expressions())
        weighting = 2e-7 * (size.window or 0) * (1 + count / 30)
        reestimating = 2e-4 * count * (size.reach(self.expressions()) >= size.length)
        return 8e-3 + 5e-5 * min(size.length, 1000) + size.length * (6e-6 + 2e-6 * count + weighting + reestimating)

    def estimate(self, context: EstimationContext) -> list[Estimate]:
        """Gives (2 N, O) parts: the forecasts of the N members, then their weights."""
        from freqcast.core.models.auto.seasons import seasonal_adjustment

        calendar, first, length = context.sample.calendar, context.target.first, context.origins.stop
        periods, texts = context.sample.periods[first:length], self.expressions()
        scales = time_scales(calendar.frequency, periods)
        actual = context.sample.inputs[context.target_text].values[first:length]
        scored = context.sample.outcomes(context.target_text).values[first:length]
        predictors = Predictors(context.predictors.variables(texts), texts, length, scales)
        places = (weekday_of(periods) if calendar.frequency == "daily" else periods) % scales.cycle
        seasons = seasonal_adjustment(actual, places, scales.cycle, context.horizon)
        # The record starts with the sample, so that a forecast does not depend on `first_origin`.
        whole = replace(context, origins=range(first, length), tick=lambda share: context.tick(0.0))
        asked = slice(context.origins.start - first, None)

        def pool(values: Floats, scale: Floats | float = 1.0, shift: Floats | float = 0.0) -> Estimate:
            members = Members(whole, values, predictors, scales)
            made = [family(members, family.__name__) for family in families(texts)]
            forecasts = [family.values * scale + shift for family in made]
            parts = np.concatenate([*forecasts, pool_weights(forecasts, scored, context.horizon)])
            paths = [replace(path, values=path.values[:, asked]) for family in made for path in family.paths]
            return Estimate(parts[:, asked], paths)

        seasonal = seasons.is_seasonal[asked]
        if not seasonal.any():
            return [pool(actual)]
        adjusted = replace(pool(seasons.adjusted, seasons.scale, seasons.shift), note="adjusts for seasons")
        return [adjusted if seasonal.all() else _spliced(seasonal, adjusted, pool(actual))]

    def assemble(self, inputs: CombinationInputs) -> ModelForecasts:
        """The weighted mean of the members' forecasts, (G, O)."""
        forecasts, weights = np.split(inputs.parts, 2, axis=1)
        if inputs.stored is not None:
            weights = np.nan_to_num(inputs.stored)[:, None] * np.isfinite(forecasts)
        names = [name for members in families(self.expressions()).values() for name in members]
        weights = weights / weights.sum(axis=1, keepdims=True)
        # Average the deviations from the heaviest member, so that identical forecasts give that exact value.
        anchor = np.take_along_axis(forecasts, weights.argmax(axis=1, keepdims=True), axis=1)
        spread = Mixture("members", names, weights, forecasts - anchor).contributions().sum(axis=1)
        return ModelForecasts(anchor[:, 0] + spread, Mixture("members", names, weights, forecasts))


def _spliced(seasonal: Flags, adjusted: Estimate, plain: Estimate) -> Estimate:
    """Takes the seasonally adjusted estimate at the origins marked `seasonal`, and the plain one elsewhere."""
    equations = [
        replace(one if seasonal[-1] else other, values=np.where(seasonal, one.values, other.values))
        for one, other in zip(adjusted.equations, plain.equations, strict=True)
    ]
    return Estimate(np.where(seasonal, adjusted.parts, plain.parts), equations, "adjusts for seasons at some origins")
