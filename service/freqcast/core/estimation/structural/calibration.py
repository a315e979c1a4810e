"""Scales a model's own standard deviations to the errors that it has made, compiled.

Errors are recorded at a fixed ladder of horizons, and other horizons lie between its steps. So a spread changes
smoothly with the horizon, and does not depend on which other horizons were asked for.
"""

from bisect import bisect_left
from functools import lru_cache
from typing import NamedTuple

import numpy as np

from freqcast.core.data.arrays import Floats, Ints
from freqcast.core.data.jit import compiled

_LADDER = (1, 2, 4, 8, 12, *(24 * 2**k for k in range(10)))
# The mean absolute value of a standard normal.
_NORMAL_ERROR = 0.8
# How many errors a prior is worth: that of a step of the ladder, and that of a season.
_PRIOR_ERRORS, _PRIOR_SEASONAL_ERRORS = 16.0, 4.0
_LARGEST_ERROR = 4.0
# Of the news in the latest errors, the share that carries over to the next period.
_VOLATILITY_SHARE = 0.7
_DOUBT_SHARE, _DOUBT_DECAY = 0.15, 0.6


class Ladder(NamedTuple):
    """L steps, and where each of H horizons lies between two of them, by its log."""

    steps: Ints
    lower: Ints  # (H,)
    upper: Ints
    share: Floats  # of the upper step


@lru_cache(maxsize=256)
def ladder_for(horizons: tuple[int, ...]) -> Ladder:
    steps = np.array(_LADDER[: bisect_left(_LADDER, max(horizons)) + 1])
    places = np.interp(np.log(horizons), np.log(steps), np.arange(len(steps)))
    return Ladder(steps, np.floor(places).astype(np.int64), np.ceil(places).astype(np.int64), places % 1)


@compiled
def _volatility_factor(volatility: float, horizon: float, memory: float) -> float:
    return volatility ** (_VOLATILITY_SHARE / (1 + 2 * (horizon - 1) / memory))


@compiled
def doubt_after_outliers(errors: Floats, spreads: Floats, memory: float) -> Floats:
    """(T,): an error to allow for, since a recent outlier may pass or last. From (T,) one-step errors, in `spreads`."""
    doubts, recent = np.zeros(len(errors)), _NORMAL_ERROR
    for t in range(1, len(errors)):
        error, limit = abs(errors[t - 1]), _LARGEST_ERROR * max(recent / _NORMAL_ERROR, 1.0)
        excess = (error - limit) * spreads[t - 1]
        recent += 0.0 if np.isnan(error) else (min(error, limit) - recent) / memory
        doubts[t] = max(_DOUBT_DECAY * doubts[t - 1], _DOUBT_SHARE * excess if excess > 0 else 0.0)
    return doubts


@compiled
def calibration_factors(
    errors: Floats, ladder: Ladder, horizons: Ints, seasons: Ints, asked_seasons: Ints, cycle: int, memory: float
) -> Floats:  # fmt: skip
    """The expected absolute error at H horizons from the last O origins, in the model's standard deviations: (H, O).

    `errors` (L, T) are those of the forecasts made at each position, in the same units; each counts once its outcome is
    known. The factor is the product of three. The step's mean error is shrunk toward that of the step before. The
    volatility is the mean one-step error of the last `memory` periods over the long-run one, and fades with the
    horizon. The last is that of the target's season: `seasons` (T,) and `asked_seasons` (H, O) are below `cycle`.
    """
    (count, length), offset = errors.shape, errors.shape[1] - asked_seasons.shape[1]
    totals, masses, means = np.zeros(count), np.zeros(count), np.full(count, _NORMAL_ERROR)
    seasonal_totals, seasonal_masses = np.zeros((count, cycle)), np.zeros((count, cycle))
    volatilities, factors = np.ones(length), np.empty(asked_seasons.shape)
    recent, seen, discount = _NORMAL_ERROR, 0.0, 1 - 1 / (20 * memory)
    for t in range(length):
        season = seasons[t]
        for row in range(count):
            step = ladder.steps[row]
            error = abs(errors[row, t - step]) if t >= step else np.nan
            if not np.isnan(error):
                usual = (_PRIOR_SEASONAL_ERRORS + seasonal_totals[row, season]) / (
                    _PRIOR_SEASONAL_ERRORS + seasonal_masses[row, season]
                )
                if row == 0:
                    seen += 1
                    recent += (min(error / usual, _LARGEST_ERROR * max(recent, means[0])) - recent) / memory
                error /= _volatility_factor(volatilities[t - step], step, memory)
                if cycle > 1:
                    seasonal_totals[row, season] += (
                        min(error / means[row], _LARGEST_ERROR) - seasonal_totals[row, season] / 100
                    )
                    seasonal_masses[row, season] += 1 - seasonal_masses[row, season] / 100
                # Errors overlap at longer horizons, and say less.
                weight = 1 / step
                totals[row] = discount * totals[row] + weight * min(error / usual, _LARGEST_ERROR * _NORMAL_ERROR)
                masses[row] = discount * masses[row] + weight
            prior = means[row - 1] if row else _NORMAL_ERROR
            means[row] = (_PRIOR_ERRORS * prior + totals[row]) / (_PRIOR_ERRORS + masses[row])
        volatilities[t] = max(recent / means[0], 0.05)
        if t >= offset:
            for h in range(len(horizons)):
                season, factor = asked_seasons[h, t - offset], 0.0
                for row, share in ((ladder.lower[h], 1 - ladder.share[h]), (ladder.upper[h], ladder.share[h])):
                    usual = (_PRIOR_SEASONAL_ERRORS + seasonal_totals[row, season]) / (
                        _PRIOR_SEASONAL_ERRORS + seasonal_masses[row, season]
                    )
                    factor += share * means[row] * usual
                # Few errors understate the size of those to come.
                factors[h, t - offset] = (
                    factor * _volatility_factor(volatilities[t], horizons[h], memory) * (1 + 1 / (seen + 1)) ** 0.5
                )
    return factors
