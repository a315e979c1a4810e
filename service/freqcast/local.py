"""The same studies on pandas and Polars objects, with no server."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, replace
from typing import Any

import pandas as pd
from pydantic import BaseModel

from freqcast.core.data.periods import Calendar
from freqcast.core.data.series import Dataset
from freqcast.core.engine.plan import Plan, make_plan, series_used
from freqcast.core.engine.study import Study
from freqcast.core.engine.validation import Schema, validated
from freqcast.core.expressions.syntax import parse
from freqcast.core.tasks import decompose as decomposing
from freqcast.core.tasks import evaluate as evaluating
from freqcast.core.tasks.backtest import BacktestOutcome, BacktestRequest, plan_backtest, run_backtest
from freqcast.core.tasks.fit import run_fit
from freqcast.core.tasks.forecast import HorizonForecast, run_forecast
from freqcast.core.tasks.history import history_of
from freqcast.core.tasks.placebo import PlaceboDraws, add_placebo, best_draws, check_placebo, placebo_figures
from freqcast.core.tasks.report import Ranking, horizon_report, reported_places
from freqcast.core.templates.base import TemplateRequest
from freqcast.core.templates.catalogue import draft, fill, template_named, with_coded_series
from freqcast.dated_tables import as_evaluation, only_series
from freqcast.errors import InvalidInput, blaming
from freqcast.frames import bands_frame
from freqcast.local_data import Data, LocalData
from freqcast.results import BacktestResult, FitResult, ForecastResult, Reply, Scored


def _request(schema: type[Schema], study: object, table: Data) -> tuple[Schema, LocalData]:
    """A target or a predictor may also be a column's header, as it is written."""
    if not isinstance(study, Mapping | Study):
        raise InvalidInput(
            f'The study is a {type(study).__name__}; give a dict such as {{"target": "sales"}}, and then the data.'
        )
    data = LocalData(table)
    if isinstance(study, Mapping):
        study = dict(study) | ({"target": data.name_of(study["target"])} if "target" in study else {})
        if isinstance(study.get("predictors"), list):
            study["predictors"] = list(map(data.name_of, study["predictors"]))
    return validated(schema, study), data


def _dataset(study: Study, data: LocalData) -> Dataset:
    if study.as_of or study.needs_history:
        raise InvalidInput(
            "pandas data has no revisions; leave out `as_of`, `vintages` and `actuals`, or use the service."
        )
    return data.dataset(series_used(study))


def _evaluation(sets: list[evaluating.ForecastSet], request: evaluating.EvaluateRequest, data: LocalData) -> Reply:
    wanted: dict[str, str] = {}
    for place, text in request.indicators().items():
        with blaming(place):
            wanted |= dict.fromkeys(parse(text).names, place)
    sets = evaluating.chosen_sets(sets, request)
    for forecast_set in sets:
        evaluating.evaluation_seconds(forecast_set, request)  # refuses tests that are beyond their limits
    return evaluating.evaluate(sets, request, data.dataset(wanted)).model_dump()


@dataclass(frozen=True)
class _Here:
    """What a result needs for its plot, its report and its evaluation."""

    study: Study
    data: LocalData
    dataset: Dataset
    calendar: Calendar
    outcome: BacktestOutcome | None = None
    placebo: dict[str, Any] = field(default_factory=dict)  # as in the request
    draws: Sequence[PlaceboDraws | None] = ()

    def _sets(self) -> list[evaluating.ForecastSet]:
        assert self.outcome is not None
        pairs = zip(self.outcome.results, self.outcome.scores, strict=True)
        return [evaluating.backtest_forecast_set(result, scores, self.study, self.calendar) for result, scores in pairs]

    def history(self, forecast: Reply) -> Reply:
        results = [*map(HorizonForecast.model_validate, forecast["results"])]
        return history_of(self.study.target, results, self.dataset).model_dump()

    def report(self, backtest: Reply, horizons: Sequence[int]) -> str:
        from freqcast.presentation.report import report_html

        assert self.outcome is not None
        study, outcome, sets = self.study, self.outcome, self._sets()
        reports = [
            horizon_report(
                Ranking.of(outcome.results[place], study),
                sets[place],
                outcome.breakdowns[place],
                self.draws[place] if self.draws else None,
            )
            for place in reported_places(study.horizons, horizons)
        ]
        request = study.model_dump(mode="json", exclude_defaults=True) | self.placebo
        return report_html(study.target, study, reports, outcome.notes, request)

    def evaluate(self, backtest: Reply, request: Reply) -> Reply:
        fields = dict(request)
        data = self.data if (other := fields.pop("data", None)) is None else LocalData(other)
        return _evaluation(self._sets(), validated(evaluating.EvaluateRequest, fields | {"backtest_id": "here"}), data)


