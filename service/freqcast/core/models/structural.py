"""Level, trend, cycle, seasons, holidays and known inputs, from a bank of Kalman filters."""

from collections.abc import Callable
from functools import partial
from typing import ClassVar, Literal

import numpy as np

from freqcast.core.data.arrays import Flags, Floats, Ints
from freqcast.core.data.blocks import Blocks, side_by_side
from freqcast.core.data.periods import local_hours, weekday_of
from freqcast.core.estimation.structural.bank import Bank, BankInputs, Targets
from freqcast.core.estimation.structural.calibration import calibration_factors, doubt_after_outliers, ladder_for
from freqcast.core.estimation.structural.distribution import Predictive
from freqcast.core.estimation.structural.effects import Effect, holiday_effects, known_input
from freqcast.core.estimation.structural.grid import families
from freqcast.core.estimation.structural.zeros import is_intermittent, never_negative, occurrence
from freqcast.core.models.base import PathModel
from freqcast.core.models.context import EstimationContext, ProblemSize
from freqcast.core.models.outputs import Estimate

# An input is far outside its range at so many times the range's width.
_FAR_RANGES = 3.0
# In periods: how far back the latest errors tell of the volatility.
_VOLATILITY_MEMORY = {"annual": 8.0, "quarterly": 8.0, "monthly": 12.0, "weekly": 20.0, "daily": 25.0, "hourly": 72.0}
# Quantiles are worked out for as many horizons at once as fit in so many numbers.
_QUANTILE_CELLS = 2**18
FAR_INPUT_NOTE = "was limited, since an input known ahead lies far outside the values that its effect was learned from"
FLOOR_NOTE = "is kept at or above 0, since the target has never been below it; `bounds` sets other limits"


def _near_range(ahead: Floats, past: Floats, widths: float, count: int) -> Floats:
    """(H, O) values, at most so many widths beyond the range of the (T,) `past` at each of the last origins."""
    low, high = np.minimum.accumulate(past)[-count:], np.maximum.accumulate(past)[-count:]
    return np.clip(ahead, low - widths * (high - low), high + widths * (high - low))


