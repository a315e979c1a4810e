"""Split conformal intervals: the forecast, plus and minus a quantile of its own past absolute errors."""

import numpy as np

from freqcast.core.data.arrays import Floats, Ints
from freqcast.core.outcomes.record import OutcomeRecord


def _rank(count: Ints, levels: list[float]) -> Ints:
    """(..., levels): which of `count` sorted errors bounds the interval, with the finite-sample correction."""
    return np.ceil((count[..., None] + 1) * np.array(levels) - 1e-9).astype(np.int64).clip(1)


def half_widths(forecasts: Floats, record: OutcomeRecord, levels: list[float]) -> Floats:
    """Split conformal half-widths at the last origin (Lei and others 2018): (M, O) forecasts to (M, levels).

    Each is the ceil((n + 1) x level)-th smallest of the n absolute errors known there; NaN while there are too few.
    """
    *_, (outcomes, known) = record.as_known()
    errors = np.abs(forecasts - outcomes.actual[0])[:, : known[-1]]
    ranked = np.sort(np.column_stack([errors, np.full(len(errors), np.nan)]), axis=1)
    return np.take_along_axis(ranked, _rank(np.isfinite(errors).sum(axis=1), levels) - 1, axis=1)


def hits(forecasts: Floats, record: OutcomeRecord, levels: list[float]) -> Floats:
    """(M, levels, O): 1 where the outcome fell inside that origin's interval, 0 where not, NaN without one.

    An error is within the k-th smallest past one exactly if fewer than k past ones are smaller.
    """
    from freqcast.core.evaluation import ranks

    final = np.abs(forecasts - record.final.actual[0])
    smaller, counts = np.zeros((2, *forecasts.shape), dtype=np.int64)
    for outcomes, known in record.as_known() if levels else ():
        past = np.abs(forecasts - outcomes.actual[0])
        counts[:, outcomes.origins] = np.cumsum(np.isfinite(np.pad(past, [(0, 0), (1, 0)], constant_values=np.nan)), 1)[
            :, known
        ]
        smaller[:, outcomes.origins] = ranks.smaller(past, final[:, outcomes.origins], known)
    bounds = _rank(counts, levels)
    defined = (bounds <= counts[..., None]) & np.isfinite(final)[..., None]
    return np.where(defined, smaller[..., None] < bounds, np.nan).swapaxes(1, 2)
