"""The last value, or the last of the same season."""

from typing import ClassVar, Literal

import numpy as np
from pydantic import Field

from freqcast.core.data.periods import local_hours, weekday_of
from freqcast.core.data.schema import Flag
from freqcast.core.models.base import ModelSpec
from freqcast.core.models.context import EstimationContext
from freqcast.core.models.outputs import Estimate


class Naive(ModelSpec):
    """The last value: the random walk. With `seasonal`, the last value of the season that is forecast."""

    kind: Literal["naive"]
    seasonal: Flag = Field(
        False, description="The season is the period of the year; for daily data the weekday, and for hourly the hour."
    )

    missing_reason: ClassVar[str] = "that season has had no value yet; use a later `first_origin`"

    def ignores_horizon(self) -> bool:
        return not self.seasonal

    def estimate(self, context: EstimationContext) -> list[Estimate]:
        """Gives (1, O) forecasts: y(t), or y(s) for the last s up to t in the season of t + h."""
        sample, origins = context.sample, np.arange(context.origins.start, context.origins.stop)
        values, calendar = sample.inputs[context.target_text].values, sample.calendar
        if not self.seasonal:
            return [Estimate(values[origins][None])]
        periods = np.concatenate([sample.periods, sample.periods_ahead(context.horizon, origins)])
        if calendar.frequency == "daily":
            seasons = weekday_of(periods)
        else:
            seasons = local_hours(periods, calendar.timezone) % calendar.season_length
        # Sorted by season and then by position, the wanted value is the last at or before its own place.
        keys = seasons * len(values) + np.concatenate([np.arange(len(values)), origins])
        known = np.append(-1, np.sort(keys[: len(values)]))
        found = known[known.searchsorted(keys[len(values) :], "right") - 1]
        return [
            Estimate(
                np.where(found // len(values) == seasons[len(values) :], values[found % len(values)], np.nan)[None]
            )
        ]
