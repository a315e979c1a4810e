"""Extends an indicator by its own autoregression, and aggregates it to the target's periods."""

from collections.abc import Mapping
from typing import Any, NamedTuple

import numpy as np

from freqcast.core.data.arrays import Floats, Ints
from freqcast.core.data.jit import compiled
from freqcast.core.data.periods import Frequency
from freqcast.core.data.series import Series
from freqcast.core.estimation.nowcast.outliers import is_wild, limits
from freqcast.core.estimation.nowcast.view import Reading, View

_MOST_LAGS, _MOST_ROWS, _ROWS_A_LAG = 3, 1500, 8
_SEASONS: dict[Frequency, int] = {"quarterly": 4, "monthly": 12, "weekly": 52, "hourly": 24}
_CARRIED_RANGES = 3.0


class Autoregression(NamedTuple):
    """x(t) = intercept + the slopes times x at the lags, each within `low` and `high`."""

    intercept: float
    lags: list[int]
    slopes: list[float]
    low: float
    high: float


def fit_autoregression(series: Series) -> Autoregression:
    """Up to three lags, with or without the season's, by BIC. Rows with a wild value are left out."""
    values = series.values[-_MOST_ROWS:]
    season = series.calendar_at().season_length if series.frequency == "daily" else _SEASONS.get(series.frequency, 0)
    most = min(_MOST_LAGS, len(values) // _ROWS_A_LAG)
    candidates = [list(range(1, order + 1)) for order in range(most + 1)]
    if most and season > _MOST_LAGS and len(values) >= 4 * season:
        candidates += [[*lags, season, *[season + 1] * bool(lags)] for lags in candidates]
    lags = sorted({lag for own in candidates for lag in own})
    places = np.arange(max(lags, default=0), len(values))[:, None] - np.array([0, *lags], dtype=np.int64)
    rows = values[places[~is_wild(values)[places].any(axis=1)]]
    if len(rows) < len(lags) + 3 or not lags:
        return Autoregression(float(np.median(values)) if len(values) > 3 else float(values[-1]), [], [], 0.0, 0.0)
    means = rows.mean(axis=0)
    moments, best = (rows - means).T @ (rows - means), (np.inf, candidates[0], np.zeros(0), [0])
    for own in candidates:
        columns = [1 + lags.index(lag) for lag in own]
        slopes = np.linalg.lstsq(moments[np.ix_(columns, columns)], moments[columns, 0], rcond=1e-12)[0]
        errors = max(moments[0, 0] - slopes @ moments[columns, 0], 1e-12 * moments[0, 0], 1e-300)
        # A season must be plain to see, since adjusted data show a slight, spurious one.
        score = (
            len(rows) * np.log(errors)
            + np.log(len(rows)) * len(own)
            + 0.2 * len(rows) * (season in own[-2:] and season > _MOST_LAGS)
        )
        best = min(best, (score, own, slopes, columns), key=lambda item: item[0])
    _, chosen, slopes, columns = best
    # One that would explode is held to a random walk with drift.
    slopes = slopes / max(slopes.sum(), 1.0)
    intercept = means[0] - slopes @ means[columns]
    return Autoregression(float(intercept), chosen, slopes.tolist(), *map(float, limits(values, _CARRIED_RANGES)))


@compiled
def _extend(
    values: Floats, cuts: Ints, count: int, intercept: float, lags: Ints, slopes: Floats, low: float, high: float
) -> Floats:
    """(R, count): what follows the first so many values, for each of R cuts."""
    paths = np.empty((len(cuts), count))
    for row, cut in enumerate(cuts):
        for step in range(count):
            total = intercept
            for k, lag in enumerate(lags):
                earlier = paths[row, step - lag] if step >= lag else values[max(cut + step - lag, 0)]
                total += slopes[k] * min(max(earlier, low), high)
            paths[row, step] = total
    return paths


class Extended:
    """One indicator, as each of the view's T origins would have had it with today's delay, and extended from there."""

    def __init__(self, view: View, reading: Reading, model: Autoregression) -> None:
        series, self._count = reading.series, len(view.target)
        last = series.calendar.ended_by(view.calendar.end_hours(view.periods[-1:]))[0]
        to_come = series.following(max(int(last - series.periods[-1]), 0))
        self._to_come = Series(series.calendar, to_come[to_come <= last], np.zeros(0))
        homes = series.calendar.within(view.calendar, np.append(series.periods, self._to_come.periods))
        # How many observations lie before each period, from two before the first. It is NaN before the series begins.
        edges = np.concatenate([view.periods[0] - [3, 2, 1], view.periods])
        ends = homes.searchsorted(edges, "right")
        self._ends = np.where(edges >= homes[0], ends, np.nan)
        begins_whole = series.calendar.within(view.calendar, series.periods[:1] - 1)[0] < homes[0]
        self._ends[(edges == homes[0] - 1) & begins_whole] = 0
        at_origins = ends[3 : 3 + self._count]
        self._cuts = np.clip(at_origins + len(series) - at_origins[-1], 0, len(series))
        steps = max(int((ends[3 + view.ahead :] - self._cuts).max()), 0) + 1
        lags, slopes = np.array(model.lags, dtype=np.int64), np.array(model.slopes, dtype=np.float64)
        values = np.ascontiguousarray(series.values)
        self._paths = _extend(values, self._cuts, steps, model.intercept, lags, slopes, model.low, model.high)
        # Sums are taken about the first value, for accuracy.
        self._level, self._values = values[0], values - values[0]
        self._ahead = view.ahead

    def expected(self) -> Series:
        return self._to_come.with_values(self._paths[-1, : len(self._to_come)])

    def _totals(self, places: Floats, rows: Ints, twice: bool) -> Floats:
        """The running sum at (R, K) places, which may lie between two observations; or the running sum of that."""
        cuts, known, paths = self._cuts[rows, None], self._values, self._paths[rows] - self._level
        for _ in range(1 + twice):
            sums = np.append(0.0, known.cumsum())
            known, paths = sums[1:], sums[cuts] + paths.cumsum(axis=1)
        paths = np.hstack([sums[cuts], paths])

        def at(whole: Ints) -> Floats:
            later = np.take_along_axis(paths, np.clip(whole - cuts, 0, paths.shape[1] - 1), axis=1)
            return np.where(whole <= cuts, sums[np.minimum(whole, cuts)], later)

        whole = np.nan_to_num(places).astype(np.int64)
        return at(whole) + (places - whole) * (at(whole + 1) - at(whole))

    def _aggregated(self, ends: Floats, rows: Ints, as_growth: bool) -> Floats:
        """(R, K - 2), for the periods after the first of those between (R, K) ends."""
        means = np.diff(self._totals(ends, rows, as_growth)) / np.diff(ends)
        if not as_growth:
            return means[:, 1:] + self._level
        # The change in the mean of the level, for three months the 1-2-3-2-1 rule, in units of one month's growth.
        return np.diff(means) / np.diff((ends[:, 1:] + ends[:, :-1]) / 2) + self._level

    def actual(self, as_growth: bool) -> Floats:
        """(T,): each period up to the origin, as it is known today."""
        return self._aggregated(self._ends[None, 1 : 3 + self._count], np.array([self._count - 1]), as_growth)[0]

    def ahead(self, as_growth: bool) -> Floats:
        """(T, A): the periods after each origin, as that origin would have put them."""
        rows = np.arange(self._count)
        return self._aggregated(self._ends[np.add.outer(rows, np.arange(2, 4 + self._ahead))], rows, as_growth)

    def thirds(self) -> Floats:
        """(T, 6): the mean of each third of the origin's period and of the next, as that origin would have put them."""
        rows = np.arange(self._count)
        start, middle, end = (self._ends[rows + k] for k in (2, 3, 4))
        places = np.hstack([np.linspace(start, middle, 4, axis=1)[:, :3], np.linspace(middle, end, 4, axis=1)])
        return np.diff(self._totals(places, rows, False)) / np.diff(places) + self._level


def extend_all(view: View, stored: Mapping[str, Any] | None) -> tuple[dict[str, Extended], Mapping[str, Any]]:
    """Also gives each indicator's autoregression, as JSON."""
    if stored is None:
        stored = {text: list(fit_autoregression(reading.series)) for text, reading in view.indicators.items()}
    models = {text: Autoregression(*own) for text, own in stored.items() if text in view.indicators}
    return {text: Extended(view, view.indicators[text], model) for text, model in models.items()}, stored
