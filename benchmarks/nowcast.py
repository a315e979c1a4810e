"""US GDP in real time, 2002Q1 to 2019Q4: the errors beside those of others, and the time beside a statsmodels loop."""

import json
import warnings
from bisect import bisect_right
from collections.abc import Iterator
from functools import partial

import numpy as np
import pandas as pd

from benchmarks.accuracy import DATA
from benchmarks.measure import Row, at_most, duration, timed
from freqcast.core.data.arrays import Floats, floats
from freqcast.core.data.series import Dataset
from freqcast.core.engine.plan import make_plan
from freqcast.core.engine.study import Study
from freqcast.core.engine.workload import estimated_seconds
from freqcast.core.tasks.backtest import HorizonBacktest, plan_backtest, run_backtest
from freqcast.core.tasks.forecast import run_forecast
from freqcast.ingest.options import ReadOptions
from freqcast.ingest.reader import read_file
from freqcast.settings import Settings

FOLDER = DATA / "real-time"
_GOALS = {-50: 1.45, 24: 1.12}
_PEERS = {
    -50: {"spf_median": "the Survey of Professional Forecasters", "statsmodels_dfm_day_minus_50": "statsmodels"},
    24: {"statsmodels_dfm_day_24": "statsmodels", "gdpnow_final": "GDPNow"},
}


def _vintages() -> Dataset:
    columns = [read_file(file.read_bytes(), ReadOptions()).columns[0] for file in sorted(FOLDER.glob("[A-Z]*.csv"))]
    history = {f"rt.{column.label.lower()}": column.vintages for column in columns}
    return Dataset({name: own[-1][1] for name, own in history.items()}, {}, history)


def statsmodels_loop(data: Dataset, study: Study, quarters: pd.PeriodIndex, day: int) -> Floats:
    """Two factors with two lags, fitted once a year, and applied to each quarter's vintage in between."""
    from statsmodels.tsa.statespace.dynamic_factor_mq import DynamicFactorMQ

    def known(text: str, moment: pd.Timestamp, frequency: str) -> pd.Series:
        history = next(own for name, own in data.history.items() if f"({name})" in text)
        own = history[bisect_right([known_at for known_at, _ in history], moment) - 1][1]
        values = pd.Series(own.values, pd.PeriodIndex(own.calendar.labels(own.periods), freq=frequency))
        return (100 * np.log(values) if "log" in text else values).diff()["1985":]

    forecasts, fit = [], None
    for quarter in quarters:
        moment = (quarter.end_time + pd.Timedelta(days=day)).floor("s").tz_localize("UTC")
        monthly = pd.DataFrame({text: known(text, moment, "M") for text in study.predictors})
        gdp = 4 * known(study.target, moment, "Q")[: quarter - 1].to_frame("gdp")
        with warnings.catch_warnings():
            warnings.simplefilter("ignore")
            if fit is None or quarter.quarter == 1:
                now = fit = DynamicFactorMQ(monthly, endog_quarterly=gdp, factors=2, factor_orders=2).fit(disp=False)
            else:
                now = fit.apply(monthly, endog_quarterly=gdp)
            month = quarter.asfreq("M", "end")
            forecasts.append(now.get_prediction(month, month, information_set="smoothed").predicted_mean["gdp"].iloc[0])
    return np.array(forecasts)


def _backtest(study: Study, data: Dataset) -> HorizonBacktest:
    return run_backtest(plan_backtest(study, data)).results[0]


def _rmse(errors: pd.Series) -> float:
    return float(np.sqrt((errors**2).mean()))


def run() -> Iterator[Row]:
    data, study = _vintages(), Study(**json.loads((FOLDER / "study.json").read_text()))
    peers = pd.read_csv(FOLDER / "peers.csv", index_col=0)
    for day, goal in _GOALS.items():
        own = study.model_copy(update={"issue_day": day})
        seconds, result = timed(partial(_backtest, own, data))
        actual = pd.Series(floats(result.actual), result.periods)
        np.testing.assert_allclose(actual, peers["first_release"][actual.index], atol=1e-3)
        errors = floats(result.models[-1].forecasts) - actual
        assert errors.count() == 72
        for column, name in _PEERS[day].items():
            theirs = (peers[column] - actual).dropna()
            ours, is_whole = _rmse(errors[theirs.index]), len(theirs) == 72
            work = f"US GDP on day {day}, {len(theirs)} quarters from {theirs.index[0]}: RMSE"
            yield Row(
                work,
                name,
                f"{ours:.3f}",
                f"{_rmse(theirs):.3f}",
                "",
                f"at most {goal}" * is_whole,
                ours <= goal or not is_whole,
            )
    theirs, found = timed(lambda: statsmodels_loop(data, study, pd.PeriodIndex(actual.index, freq="Q"), 24))
    against = f"a statsmodels loop with yearly refits (RMSE {_rmse(found - actual):.2f})"
    yield at_most(
        "that backtest on day 24: time", against, seconds / theirs, 2, "x", duration(seconds), duration(theirs)
    )
    plan = make_plan(Study(target=study.target, predictors=study.predictors), data)
    limit = Settings().max_request_seconds
    assert estimated_seconds(plan) <= limit
    yield at_most(
        "a live nowcast from the 14 indicators, with the default models",
        "",
        timed(lambda: run_forecast(plan))[0],
        limit,
        " s",
    )
