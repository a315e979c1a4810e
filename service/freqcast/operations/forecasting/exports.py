"""Series, backtests and forecasts as tables."""

from freqcast.columns import forecast_columns
from freqcast.errors import InvalidInput, quoted, suggestion
from freqcast.operations.data.series_schemas import SeriesValues
from freqcast.operations.forecasting.backtests import Backtest
from freqcast.operations.forecasting.forecasts import Forecast
from freqcast.operations.forecasting.tables import Pages, to_csv


def series_csv(series: SeriesValues) -> str:
    return to_csv(["period", series.name], ((item.period, item.value) for item in series.observations))


def backtest_csv(backtest: Backtest) -> str:
    """One row for each horizon and origin, and one column for each model."""
    results = backtest.finished_results()
    header = ["horizon", "origin", "period", "actual", *(model.name for model in results[0].models)]
    return to_csv(
        header,
        (
            (result.horizon, *row)
            for result in results
            for row in zip(
                result.origins, result.periods, result.actual, *(m.forecasts for m in result.models), strict=True
            )
        ),
    )


def forecast_table(forecast: Forecast, model: str | None = None) -> Pages:
    """One row for each model and horizon."""
    import pyarrow as pa

    names = [own.name for own in forecast.results[0].models]
    if model is not None and model not in names:
        raise InvalidInput(f"No model is named {quoted(model)}{suggestion(model, names)}; name one that is.", "model")
    rows = [
        {"model": name, "horizon": result.horizon, "origin": result.origin, "period": result.period}
        | forecast_columns(
            result.models[place].model_dump(include={"value", "intervals", "quantiles", "probabilities", "implied"})
        )
        | {"actual": result.actual}
        for place, name in enumerate(names)
        if model in (None, name)
        for result in forecast.results
    ]
    types = {"model": pa.string(), "horizon": pa.int64(), "origin": pa.string(), "period": pa.string()}
    schema = pa.schema({name: types.get(name, pa.float64()) for name in rows[0]})
    return Pages([pa.Table.from_pylist(rows, schema)], len(rows), "forecasts")
