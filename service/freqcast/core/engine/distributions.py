"""Gives every model its predictive distribution: its own, or one from its past errors."""

from functools import lru_cache

import numpy as np

from freqcast.core.data.arrays import Floats, Ints
from freqcast.core.data.series import Series
from freqcast.core.engine.plan import Plan
from freqcast.core.engine.run import Engine
from freqcast.core.evaluation.distribution import Distribution
from freqcast.core.evaluation.intervals import MEMORY, conformal_widths, errors_needed, latest_widths, volatility
from freqcast.core.models.outputs import ModelForecasts
from freqcast.core.outcomes.levels import QuantileLevels
from freqcast.core.sample.sample import Sample


@lru_cache(maxsize=64)
def _as_intervals(levels: tuple[float, ...]) -> tuple[Floats, Ints, Floats, Floats]:
    """The distinct coverages; and for each level its place among them, its side, and the errors that it needs."""
    offsets = 2 * np.array(levels) - 1
    coverage, rows = np.unique(np.abs(offsets).round(11), return_inverse=True)
    return coverage, rows, np.sign(offsets)[:, None], errors_needed(coverage.clip(0, 1 - 1e-12))[rows]


class Distributions:
    """For one run over a plan's horizons, which must come in ascending order.

    An interval from past errors is at least as wide as at the horizons before, so that it does not shrink by chance.
    """

    def __init__(self, plan: Plan, levels: QuantileLevels) -> None:
        self._plan, self._levels, self._memory = plan, levels, MEMORY[plan.sample.calendar.frequency]
        self._coverage, self._rows, self._signs, self._needed = _as_intervals(levels.all)
        self._volatilities: dict[int, Floats] = {}
        self._widths: dict[str, Floats] = {}

    def _volatility(self, sample: Sample) -> Floats:
        """Of the target in one vintage, on the plan's origins."""
        if id(sample) not in self._volatilities:
            main, values = self._plan.sample, volatility(sample.target.unbridged(), self._memory)
            self._volatilities[id(sample)] = (
                Series(sample.calendar, sample.periods, values).on(main.periods)[self._plan.earliest_origin :].copy()
            )
        return self._volatilities[id(sample)]

    def of(self, engine: Engine, name: str, output: ModelForecasts) -> Distribution:
        """At all of the engine's origins; in a forecast or a fit, at the last."""
        bounds, table = self._plan.study.bounds, output.estimate.quantiles
        if table is None:
            distribution = self._from_errors(engine, name, output)
        else:
            distribution = Distribution(self._levels, table[:, -1:] if self._plan.live else table)
        return distribution.within(*bounds.limits) if bounds else distribution

    def over_horizons(self, output: ModelForecasts, horizons: Ints) -> Distribution:
        """From the last origin, at H ascending horizons, for a model whose one output serves them all."""
        plan, table = self._plan, output.estimate.quantiles
        if table is None:
            sample, forecasts = plan.timing.vintages[-1].sample, np.ascontiguousarray(output.forecasts)
            values = sample.outcomes(plan.study.target, plan.sample.periods)[plan.earliest_origin :].copy()
            widths, errors = latest_widths(
                forecasts, values, self._volatility(sample), horizons, self._memory, self._coverage
            )
            table = forecasts[-1] + self._signs * widths.T[self._rows]
            distribution = Distribution(self._levels, table, errors, self._needed)
        else:
            distribution = Distribution(self._levels, table)
        return distribution.within(*plan.study.bounds.limits) if plan.study.bounds else distribution

    def _from_errors(self, engine: Engine, name: str, output: ModelForecasts) -> Distribution:
        live = self._plan.live
        forecasts, pieces = np.ascontiguousarray(output.forecasts), []
        for vintage, outcomes in list(zip(engine.vintages, engine.record.vintages, strict=True))[-1 if live else 0 :]:
            first, count = (len(forecasts) - 1, 1) if live else (outcomes.origins.start, len(vintage.origins))
            pieces.append((np.empty((len(self._coverage), count)), np.empty(count, dtype=np.int64)))
            scales = self._volatility(vintage.sample)
            conformal_widths(
                forecasts, outcomes.actual[0], scales, engine.horizon, self._memory, self._coverage, first, *pieces[-1]
            )
        widths, errors = (
            (np.concatenate(parts, axis=-1) for parts in zip(*pieces, strict=True)) if len(pieces) > 1 else pieces[0]
        )
        if name in self._widths:
            np.maximum(widths, self._widths[name][:, : widths.shape[1]], out=widths)
        if engine.horizon < max(self._plan.study.horizons):
            self._widths[name] = widths
        table = forecasts[-widths.shape[1] :] + self._signs * widths[self._rows]
        return Distribution(self._levels, table, errors, self._needed)
