"""Simple averages of forecasts, over those that exist."""

from typing import Literal

import numpy as np

from freqcast.core.data.arrays import Flags, Floats

Average = Literal["mean", "median", "trimmed_mean"]


def _counted(known: Flags, method: Average) -> Flags:
    """Which ranks, along axis 0, an average uses. Fewer than three forecasts leave nothing to trim."""
    count = known.sum(axis=0)
    trimmed = np.maximum(count - 1, 0) // 2 if method == "median" else (count > 2).astype(int)
    rank = np.arange(len(known)).reshape((-1,) + (1,) * count.ndim)
    return (rank >= trimmed) & (rank < count - trimmed)


def average(forecasts: Floats, method: Average) -> Floats:
    """The mean, median or trimmed mean of (M, ...) forecasts along axis 0, without the missing ones."""
    used = ~np.isnan(forecasts)
    if method != "mean":
        forecasts, used = np.sort(forecasts, axis=0), _counted(used, method)
    return np.where(used, forecasts, 0.0).sum(axis=0) / used.sum(axis=0)


def counted(forecasts: Floats, method: Average) -> Flags:
    """The (M, ...) flags of the forecasts that `average` takes the mean of."""
    known = ~np.isnan(forecasts)
    if method == "mean":
        return known
    return np.take_along_axis(_counted(known, method), forecasts.argsort(axis=0).argsort(axis=0), axis=0)


def left_out(forecasts: Floats, names: list[str]) -> str | None:
    """A note on the (M, ..., O) forecasts that were missing where others were not."""
    missing = np.isnan(forecasts)
    absent = (missing & ~missing.all(axis=0)).reshape(len(forecasts), -1).any(axis=1)
    if not absent.any():
        return None
    listed = [names[row] for row in np.flatnonzero(absent)]
    more = f" and {len(listed) - 5} more" if len(listed) > 5 else ""
    return f"leaves out {', '.join(listed[:5])}{more} where they give no forecast"
