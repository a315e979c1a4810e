"""The predictive distribution around a structural forecast, at H horizons from O origins."""

from functools import lru_cache

import numpy as np
from scipy.special import gammaincinv, stdtrit

from freqcast.core.data.arrays import Flags, Floats
from freqcast.core.estimation.structural.zeros import Occurrence

_DEGREES = 4
# With so many degrees of freedom, Student's t has a mean absolute value of 1 and this standard deviation.
_DEVIATIONS_AN_ERROR = 2**0.5


@lru_cache(maxsize=32)
def _t_quantiles(levels: tuple[float, ...]) -> Floats:
    return stdtrit(_DEGREES, levels)[:, None]


class Predictive:
    """Student's t with 4 degrees of freedom on a Box-Cox scale; or, for a series that is often 0, 0 or else a gamma.

    `centre` (H, O) is the median of the first, and the mean of the second. `error` (H, O) is the expected absolute
    error, and `power` (O,) the Box-Cox power. Where `floored` (O,), the mean and all quantiles are at least 0.
    """

    def __init__(
        self, centre: Floats, error: Floats, power: Floats, floored: Flags, occurrence: Occurrence | None
    ) -> None:
        self._centre, self._error, self._occurrence = centre, error, occurrence
        self.floor = np.where(floored, 0.0, -np.inf)
        # Above the median, a wide distribution's scale is less curved, or its upper tail would have no bound.
        self._relative = np.where((centre > 0) & (error > 0), error / centre, np.inf)
        self._curve, self._power = np.minimum(1 - power, 0.2 / self._relative), power
        self._relative = np.where(self._curve > 1e-9, self._relative, 0.0)
        self.skew = self._curve * self._relative * error * _DEVIATIONS_AN_ERROR**2 / 2  # the mean less the median
        if occurrence is not None:
            self.skew[:, occurrence.applies] = 0.0

    def quantiles(self, levels: tuple[float, ...], rows: slice) -> Floats:
        """(horizons, Q, O), before the floor."""
        centre, error, relative = (part[rows, None] for part in (self._centre, self._error, self._relative))
        z = _t_quantiles(levels)
        power = np.maximum(np.where(z < 0, self._power, 1 - self._curve[rows, None]), 1e-6)
        bent = centre * np.exp(np.log1p(np.maximum(power * relative * z, -1)) / power)
        quantiles = np.where(relative > 0, bent, centre + error * z)
        if self._occurrence is not None:
            quantiles[..., self._occurrence.applies] = self._intermittent(np.array(levels)[:, None], rows)
        return quantiles

    def _intermittent(self, levels: Floats, rows: slice) -> Floats:
        assert self._occurrence is not None
        applies, whole = self._occurrence.applies, self._occurrence.whole[self._occurrence.applies]
        mean, error, chance = (
            part[rows, None][..., applies] for part in (self._centre, self._error, self._occurrence.probability)
        )
        mean = np.maximum(mean, 0.0)
        # A whole number above 0 is at least 1.
        chance = np.where(whole, np.minimum(chance, mean), chance)
        size = mean / np.maximum(chance, 1e-9)
        # What the variance of the sizes must be for that of all values to come out right, within sensible limits.
        spread = (_DEVIATIONS_AN_ERROR * error) ** 2 / np.maximum(chance, 1e-9) / size**2 - (1 - chance)
        shape = 1 / np.clip(np.nan_to_num(spread, nan=1.0), 1e-4 + 0.3 * (1 - chance), 2.0)
        above = (levels - (1 - chance)) / np.maximum(chance, 1e-9)
        sizes = size * gammaincinv(shape, np.clip(above, 0.0, 1 - 1e-9)) / shape
        sizes = np.where(self._occurrence.binary[applies], 1.0, sizes)
        return np.where((above > 0) & (mean > 0), np.where(whole, np.maximum(np.round(sizes), 1), sizes), 0.0)
