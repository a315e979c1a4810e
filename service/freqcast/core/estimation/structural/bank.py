"""Runs every family of filters on every scale of a series, and mixes their forecasts."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import lru_cache
from typing import NamedTuple

import numpy as np

from freqcast.core.data.arrays import Flags, Floats, Ints
from freqcast.core.data.jit import compiled
from freqcast.core.data.periods import Calendar
from freqcast.core.data.progress import Progress, ignore_progress
from freqcast.core.estimation.structural import kalman
from freqcast.core.estimation.structural.effects import CALENDAR, SEASON, Effect, season, smooth_covariance
from freqcast.core.estimation.structural.grid import TREND_PERIODS, Family, families
from freqcast.core.estimation.structural.kalman import CORE, CYCLE, LEVEL, SLOPE
from freqcast.core.estimation.structural.recurring import recurring_events
from freqcast.core.estimation.structural.scales import Scales
from freqcast.core.estimation.structural.seasonal_jumps import seasonal_jumps
from freqcast.core.estimation.structural.shared_gains import gains_for

_DIFFUSE = 1e6
# The first family has no season. It has a fifth as many filters, so each gets more prior weight.
_NO_SEASON_PRIOR = 3.0
_LIKELIHOOD_POWER = 0.7
_FIRST_VALUE_JUDGED = 4
# A slope is steady if its noise is this small beside its starting variance.
_STEADY_SLOPE, _STEADY_GROWTH_PRIOR = 1e-4, 0.01
# A filter with a cycle has no variants with a slope, so it gets the prior weight of several.
_CYCLE_PRIOR = 3.0
# A filter whose level takes this share of the noise blames an outlier on the level too. A season may also be to blame.
_NEAR_RANDOM_WALK, _NEAR_SEASONAL_WALK = 0.5, 0.9


class Targets(NamedTuple):
    """H horizons from the last O origins, with the period that each forecast is for."""

    horizons: tuple[int, ...]
    periods: Ints  # (H, O)


@dataclass(frozen=True)
class BankInputs:
    calendar: Calendar
    periods: Ints  # (T,)
    values: Floats  # (T,), NaN in a gap
    resist_outliers: Flags  # (T,)
    effects: Sequence[Effect]  # holidays and inputs, on every period from the first to the last that is forecast
    learn_until: int  # the last position that the filters' weights learn from


class Mixture(NamedTuple):
    """Each is (H, O), in the units of the series."""

    median: Floats
    spread: Floats  # the standard deviation that the filters imply
    adjusted: Floats  # the median without seasons, holidays and inputs
    power: Floats  # (O,): the mean Box-Cox power of the scales


class _LastState(NamedTuple):
    effects: list[Effect]
    family: Family
    means: Floats  # (C, S, F)
    weights: Floats  # (C, F)
    gain: Floats  # (S, F)


@lru_cache(maxsize=64)
def _growth(family: Family, horizons: tuple[int, ...]) -> Floats:
    """(3, H, F): how much of the slope and of the cycle reaches each horizon, and the noise's variance by then."""
    filters, steps = _filters(family, (), (1.0,))[0], np.arange(max(horizons) + 1)[:, None]
    sums = np.cumsum(filters.damping**steps, axis=0) - 1
    decay = filters.persistence**steps
    added = filters.noise[LEVEL] + filters.noise[SLOPE] * sums**2 + filters.noise[CYCLE] * decay**2
    return np.array([sums, decay, filters.irregular + np.cumsum(added, axis=0) - added])[:, horizons].copy()


@lru_cache(maxsize=32)
def _filters(family: Family, sizes: tuple[int, ...], powers: tuple[float, ...]) -> tuple[kalman.Filters, Floats]:
    """The parameters and the (S, S, F) starting covariance. `sizes` are those of its seasons, then of other effects."""
    size, count = CORE + sum(sizes), len(family.settings)
    level, cycle, persistence = np.array([setting.noise for setting in family.settings]).T.copy()
    damping, slope_start, slope_noise = np.array(
        [setting.slope for setting in family.settings], dtype=np.float64
    ).T.copy()
    noise, cov = np.zeros((size, count)), np.zeros((size, size, count))
    noise[:CORE] = level, slope_noise, cycle
    cov[LEVEL, LEVEL], cov[SLOPE, SLOPE], cov[CYCLE, CYCLE] = _DIFFUSE, slope_start, cycle / (1 - persistence**2)
    for index, (start, width) in enumerate(zip(np.cumsum([CORE, *sizes]), sizes[: len(family.seasons)], strict=False)):
        rough, drift, smooth = np.array([setting.seasons[index] for setting in family.settings], dtype=np.float64).T
        block = slice(start, start + width)
        noise[block] = drift
        cov[block, block] = np.eye(width)[..., None] * rough + smooth_covariance(width)[..., None] * smooth
    prior = np.ones((len(powers), 1)) * np.where(cycle > 0, _CYCLE_PRIOR, 1.0)
    # In logs, a slope that is not damped grows without bound. It must be steady, and takes strong evidence to rise.
    undamped = (np.array(powers) == 0)[:, None] & (damping == 1) & (slope_start > 0)
    follows_jumps = 1.0 * (level >= (_NEAR_SEASONAL_WALK if family.seasons else _NEAR_RANDOM_WALK))
    prior *= ~(undamped & (slope_noise > _STEADY_SLOPE * slope_start))
    priors = prior, prior * np.where(undamped, _STEADY_GROWTH_PRIOR, 1.0)
    return kalman.Filters(damping, persistence, noise, 1 - level - cycle, follows_jumps, *priors), cov


