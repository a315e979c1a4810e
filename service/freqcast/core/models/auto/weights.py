"""Weights from the members' own out-of-sample record."""

from collections.abc import Sequence

import numpy as np

from freqcast.core.data.arrays import Floats
from freqcast.core.models.pooling import average

_DISCOUNT = 0.98
# The smoothing gain of the errors' scale. With it, a wild period counts for at most five usual ones.
_SCALE_GAIN = 0.2
_WORST = 25.0
# The likelihood's own exponent is half of the record's length, which would put all weight on one member.
_TEMPERING = 0.25


def error_weights(forecasts: Floats, actual: Floats, horizon: int) -> Floats:
    """Weights (M, T) for (M, T) forecasts of `actual` (T,), `horizon` positions later.

    A weight is proportional to L^(-n / (8 sqrt(horizon))), where L is the member's discounted, scaled squared error
    and n the discounted number of errors. They sum to 1 over the forecasts that exist.
    """
    from scipy.signal import lfilter

    losses = np.full(forecasts.shape, np.nan)
    losses[:, horizon:] = (forecasts[:, :-horizon] - actual[horizon:]) ** 2
    typical = np.nan_to_num(average(losses, "median"))
    scale = lfilter([_SCALE_GAIN], [1.0, _SCALE_GAIN - 1], typical)
    # A member without a forecast is given the period's median loss.
    judged = np.minimum(np.nan_to_num(np.where(np.isnan(losses), typical, losses) / scale), _WORST)
    totals, length = (lfilter([1.0], [1.0, -_DISCOUNT], part) + 1e-12 for part in (judged, 1.0 * (typical > 0)))
    totals = np.where(np.isfinite(forecasts), totals, np.inf)
    # Errors overlap at longer horizons, and say less.
    strength = (totals.min(axis=0) / totals) ** (_TEMPERING * length / 2 / np.sqrt(horizon))
    strength = np.where(np.isfinite(forecasts), strength, 0.0)
    return np.nan_to_num(strength / strength.sum(axis=0))


def pool_weights(families: Sequence[Floats], actual: Floats, horizon: int) -> Floats:
    """The (N, T) weights of all members: `error_weights` within each family, times those among the families.

    Two stages keep a family of a hundred predictors from outweighing the rest.
    """
    inner = [error_weights(own, actual, horizon) if len(own) > 1 else 1.0 * np.isfinite(own) for own in families]
    pooled = [
        np.where(weights.any(axis=0), np.where(weights > 0, weights * own, 0.0).sum(axis=0), np.nan)
        for own, weights in zip(families, inner, strict=True)
    ]
    outer = error_weights(np.array(pooled), actual, horizon)
    return np.concatenate([share * weights for share, weights in zip(outer, inner, strict=True)])
