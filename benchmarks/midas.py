"""The full exercise of Tay (2006), at its sizes, on simulated series."""

from collections.abc import Iterator

import numpy as np
import statsmodels.api as sm

from benchmarks.engine import engine_forecasts
from benchmarks.measure import Row, faster, same_answers, timed
from freqcast.core.data.arrays import Floats
from freqcast.core.data.periods import Calendar
from freqcast.core.data.series import Dataset, Series
from freqcast.core.templates.band_and_midas import MIXED_FREQUENCY
from freqcast.core.templates.base import TemplateRequest
from freqcast.core.templates.catalogue import draft
from tests import reference

# Weekdays before the end of the quarter, and the horizon in quarters that goes with each.
HORIZONS = {0: 1, 20: 1, 40: 1, 70: 2, 90: 2, 110: 2, 130: 3}
QUARTERS, SCORED, WINDOW = 176, 64, 104
QUARTERLY = Calendar("quarterly")
DAYS = np.busday_offset(np.datetime64("1968-01-01"), np.arange(12_100), roll="forward").astype(np.int64)
RETURNS = 0.01 * np.random.default_rng(0).normal(size=len(DAYS))
ENDS = np.searchsorted(DAYS, QUARTERLY.last_day(np.arange(QUARTERS)), side="right") - 1
GROWTH = 0.1 * np.convolve(RETURNS, np.ones(200))[ENDS] + 0.03 * np.random.default_rng(1).normal(size=QUARTERS)


def ours() -> Floats:
    data = Dataset(
        {"y": Series.of(QUARTERLY, np.arange(QUARTERS), GROWTH), "x": Series.of(Calendar("daily"), DAYS, RETURNS)}
    )
    results = []
    for steps, horizon in HORIZONS.items():
        request = TemplateRequest(
            target="y", predictors=["x"], horizons=[horizon], window=WINDOW, lag_count=270, steps_before_end=steps,
            first_origin=QUARTERLY.label(QUARTERS - SCORED - horizon),
        )  # fmt: skip
        results.append(engine_forecasts(draft(MIXED_FREQUENCY, request), data))
    return np.array(results)


def loop() -> Floats:
    results, matrices = np.empty((len(HORIZONS), 56, SCORED)), reference.spline_matrices(270)
    for index, (steps, horizon) in enumerate(HORIZONS.items()):
        lags = RETURNS[(ENDS - steps)[:, None] - np.arange(271)]
        for column, period in enumerate(range(QUARTERS - SCORED, QUARTERS)):
            rows = np.r_[period - horizon + 1 - WINDOW : period - horizon + 1, period]
            y, own, x = GROWTH[rows[:-1]], GROWTH[rows - horizon], lags[rows]
            for row, count in enumerate([1, *range(5, 271, 5)]):
                z = sm.add_constant(np.column_stack([own, x[:, :count].sum(axis=1)]))
                results[index, row, column] = sm.OLS(y, z[:-1]).fit().params @ z[-1]
            results[index, -1, column] = reference.spline(y, own, x, matrices, 10.0 ** np.arange(2, 8))[0]
    return results


def run() -> Iterator[Row]:
    (seconds, found), (theirs, expected) = timed(ours, 5), timed(loop)
    same_answers(found, expected, 1e-6)
    yield faster(
        "MIDAS: 55 flat models and the spline, 7 horizons, 64 origins", "statsmodels loop", seconds, theirs, 20
    )
