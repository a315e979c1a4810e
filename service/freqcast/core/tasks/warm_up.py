"""Compiles the numerical loops, or loads them from the cache, so that no job or request has to wait for that."""

import numpy as np

from freqcast.core.data.periods import Calendar
from freqcast.core.data.series import Dataset, Series
from freqcast.core.engine.plan import make_plan
from freqcast.core.engine.study import Study
from freqcast.core.tasks.forecast import run_forecast


def warm_up() -> None:
    """By a small forecast with the default models."""
    periods = np.arange(40)
    data = Dataset({"y": Series.of(Calendar("monthly"), periods, 3 + np.sin(periods**2.0))})
    run_forecast(make_plan(Study(target="y", predictors=["lag(y)"]), data))
