"""A forecast's fan, and a fit's lag weights or coefficient paths."""

from collections.abc import Sequence
from typing import TYPE_CHECKING, TypeVar

import numpy as np

from freqcast.core.estimation.equation import Equation
from freqcast.core.tasks.forecast import ModelForecast
from freqcast.core.tasks.model_result import ModelResult
from freqcast.errors import InvalidInput, quoted, suggestion
from freqcast.operations.forecasting.forecasts import Fit, Forecast, TargetHistory
from freqcast.web.charts.canvas import (
    COLOURS,
    INK,
    Chart,
    legend,
    line,
    panels,
    plottable,
    time_axis,
    zero_line,
)

if TYPE_CHECKING:
    from matplotlib.figure import Figure

Model = TypeVar("Model", bound=ModelResult)
_MOST_PATHS = 12


def _named(models: Sequence[Model], name: str) -> Model:
    by_name = {model.name: model for model in models}
    if name not in by_name:
        raise InvalidInput(f"No model is named {quoted(name)}{suggestion(name, by_name)}; name one that is.", "model")
    return by_name[name]


def leading_model(forecast: Forecast) -> str:
    """The last one listed with a real-time forecast, which tends to be built from the others. Naive ones aside."""
    naive = {model.name for model in forecast.study.models or [] if model.kind == "naive"}

    def rank(model: ModelForecast) -> tuple[bool, ...]:
        return (
            model.value is not None,
            not model.hindsight,
            model.name != forecast.study.benchmark,
            model.name not in naive,
        )

    return max(reversed(forecast.results[0].models), key=rank).name


def fan_chart(forecast: Forecast, past: TargetHistory, model: str | None) -> Chart:
    name = model or leading_model(forecast)
    results = sorted(forecast.results, key=lambda result: result.horizon)
    points: list[ModelForecast] = [_named(result.models, name) for result in results]
    # The fan opens from the origin's own value.
    start = plottable(past.values[-1:])
    x = len(past.values) - 1 + np.array([0, *(result.horizon for result in results)])

    def draw(figure: "Figure") -> None:
        axes = figure.subplots()
        line(axes, past.values, color=INK, label="actual")
        for index, level in sorted(enumerate(forecast.study.coverage), key=lambda pair: -pair[1]):
            lower = np.append(start, plottable([point.intervals[index].lower for point in points]))
            upper = np.append(start, plottable([point.intervals[index].upper for point in points]))
            if np.isfinite(lower[1:]).any():
                shade = {"color": COLOURS[5], "alpha": 0.85 - 0.65 * level, "linewidth": 0}
                axes.fill_between(x, lower, upper, label=f"{100 * level:g}% interval", **shade)  # type: ignore[arg-type]
        centre = np.append(start, plottable([point.value for point in points]))
        axes.plot(x, centre, "o-", color=COLOURS[0], markersize=3.5, markevery=slice(1, None), label=name)
        if np.isfinite(outcomes := plottable([result.actual for result in results])).any():
            axes.plot(x[1:], outcomes, "x", color=COLOURS[1], label="outcome")
        time_axis(axes, past.periods)
        legend(axes)

    return Chart(f"{forecast.study.target}, forecast from {results[0].origin}", draw, 340)


def _lag_weights(title: str, equation: Equation) -> Chart:
    weights = equation.lag_weights or []
    lags, values = [weight.lag for weight in weights], plottable([weight.value for weight in weights])
    spread = 2 * plottable([weight.std_error for weight in weights])

    def draw(figure: "Figure") -> None:
        axes = figure.subplots()
        zero_line(axes)
        axes.plot(lags, values, ".-" if len(lags) < 60 else "-", color=COLOURS[0], label="weight")
        if np.isfinite(spread).any():
            label = "two standard errors"
            axes.fill_between(lags, values - spread, values + spread, color=COLOURS[5], alpha=0.3, lw=0, label=label)
        axes.set_xlabel("observations before the newest")
        axes.locator_params(axis="x", integer=True)
        legend(axes)

    return Chart(f"Lag weights of {title}", draw)


def fit_chart(fit: Fit, model: str | None, horizon: int | None) -> Chart:
    result = next((result for result in fit.results if horizon in (None, result.horizon)), None)
    if result is None:
        raise InvalidInput(f"The fit has the horizons {fit.study.horizons}; pick one of them.", "horizon")
    for candidate in [_named(result.models, model)] if model else result.models:
        for equation in candidate.equations:
            title = f"{candidate.name} at horizon {result.horizon}"
            if equation.lag_weights:
                return _lag_weights(title, equation)
            if paths := equation.coefficient_paths:
                some = f"The first {_MOST_PATHS} coefficients" if len(paths) > _MOST_PATHS else "Coefficients"
                rows = [(path.name, path.values) for path in paths[:_MOST_PATHS]]
                return panels(f"{some} of {title}", equation.periods or [], rows)
    raise InvalidInput("There are no lag weights or coefficient paths; use a midas or a time_varying model.", "model")
