"""What the nowcasting kinds share: each origin's view of the indicators, the refits, and the distribution."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any, ClassVar, Self

import numpy as np
from pydantic import Field
from scipy.special import stdtrit

from freqcast.core.data.arrays import Floats
from freqcast.core.data.blocks import side_by_side
from freqcast.core.data.schema import ExpressionList
from freqcast.core.data.series import Series
from freqcast.core.estimation.equation import Equation
from freqcast.core.estimation.nowcast.pooling import Pooling
from freqcast.core.estimation.nowcast.view import Reading, View
from freqcast.core.models.base import PathModel
from freqcast.core.models.context import EstimationContext
from freqcast.core.models.outputs import CutOff, EquationPath, Estimate
from freqcast.errors import InvalidInput, quoted

_HOURS_A_YEAR = 366 * 24
_MOST_ROWS, _FEWEST_VALUES = 1200, 3
# Student's t with so many degrees of freedom has a mean absolute value of 1.
_DEGREES = 4
# The share of a forecast's distance from what is usual, beyond two usual distances, that is added to its error.
_DOUBT = 0.3


def view_of(context: EstimationContext, texts: Sequence[str], origin: int) -> View:
    """Its indicators end with the origin's period, unless all that has arrived may be read. Stale ones are left out."""
    sample, item = context.sample, context.sample.inputs[context.target_text]
    rows = slice(max(item.first, origin + 1 - (context.window or _MOST_ROWS)), origin + 1)
    moment, readings = int(sample.calendar.end_hours(sample.periods[[origin]])[0]), {}
    for text in texts:
        indicator = context.predictors.indicators[text]
        is_open = origin == context.origins[-1] and (context.live or text in context.assumed)
        series = indicator.known(None if is_open and indicator.has_data_after(moment) else moment)
        years = 2 if series.frequency == "annual" else 1
        if (
            len(series) >= _FEWEST_VALUES
            and series.calendar.end_hours(series.periods[-1:])[0] >= moment - years * _HOURS_A_YEAR
        ):
            readings[text] = Reading(series, indicator.is_growth)
    ahead = sample.periods_ahead(np.arange(1, max(context.horizons) + 1)[:, None], np.array([origin]))[:, 0]
    periods = np.append(sample.periods[rows], ahead)
    return View(sample.calendar_at(origin), periods, item.values[rows], item.unbridged()[rows], readings)


def refitted(
    context: EstimationContext, origin: int, every: int, key: object, fit: Callable[[EstimationContext, int], Any]
) -> Any:
    """The fit of the last origin at which one was due, on that origin's own data. Fits are counted from the first."""
    position = origin + context.behind
    first = context.earliest_origin + context.behind
    for due in range(position - (position - first) % every, position + 1):
        if (own := context.earlier(due)) is not None:
            name = (key, context.target_text, id(own.predictors), own.origins[0])
            if name not in context.cache:
                context.cache[name] = fit(own, own.origins[0])
            return context.cache[name]
    return None


@dataclass(frozen=True)
class Outcome:
    """One origin's forecasts of the next A periods. `parts` go below the mean in the estimate."""

    means: Floats  # (A,)
    errors: Floats  # (A,): the mean absolute ones to expect
    parameters: dict[str, Any]
    parts: Floats | None = None  # (N, A)
    expected: Mapping[str, Series] = field(default_factory=dict)
    equation: Equation | None = None


def pooling_as_json(pooling: Pooling) -> list[Any]:
    return [np.nan_to_num(part).tolist() for part in pooling]


def _with_doubt(view: View, means: Floats, errors: Floats) -> Floats:
    """A forecast far from the recent values, as in a collapse, is less sure than the usual errors say."""
    recent, changes = view.target[-12:], np.abs(np.diff(view.target[-40:]))
    beyond = np.maximum(means - np.quantile(recent, 0.9), np.quantile(recent, 0.1) - means)
    room = 2 * np.median(changes) * np.arange(1, len(means) + 1)
    shock = np.maximum(changes[-2:].max() - 8 * np.median(changes), 0.0) * 0.5 ** np.arange(len(means))
    return np.hypot(errors, _DOUBT * np.maximum.reduce([beyond - room, shock / 2, 0 * means]))


