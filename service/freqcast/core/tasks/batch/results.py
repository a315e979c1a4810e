"""Runs one series of a batch. Its result is two blobs: the figures of the table, and all other details."""

import json
import logging
import zlib
from collections.abc import Callable, Iterator, Mapping, Sequence
from functools import partial
from typing import Any, NamedTuple, TypeVar

import numpy as np
from pydantic import TypeAdapter

from freqcast.core.data.arrays import Floats
from freqcast.core.data.periods import FRIDAY, Calendar, Frequency
from freqcast.core.data.progress import Progress
from freqcast.core.data.series import Dataset
from freqcast.core.engine.plan import Plan, make_plan
from freqcast.core.engine.study import Study
from freqcast.core.tasks.backtest import HorizonBacktest, plan_backtest, run_backtest
from freqcast.core.tasks.batch.layout import Figures, Layout, Task, metric_row, pack
from freqcast.core.tasks.forecast import HorizonForecast, as_forecasts
from freqcast.core.tasks.forecast_columns import ForecastColumns, ModelColumns, forecast_by_column
from freqcast.errors import FreqcastError, InvalidInput, Unavailable

_BACKTESTS = TypeAdapter(list[HorizonBacktest])
_PLANNED_TOGETHER = 16
T = TypeVar("T")
log = logging.getLogger(__name__)


class ItemResult(NamedTuple):
    error: str | None
    notes: list[str]
    frequency: Frequency | None = None
    weekday: int = FRIDAY
    figures: bytes = b""
    details: bytes = b""


class Details(NamedTuple):
    study: Study
    inputs: list[dict[str, Any]]
    forecasts: list[HorizonForecast] | None
    backtests: list[HorizonBacktest] | None


def reads_history(task: Task, study: Study) -> bool:
    return study.forecast_needs_history if task == "forecast" else study.needs_history


def plan_for(task: Task, study: Study, data: Dataset) -> Plan:
    return make_plan(study, data) if task == "forecast" else plan_backtest(study, data)


def _packed_details(facts: Mapping[str, Any], arrays: Sequence[Floats]) -> bytes:
    """The length of the compressed JSON, that JSON, and then the arrays that it describes."""
    text = zlib.compress(json.dumps(facts).encode(), 1)
    return len(text).to_bytes(4, "little") + text + b"".join(array.astype("<f8").tobytes() for array in arrays)


_Outcome = tuple[Figures, dict[str, Any], list[Floats], list[str]]


def _forecast(plan: Plan, progress: Progress) -> _Outcome:
    columns, notes = forecast_by_column(plan, progress)
    numbers = np.stack([model.numbers for model in columns.models], axis=1)
    models, arrays = [], []
    for model in columns.models:
        models.append({"facts": model.facts, "parts": {kind: names for kind, (names, _) in model.parts.items()}})
        arrays += [values for _, values in model.parts.values()] + ([] if model.paths is None else [model.paths.T])
        arrays += [] if model.implied is None else list(model.implied)
        notes += dict.fromkeys(f"{facts['name']}: {facts['error']}" for facts in model.facts if facts["error"])
    return Figures(columns.periods.astype(np.float64), columns.actual, numbers), {"models": models}, arrays, notes


def _backtest(plan: Plan, progress: Progress) -> _Outcome:
    outcome, count = run_backtest(plan, progress), len(plan.study.horizons)
    rows = [[metric_row(m.metrics, bool(plan.study.investor)) for m in result.models] for result in outcome.results]
    figures = Figures(np.zeros(1 + count), np.zeros(count), np.array(rows, dtype=np.float64).T)
    errors = (f"{model.name}: {model.error}" for model in outcome.results[0].models if model.error)
    return figures, {"backtests": _BACKTESTS.dump_python(outcome.results)}, [], [*outcome.notes, *errors]


def _guarded(step: Callable[[], T]) -> T | ItemResult:
    """A series that fails gives its reason."""
    try:
        return step()
    except Unavailable:
        raise
    except FreqcastError as error:
        return ItemResult(error.detail, [])
    except Exception as error:
        log.exception("A series of a batch failed")
        return ItemResult(f"It met an internal error ({type(error).__name__}); see the log.", [])


def _run(layout: Layout, plan: Plan, progress: Progress, inputs: list[dict[str, Any]] | None) -> ItemResult:
    figures, facts, arrays, notes = (_forecast if layout.task == "forecast" else _backtest)(plan, progress)
    if figures.numbers.shape != layout.shape:
        raise InvalidInput("Its study makes other models than those of the other series; run it alone.")
    details, calendar = b"", plan.sample.calendar
    if inputs is not None:
        details = _packed_details(facts | {"study": plan.study.model_dump_json(), "inputs": inputs}, arrays)
    return ItemResult(None, notes, calendar.frequency, calendar.weekday, pack(figures), details)


def run_items(
    layout: Layout,
    planners: Sequence[Callable[[], Plan]],
    progress: Progress,
    inputs: Sequence[list[dict[str, Any]]] | None = None,
) -> Iterator[ItemResult]:
    """The details are kept if the `inputs` to record are given.

    A few series are planned before any is run, since code that stays in the processor's cache runs far faster.
    """
    for low in range(0, len(planners), _PLANNED_TOGETHER):
        plans = [_guarded(planner) for planner in planners[low : low + _PLANNED_TOGETHER]]
        for place, plan in enumerate(plans, low):
            used = None if inputs is None else inputs[place]
            yield plan if isinstance(plan, ItemResult) else _guarded(partial(_run, layout, plan, progress, used))


def read_details(layout: Layout, calendar: Calendar, figures: bytes, details: bytes) -> Details:
    """The whole result, as the series' own study would have given it."""
    end = 4 + int.from_bytes(details[:4], "little")
    facts = json.loads(zlib.decompress(details[4:end]))
    study = Study.model_validate_json(facts["study"])
    if layout.task == "backtest":
        return Details(study, facts["inputs"], None, _BACKTESTS.validate_python(facts["backtests"]))
    rows = iter(np.frombuffer(details[end:], "<f8").reshape(-1, len(layout.horizons)))

    def take(count: int) -> Floats:
        return np.array([next(rows) for _ in range(count)]).reshape(count, len(layout.horizons))

    periods, actual, numbers = (part[0] for part in layout.unpack([figures]))
    models = [
        ModelColumns(
            model["facts"],
            numbers[:, place],
            {kind: (names, take(len(names))) for kind, names in model["parts"].items()},
            take(study.sample_paths).T if study.sample_paths else None,
            np.array([take(1 + 2 * len(study.coverage) + len(study.quantiles)) for _ in study.implied])
            if study.implied
            else None,
        )
        for place, model in enumerate(facts["models"])
    ]
    columns = ForecastColumns(calendar, periods.astype(np.int64), actual, models)
    return Details(study, facts["inputs"], as_forecasts(study, columns), None)
