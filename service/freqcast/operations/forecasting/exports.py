"""Results as CSV that is safe to open in a spreadsheet."""

import csv
import io
from collections.abc import Iterable, Sequence
from itertools import chain

from freqcast.operations.data.series_schemas import SeriesValues
from freqcast.operations.forecasting.backtests import Backtest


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
