"""Untidy data at every frequency, a study of every kind and word for it, and ways to alter what an origin did not know.

Dates are worked out here with pandas, so that the tests do not lean on the code that they check.
"""

from dataclasses import dataclass

import numpy as np
import pandas as pd

from freqcast.core.data.periods import Calendar
from freqcast.core.data.series import Series
from tests.core import catalogue
from tests.core.helpers import economy

LENGTH, FIRST_ORIGIN = 84, 62
TARGETS = ["annual", "quarterly", "monthly", *(f"weekly {day}" for day in range(7)), "daily", "daily 6", "hourly"]
_MONTHS = {"annual": 12, "quarterly": 3, "monthly": 1}
_START = {"annual": -20, "quarterly": 120, "monthly": 480, "weekly": 2200, "daily": 15_000, "hourly": 360_000}


def ends(series):
    """The hour at which each period ends."""
    periods, frequency = series.periods, series.frequency
    if frequency in _MONTHS:
        return ((periods + 1) * _MONTHS[frequency]).astype("datetime64[M]").astype("datetime64[h]").astype(int)
    if frequency == "hourly":
        return periods + 1
    dates = pd.to_datetime(series.calendar.labels(periods)).to_numpy()
    return dates.astype("datetime64[h]").astype(int) + 24


def open_days(first, last, per_week, rng, holidays=0.04):
    days = np.arange(first, last)
    return days[((days + 3) % 7 < per_week) & (rng.random(len(days)) > holidays)]


@dataclass
class World:
    columns: dict
    study: dict


def _with_gaps(values, rng, lengths):
    values = values.copy()
    for length in lengths:
        start = rng.integers(FIRST_ORIGIN - 6 if length < 3 else FIRST_ORIGIN, LENGTH - 6)
        values[start : start + length] = np.nan
    return values


def world(target, seed, untidy=True):
    """y, a, b and c at the target's frequency, with gaps; and d and m at higher ones, where there are any."""
    rng, (frequency, _, option) = np.random.default_rng(seed), target.partition(" ")
    calendar = Calendar(frequency, int(option)) if frequency == "weekly" else Calendar(frequency)
    periods = _START[frequency] + np.arange(LENGTH)
    if frequency == "daily":
        periods = open_days(periods[0], periods[0] + 3 * LENGTH, int(option or 5), rng)[:LENGTH]
    columns = {}
    for name, values in economy(LENGTH, seed).items():
        own = Calendar("weekly", int(rng.integers(7))) if frequency == "weekly" and name == "b" else calendar
        columns[name] = Series.of(
            own, periods, _with_gaps(values, rng, {"y": [2], "a": [1, 3], "b": [1], "c": []}[name] * untidy)
        )
    first, last = ends(columns["y"])[[0, -1]] // 24
    words = [text for text in catalogue.EXPRESSIONS if "quarterly" not in text]
    models = [model for model in catalogue.MODELS if model["kind"] != "midas" and model["name"] != "words"]
    if frequency == "daily":
        words += ["fill(lag(a))", "lag(a, 2) + fill(b)", "weekdays(a)"]
        hours = np.arange(24 * (first - 5), 24 * last)
        columns["d"] = Series.of(
            Calendar("hourly"),
            hours,
            np.where(rng.random(len(hours)) < 0.03 * untidy, np.nan, rng.normal(size=len(hours))),
        )
        words.append('daily(d, "mean")')
        models.append({"name": "hours", "kind": "midas", "predictor": "d", "lag_counts": [3, 30]})
    elif frequency != "hourly":
        days = open_days(first - 800, last + 3, 5, rng, holidays=0.08 * untidy)
        # Some periods end in a holiday, and one in a long closure.
        closing = days[days.searchsorted(ends(columns["y"]) // 24) - 1][FIRST_ORIGIN:]
        days = np.setdiff1d(days, [*closing[::3], *(closing[7] - np.arange(4))] * untidy)
        columns["d"] = Series.of(Calendar("daily"), days, rng.normal(size=len(days)))
        words += [
            f'{frequency}({text}, "{how}")'
            for text, how in (("d", "sum"), ("d", "last"), ("lag(d)", "mean"), ("weekdays(d)", "last"))
        ]
        models += [
            {"name": "flat", "kind": "midas", "predictor": "d", "lag_counts": [2, 30]},
            {"name": "spline", "kind": "midas", "predictor": "weekdays(d)", "shape": "spline", "lag_counts": [10]},
            {"name": "almon", "kind": "midas", "predictor": "lag(d)", "shape": "almon", "lag_counts": [6]},
        ]
    if frequency in ("annual", "quarterly"):
        months = np.arange(_MONTHS[frequency] * periods[0] - 24, _MONTHS[frequency] * (periods[-1] + 1))
        values = np.where(rng.random(len(months)) < 0.06 * untidy, np.nan, rng.normal(size=len(months)))
        columns["m"] = Series.of(Calendar("monthly"), months, values)
        words += [f'{frequency}(m, "mean")', f'{frequency}(fill(m), "last")', f'{frequency}(weekly(d, "mean"), "last")']
        models += [
            {"name": "beta", "kind": "midas", "predictor": "m", "shape": "beta", "lag_counts": [6]},
            {
                "name": "unrestricted",
                "kind": "midas",
                "predictor": "zscore(m)",
                "shape": "unrestricted",
                "lag_counts": [3],
            },
        ]
    if faster := [name for name in "dm" if name in columns]:
        models += [
            {"name": "fast_bridge", "kind": "bridge", "predictors": ["a", *faster, "zscore(d)"]},
            {"name": "fast_factors", "kind": "dynamic_factor", "predictors": ["b", *faster], "refit_every": 60},
            {"name": "fast_auto", "kind": "auto", "predictors": ["a", *faster]},
        ]
    words += ["lag(zscore(a))", "fill(diff(a), 0)"]
    models = [{"name": "words", "kind": "regression", "each": True, "predictors": words}, *models]
    study = {"target": "y", "predictors": ["a", "b", "c"], "holdout": 4, "models": models}
    return World(columns, study | {"first_origin": calendar.label(periods[FIRST_ORIGIN])})


def truncated(columns, hour):
    """Without all that is dated after an hour."""
    return {
        name: Series.of(s.calendar, s.periods[ends(s) <= hour], s.values[ends(s) <= hour])
        for name, s in columns.items()
    }


def with_other_rows(columns, hour, seed):
    """After an hour, values change, some rows go, gaps are filled, and daily series gain weekend days."""
    rng, altered = np.random.default_rng(seed), {}
    for name, series in columns.items():
        periods = np.arange(series.periods[0], series.periods[-1] + 1)
        later = ends(Series(series.calendar, periods, periods)) > hour
        values = np.where(later, rng.normal(size=len(periods)) + np.nanmean(series.values), series.on(periods))
        values[:-1][later[:-1] & (rng.random(len(periods) - 1) < 0.15)] = np.nan
        altered[name] = Series.of(series.calendar, periods, values)
    return altered
