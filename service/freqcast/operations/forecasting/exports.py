"""Results as tables: CSV and Excel that are safe to open in a spreadsheet, and Parquet."""

import csv
import io
from collections.abc import Iterable, Sequence
from itertools import chain
from typing import Any, NamedTuple

from freqcast.columns import forecast_columns
from freqcast.errors import InvalidInput, quoted, suggestion
from freqcast.operations.data.series_schemas import SeriesValues
from freqcast.operations.forecasting.backtests import Backtest
from freqcast.operations.forecasting.forecasts import Forecast


def _as_text(cell: object) -> object:
    """A spreadsheet would run text that starts like a formula."""
    return f"'{cell}" if isinstance(cell, str) and cell.lstrip().startswith(("=", "+", "-", "@")) else cell


def to_csv(header: Sequence[str], rows: Iterable[Sequence[object]], labels: Iterable[str] = ()) -> str:
    """`labels` are the users' texts among the rows."""
    text = io.StringIO()
    # Text is quoted where a spreadsheet with another separator might split it into a formula.
    risky = any(mark in cell for cell in (*header, *labels) for mark in ";\t\r")
    writer = csv.writer(text, lineterminator="\n", quoting=csv.QUOTE_NONNUMERIC if risky else csv.QUOTE_MINIMAL)
    writer.writerows(map(_as_text, row) for row in chain([header], rows))
    return text.getvalue()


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


class Table(NamedTuple):
    """Columns of text or whole numbers, then `numbers` columns of floats."""

    header: list[str]
    rows: list[list[Any]]
    numbers: int


def forecast_table(forecast: Forecast, model: str | None = None) -> Table:
    """One row for each model and horizon."""
    names = [own.name for own in forecast.results[0].models]
    if model is not None and model not in names:
        raise InvalidInput(f"No model is named {quoted(model)}{suggestion(model, names)}; name one that is.", "model")
    rows = [
        {"model": name, "horizon": result.horizon, "origin": result.origin, "period": result.period}
        | forecast_columns(
            result.models[place].model_dump(include={"value", "intervals", "quantiles", "probabilities"})
        )
        | {"actual": result.actual}
        for place, name in enumerate(names)
        if model in (None, name)
        for result in forecast.results
    ]
    return Table(list(rows[0]), [list(row.values()) for row in rows], len(rows[0]) - 4)


def table_csv(table: Table) -> str:
    return to_csv(table.header, table.rows, {row[0] for row in table.rows})


def table_xlsx(table: Table) -> bytes:
    import xlsxwriter

    file = io.BytesIO()
    with xlsxwriter.Workbook(file, {"in_memory": True}) as book:
        sheet = book.add_worksheet("forecasts")
        for number, row in enumerate([table.header, *table.rows]):
            for column, cell in enumerate(row):
                # By type, so that no text is taken for a formula or a link.
                if cell is not None:
                    (sheet.write_string if isinstance(cell, str) else sheet.write_number)(number, column, cell)
        sheet.set_row(0, None, book.add_format({"bold": True}))
        sheet.freeze_panes(1, 0)
        sheet.autofilter(0, 0, len(table.rows), len(table.header) - 1)
        sheet.autofit(400)
    return file.getvalue()


def table_parquet(table: Table) -> bytes:
    import pyarrow as pa
    from pyarrow import parquet

    file, first_number = io.BytesIO(), len(table.header) - table.numbers
    columns = [
        pa.array(column, pa.float64() if place >= first_number else None)
        for place, column in enumerate(zip(*table.rows, strict=True))
    ]
    parquet.write_table(pa.table(columns, table.header), file)
    return file.getvalue()
