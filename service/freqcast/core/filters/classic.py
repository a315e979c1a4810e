"""The trailing Haar, Christiano-Fitzgerald and Hodrick-Prescott filters. Time runs along axis 0."""

import numpy as np

from freqcast.core.data.arrays import Floats


def one_sided(values: Floats, levels: int) -> Floats:
    """Trailing Haar bands (Faria and Verona 2023, appendix 2): (time, ...) to (levels + 1, time, ...).

    S_j(t) = (S_j-1(t) + S_j-1(t - 2^(j-1))) / 2, and D_j = S_j-1 - S_j. Level j has no first 2^j - 1 values.
    """
    bands = np.full((levels + 1, *values.shape), np.nan)
    smooth = values
    for level in range(levels):
        step = 2**level
        smoother = np.full(values.shape, np.nan)
        smoother[step:] = (smooth[step:] + smooth[:-step]) / 2
        bands[level], smooth = smooth - smoother, smoother
    bands[-1] = smooth
    return bands


def christiano_fitzgerald(values: Floats, levels: int) -> Floats:
    """The random-walk band-pass filter of Christiano and Fitzgerald (2003).

    Maps (time, ...) to (levels + 1, time, ...): cycles of 2^j to 2^(j+1) periods, then the rest with the drift. It
    equals statsmodels' `cffilter`, whose loop over time is too slow to run at each origin.
    """
    from scipy import fft

    length = len(values)
    column = (-1,) + (1,) * (values.ndim - 1)
    # With the drift gone both end values are zero, so their special weights drop out: a plain convolution.
    bridge = values - values[0] - np.linspace(0, 1, length).reshape(column) * (values[-1] - values[0])
    size = fft.next_fast_len(2 * length, real=True)
    spectrum = fft.rfft(bridge, size, axis=0)
    distance = np.minimum(np.arange(size), size - np.arange(size))
    bands = np.empty((levels + 1, *values.shape))
    for level in range(levels):
        high, low = 1 / 2**level, 1 / 2 ** (level + 1)
        weights = high * np.sinc(high * distance) - low * np.sinc(low * distance)
        bands[level] = fft.irfft(spectrum * fft.rfft(weights).real.reshape(column), size, axis=0)[:length]
    bands[-1] = values - bands[:-1].sum(axis=0)
    return bands


def hp_trend(values: Floats, smoothing: float) -> Floats:
    """The Hodrick-Prescott trend of (time,) values, from statsmodels.

    It minimises the sum of (value - trend)^2, plus `smoothing` times that of the trend's squared second differences.
    """
    from statsmodels.tsa.filters.hp_filter import hpfilter

    return np.asarray(hpfilter(values - values[0], smoothing)[1]) + values[0]