def _rows(effects: Sequence[Effect], count: int) -> kalman.Rows:
    if not effects:
        return kalman.Rows(np.zeros((count, 0), dtype=np.int64), np.zeros((count, 0)), np.zeros(CORE))
    starts = np.cumsum([CORE, *(effect.size for effect in effects)])
    return kalman.Rows(
        np.hstack([effect.states + start for effect, start in zip(effects, starts, strict=False)]),
        np.hstack([effect.weights for effect in effects]),
        np.concatenate([np.zeros(CORE), *(np.full(effect.size, effect.variance) for effect in effects)]),
    )


@compiled
def _mean_states(means: Floats, weights: Floats, growth: Floats) -> tuple[Floats, Floats, Floats]:
    """Over the filters: the (C, S) states, and the (C, H) trend and cycle that they lead to."""
    states, paths = np.zeros(means.shape[:2]), np.zeros((2, len(means), growth.shape[1]))
    for c, f in zip(*np.nonzero(weights)):  # noqa: B905
        for i in range(means.shape[1]):
            states[c, i] += weights[c, f] * means[c, i, f]
        for h in range(growth.shape[1]):
            paths[0, c, h] += weights[c, f] * (means[c, LEVEL, f] + means[c, SLOPE, f] * growth[0, h, f])
            paths[1, c, h] += weights[c, f] * means[c, CYCLE, f] * growth[1, h, f]
    return states, paths[0], paths[1]


def _starts_with_outlier(values: Floats) -> bool:
    """Whether the first value is far from the next few, as a part month is. No filter can tell: it has no past."""
    first, *following = values[: _FIRST_VALUE_JUDGED + 1].tolist()
    if len(following) < _FIRST_VALUE_JUDGED or np.isnan(sum(following)):
        return False
    low, high = min(following), max(following)
    return max(low - first, first - high) > max(1.5 * (high - low), 0.1 * abs(high + low)) and bool(low or high)


def _passes(inputs: BankInputs, data: kalman.Observations) -> list[tuple[kalman.Observations, int]]:
    """What each pass reads, and its first origin. A later pass mends a misjudgement once the data show it."""
    passes = [(data, 0)]
    if _starts_with_outlier(inputs.values):
        data = data._replace(values=np.where(np.arange(len(inputs.values)), data.values, np.nan))
        passes.append((data, _FIRST_VALUE_JUDGED))
    if data.resist_outliers.any() and (
        jumps := seasonal_jumps(inputs.calendar.frequency, inputs.periods, inputs.values)
    ):
        passes.append((data._replace(resist_outliers=data.resist_outliers & jumps.may_be_outlier), jumps.shown_at))
    return passes


