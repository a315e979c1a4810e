"""The same studies on pandas objects, with no server."""

from collections.abc import Mapping, Sequence
from dataclasses import replace
from typing import Any, TypeAlias

import numpy as np
import pandas as pd
from pydantic import BaseModel

from freqcast.core.data.arrays import Ints
from freqcast.core.data.names import name_from
from freqcast.core.data.periods import Calendar, Frequency, infer_frequency, parse_stamp, read_stamps
from freqcast.core.data.series import Dataset, Series, first_conflict
from freqcast.core.engine.plan import Plan, make_plan, series_used
from freqcast.core.engine.study import Study
from freqcast.core.engine.validation import validated
from freqcast.core.tasks import decompose as decomposing
from freqcast.core.tasks.backtest import BacktestRequest, plan_backtest, run_backtest
from freqcast.core.tasks.fit import run_fit
from freqcast.core.tasks.forecast import run_forecast
from freqcast.core.tasks.placebo import add_placebo, check_placebo, placebo_figures
from freqcast.errors import InvalidInput, suggestion
from freqcast.frames import (
    BacktestResult,
    FitResult,
    ForecastResult,
    as_floats,
    bands_frame,
    written_periods,
    zone_of,
)

Data: TypeAlias = pd.DataFrame | Mapping[str, pd.Series]
# pandas numbers these periods as we do.
_SAME_NUMBERS: dict[str, Frequency] = {
    "Y-DEC": "annual",
    "Q-DEC": "quarterly",
    "M": "monthly",
    "D": "daily",
    "h": "hourly",
}


def _periods(name: str, index: pd.Index) -> tuple[Calendar, Ints]:
    if isinstance(index, pd.PeriodIndex) and index.freqstr in _SAME_NUMBERS and not index.hasnans:
        return Calendar(_SAME_NUMBERS[index.freqstr]), index.asi8
    periods, frequency = written_periods(index)
    try:
        stamps = list(map(parse_stamp, periods))
        calendar, numbers = read_stamps(stamps, frequency or infer_frequency(stamps))  # type: ignore[arg-type]
    except InvalidInput as error:
        raise InvalidInput(f"The index of {name} must hold its periods. {error.detail}") from None
    return replace(calendar, timezone=zone_of(index) if calendar.frequency == "hourly" else None), numbers


def _series(name: str, column: pd.Series) -> Series:
    values, (calendar, numbers) = as_floats(column), _periods(name, column.index)
    if np.isinf(values).any():
        raise InvalidInput(f"The series {name} holds an infinite value; make it NaN, or correct it.")
    if (np.diff(numbers) > 0).all():
        return Series.of(calendar, numbers, values)
    if clash := first_conflict(numbers, values):
        raise InvalidInput(f"The series {name} has two values for {calendar.label(numbers[clash[0]])}; keep one.")
    numbers, rows = np.unique(numbers, return_index=True)
    return Series.of(calendar, numbers, values[rows])


def _dataset(study: Study, data: Data) -> Dataset:
    """Columns are named as an import would name them."""
    if study.as_of or study.needs_history:
        raise InvalidInput(
            "pandas data has no revisions; leave out `as_of`, `vintages` and `actuals`, or use the service."
        )
    columns: dict[str, list[pd.Series]] = {}
    for label, column in data.items():
        columns.setdefault(name_from(str(label), None), []).append(column)
    series = {}
    for name, field in series_used(study).items():
        if len(columns.get(name, [])) != 1:
            found = "several columns" if name in columns else f"no column{suggestion(name, columns)}"
            raise InvalidInput(f"The data have {found} named {name}; rename one, or change the study.", field)
        series[name] = _series(name, columns[name][0])
    return Dataset(series)


def _reply(plan: Plan, results: Sequence[BaseModel], notes: list[str]) -> dict[str, Any]:
    return {
        "study": plan.study.model_dump(mode="json"),
        "notes": notes,
        "results": [item.model_dump() for item in results],
    }


def backtest(study: Mapping[str, Any], data: Data) -> BacktestResult:
    """As POST /v1/backtests. `data` is a DataFrame, or a dict of Series, indexed by periods or dates."""
    request = validated(BacktestRequest, study)
    plan = plan_backtest(request.study(), _dataset(request, data), request.coefficient_paths)
    if request.placebo:
        check_placebo(plan, request.placebo)
    outcome = run_backtest(plan, coefficient_paths=request.coefficient_paths)
    if request.placebo:
        add_placebo(outcome.results, placebo_figures(plan, request.placebo.seed, range(request.placebo.draws)))
    return BacktestResult(_reply(plan, outcome.results, outcome.notes))


def _plan(study: Mapping[str, Any], data: Data) -> Plan:
    request = validated(Study, study)
    return make_plan(request, _dataset(request, data))


def forecast(study: Mapping[str, Any], data: Data) -> ForecastResult:
    """As POST /v1/forecasts."""
    plan = _plan(study, data)
    return ForecastResult(_reply(plan, *run_forecast(plan)) | {"conditional": bool(plan.study.assume)})


def fit(study: Mapping[str, Any], data: Data) -> FitResult:
    """As POST /v1/fits."""
    plan = _plan(study, data)
    outcome = run_fit(plan)
    return FitResult(_reply(plan, outcome.results, outcome.notes))


def decompose(series: pd.Series | Mapping[str, Any], data: Data | None = None, **options: Any) -> pd.DataFrame:
    """As POST /v1/decompose: of a Series with the request's fields as options, or of a request on `data`."""
    if isinstance(series, pd.Series):
        series, data = {"series": "series"}, {"series": series}
    request = validated(decomposing.DecomposeRequest, {**series, **options})
    dataset = _dataset(Study(target=request.series, as_of=request.as_of), {} if data is None else data)
    return bands_frame(decomposing.decompose(request, dataset).model_dump())