def _impulse_response(view: View) -> Floats:
    """That of a robust first-order autoregression."""
    ranks = view.target[-200:].argsort(kind="stable").argsort() - (len(view.target[-200:]) - 1) / 2
    return np.clip(ranks[1:] @ ranks[:-1] / (ranks[:-1] @ ranks[:-1]), 0.0, 1.0) ** np.arange(view.ahead)


def _cut_off(view: View, horizon: int) -> CutOff:
    """Whether some indicator is read inside the target period, and the newest observation of any."""
    ends = [
        (int(own.series.calendar.end_hours(own.series.periods[-1:])[0]), own.series) for own in view.indicators.values()
    ]
    if not ends:
        return CutOff(None, None, None)
    moment, newest = max(ends, key=lambda pair: pair[0])
    start = view.calendar.end_hours(view.periods[[len(view.target) + horizon - 2]])[0]
    return CutOff(None, newest.calendar.label(newest.periods[-1]), None, bool(moment > start))


def nowcast_path(
    context: EstimationContext,
    texts: Sequence[str],
    at_origin: Callable[[View, int, Mapping[str, Any] | None], Outcome | None],
    part_names: Sequence[str] = (),
    floored: Callable[[int], bool] = lambda origin: False,
) -> Callable[[slice], Estimate]:
    """Works out each origin on its own. `at_origin` takes its view, its position, and a stored fit's parameters."""
    origins, places = context.origins, np.array(context.horizons) - 1
    parts = np.full((len(places), 1 + 2 * len(part_names), len(origins)), np.nan)
    errors, floors = np.full((len(places), 1, len(origins)), np.nan), np.full(len(origins), -np.inf)
    stored = context.stored_path[0].parameters if context.stored_path else None
    view, outcome, paths = None, None, dict[str, Floats]()
    for column, origin in enumerate(origins):
        context.tick(column / len(origins))
        view, outcome = view_of(context, texts, origin), None
        if context.sample.is_origin[origin] and len(view.target) > 1 and stored != {}:
            outcome = at_origin(view, origin, stored)
        if outcome is not None:
            parts[:, :, column] = np.vstack([outcome.means, *([] if outcome.parts is None else outcome.parts)]).T[
                places
            ]
            errors[:, 0, column] = _with_doubt(view, outcome.means, outcome.errors)[places]
            floors[column] = 0.0 if floored(origin) else -np.inf
            for item in outcome.equation.coefficients if outcome.equation else ():
                paths.setdefault(item.name, np.full(len(origins), np.nan))[column] = item.value
    assert view is not None
    last, described = view, outcome
    levels = stdtrit(_DEGREES, context.levels.all)[:, None]
    left_out = [text for text in texts if text not in last.indicators]
    note = f"leaves out what has no values in the last year: {', '.join(left_out[:8])}" if left_out else None
    equations = []
    if paths and context.keep != "forecasts":
        equation = described.equation if described and context.keep == "fit" else None
        equations = [EquationPath(None, None, list(paths)[1:], np.array(list(paths.values())), equation)]

    def estimate(rows: slice) -> Estimate:
        quantiles = np.maximum(parts[rows, :1] + levels * errors[rows], floors)
        cut_offs = [_cut_off(last, horizon) for horizon in context.horizons[rows]]
        return Estimate(
            side_by_side(parts[rows]),
            equations,
            note,
            cut_offs[0],
            side_by_side(quantiles) if context.levels.all else None,
            impulse_response=_impulse_response(last),
            part_names=part_names,
            parameters=described.parameters if described and rows.start == 0 else {},
            expected=described.expected if described else {},
            cut_offs=cut_offs,
        )

    return estimate


class IndicatorModel(PathModel):
    predictors: ExpressionList | None = Field(
        None, description="Of the target's frequency or a higher one. Default: the study's predictors."
    )
    missing_reason: ClassVar[str] = (
        "too few periods have both the target and an indicator that varies; use a later `first_origin`, or more data"
    )

    def with_predictors(self, predictors: list[str]) -> Self:
        if not (chosen := predictors if self.predictors is None else self.predictors):
            raise InvalidInput(
                f"The model {quoted(self.name)} has no predictors; give `predictors` to it or the study."
            )
        return self.model_copy(update={"predictors": chosen})

    def indicator_texts(self) -> list[str]:
        return self.predictors or []

    def predictor_texts(self) -> list[str]:
        return self.indicator_texts()
