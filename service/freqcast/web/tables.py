"""The table of metrics: for a page, as LaTeX, and as CSV."""

from collections.abc import Sequence
from dataclasses import dataclass
from operator import attrgetter

from freqcast.core.evaluation.metrics import Metrics, is_poor
from freqcast.core.tasks.backtest import ModelBacktest
from freqcast.operations.forecasting.backtests import Backtest
from freqcast.operations.forecasting.reports import Ranking
from freqcast.operations.forecasting.tables import to_csv

MARKS = "*, ** and *** mark one-sided significance at 10%, 5% and 1%"
POOR = "! marks intervals that held much more or less often than they claim"
_TESTS = ("clark_west", "diebold_mariano", "cer_test")
# These come last in the CSV, so that the columns of the first release keep their places.
_LAST = ("mase", "crps")
_LATEX = str.maketrans(
    {sign: f"\\{sign}" for sign in "&%$#_{}"}
    | {"\\": r"\textbackslash{}", "~": r"\textasciitilde{}", "^": r"\textasciicircum{}", "|": r"\textbar{}"}
    | {"<": r"\textless{}", ">": r"\textgreater{}", "²": r"\textsuperscript{2}", "`": r"\textasciigrave{}"}
    # At the start of a row, these would be read as options of the line break before.
    | {"[": "{[}", "]": "{]}", "*": "{*}"}
)


@dataclass(frozen=True)
class Cell:
    text: str
    stars: str = ""


@dataclass(frozen=True)
class Column:
    header: str
    metric: str
    format: str
    test: str | None = None

    def cell(self, metrics: Metrics, nests: bool = True) -> Cell:
        """A model that lost has no stars. One that does not nest the benchmark has Diebold and Mariano's."""
        if (value := getattr(metrics, self.metric)) is None:
            return Cell("")
        test = "diebold_mariano" if self.test == "clark_west" and not nests else self.test
        won = value < 1 if self.metric == "relative_rmse" else value > 0
        p = getattr(metrics, test).p_value if test and won else None
        text = format(value, self.format if abs(value) < 1e6 or self.metric == "n" else ".3g")
        return Cell(text.rstrip("."), "" if p is None else "*" * sum(p < level for level in (0.1, 0.05, 0.01)))


COLUMNS = (
    Column("n", "n", "d"),
    Column("RMSE", "rmse", "#.4g"),
    Column("MAE", "mae", "#.4g"),
    Column("Bias", "bias", "z#.3g"),
    Column("Relative RMSE", "relative_rmse", ".3f", "diebold_mariano"),
    Column("R² out of sample, %", "r2_os", "z.2f", "clark_west"),
)
_INVESTOR_COLUMNS = (Column("CER gain, %", "cer_gain", "z.2f", "cer_test"), Column("Sharpe", "sharpe", "z.2f"))


@dataclass(frozen=True)
class Table:
    headers: list[str]
    rows: list[tuple[ModelBacktest, list[Cell]]]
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


def metrics_table(ranking: Ranking) -> Table:
    investor, placebo = ranking.benchmark.portfolio is not None, ranking.benchmark.placebo is not None
    columns, nests = COLUMNS + _INVESTOR_COLUMNS * investor, ranking.nesting_names()
    rows = [
        (
            model,
            [column.cell(model.metrics, model.name in nests) for column in columns]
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


def _rankings(backtest: Backtest) -> list[Ranking]:
    return [Ranking.of(result, backtest.study) for result in backtest.finished_results()]


def _tex(text: str) -> str:
    return " ".join(text.split()).translate(_LATEX)


def _tex_row(cells: Sequence[str]) -> str:
    return " & ".join(cells) + r" \\"


def _tex_cell(cell: Cell) -> str:
    mantissa, _, exponent = cell.text.partition("e")
    number = rf"{mantissa}{{\times}}10^{{{int(exponent)}}}" if exponent else mantissa
    return f"${number}$" + rf"\rlap{{$^{{{cell.stars}}}$}}" * bool(cell.stars) if number else ""


def metrics_latex(backtest: Backtest) -> str:
    """A `longtable` for each horizon, since sixty models do not fit on a page."""
    lines = [r"% Needs \usepackage{booktabs,longtable}"]
    for ranking in _rankings(backtest):
        table = metrics_table(ranking)
        caption = f"Forecasts of {backtest.study.target} at horizon {ranking.result.horizon}. {table.key}"
        headers = [rf"\shortstack[r]{{{_tex(header).replace(' ', chr(92) * 2, 1)}}}" for header in table.headers]
        lines += [
            rf"\begin{{longtable}}{{l{'r' * len(headers)}}}",
            _tex_row([rf"\caption{{{_tex(caption)}}}"]),
            r"\toprule",
            _tex_row(["Model", *headers]),
            r"\midrule\endhead",
            *(
                _tex_row(
                    [
                        _tex(model.name + " (hindsight)" * model.hindsight + " (nowcast)" * model.nowcast),
                        *map(_tex_cell, cells),
                    ]
                )
                for model, cells in table.rows
            ),
            r"\bottomrule",
            r"\end{longtable}",
        ]
    return "\n".join(lines) + "\n"


def metrics_csv(backtest: Backtest) -> str:
    """Every metric at full precision, one row for each horizon and model."""
    plain = [name for name in Metrics.model_fields if name not in (*_TESTS, "coverage", *_LAST)]
    fields = plain + [f"{test}.{part}" for test in _TESTS for part in ("statistic", "p_value")]
    rows = [
        [ranking.result.horizon, model.name, str(model.hindsight).lower()]
        + list(attrgetter(*fields)(model.metrics))
        + [coverage.achieved for coverage in model.metrics.coverage]
        + list(attrgetter(*_LAST)(model.metrics))
        for ranking in _rankings(backtest)
        for model in ranking.in_table_order()
    ]
    header = ["horizon", "model", "hindsight", *(field.replace(".", "_") for field in fields)]
    header += [f"coverage_{level:g}" for level in backtest.study.coverage] + list(_LAST)
    return to_csv(header, rows, [str(row[1]) for row in rows])
