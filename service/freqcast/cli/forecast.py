"""`freqcast forecast`: of a study, by the service; or of every series in a data file, with no server."""

from pathlib import Path
from typing import Annotated, Any

import typer

from freqcast.cli.remote import ApiKey, AsJson, Url, forecast_study
from freqcast.errors import InvalidInput


def _option(text: str, *names: str, **limits: Any) -> Any:
    return typer.Option(*names, help=text, rich_help_panel="For a data file", **limits)


def forecast(
    file: Annotated[
        Path, typer.Argument(help="A study as JSON; with --horizon, a data file. - is standard input.", allow_dash=True)
    ],
    horizon: Annotated[
        int | None, _option("Forecast each of its series so many periods ahead.", min=1, max=400)
    ] = None,
    output: Annotated[
        Path | None, _option("A .csv, .xlsx or .parquet file. Default: print CSV.", "--output", "-o")
    ] = None,
    target: Annotated[str | None, _option("A long table's column, or an expression. Default: y, or else all.")] = None,
    fill: Annotated[float | None, _option("The value of periods without a row, such as 0 for sales.")] = None,
    known_ahead: Annotated[list[str] | None, _option("A column that is known in advance; repeat for several.")] = None,
    holidays: Annotated[str | None, _option("A country, such as US or US-NY.")] = None,
    model: Annotated[str | None, _option("Only this model's rows: auto, naive or benchmark.")] = None,
    id_columns: Annotated[str | None, _option("Of a long table, such as store,sku.")] = None,
    date_column: Annotated[str | None, _option("The periods' header or number.")] = None,
    date_format: Annotated[str | None, _option("Such as %d/%m/%Y.")] = None,
    frequency: Annotated[str | None, _option("annual, quarterly, monthly, weekly, daily or hourly.")] = None,
    sheet: Annotated[str | None, _option("A sheet's name or number.")] = None,
    layout: Annotated[str | None, _option("down, long, across or grid.")] = None,
    decimal: Annotated[str | None, _option("The decimal mark.")] = None,
    encoding: Annotated[str | None, _option("Such as cp1250.")] = None,
    timezone: Annotated[str | None, _option("Of hourly data, such as America/New_York.")] = None,
    url: Url = None,
    api_key: ApiKey = None,
    as_json: AsJson = False,
) -> None:
    """Forecast a study from the service's latest data; or, with --horizon, every series in a file, with no server."""
    reading = {
        "id_columns": id_columns, "date_column": date_column, "date_format": date_format, "frequency": frequency,
        "sheet": sheet, "layout": layout, "decimal": decimal, "encoding": encoding, "timezone": timezone,
    }  # fmt: skip
    reading = {name: value for name, value in reading.items() if value is not None}
    if horizon is None:
        given = reading or fill is not None or any((output, target, known_ahead, holidays, model))
        if given or file.suffix.lower() in (".csv", ".tsv", ".xls", ".xlsx", ".ods", ".parquet", ".gz", ".zip"):
            raise InvalidInput(f"To forecast the series in {file}, say how far ahead; give --horizon 12, for example.")
        return forecast_study(file, url, api_key, as_json)
    if as_json:
        raise InvalidInput("A data file's forecasts are a table; leave out --json.")
    from freqcast.cli.file_forecast import FileStudy, forecast_file

    forecast_file(file, reading, FileStudy(horizon, target, fill, known_ahead or [], holidays, model), output)
