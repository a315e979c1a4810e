"""A fit's lag weights, coefficient paths or coefficients."""

from collections.abc import Sequence
from typing import TYPE_CHECKING

import numpy as np

from freqcast.core.estimation.equation import INTERCEPT, Equation
from freqcast.core.tasks.fit import HorizonFit
from freqcast.errors import InvalidInput
from freqcast.presentation.charts.canvas import COLOURS, GREY, Chart, legend, plottable, short, zero_line
from freqcast.presentation.charts.timeline import stacked
from freqcast.presentation.forecast_tables import model_named

if TYPE_CHECKING:
    from matplotlib.figure import Figure

_MOST_PATHS, _MOST_COEFFICIENTS = 12, 25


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


def fit_chart(results: Sequence[HorizonFit], model: str | None, horizon: int | None) -> Chart:
    result = next((result for result in results if horizon in (None, result.horizon)), None)
    if result is None:
        raise InvalidInput(f"The fit has the horizons {[own.horizon for own in results]}; pick one of them.", "horizon")
    for candidate in [model_named(result.models, model)] if model else result.models:
        for equation in candidate.equations:
            title = f"{candidate.name} at horizon {result.horizon}"
            if equation.lag_weights:
                return _lag_weights(title, equation)
            if paths := equation.coefficient_paths:
                some = f"The first {_MOST_PATHS} coefficients" if len(paths) > _MOST_PATHS else "Coefficients"
                rows = [(path.name, path.values) for path in paths[:_MOST_PATHS]]
                return stacked(f"{some} of {title}", equation.periods or [], rows)
    raise InvalidInput("There are no lag weights or coefficient paths; use a midas or a time_varying model.", "model")


def coefficients_chart(result: HorizonFit, model: str | None) -> Chart:
    """Of one model, or of all that have a single equation. Each slope has a bar of two standard errors."""
    models = [model_named(result.models, model)] if model else [m for m in result.models if len(m.equations) == 1]
    rows = [
        (" ".join(filter(None, [None if model else own.name, equation.band, coefficient.name])), coefficient)
        for own in models
        for equation in own.equations
        for coefficient in equation.coefficients
        if coefficient.name != INTERCEPT
    ][:_MOST_COEFFICIENTS]
    if not rows:
        raise InvalidInput("There are no coefficients to draw; name a `model` that is a regression.", "model")

    def draw(figure: "Figure") -> None:
        axes, spread = figure.subplots(), np.nan_to_num(2 * plottable([own.std_error for _, own in rows]))
        axes.axvline(0, color=GREY, linewidth=0.8)
        axes.errorbar(
            plottable([own.value for _, own in rows]), range(len(rows)), xerr=spread, fmt="o", color=COLOURS[0]
        )
        axes.set_yticks(range(len(rows)), [short(name) for name, _ in rows])
        axes.set_ylim(len(rows) - 0.5, -0.5)

    return Chart(f"Coefficients at horizon {result.horizon}", draw, 70 + 24 * len(rows))