class Bank:
    """Bayesian averaging of structural time-series models (Harvey 1989) over a grid of parameters and Box-Cox scales.

    One pass over T values gives `record`, from every origin, and `asked`, from the last O. Each rests on the values up
    to its origin alone.
    """

    def __init__(
        self,
        inputs: BankInputs,
        record: Targets,
        asked: Targets,
        transform: bool = True,
        tick: Progress = ignore_progress,
    ) -> None:
        calendar, periods, length = inputs.calendar, inputs.periods, len(inputs.periods)
        self._first, self._asked = int(periods[0]), asked
        span = np.arange(self._first, max(record.periods.max(), asked.periods.max()) + 1)
        self._scales = scales = Scales(calendar, span, periods - self._first, inputs.values, transform)
        shared, resists, editions = list(inputs.effects), inputs.resist_outliers, 1
        rows = [targets.periods - self._first for targets in (record, asked)]
        if recurring := recurring_events(calendar, span, periods, inputs.values, (record.periods, asked.periods)):
            events, rows = recurring
            shared, editions = [*shared, events], len(events.states) // len(span)
            resists = resists & (events.weights[periods - self._first, 0] == 0)
        self._last_rows = rows[1][:, -1]
        data = kalman.Observations(
            scales.values, scales.log_jacobians, scales.starts, scales.ends, periods - self._first, resists
        )
        passes = _passes(inputs, data)
        weighting = kalman.Weighting(
            1 - 1 / (20 * TREND_PERIODS[calendar.frequency] ** 0.75), _LIKELIHOOD_POWER, inputs.learn_until
        )
        taking_part = [
            family for family in families(calendar.frequency) if family.span_needed <= periods[-1] - periods[0]
        ]
        log_weights = np.full((len(taking_part), len(scales), length), -1e300)
        moments = [np.zeros((len(taking_part), 3, len(scales), *targets.periods.shape)) for targets in (record, asked)]
        self._states = []
        for index, family in enumerate(taking_part):
            tick(index / len(taking_part))
            effects = [*(season(name, calendar, span) for name in family.seasons), *shared]
            effects = [effect.repeated_to(editions * len(span)) for effect in effects]
            sizes = tuple(effect.size for effect in effects)
            filters, cov = _filters(family, sizes, scales.powers)
            outputs = [
                kalman.Forecasts(
                    np.array(targets.horizons, dtype=np.float64),
                    _growth(family, targets.horizons),
                    own_rows,
                    own[index],
                )
                for targets, own_rows, own in zip((record, asked), rows, moments, strict=True)
            ]
            first_origin = int(periods.searchsorted(self._first + family.span_needed))
            loads = _rows(effects, editions * len(span))
            for own, start in passes:
                first = max(first_origin, start)
                with gains_for((family, sizes, weighting, first), filters, loads, own, outputs[0], outputs[1]) as gains:
                    last = kalman.run_filters(
                        filters, loads, cov, own, weighting, first, outputs[0], outputs[1], gains, log_weights[index]
                    )
            self._states.append(_LastState(effects, family, *last))
        log_weights[0] += np.log(_NO_SEASON_PRIOR)
        weights = np.exp(log_weights - log_weights.max(axis=(0, 1)))
        self._weights = weights / weights.sum(axis=(0, 1))  # (families, C, T)
        self.record, self.asked = (
            self._mixed(own, targets) for own, targets in zip(moments, (record, asked), strict=True)
        )

    def _mixed(self, moments: Floats, targets: Targets) -> Mixture:
        weights = self._weights[..., -targets.periods.shape[1] :]
        return Mixture(*self._scales.mixed(moments, weights, targets.periods - self._first))

    def components(self) -> dict[str, Floats]:
        """What the trend, the cycle and each kind of effect add to the last origin's (H,) medians.

        On a curved scale each is the change that it makes, in this order, to the sum of those before it.
        """
        rows, names = self._last_rows, ["trend", "cycle", SEASON, CALENDAR]
        names = list(dict.fromkeys([*names, *(effect.component for effect in self._states[0].effects)]))
        parts = np.zeros((len(names), len(self._states), len(self._scales), len(rows)))
        for index, (effects, family, means, weights, _) in enumerate(self._states):
            states, parts[0, index], parts[1, index] = _mean_states(
                means, weights, _growth(family, self._asked.horizons)
            )
            start = CORE
            for effect in effects:
                loads = states[:, start + effect.states[rows]]
                parts[names.index(effect.component), index] += (loads * (effect.weights[rows] - effect.baseline)).sum(
                    axis=2
                )
                parts[0, index] += loads[..., 0] * effect.baseline
                start += effect.size
        places, sums = self._asked.periods[:, -1] - self._first, np.cumsum(parts, axis=0)
        totals = self._scales.restored(sums, self._weights[..., -1], places, names.index(CALENDAR))
        totals[1:] -= totals[:-1].copy()
        return dict(zip(names, totals, strict=True))

    def impulse_response(self) -> Floats:
        """How a surprise moves the forecasts 0, 1, ... periods later, in the heaviest filter, seasons aside."""
        index, scale = np.unravel_index(self._weights[..., -1].argmax(), self._weights.shape[:2])
        state, steps = self._states[index], np.arange(max(self._asked.horizons))
        best = int(state.weights[scale].argmax())
        setting, gain = state.family.settings[best], state.gain[:, best]
        response = (
            gain[LEVEL]
            + gain[SLOPE] * (np.cumsum(setting.slope.damping**steps) - 1)
            + gain[CYCLE] * setting.noise.persistence**steps
        )
        response[0] = 1.0
        return response