def _reply(plan: Plan, results: Sequence[BaseModel], notes: list[str]) -> dict[str, Any]:
    return {
        "study": plan.study.model_dump(mode="json"),
        "notes": notes,
        "results": [item.model_dump() for item in results],
    }


def backtest(study: Mapping[str, Any], data: Data) -> BacktestResult:
    """As POST /v1/backtests. `data` is a table with its dates in the index or in a column, or a dict of Series."""
    request, columns = _request(BacktestRequest, study, data)
    plan = plan_backtest(request.study(), dataset := _dataset(request, columns), request.coefficient_paths)
    if request.placebo:
        check_placebo(plan, request.placebo)
    outcome = run_backtest(plan, coefficient_paths=request.coefficient_paths)
    here = _Here(plan.study, columns, dataset, plan.sample.calendar, outcome)
    if request.placebo:
        add_placebo(
            outcome.results, figures := placebo_figures(plan, request.placebo.seed, range(request.placebo.draws))
        )
        draws = [best_draws(result, figures[:, place], plan.benchmark) for place, result in enumerate(outcome.results)]
        here = replace(here, placebo={"placebo": request.placebo.model_dump()}, draws=draws)
    return BacktestResult(_reply(plan, outcome.results, outcome.notes), here)


def forecast(study: Mapping[str, Any], data: Data) -> ForecastResult:
    """As POST /v1/forecasts."""
    request, columns = _request(Study, study, data)
    plan = make_plan(request, dataset := _dataset(request, columns))
    reply = _reply(plan, *run_forecast(plan)) | {"conditional": bool(plan.study.assume)}
    return ForecastResult(reply, _Here(plan.study, LocalData(None), dataset, plan.sample.calendar))


def fit(study: Mapping[str, Any], data: Data) -> FitResult:
    """As POST /v1/fits."""
    request, columns = _request(Study, study, data)
    plan = make_plan(request, _dataset(request, columns))
    outcome = run_fit(plan)
    return FitResult(_reply(plan, outcome.results, outcome.notes))


def evaluate(backtest: Mapping[str, Any] | None = None, data: Data = None, **options: Any) -> Scored:
    """As POST /v1/evaluate: of a backtest's result, or of your own `actual` and `forecasts`.

    Those may be a Series and a table, or lists as in the API. `data` holds the series that subsamples use; by default
    it is the backtest's.
    """
    if isinstance(backtest, BacktestResult):
        return backtest.evaluate(**options, **({} if data is None else {"data": data}))
    request = validated(evaluating.EvaluateRequest, as_evaluation({**(backtest or {}), **options}))
    if request.backtest_id is not None:
        raise InvalidInput("An id needs the service; pass the backtest's result, or use a Client.", "backtest_id")
    return Scored(_evaluation([evaluating.own_forecast_set(request)], request, LocalData(data)))


def template(name: str, request: Mapping[str, Any] | Data = None, data: Data = None, **fields: Any) -> dict[str, Any]:
    """As POST /v1/templates/{name}: a ready study that the data can satisfy.

    Call it as `template(name, {"target": ...}, data)`, or as `template(name, data, target=...)`.
    """
    request, data = ({}, request) if data is None and "target" in fields else (request or {}, data)
    ready, asked, columns = template_named(name), validated(TemplateRequest, {**request, **fields}), LocalData(data)
    asked = with_coded_series(
        ready, asked, lambda head: [own for own in columns.transformations if own.startswith(head)]
    )
    return fill(ready, asked, _dataset(draft(ready, asked), columns)).model_dump(mode="json", exclude_unset=True)


def decompose(series: Any, data: Data = None, **options: Any) -> pd.DataFrame:
    """As POST /v1/decompose: of a series, or of an expression or a request on `data`. Its fields are the options."""
    if isinstance(series, str):
        series = {"series": LocalData(data).name_of(series)}
    elif not isinstance(series, Mapping):
        series, data = {"series": "series"}, {"series": only_series(series)}
    request = validated(decomposing.DecomposeRequest, {**series, **options})
    dataset = _dataset(Study(target=request.series, as_of=request.as_of), LocalData(data))
    return bands_frame(decomposing.decompose(request, dataset).model_dump())
