"""The MODWT multiresolution analysis, with a reflecting boundary.

The smooth of level j is the smooth of level j-1 under a symmetric filter: the autocorrelation of the
scaling filter, with its taps 2^(j-1) apart. A detail is the difference of two smooths. Each value is a
sum over its own neighbourhood, so data beyond the filter's reach cannot move even its last bit.
"""

from functools import cache

import numpy as np

from freqcast.core.data.arrays import Floats
from freqcast.errors import quoted, suggestion

MAX_LEVELS = 20
# A long series is filtered in blocks that stay in the processor's cache.
_BLOCK_CELLS = 15_000


@cache
def smoothing_taps(name: str) -> tuple[float, ...]:
    """The weights at 1, 3, 5, ... steps to either side. The centre weighs 1/2, and even steps nothing."""
    if name in ("haar", "db1"):
        return (0.25,)
    import pywt

    # The discrete Meyer filter is only nearly orthogonal, so its bands would not sum to the series.
    known = [wavelet for family in ("haar", "db", "sym", "coif") for wavelet in pywt.wavelist(family)]
    if name not in known:
        raise ValueError(
            f"{quoted(name)} is not an orthogonal wavelet filter{suggestion(name, known)}; "
            "use haar, db1 to db38, sym2 to sym20 or coif1 to coif17"
        )
    scaling = np.array(pywt.Wavelet(name).dec_lo)
    odd = np.correlate(scaling, scaling, "full")[len(scaling) :: 2]
    return tuple((odd / (4 * odd.sum())).tolist())


def checked_filter(name: str) -> str:
    smoothing_taps(name)
    return name


def step_reach(name: str, level: int) -> int:
    """How far one step of the cascade looks to either side."""
    return (2 * len(smoothing_taps(name)) - 1) << (level - 1)


def reach(name: str, level: int) -> int:
    """How far the smooth and the detail of a level look to either side."""
    return step_reach(name, 1) * (2**level - 1)


def smooth_once(extended: Floats, name: str, level: int) -> Floats:
    """One step of the cascade along axis 0, which loses `step_reach` values at either end."""
    margin = step_reach(name, level)
    length = len(extended) - 2 * margin
    result = 0.5 * extended[margin : margin + length]
    for index, tap in enumerate(smoothing_taps(name)):
        offset = (2 * index + 1) << (level - 1)
        pair = extended[margin - offset :][:length] + extended[margin + offset :][:length]
        pair *= tap
        result += pair
    return result


def reflected(values: Floats, before: int, after: int) -> Floats:
    """Extended along axis 0 by its mirror image, as often as it takes."""
    length = len(values)
    if max(before, after) <= length:
        return np.concatenate([values[:before][::-1], values, values[length - after :][::-1]])
    return np.pad(values, [(before, after)] + [(0, 0)] * (values.ndim - 1), mode="symmetric")


def smooths(values: Floats, levels: int, name: str) -> list[Floats]:
    """The series itself, then S1..SJ, along axis 0."""
    result = [values]
    for level in range(1, levels + 1):
        margin = step_reach(name, level)
        result.append(smooth_once(reflected(result[-1], margin, margin), name, level))
    return result


def modwt(values: Floats, levels: int, name: str = "haar") -> Floats:
    """The MODWT multiresolution analysis (Percival and Walden 2000, chapter 5), with a reflecting boundary.

    Maps (time, ...) to (levels + 1, time, ...): the details D1..DJ and the smooth SJ, which sum to the values.
    """
    bands, margin = np.empty((levels + 1, *values.shape)), reach(name, levels)
    block = max(_BLOCK_CELLS // values[0].size, 8 * margin)
    for low in range(0, len(values), block):
        # A block's own ends are mirrored too, but that reaches no further than its margins.
        start, size = max(low - margin, 0), min(block, len(values) - low)
        cascade = smooths(values[start : low + size + margin] - values[0], levels, name)
        own = [smooth[low - start :][:size] for smooth in cascade]
        for level in range(levels):
            np.subtract(own[level], own[level + 1], out=bands[level, low : low + size])
        np.add(own[-1], values[0], out=bands[-1, low : low + size])
    return bands
