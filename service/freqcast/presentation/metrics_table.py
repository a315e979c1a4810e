"""The table of metrics, with its marks of significance."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Generic, TypeVar

from freqcast.core.evaluation.metrics import Metrics, is_poor
from freqcast.core.tasks.backtest import ModelBacktest
from freqcast.core.tasks.live_record import HorizonRecord, ModelRecord
from freqcast.core.tasks.report import Ranking
from freqcast.presentation.numbers import NumberFormat

MARKS = "*, ** and *** mark one-sided significance at 10%, 5% and 1%"
POOR = "! marks intervals that held much more or less often than they claim"
Scored = TypeVar("Scored", ModelBacktest, ModelRecord)


@dataclass(frozen=True)
class Cell:
    text: str
    stars: str = ""


@dataclass(frozen=True)
class Column:
    header: str
    metric: str
    decimals: int | None = None  # by default, those that show four digits of a typical RMSE
    test: str | None = None

    def cell(self, metrics: Metrics, errors: NumberFormat, nests: bool) -> Cell:
        """A model that lost has no stars. One that does not nest the benchmark has Diebold and Mariano's."""
        if (value := getattr(metrics, self.metric)) is None:
            return Cell("")
        test = "diebold_mariano" if self.test == "clark_west" and not nests else self.test
        won = value < 1 if self.metric == "relative_rmse" else value > 0
        p = getattr(metrics, test).p_value if test and won else None
        text = (errors if self.decimals is None else NumberFormat(self.decimals))(value)
        return Cell(text, "" if p is None else "*" * sum(p < level for level in (0.1, 0.05, 0.01)))


COLUMNS = (
    Column("n", "n", 0),
    Column("RMSE", "rmse"),
    Column("MAE", "mae"),
    Column("Bias", "bias"),
    Column("Relative RMSE", "relative_rmse", 3, "diebold_mariano"),
    Column("R² out of sample, %", "r2_os", 2, "clark_west"),
)
_INVESTOR_COLUMNS = (Column("CER gain, %", "cer_gain", 2, "cer_test"), Column("Sharpe", "sharpe", 2))


@dataclass(frozen=True)
class Table(Generic[Scored]):
    headers: list[str]
    rows: list[tuple[Scored, list[Cell]]]
    key: str


def _placebo_cell(model: ModelBacktest) -> Cell:
    share = next((item.share_better for item in model.placebo or [] if item.metric == "r2_os"), None)
    return Cell("" if share is None else f"{100 * share:.1f}")


def coverage_cells(metrics: Metrics, horizon: int) -> list[Cell]:
    return [
        Cell("") if own.achieved is None else Cell(f"{100 * own.achieved:.0f}", "!" * is_poor(own, metrics.n, horizon))
        for own in metrics.coverage
    ]


def coverage_headers(levels: Sequence[float]) -> list[str]:
    return [f"Inside {100 * level:g}% interval, %" for level in levels]


def metrics_table(ranking: Ranking) -> Table[ModelBacktest]:
    investor, placebo = ranking.benchmark.portfolio is not None, ranking.benchmark.placebo is not None
    columns, nests = COLUMNS + _INVESTOR_COLUMNS * investor, ranking.nesting_names()
    errors = NumberFormat.showing((model.metrics.rmse for model in ranking.result.models), 4)
    rows = [
        (
            model,
            [column.cell(model.metrics, errors, model.name in nests) for column in columns]
            + coverage_cells(model.metrics, ranking.result.horizon)
            + [_placebo_cell(model)] * placebo,
        )
        for model in ranking.in_table_order()
    ]
    key = (
        f"{MARKS}, for a model that won: Diebold-Mariano for RMSE{' and CER' * investor}, and Clark-West for the R² "
        f"of an estimated model. Each test{' and each placebo' * placebo} takes one model alone. {POOR}."
    )
    headers = [column.header for column in columns] + coverage_headers(ranking.study.coverage)
    return Table(headers + ["Placebos better, %"] * placebo, rows, key)


def live_table(record: HorizonRecord, coverage: Sequence[float]) -> Table[ModelRecord]:
    """Of a saved study's forecasts. Columns that are empty, as in a batch's pooled record, are left out."""
    errors = NumberFormat.showing((model.metrics.rmse for model in record.models), 4)
    columns = [own for own in COLUMNS if any(getattr(m.metrics, own.metric) is not None for m in record.models)]
    rows = [
        (
            model,
            [own.cell(model.metrics, errors, False) for own in columns] + coverage_cells(model.metrics, record.horizon),
        )
        for model in record.models
    ]
    key = f"Only forecasts issued before their outcome count. {MARKS}, by Diebold-Mariano. {POOR}."
    return Table([column.header for column in columns] + coverage_headers(coverage), rows, key)
