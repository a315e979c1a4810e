"""The fixed parameters of the bank's filters, for each frequency. All variances are relative to a noise of 1."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import lru_cache
from itertools import product
from typing import NamedTuple

from freqcast.core.data.periods import Frequency


class Noise(NamedTuple):
    """How the noise is shared between the level, a stationary cycle and the irregular."""

    level: float
    cycle: float = 0.0
    persistence: float = 0.0


class Slope(NamedTuple):
    damping: float = 1.0
    start: float = 0.0
    noise: float = 0.0


class Season(NamedTuple):
    """Variances of each state: at the start, on its own and shared with its neighbours; and its drift a period."""

    rough: float = 0.0
    drift: float = 0.0
    smooth: float = 0.0


class Setting(NamedTuple):
    noise: Noise
    slope: Slope
    seasons: tuple[Season, ...] = ()


@dataclass(frozen=True, eq=False)
class Family:
    """Filters that have the same states."""

    seasons: tuple[str, ...]
    settings: list[Setting]
    # It takes part once the data span so many periods, since its longest season must have come round.
    span_needed: int = 0


# In periods: the time over which trends change, a year where that is within reach.
TREND_PERIODS: dict[Frequency, int] = {
    "annual": 1,
    "quarterly": 4,
    "monthly": 12,
    "weekly": 52,
    "daily": 90,
    "hourly": 168,
}
# A smooth series may move by many times its noise in each period.
_STEEP = 30.0
_LEVELS = [Noise(share) for share in (0.02, 0.15, 0.4, 0.7, 0.95)]
_CYCLES = [Noise(0.001, 0.99, 0.4), Noise(0.001, 0.99, 0.7), Noise(0.002, 0.99, 0.9), Noise(0.005, 0.4, 0.75)]


def _slopes(m: int) -> list[Slope]:
    return [
        Slope(),
        Slope(1, 0.05 / m),
        Slope(1, 1 / m),
        Slope(1, _STEEP, 0.002 / m**2),
        Slope(1, 1 / m, 0.05 / m**2),
        Slope(0.9 ** (m**-0.5), 1 / m, 0.02 / m),
        Slope(0.8 ** (m**-0.5), _STEEP, 0.3 / m),
    ]


def _family(
    names: tuple[str, ...], cores: Sequence[tuple[Noise, Slope]], seasons: Sequence[tuple[Season, ...]], span: int = 0
) -> Family:
    return Family(names, [Setting(noise, slope, season) for (noise, slope), season in product(cores, seasons)], span)


def _seasons(cycle: int) -> list[tuple[Season, ...]]:
    return [(Season(0.3),), *((Season(30, drift / cycle),) for drift in (0, 0.02, 0.15, 0.6))]


@lru_cache
def families(frequency: Frequency) -> list[Family]:
    m = TREND_PERIODS[frequency]
    slopes = _slopes(m)
    cores = [*product(_LEVELS, slopes), *product(_CYCLES, slopes[:1])]
    plain = _family((), cores, [()])
    if frequency == "annual":
        return [plain]
    if frequency in ("quarterly", "monthly"):
        return [plain, _family(("period of the year",), cores, _seasons(m))]
    steady = Noise(0.001)
    few = [(steady, slopes[1]), (_LEVELS[0], slopes[1]), (_LEVELS[2], slopes[1]), (_CYCLES[3], slopes[1])]
    cores = [*product([steady, *_LEVELS], slopes[:2] + slopes[3:6]), *product(_CYCLES, slopes[:2])]
    plain = _family((), cores, [()])
    if frequency == "weekly":
        years = [(Season(0.02, 0.0, 10),), (Season(1, 0.05 / m, 10),), (Season(30, 0.05 / m, 30),)]
        # Some calendars have 52 weeks in every year, and drift against the dates.
        numbered = _family(("period of the year",), few, _seasons(m)[1:3], 54)
        return [plain, _family(("time of year",), few, years, 54), numbered]
    if frequency == "daily":
        week = Season(30, 0.01 / 7)
        by_date = [(week, Season(0.02, 0.0, 10)), (week, Season(3, 0.05 / 365, 10))]
        return [
            plain,
            _family(("weekday",), cores, _seasons(7)[:4]),
            _family(("weekday", "time of year"), few, by_date, 380),
        ]
    # Hours are often so smooth that the shape of the day dwarfs the noise.
    days = [(Season(3000, drift / 24),) for drift in (0, 0.05, 0.3, 2, 10)]
    weeks = [
        (Season(100, drift / 24), Season(rough, 0.05 / 168, smooth))
        for drift, rough, smooth in ((0.01, 10, 10), (0.1, 1, 10), (0.1, 0.1, 3))
    ]
    # A slope that follows the last few hours would be right about the next one, and far off a day later.
    cores = [*product([steady, *_LEVELS[:2], *_CYCLES], [*slopes[:2], Slope(1, 1 / m, 1e-6)])]
    few = [(noise, slopes[0]) for noise in (_LEVELS[0], _CYCLES[2], _CYCLES[3])]
    return [
        plain,
        _family(("hour of the day",), cores, days),
        _family(("hour of the day", "hour of the week"), few, weeks, 192),
    ]
