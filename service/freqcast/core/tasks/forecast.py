"""Forecasts from the latest origin."""

from collections.abc import Iterator

from pydantic import Field

from freqcast.core.data.arrays import number_rows, numbers
from freqcast.core.data.progress import Progress, ignore_progress
from freqcast.core.data.schema import Reply
from freqcast.core.engine.plan import Plan
from freqcast.core.engine.study import Study
from freqcast.core.tasks.forecast_columns import ForecastColumns, ModelColumns, forecast_by_column
from freqcast.core.tasks.model_result import ModelResult, NamedValue


class Interval(Reply):
    coverage: float
    lower: float | None = Field(description="Null while the model has too few past errors.")
    upper: float | None


class Quantile(Reply):
    level: float
    value: float | None


class Probability(Reply):
    below: float
    probability: float | None = Field(description="Of an outcome below that.")


class Implied(Reply):
    expression: str
    value: float | None = Field(description="The mean over the sample paths.")
    intervals: list[Interval]
    quantiles: list[Quantile]


class ModelForecast(ModelResult):
    value: float | None = Field(description="The mean. The median is the 0.5 quantile.")
    intervals: list[Interval]
    quantiles: list[Quantile] = Field(default_factory=list, description="For the study's `quantiles`.")
    probabilities: list[Probability] = Field(default_factory=list, description="For the study's `thresholds`.")
    implied: list[Implied] = Field(default_factory=list, description="For the study's `implied`.")
    sample_paths: list[float | None] = Field(
        default_factory=list,
        description="This horizon's value on each path. A path has the same place at every horizon.",
    )
    components: list[NamedValue] = Field(
        default_factory=list,
        description="Of a structural or an auto model: trend, cycle, season and so on. They sum to `value`.",
    )
    bands: list[NamedValue] = Field(description="Each band's contribution, for a wavelet model; they sum to `value`.")
    members: list[NamedValue] = Field(description="Each member's contribution, for a model that is built from others.")


class HorizonForecast(Reply):
    horizon: int
    origin: str = Field(description="The last period of the target that the forecast knows.")
    period: str = Field(description="The period that the forecast is for.")
    actual: float | None = Field(description="The target in that period, once it is known.")
    models: list[ModelForecast]


def _spread(study: Study, cells: Iterator[float | None]) -> dict[str, object]:
    return {
        "value": next(cells),
        "intervals": [{"coverage": level, "lower": next(cells), "upper": next(cells)} for level in study.coverage],
        "quantiles": [{"level": level, "value": next(cells)} for level in study.quantiles],
    }


def _model_replies(study: Study, model: ModelColumns) -> Iterator[dict[str, object]]:
    """The fields of a `ModelForecast`, for each horizon."""
    parts = {kind: (names, number_rows(values.T)) for kind, (names, values) in model.parts.items()}
    paths = None if model.paths is None else number_rows(model.paths)
    implied = {} if model.implied is None else dict(zip(study.implied, map(number_rows, model.implied.mT), strict=True))
    for place, column in enumerate(number_rows(model.numbers.T)):
        fields = model.facts[place if len(model.facts) > 1 else 0] | _spread(study, cells := iter(column))
        fields |= {
            "probabilities": [{"below": below, "probability": next(cells)} for below in study.thresholds],
            "implied": [{"expression": text, **_spread(study, iter(rows[place]))} for text, rows in implied.items()],
            "sample_paths": paths[place] if paths else [],
            "bands": [],
            "members": [],
        }
        for kind, (names, values) in parts.items() if fields["value"] is not None else ():
            fields[kind] = [{"name": name, "value": own} for name, own in zip(names, values[place], strict=True)]
        yield fields


def as_forecasts(study: Study, columns: ForecastColumns) -> list[HorizonForecast]:
    origin, *periods = columns.calendar.labels(columns.periods)
    by_horizon = zip(*(_model_replies(study, model) for model in columns.models), strict=True)
    return [
        HorizonForecast.model_validate(
            {"horizon": horizon, "origin": origin, "period": period, "actual": actual, "models": models}
        )
        for horizon, period, actual, models in zip(
            study.horizons, periods, numbers(columns.actual), by_horizon, strict=True
        )
    ]


def run_forecast(plan: Plan, progress: Progress = ignore_progress) -> tuple[list[HorizonForecast], list[str]]:
    """The forecasts, and notes."""
    columns, notes = forecast_by_column(plan, progress)
    return as_forecasts(plan.study, columns), notes
