"""Loading the reader's files, running a template on them, and writing tables."""

from collections.abc import Iterable, Sequence
from pathlib import Path
from typing import Any

from freqcast.core.data.names import name_from
from freqcast.core.data.series import Dataset
from freqcast.core.engine.study import Study
from freqcast.core.tasks.backtest import ModelBacktest, plan_backtest, run_backtest
from freqcast.core.templates.base import TemplateRequest
from freqcast.core.templates.catalogue import TEMPLATES, fill
from freqcast.ingest.options import ReadOptions
from freqcast.ingest.reader import read_file


def load(*files: Path) -> Dataset:
    readings = [read_file(file.read_bytes(), ReadOptions()) for file in files]
    return Dataset({name_from(column.label, None): column.series for reading in readings for column in reading.columns})


def study_from(template: str, data: Dataset, **request: Any) -> Study:
    return fill(TEMPLATES[template], TemplateRequest(**request), data)


def models_of(study: Study, data: Dataset) -> dict[str, ModelBacktest]:
    return {model.name: model for model in run_backtest(plan_backtest(study, data)).results[0].models}


def beside(ours: float | None, published: float | None, digits: int = 2) -> str:
    return f"{ours:.{digits}f}" + ("" if published is None else f" ({published:.{digits}f})")


def table(header: Sequence[str], rows: Iterable[Sequence[str]]) -> str:
    return "".join(f"| {' | '.join(row)} |\n" for row in (header, ["---"] * len(header), *rows))
