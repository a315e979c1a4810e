"""The seasonal adjustment of the first release's `auto`, which its stored fits still need.

A value's distance from its centred moving average updates the factor of its season. Several sets of factors
compete, additive and multiplicative, slow and quick; the one that has best predicted those distances is used.
"""

from typing import NamedTuple

import numpy as np

from freqcast.core.data.arrays import Flags, Floats, Ints
from freqcast.core.data.jit import compiled

_GAINS = (0.05, 0.15, 0.4)
# The factors must explain a quarter of the distances, out of sample.
_LARGEST_LOSS_RATIO = 0.75
_MEMORY_CYCLES = 10
_CLIP = 4.0


class SeasonalAdjustment(NamedTuple):
    adjusted: Floats
    # An adjusted forecast from each position, times `scale` plus `shift`, is in season again.
    scale: Floats
    shift: Floats
    is_seasonal: Flags


@compiled
def _effect(factors: Floats, season: int, multiplies: bool) -> tuple[float, float]:
    factor = factors[season] - factors.mean()
    return (max(1 + factor, 0.01), 0.0) if multiplies else (1.0, factor)


@compiled
def _filter(values: Floats, trend: Floats, seasons: Ints, cycle: int, horizon: int, result: Floats) -> None:
    sets, delay, discount = 2 * len(_GAINS), cycle // 2, 1 - 1 / (_MEMORY_CYCLES * cycle)
    factors, losses, usual = np.zeros((sets, cycle)), np.zeros(sets), np.zeros(sets)
    seen, plain_loss, scored, positive = np.zeros(cycle), 0.0, 0, True
    for t in range(len(values)):
        positive = positive and values[t] > 0
        if t < 2 * delay:
            continue
        season, level = seasons[t - delay], trend[t - 2 * delay]
        distance, known = values[t - delay] - level, seen[season] > 0
        seen[season] += 1
        scored += known
        for k in range(sets if positive else len(_GAINS)):
            unit = level if k >= len(_GAINS) else 1.0
            miss = distance - unit * factors[k, season]
            if known:
                # Clip the error, so that an outlier distorts neither the factors nor the choice among them.
                limit = _CLIP * usual[k] if scored > cycle and usual[k] > 0 else np.inf
                miss = min(max(miss, -limit), limit)
                usual[k] += (abs(miss) - usual[k]) / min(scored, 3 * cycle)
                losses[k] = discount * losses[k] + miss**2
                if k == 0:
                    plain_loss = discount * plain_loss + min(distance**2, (abs(factors[0, season]) + limit) ** 2)
            factors[k, season] += max(1 / seen[season], _GAINS[k % len(_GAINS)]) * miss / unit
        ready = 2 * delay + cycle - 1
        if t >= ready:
            best = int(np.argmin(losses[: sets if positive else len(_GAINS)]))
            # The first values are adjusted in arrears, before any origin may use them.
            for s in range(0 if t == ready else t, t + 1):
                scale, shift = _effect(factors[best], seasons[s], best >= len(_GAINS))
                result[0, s] = (values[s] - shift) / scale
            result[1, t], result[2, t] = _effect(factors[best], (seasons[t] + horizon) % cycle, best >= len(_GAINS))
            result[3, t] = scored >= max(4, delay) and losses[best] < _LARGEST_LOSS_RATIO * plain_loss


def seasonal_adjustment(values: Floats, seasons: Ints, cycle: int, horizon: int) -> SeasonalAdjustment:
    """Adjusts (T,) values by exponentially smoothed seasonal factors, as known at each position.

    `seasons` (T,) numbers each value's season from 0. The result's `scale` is NaN until every season has a factor.
    """
    result = np.zeros((4, len(values)))
    result[1] = np.nan
    if cycle > 1 and len(values) > cycle:
        taps = np.ones(cycle) if cycle % 2 else np.convolve(np.ones(cycle), [0.5, 0.5])
        _filter(values, np.convolve(values, taps / cycle, "valid"), seasons, cycle, horizon, result)
    return SeasonalAdjustment(result[0], result[1], result[2], result[3] > 0)
