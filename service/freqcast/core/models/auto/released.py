"""Forecasts from a fit of `auto` that the first release stored. That pool had no structural member."""

import numpy as np

from freqcast.core.data.periods import weekday_of
from freqcast.core.models.auto.inputs import predictors_of, time_scales
from freqcast.core.models.auto.members import Member, Members, delayed, stored_forecast
from freqcast.core.models.auto.seasons import seasonal_adjustment
from freqcast.core.models.context import EstimationContext, StoredEquations


def released_members(
    context: EstimationContext, texts: list[str], horizon: int, equations: StoredEquations
) -> dict[str, float]:
    """Each member's forecast from the last origin, in the order of the fit's weights."""
    frequency, target = context.sample.calendar.frequency, context.sample.inputs[context.target_text]
    rows = slice(target.first, context.origins.stop)
    periods, values = context.sample.periods[rows], target.values[rows]
    scales = time_scales(frequency, periods)
    places = (weekday_of(periods) if frequency == "daily" else periods) % scales.cycle
    seasons = seasonal_adjustment(values, places, scales.cycle, horizon)
    scale, shift = (seasons.scale[-1], seasons.shift[-1]) if seasons.is_seasonal[-1] else (1.0, 0.0)
    predictors = predictors_of(context, texts, target.first, scales)
    members = Members(seasons.adjusted if seasons.is_seasonal[-1] else values, predictors, scales, context.window)
    levels, (mean, *others) = members.levels, members.own()
    # Its seasonal lags depended on the horizon, and it had the last value as a member.
    back = -(-horizon // scales.long_cycle) * scales.long_cycle if scales.long_cycle > 1 else 0
    lags = {f"own_lag[{delay + 1}]": delayed(members.level, delay) for delay in (back - horizon, back) if delay > 0}
    others = [
        own._replace(form=levels._replace(columns=levels.columns | lags)) if own.family == "seasonal_lags" else own
        for own in others
    ]
    last = Member("last", None, levels._replace(behind=members.level, columns={}, is_fixed=True))
    listed = [mean, last, *others, *members.on_predictors()]
    found = np.array([stored_forecast(member, equations) for member in listed])[:, None, None]
    limited = members.limited(found, np.array([horizon])).ravel() * scale + shift
    return {member.name: float(value) for member, value in zip(listed, limited, strict=True)}
