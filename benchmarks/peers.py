"""Backtests by other libraries. This script runs in their own environment, with a JSON task on standard input."""

import json
import sys
import time
import warnings
from importlib.metadata import version
from typing import Any

import pandas as pd


def _table(values: list[list[float]]) -> Any:
    return pd.DataFrame(values).T.add_prefix("x").set_axis(pd.date_range("1950", periods=len(values[0]), freq="QS"))


def auto_arima(values: list[list[float]], origins: int) -> list[float]:
    from statsforecast import StatsForecast
    from statsforecast.models import AutoARIMA

    target = _table(values)["x0"]
    frame = pd.DataFrame({"unique_id": "y", "ds": target.index, "y": target.to_numpy()})
    return StatsForecast([AutoARIMA()], "QS").cross_validation(1, frame, n_windows=origins)["AutoARIMA"].tolist()


def auto_ets(values: list[list[float]], origins: int) -> list[float]:
    """`origins` times the same forecast of one monthly series."""
    from statsforecast.models import AutoETS

    target = _table(values)["x0"].to_numpy()
    return [AutoETS(season_length=12).forecast(target, 18, level=[90])["mean"].tolist() for _ in range(origins)][-1]


def many_ets(values: list[list[float]], origins: int) -> list[float]:
    """The first `origins` monthly series, on two processes."""
    from statsforecast import StatsForecast
    from statsforecast.models import AutoETS

    frame = pd.concat(
        pd.DataFrame({"unique_id": number, "ds": pd.date_range("1900", periods=len(own), freq="MS"), "y": own})
        for number, own in enumerate(values[:origins])
    )
    forecaster = StatsForecast([AutoETS(season_length=12)], "MS", n_jobs=2)
    return forecaster.forecast(df=frame, h=18, level=[68, 90])["AutoETS"].tolist()


def rolling_regression(values: list[list[float]], origins: int, lags: int, window: int) -> list[float]:
    from skforecast.model_selection import TimeSeriesFold, backtesting_forecaster
    from skforecast.recursive import ForecasterRecursive
    from sklearn.linear_model import LinearRegression

    table = _table(values)
    rows = slice(-(origins + window + lags), None)
    target, predictors = table["x0"].iloc[rows], table.drop(columns="x0").shift().iloc[rows]
    folds = TimeSeriesFold(steps=1, initial_train_size=window + lags, refit=True, fixed_train_size=True)
    forecaster = ForecasterRecursive(LinearRegression(), lags=lags)
    _, forecasts = backtesting_forecaster(
        forecaster, target, folds, "mean_squared_error", exog=predictors, n_jobs=1, show_progress=False
    )
    return forecasts["pred"].tolist()


def main() -> None:
    warnings.simplefilter("ignore")
    task = json.load(sys.stdin)
    works: dict[str, Any] = {work.__name__: work for work in (auto_arima, auto_ets, many_ets, rolling_regression)}
    library, work = task.pop("library"), works[task.pop("work")]
    # Imports and compilation are not timed.
    work(**task | {"origins": 2})
    started = time.perf_counter()
    forecasts = work(**task)
    print(json.dumps({"seconds": time.perf_counter() - started, "forecasts": forecasts, "version": version(library)}))


if __name__ == "__main__":
    main()
