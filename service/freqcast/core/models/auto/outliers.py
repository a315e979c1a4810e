"""Pulling outliers in, as they arrive."""

from typing import NamedTuple

import numpy as np

from freqcast.core.data.arrays import Flags, Floats

_CENTRE_PERIODS, _SCALE_PERIODS, _FEWEST_FOR_SCALE = 5, 60, 12
# Hampel's three parts, in usual deviations: believed, clipped, and fading to nothing.
_BELIEVED, _CLIPPED, _IGNORED = 4.0, 8.0, 16.0


def cleaned(values: Floats) -> Floats:
    """(V, T). The centre is the median of the last few values, so a lasting shift is soon believed."""
    import pandas as pd

    frame = pd.DataFrame(values.T)
    centre = frame.rolling(_CENTRE_PERIODS, min_periods=1).median().shift()
    usual = (frame - centre).abs().rolling(_SCALE_PERIODS, min_periods=_FEWEST_FOR_SCALE).quantile(0.75).shift()
    centres, scales = centre.to_numpy().T, usual.to_numpy().T
    sizes = np.abs(values - centres) / scales
    kept = np.interp(sizes, [_CLIPPED, _IGNORED], [_BELIEVED, 0.0]) * scales * np.sign(values - centres)
    # Where a series mostly stands still, as a dummy does, its moves are all that it has to say.
    return np.where((sizes > _BELIEVED) & (scales > 0), centres + kept, values)


def _is_persistent(values: Floats) -> Flags:
    """Whether the values so far are near a random walk: their autocorrelation is above 0.95."""
    shifted, counts = values - values[0], np.arange(1, len(values) + 1)
    scatter = np.cumsum(shifted**2) - np.cumsum(shifted) ** 2 / counts
    return np.cumsum(np.diff(shifted, prepend=0.0) ** 2) < 0.1 * scatter


class Calm(NamedTuple):
    level: Floats
    steps: Floats  # the changes, cleaned in their own right; 0 at first
    jumps: Floats  # what was taken from the level, and must be added back to a forecast


def calmed(values: Floats) -> Calm:
    """In a persistent series a jump is there to stay; in any other, it passes."""
    raw_steps = np.diff(values, prepend=np.nan)
    level, steps = cleaned(np.array([values, raw_steps]))
    persistent = np.append(False, _is_persistent(level)[:-1])
    jumps = np.cumsum(np.where(persistent, raw_steps - steps, 0.0))
    if jumps.any():
        level = cleaned((values - jumps)[None])[0]
    return Calm(np.where(persistent, values - jumps, level), np.nan_to_num(steps), jumps)
