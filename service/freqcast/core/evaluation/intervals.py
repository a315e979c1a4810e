"""A distribution for a model that gives points only, from its own past errors.

It is split conformal prediction with normalised errors (Lei and others 2018, section 5.2). Each past absolute error is
divided by the scale that was expected when its forecast was made, and the quantiles of these are multiplied by the
scale that is expected now. So intervals follow the series' level and its volatility.
"""

import numpy as np

from freqcast.core.data.arrays import Floats, Ints
from freqcast.core.data.jit import compiled
from freqcast.core.data.moving import insert_among_many, remove_sorted
from freqcast.core.data.periods import Frequency

MOST_ERRORS = 500
# In periods: how far back changes and errors tell of the present scale.
MEMORY: dict[Frequency, float] = {
    "annual": 8.0,
    "quarterly": 12.0,
    "monthly": 18.0,
    "weekly": 26.0,
    "daily": 30.0,
    "hourly": 168.0,
}
_LARGEST_CHANGE = 8.0
_WIDEST_IN_MEDIANS = 8.0


@compiled
def volatility(values: Floats, memory: float) -> Floats:
    """The discounted mean absolute change of (T,) values so far. A wild change counts for a few usual ones."""
    result, recent, slow, seen, previous = np.zeros(len(values)), 0.0, 0.0, 0.0, np.nan
    for t in range(len(values)):
        change = abs(values[t] - previous)
        if not np.isnan(change):
            seen += 1
            change = min(change, _LARGEST_CHANGE * max(recent, slow)) if recent > 0 and seen > memory else change
            recent, slow = (
                recent + (change - recent) / min(seen, memory),
                slow + (change - slow) / min(seen, 5 * memory),
            )
        # The slow mean keeps a quiet spell from taking the scale to nothing.
        result[t], previous = max(recent, slow / 4), previous if np.isnan(values[t]) else values[t]
    return result


@compiled
def conformal_widths(
    forecasts: Floats, actual: Floats, scales: Floats, horizon: int, memory: float, coverage: Floats, first: int,
    widths: Floats, counts: Ints
) -> None:  # fmt: skip
    """Fills `widths` (C, D) and `counts` (D,), for the D origins from `first`, from (O,) forecasts and volatilities.

    A half-width is the ceil((n + 1) x coverage)-th smallest of the last n normalised errors, or the largest if there
    are too few, times the expected scale. That is the volatility, times the root of the latest errors over all.
    A shock such as 2020's raises both that scale and the largest errors, so a width stops at the largest error so far,
    or at eight times the median's width if that is more.
    """
    ordered, scores, expected = np.empty(MOST_ERRORS + 1), np.empty(len(forecasts)), np.empty(len(forecasts))
    size, added, recent, usual, largest = 0, 0, 0.0, 0.0, 0.0
    for t in range(first + len(counts)):
        error = abs(forecasts[t - horizon] - actual[t - horizon]) if t >= horizon else np.nan
        # An error made before the series had ever moved has no scale.
        if np.isfinite(error) and (expected[t - horizon] > 0 or error == 0):
            scores[added], relative = (
                (error / expected[t - horizon], error / scales[t - horizon]) if error else (0.0, 0.0)
            )
            size, added = insert_among_many(ordered, size, scores[added]), added + 1
            if size > MOST_ERRORS:
                size = remove_sorted(ordered, size, scores[added - size])
            largest = max(largest, error)
            recent += (relative - recent) / min(added, memory + horizon)
            usual += (relative - usual) / min(added, MOST_ERRORS)
        expected[t] = scales[t] * (np.sqrt(max(recent / usual, 0.04)) if usual > 0 else 1.0)
        if t >= first:
            counts[t - first] = size
            widest = max(largest, _WIDEST_IN_MEDIANS * ordered[size // 2] * expected[t]) if size else 0.0
            for c in range(len(coverage)):
                rank = min(max(int(np.ceil((size + 1) * coverage[c] - 1e-9)), 1), size)
                widths[c, t - first] = (
                    min(ordered[rank - 1] * expected[t], widest) * (coverage[c] > 0) if size else np.nan
                )


@compiled
def latest_widths(
    forecasts: Floats, values: Floats, scales: Floats, horizons: Ints, memory: float, coverage: Floats
) -> tuple[Floats, Ints]:
    """The last origin's (H, C) widths and (H,) counts, for (O,) forecasts that serve all of H ascending horizons.

    `values` (O,) are the target's at the origins. A width is at least that of the horizon before.
    """
    widths, counts = np.empty((len(horizons), len(coverage), 1)), np.empty((len(horizons), 1), np.int64)
    for row, horizon in enumerate(horizons):
        conformal_widths(
            forecasts, values[horizon:], scales, horizon, memory, coverage, len(forecasts) - 1, widths[row], counts[row]
        )
        for c in range(len(coverage) if row else 0):
            widths[row, c, 0] = np.maximum(widths[row, c, 0], widths[row - 1, c, 0])
    return widths[:, :, 0], counts[:, 0]


def errors_needed(coverage: Floats) -> Floats:
    """The fewest errors n for which ceil((n + 1) x coverage) is at most n."""
    return np.ceil(coverage / (1 - coverage) - 1e-6).clip(1)