class StructuralPath:
    """The bank's forecasts of a study's target, and a distribution around them or around others like them.

    Positions count from the target's first value. `bank.record` has horizon 0, then the steps of the `ladder`.
    """

    def __init__(self, context: EstimationContext, learn_until: int | None = None) -> None:
        sample, item, self.context = context.sample, context.sample.inputs[context.target_text], context
        rows = slice(item.first, context.origins.stop)
        self.periods, self.values = sample.periods[rows], item.values[rows]
        self.observed = np.where(item.is_bridged()[rows], np.nan, self.values)
        self.observed[0] = self.values[0]
        self.scored, self.ladder = item.unbridged()[rows], ladder_for(context.horizons)
        length, origins = len(self.periods), np.arange(item.first, context.origins.stop)[-len(context.origins) :]
        steps = np.append(0, self.ladder.steps)
        # A forecast whose outcome never comes is never read, so any period will do for it.
        record = Targets(
            tuple(steps.tolist()), self.periods[np.minimum(steps[:, None] + np.arange(length), length - 1)]
        )
        self.asked = Targets(context.horizons, sample.periods_ahead(np.array(context.horizons)[:, None], origins))
        self._span = np.arange(self.periods[0], self.asked.periods.max() + 1)
        until = length if learn_until is None else learn_until - item.first
        self.intermittent = is_intermittent(self.observed)
        self._inputs = BankInputs(
            sample.calendar, self.periods, self.observed, ~self.intermittent, self._effects(), until
        )
        self.bank = Bank(self._inputs, record, self.asked, tick=context.tick)
        self._cut, self._occurrence = self._limit_extrapolation(), occurrence(self._inputs, self.asked)
        self.ceiling = self._occurrence.ceiling if self._occurrence else np.full(self.asked.periods.shape, np.inf)
        self.floored: Flags = never_negative(self.observed) & (context.keeps_sign and item.is_plain)

    def _effects(self) -> list[Effect]:
        sample, region = self.context.sample, self.context.holidays
        effects = holiday_effects(region, sample.calendar, self._span) if region else []
        return effects + [known_input(text, item.on(self._span)) for text, item in sample.known_ahead.items()]

    def _limit_extrapolation(self) -> Floats:
        """Where an input is far beyond its range so far, keeps the median near the target's. Gives the (H, O) cuts."""
        median, count = self.bank.asked.median, self.asked.periods.shape[1]
        far = np.zeros(median.shape, dtype=bool)
        for item in self.context.sample.known_ahead.values():
            ahead = item.on(self.asked.periods)
            far |= _near_range(ahead, item.on(self.periods), _FAR_RANGES, count) != ahead
        cut = np.where(far, median - _near_range(median, self.values, 1, count), 0.0) if far.any() else 0 * median
        median -= cut
        return cut

    @property
    def has_effects(self) -> bool:
        return bool(self._inputs.effects)

    def _seasons(self, periods: Ints) -> tuple[Ints, int]:
        """The hour or the weekday, by which the size of errors may differ, and how many there are."""
        calendar = self.context.sample.calendar
        if calendar.frequency == "hourly":
            return local_hours(periods.ravel(), calendar.timezone).reshape(periods.shape) % 24, 24
        return (weekday_of(periods), 7) if calendar.frequency == "daily" else (np.zeros_like(periods), 1)

    def predictive(self, recorded: Floats, centre: Floats) -> Predictive:
        """Around (H, O) forecasts, calibrated on the errors of the (L, T) forecasts at the ladder's steps."""
        length, count, bank = len(self.values), centre.shape[1], self.bank
        outcomes = np.append(self.scored, np.nan)[np.minimum(self.ladder.steps[:, None] + np.arange(length), length)]
        spreads = bank.record.spread[1:]
        errors = np.where(spreads > 0, (outcomes - recorded) / spreads, np.nan)
        seasons, cycle = self._seasons(self.periods)
        memory = _VOLATILITY_MEMORY[self.context.sample.calendar.frequency]
        factors = calibration_factors(
            errors,
            self.ladder,
            np.array(self.asked.horizons),
            seasons,
            self._seasons(self.asked.periods)[0],
            cycle,
            memory,
        )
        error = np.hypot(factors * bank.asked.spread, doubt_after_outliers(errors[0], spreads[0], memory)[-count:])
        error = np.minimum(error, self._largest_errors(count))
        return Predictive(centre, error, bank.asked.power, self.floored[-count:], self._occurrence)

    def _largest_errors(self, count: int) -> Floats:
        """(H, O): the range so far, plus the largest change for each period ahead. In logs, a spike may imply more."""
        values = self.values
        span = np.maximum.accumulate(values) - np.minimum.accumulate(values)
        step = np.maximum.accumulate(np.abs(values - np.append(values[0], values[:-1])))
        return span[-count:] + np.array(self.asked.horizons)[:, None] * step[-count:]

    def estimates(self, predictive: Predictive, means: Floats) -> Callable[[slice], Estimate]:
        """By the horizons' rows: an estimate with its distribution. `means` (H, O) become its parts."""
        context, missing, levels = self.context, self.unknown_ahead(), self.context.levels
        tables = Blocks(
            partial(predictive.quantiles, levels.all), _QUANTILE_CELLS // (means.shape[1] * len(levels.all) + 1)
        )
        components = self.bank.components() if context.explains else {}
        for row in np.flatnonzero(self._cut[:, -1]).tolist() if components else ():
            largest = max(context.sample.known_ahead, key=lambda text: abs(components[text][row]))
            components[largest][row] -= self._cut[row, -1]
        response = self.bank.impulse_response() if context.explains and context.draws_paths else None

        def estimate(rows: slice) -> Estimate:
            quantiles, notes = None, [FAR_INPUT_NOTE] * bool(self._cut[rows, -1].any())
            if levels.all:
                table = tables[rows] + missing[rows, None]
                notes += [FLOOR_NOTE] * bool((table[:, levels.lowest_asked] < predictive.floor).any())
                quantiles = side_by_side(np.maximum(table, predictive.floor))
            parts = {name: values[rows] for name, values in components.items()}
            mean = (means[rows] + missing[rows]).reshape(1, -1)
            return Estimate(mean, (), ". It ".join(notes) or None, None, quantiles, parts, response)

        return estimate

    def unknown_ahead(self) -> Floats:
        """(H, O): NaN where a vintage's known input ends before the period forecast, and else 0."""
        ends = [item.last for item in self.context.sample.known_ahead.values()]
        return np.where(self.asked.periods > min(ends), np.nan, 0.0) if ends else np.zeros(self.asked.periods.shape)


def bank_seconds(size: ProblemSize) -> float:
    """Of one horizon's share of the pass."""
    sizes = {"period of the year": size.calendar.periods_per_year, "weekday": 7, "hour of the day": 24}
    sizes |= {"time of year": 73, "hour of the week": 168}
    cells = filters = 0
    for family in families(size.calendar.frequency):
        if family.span_needed <= 1.4 * size.length:
            states = 3 + size.effects + sum(sizes[name] for name in family.seasons)
            cells, filters = cells + states**2 * max(len(family.settings), 12), filters + len(family.settings)
    return (1e-3 + size.length * (3e-10 * cells + 1e-7 * filters)) / size.horizons + size.origins * (
        2e-6 + 1e-8 * filters
    )


class Structural(PathModel):
    """A few hundred Kalman filters with fixed parameters, averaged by their likelihoods so far.

    It has a level, a damped trend, a cycle and seasons, and uses the study's `holidays` and `known_ahead`.
    """

    kind: Literal["structural"]

    reads_known_ahead: ClassVar[bool] = True
    missing_reason: ClassVar[str] = "an input that is known ahead had no value for that period in the origin's vintage"

    def seconds(self, size: ProblemSize) -> float:
        return bank_seconds(size)

    def estimate_path(self, context: EstimationContext) -> Callable[[slice], Estimate]:
        """Gives (1, O) means for each horizon; see `Bank` and `Predictive`."""
        path = StructuralPath(context, context.fitted_to)
        centre = np.minimum(path.bank.asked.median, path.ceiling)
        predictive = path.predictive(path.bank.record.median[1:], centre)
        return path.estimates(predictive, np.maximum(centre + predictive.skew, predictive.floor))
