"""`auto` with faster predictors: a pool of the structural model, a bridge, a factor model and MIDAS regressions."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import replace
from typing import Any

import numpy as np

from freqcast.core.data.arrays import Floats
from freqcast.core.estimation.nowcast.bridge import aggregations, bridge, midas, row_weights
from freqcast.core.estimation.nowcast.extension import extend_all
from freqcast.core.estimation.nowcast.factor_model import FactorSettings, factor_model, fit_factor_model
from freqcast.core.estimation.nowcast.pooling import Pooling, pool
from freqcast.core.estimation.nowcast.view import Nowcast, View
from freqcast.core.models.bridge import bridge_equation, bridge_seconds
from freqcast.core.models.context import EstimationContext, ProblemSize
from freqcast.core.models.dynamic_factor import factor_seconds
from freqcast.core.models.nowcasting import Outcome, nowcast_path, pooling_as_json, refitted, view_of
from freqcast.core.models.outputs import Estimate
from freqcast.core.models.structural import StructuralPath, bank_seconds

# The structural model reads no indicator, so it is blind to a turn; it must earn its weight.
PRIORS = {"structural": 0.1, "bridge": 1.0, "dynamic_factor": 1.0, "midas": 0.5}
_FACTORS = FactorSettings(2, 2, iterations=50, tolerance=1e-5)
# The factor model takes the indicators that move most closely with the target, over so many of its periods.
_MOST_IN_FACTORS, _MOST_FACTOR_ROWS = 20, 160
_RECORD_ROWS = 60


def nowcast_seconds(size: ProblemSize, indicators: int) -> float:
    """Of one horizon's share."""
    every, count = size.calendar.periods_per_year, min(indicators, _MOST_IN_FACTORS)
    seconds = size.origins * bridge_seconds(size, indicators) * (1 + size.horizons / 4)
    return (
        bank_seconds(size) + (seconds + factor_seconds(size, count, _FACTORS, every, _MOST_FACTOR_ROWS)) / size.horizons
    )


def _recent(view: View) -> View:
    cut = max(len(view.target) - _MOST_FACTOR_ROWS, 0)
    return replace(view, periods=view.periods[cut:], target=view.target[cut:], outcomes=view.outcomes[cut:])


def _rows(view: View, found: Nowcast | None) -> Floats:
    """(T, A), with NaN where a member has no forecasts."""
    forecasts = np.full((len(view.target), view.ahead), np.nan)
    if found is not None:
        forecasts[-len(found.forecasts) :] = found.forecasts[-len(forecasts) :]
    return forecasts


class NowcastPool:
    def __init__(self, context: EstimationContext, texts: Sequence[str]) -> None:
        self._context, self._texts = context, texts
        self._first = max(context.sample.inputs[context.target_text].first, context.origins.start - _RECORD_ROWS)
        own = replace(
            context,
            origins=range(self._first, context.origins.stop),
            horizons=tuple(range(1, max(context.horizons) + 1)),
        )
        self._path = StructuralPath(own, context.fitted_to)
        self._structural = (np.minimum(self._path.bank.asked.median, self._path.ceiling) + self._path.unknown_ahead()).T

    def _fit_factors(self, context: EstimationContext, origin: int) -> dict[str, Any] | None:
        view = _recent(view_of(context, self._texts, origin))
        texts = list(view.indicators)
        if len(texts) > _MOST_IN_FACTORS:
            closeness = aggregations(view, extend_all(view, None)[0], row_weights(view, None))
            texts = sorted(texts, key=lambda text: -closeness[text][1])[:_MOST_IN_FACTORS]
        return fit_factor_model(view, texts, _FACTORS)

    def _is_floored(self, origin: int) -> bool:
        return bool(self._path.floored[origin - self._context.origins.stop])

    def _at_origin(self, view: View, origin: int, stored: Mapping[str, Any] | None) -> Outcome:
        extended, models = extend_all(view, stored and stored["autoregressions"])
        every = view.calendar.periods_per_year
        if stored is None:
            factors = refitted(self._context, origin, every, ("auto", *self._texts), self._fit_factors)
            members = [bridge(view, extended), factors and factor_model(_recent(view), factors), midas(view, extended)]
        else:
            bridged, factors, regressions = stored["members"]
            members = [
                bridged and bridge(view, extended, stored=bridged),
                factors and factor_model(_recent(view), factors),
                regressions and midas(view, extended, regressions),
            ]
        structural = Nowcast(
            self._structural[max(origin - _RECORD_ROWS - self._first, 0) : origin + 1 - self._first], {}
        )
        forecasts = np.array([_rows(view, found) for found in (structural, *members)])
        if stored is None:
            pooling = pool(view, forecasts, np.array(list(PRIORS.values())), corrects_bias=True)
        else:
            pooling = Pooling(*map(np.array, stored["pooling"]))
        weights = pooling.weights * np.isfinite(forecasts[:, -1])
        weights, latest = weights / weights.sum(axis=0), forecasts[:, -1] + pooling.bias
        latest = np.maximum(latest, 0.0) if self._is_floored(origin) else latest
        kept = [found.parameters if found else None for found in members]
        return Outcome(
            np.where(weights > 0, weights * latest, 0 * weights).sum(axis=0),
            pooling.error,
            {"autoregressions": models, "members": kept, "pooling": pooling_as_json(pooling)},
            np.vstack([latest, weights]),
            {text: own.expected() for text, own in extended.items()} | dict(members[1].expected if members[1] else {}),
            bridge_equation(kept[0], "bridge") if kept[0] else None,
        )

    def path(self) -> Callable[[slice], Estimate]:
        """Gives (1 + 2 N, O) parts for each horizon: the pool's mean, its N members' forecasts, and their weights."""
        return nowcast_path(self._context, self._texts, self._at_origin, list(PRIORS), self._is_floored)
