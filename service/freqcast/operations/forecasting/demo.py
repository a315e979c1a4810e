"""Demo data, two forecasts and a finished backtest: US quarterly series for 1959-2009, in the public domain."""

from freqcast.core.data.periods import Calendar
from freqcast.core.engine.study import Study
from freqcast.core.tasks.backtest import BacktestRequest
from freqcast.core.tasks.warm_up import warm_up
from freqcast.operations.data.revisions import Write, apply_writes, lock_series
from freqcast.operations.forecasting.backtests import accept_backtest, execute_backtest
from freqcast.operations.forecasting.forecasts import forecast_parts
from freqcast.operations.runtime.service import Service
from freqcast.store import results, series
from freqcast.store.database import lock

DEMO_BACKTEST = "demo"
DEMO_STUDY = {
    "target": "400 * diff(log(macro.realgdp))",
    "predictors": ["macro.tbilrate", "macro.unemp", "400 * diff(log(macro.realcons))"],
    "horizons": [1, 4],
    "first_origin": "1984Q4",
}
# By id: the last quarter that each has seen.
DEMO_FORECASTS = {"demo-2008q2": "2008Q2", "demo-2008q3": "2008Q3"}
_DESCRIPTIONS = {
    "realgdp": "US real GDP, billions of 2005 dollars",
    "realcons": "US real personal consumption, billions of 2005 dollars",
    "realinv": "US real private investment, billions of 2005 dollars",
    "realgovt": "US real federal spending, billions of 2005 dollars",
    "realdpi": "US real disposable income, billions of 2005 dollars",
    "cpi": "US consumer price index, 1982-84 = 100",
    "m1": "US money stock M1, billions of dollars",
    "tbilrate": "US three-month Treasury bill rate, percent",
    "unemp": "US unemployment rate, percent",
    "pop": "US population, millions",
    "infl": "US inflation, annualised percent",
    "realint": "US real interest rate, percent",
}


def _store_forecast(service: Service, forecast_id: str, end: str) -> None:
    with service.database.read() as connection:
        if results.status_of(connection, forecast_id) is not None:
            return
    study = Study.model_validate(DEMO_STUDY | {"horizons": [1, 2, 3, 4], "end": end})
    # Compiling may take longer than a direct call is allowed to.
    warm_up()
    parts = forecast_parts(service, study)
    with service.database.write() as connection:
        lock(connection, forecast_id)
        if results.status_of(connection, forecast_id) is None:
            results.add(connection, forecast_id, "forecast", *parts)


def load_demo(service: Service) -> None:
    """Adds what is missing, and leaves alone what a user has changed."""
    from statsmodels.datasets import macrodata

    table = macrodata.load_pandas().data
    periods = ((table["year"] - 1970) * 4 + table["quarter"] - 1).to_numpy(dtype="int64")
    with service.database.write() as connection:
        lock_series(connection)
        for column, description in _DESCRIPTIONS.items():
            name = f"macro.{column}"
            if not series.current(connection, [name]):
                values = table[column].to_numpy(dtype="float64")
                apply_writes(connection, [Write(name, Calendar("quarterly"), periods, values, None, replace=True)])
                series.describe(connection, name, description)
        is_new = results.status_of(connection, DEMO_BACKTEST) is None
    for forecast_id, end in DEMO_FORECASTS.items():
        _store_forecast(service, forecast_id, end)
    if is_new:
        accept_backtest(service, BacktestRequest.model_validate(DEMO_STUDY), "freqcast-demo", DEMO_BACKTEST)
    # Here and now, so that it is finished before the first request; its queued job then finds nothing to do.
    execute_backtest(service, DEMO_BACKTEST)
