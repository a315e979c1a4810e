"""A backtest's table of metrics as LaTeX and as CSV."""

from collections.abc import Sequence
from operator import attrgetter

from freqcast.core.evaluation.metrics import Metrics
from freqcast.core.tasks.report import Ranking
from freqcast.operations.forecasting.backtests import Backtest
from freqcast.operations.forecasting.tables import to_csv
from freqcast.presentation.metrics_table import Cell, metrics_table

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


def _rankings(backtest: Backtest) -> list[Ranking]:
    return [Ranking.of(result, backtest.study) for result in backtest.finished_results()]


def _tex(text: str) -> str:
    return " ".join(text.split()).translate(_LATEX)


def _tex_row(cells: Sequence[str]) -> str:
    return " & ".join(cells) + r" \\"


def _tex_cell(cell: Cell) -> str:
    mantissa, _, exponent = cell.text.replace(",", "{,}").partition("e")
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
