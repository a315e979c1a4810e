"""A quarterly level `gdp` that follows monthly indicators, for the tests of nowcasts."""

import numpy as np
import pandas as pd

from freqcast.core.data.series import Dataset
from freqcast.core.engine.plan import make_plan
from freqcast.core.engine.study import Study
from freqcast.core.tasks.forecast import run_forecast
from tests.core.helpers import series

QUARTERS = 80
TARGET = "400 * diff(log(gdp))"
INDICATORS = ["100 * diff(log(jobs))", "100 * diff(log(output))", "diff(mood)"]
STUDY = {"target": TARGET, "predictors": INDICATORS}


def monthly_economy(seed=0, quarters=QUARTERS, shock=None):
    """Levels from 1970. A `shock` is the month of a collapse, which is made good over the next six."""
    rng, months = np.random.default_rng(seed), 3 * quarters
    factor = np.zeros(months)
    for t in range(1, months):
        factor[t] = 0.6 * factor[t - 1] + rng.normal()
    if shock:
        factor[shock : shock + 7] += [-60, 10, 10, 10, 10, 10, 10]

    def path(loading, noise):
        return np.cumsum(0.2 + loading * factor + noise * rng.normal(size=months))

    return {
        "gdp": series(1000 * np.exp(path(0.2, 0.1).reshape(-1, 3).mean(axis=1) / 100)),
        "jobs": series(500 * np.exp(path(0.2, 0.1) / 100), "monthly"),
        "output": series(80 * np.exp(path(0.6, 0.5) / 100), "monthly"),
        "mood": series(path(1.0, 2.0), "monthly"),
    }


def ragged(columns, quarters, **months):
    """`gdp` has so many quarters. Each indicator runs on for its number of months after them; by default none."""
    return {
        name: own.part(slice(quarters if name == "gdp" else 3 * quarters + months.get(name, 0)))
        for name, own in columns.items()
    }


def plan_for(columns, model, **study):
    return make_plan(Study(**STUDY | {"models": [{"name": "m", **model}]} | study), Dataset(columns))


def nowcasts(columns, model, **study):
    """A lone model's forecast at each horizon."""
    return [result.models[-1] for result in run_forecast(plan_for(columns, model, **study))[0]]


def nowcast(columns, model, **study):
    return nowcasts(columns, model, **study)[0].value


def as_frames(columns):
    """The transformed indicators and the target, from 1970Q2, as statsmodels takes them."""

    def indexed(own, frequency):
        return pd.Series(own.values, pd.period_range("1970", periods=len(own), freq=frequency))

    monthly = {name: 100 * np.log(indexed(columns[name], "M")).diff() for name in ("jobs", "output")}
    monthly["mood"] = indexed(columns["mood"], "M").diff()
    return pd.DataFrame(monthly)[3:], pd.DataFrame({"gdp": 400 * np.log(indexed(columns["gdp"], "Q")).diff()})[1:]


def statsmodels_factors(columns, **options):
    from statsmodels.tsa.statespace.dynamic_factor_mq import DynamicFactorMQ

    monthly, quarterly = as_frames(columns)
    return DynamicFactorMQ(monthly, endog_quarterly=quarterly, **options)
