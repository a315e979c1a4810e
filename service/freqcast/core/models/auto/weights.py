"""Weights from the members' own out-of-sample record."""

from collections.abc import Sequence

import numpy as np

from freqcast.core.data.arrays import Flags, Floats
from freqcast.core.data.jit import compiled
from freqcast.core.data.moving import insert_sorted

# The smoothing gain of the errors' scale. With it, a wild period counts for at most five usual ones.
_SCALE_GAIN = 0.2
_WORST = 25.0
# The likelihood's own exponent is half of the record's length, which would put all weight on one member.
_TEMPERING = 0.25
# The regressions reach half of their full prior weight once they have so many rows that do not overlap.
_ROWS_TO_TRUST = 40.0
# The regressions' prior weight, beside the structural model's 1. Most of them assume that the series reverts to a mean.
_PRIOR_IF_STATIONARY, _PRIOR_IF_PERSISTENT = 12.0, 0.2


@compiled
def error_weights(
    forecasts: Floats, actual: Floats, horizon: int, priors: Floats, discount: float, spiky: Flags
) -> tuple[Floats, Floats]:
    """Weights (M, T) for (M, T) forecasts of `actual` (T,), `horizon` positions later; and their weighted mean (T,).

    A weight is proportional to its prior (M, T) times L^(-n / (8 sqrt(horizon))), where L is the member's discounted,
    scaled squared error and n the discounted number of errors. The weights sum to 1 over the forecasts that exist.
    Where the series is `spiky`, errors count in full, or else a forecast of 0 would win.
    """
    count, length = forecasts.shape
    weights, pooled = np.zeros((count, length)), np.full(length, np.nan)
    totals, losses, ordered, scale, seen = np.zeros(count), np.zeros(count), np.zeros(count), 0.0, 0.0
    for t in range(length):
        size = 0
        for m in range(count):
            losses[m] = (forecasts[m, t - horizon] - actual[t]) ** 2 if t >= horizon else np.nan
            size = insert_sorted(ordered, size, losses[m])
        typical = (ordered[(size - 1) // 2] + ordered[size // 2]) / 2 if size else 0.0
        seen, least = discount * seen + (typical > 0), np.inf
        gain, worst = (1 / max(seen, 1.0), np.inf) if spiky[t] else (_SCALE_GAIN, _WORST)
        scale += gain * (typical - scale)
        for m in range(count):
            # A member without a forecast is given the period's median loss.
            loss = typical if np.isnan(losses[m]) else losses[m]
            totals[m] = discount * totals[m] + (min(loss / scale, worst) if loss > 0 else 0.0)
            least = min(least, totals[m]) if np.isfinite(forecasts[m, t]) else least
        # Errors overlap at longer horizons, and say less.
        exponent, mass, total = _TEMPERING * seen / 2 / np.sqrt(horizon), 0.0, 0.0
        for m in range(count):
            if np.isfinite(forecasts[m, t]):
                weights[m, t] = priors[m, t] * ((least + 1e-12) / (totals[m] + 1e-12)) ** exponent
                mass, total = mass + weights[m, t], total + weights[m, t] * forecasts[m, t]
        if mass > 0:
            pooled[t] = total / mass
            for m in range(count):
                weights[m, t] /= mass
    return weights, pooled


@compiled
def family_priors(shares: Floats, persistent: Flags, horizon: int) -> Floats:
    """The (1 + families, T) prior weights: 1 for the structural model, and for the regressions one that they share.

    Theirs grows with the number of rows that do not overlap, and is small while the series is near a random walk.
    """
    priors = np.ones((1 + len(shares), len(persistent)))
    for t in range(len(persistent)):
        rows, full = ((t + 1) / horizon) ** 2, _PRIOR_IF_PERSISTENT if persistent[t] else _PRIOR_IF_STATIONARY
        for family in range(len(shares)):
            priors[1 + family, t] = shares[family] * (full * rows / (rows + _ROWS_TO_TRUST**2))
    return priors


def pool_weights(
    forecasts: Floats, sizes: Sequence[int], priors: Floats, actual: Floats, horizon: int, discount: float, spiky: Flags
) -> tuple[Floats, Floats]:
    """The weights (N, T) of forecasts (N, T) that come in families of these `sizes`; and the pool's forecasts (T,).

    Members compete within their family first, so that a hundred predictors do not outweigh the rest.
    """
    if len(sizes) == len(forecasts):
        return error_weights(forecasts, actual, horizon, priors, discount, spiky)
    families = np.split(forecasts, np.cumsum(sizes)[:-1])
    inner = [error_weights(own, actual, horizon, np.ones(own.shape), discount, spiky) for own in families]
    outer, pooled = error_weights(np.array([own for _, own in inner]), actual, horizon, priors, discount, spiky)
    return np.concatenate([share * weights for share, (weights, _) in zip(outer, inner, strict=True)]), pooled
