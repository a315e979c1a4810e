"""Simple averages of forecasts."""

from typing import Literal

import numpy as np

from freqcast.core.arrays import Floats

Average = Literal["mean", "median", "trimmed_mean"]


def average(forecasts: Floats, method: Average) -> Floats:
    """Along axis 0, over the forecasts that exist. Fewer than three leave nothing to trim."""
    known = ~np.isnan(forecasts)
    count = known.sum(axis=0)
    if method == "mean":
        return np.where(known, forecasts, 0.0).sum(axis=0) / count
    trimmed = (count - 1) // 2 if method == "median" else (count > 2).astype(int)
    rank = np.arange(len(forecasts)).reshape((-1,) + (1,) * count.ndim)
    kept = (rank >= trimmed) & (rank < count - trimmed) & (count > 0)
    return np.where(kept, np.sort(forecasts, axis=0), 0.0).sum(axis=0) / kept.sum(axis=0)


def left_out(forecasts: Floats, names: list[str]) -> str | None:
    """A note on the (M, ..., O) forecasts that were missing where others were not."""
    missing = np.isnan(forecasts)
    absent = (missing & ~missing.all(axis=0)).reshape(len(forecasts), -1).any(axis=1)
    if not absent.any():
        return None
    listed = [names[row] for row in np.flatnonzero(absent)]
    more = f" and {len(listed) - 5} more" if len(listed) > 5 else ""
    return f"leaves out {', '.join(listed[:5])}{more} where they give no forecast"
