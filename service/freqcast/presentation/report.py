"""A backtest as one HTML file that needs nothing else."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from functools import cache
from typing import Any

from freqcast.core.engine.study import Study
from freqcast.core.tasks.backtest import ModelBacktest
from freqcast.core.tasks.report import HorizonReport, Ranking
from freqcast.presentation.charts.backtests import Exhibit, exhibits
from freqcast.presentation.metrics_table import Table, metrics_table
from freqcast.presentation.rendering import environment
from freqcast.presentation.verdict import Verdict, verdict
from freqcast.version import __version__

_templates = cache(environment)


@dataclass(frozen=True)
class Section:
    """One horizon."""

    ranking: Ranking
    verdict: Verdict
    table: Table[ModelBacktest]
    exhibits: list[Exhibit]

    @classmethod
    def of(cls, report: HorizonReport) -> "Section":
        return cls(report.ranking, verdict(report), metrics_table(report.ranking), list(exhibits(report)))


def report_html(
    subject: str,
    study: Study,
    horizons: Sequence[HorizonReport],
    notes: Sequence[str],
    request: Mapping[str, Any],
    stored: object = None,
) -> str:
    """`request` asks for the same backtest again. `stored` is the service's record of it, if it has one."""
    context = {"subject": subject, "study": study, "notes": notes, "request": request, "stored": stored}
    return (
        _templates()
        .get_template("report.html")
        .render(context, sections=[*map(Section.of, horizons)], version=__version__)
    )
