"""A reply's chart as a Matplotlib figure, for the notebook."""

import io
from collections.abc import Mapping
from typing import Any

import numpy as np
from matplotlib.figure import Figure

from freqcast.core.engine.study import Study
from freqcast.core.tasks.backtest import HorizonBacktest
from freqcast.core.tasks.fit import HorizonFit
from freqcast.core.tasks.forecast import HorizonForecast
from freqcast.core.tasks.history import History, history_of
from freqcast.core.tasks.report import Ranking
from freqcast.errors import InvalidInput
from freqcast.presentation.charts.backtests import cumulative_chart, forecasts_timeline
from freqcast.presentation.charts.canvas import Chart, Values, drawing, plottable
from freqcast.presentation.charts.fits import coefficients_chart, fit_chart
from freqcast.presentation.charts.forecasts import fan
from freqcast.presentation.forecast_tables import leading_model, model_named

Reply = Mapping[str, Any]
_MOST_LINES = 6


class NotebookFigure(Figure):
    """Shows itself in Jupyter, once and without pyplot."""

    def _repr_png_(self) -> bytes:
        with drawing():
            self.savefig(output := io.BytesIO(), format="png")
        return output.getvalue()


def _drawn(chart: Chart, figure: Figure | None) -> Figure:
    with drawing():
        figure = figure or chart.blank(NotebookFigure)
        figure.set_layout_engine("constrained")
        chart.fill(figure)
    return figure


def _at(reply: Reply, horizon: int | None) -> Reply:
    for result in reply["results"]:
        if horizon in (None, result["horizon"]):
            return result
    raise InvalidInput(f"It has the horizons {[own['horizon'] for own in reply['results']]}; pick one.", "horizon")


def _forecasts(reply: Reply) -> list[HorizonForecast]:
    return sorted(map(HorizonForecast.model_validate, reply["results"]), key=lambda result: result.horizon)


def answer_of(reply: Reply) -> str:
    """The model that a forecast leads with."""
    return leading_model(Study.model_validate(reply["study"]), _forecasts(reply))


def forecast(reply: Reply, history: Reply | None, model: str | None, figure: Figure | None) -> Figure:
    results, target, model = _forecasts(reply), reply["study"]["target"], model or answer_of(reply)
    past = History.model_validate(history) if history else history_of(target, results, None)
    return _drawn(
        fan(target, past, results, [model_named(own.models, model) for own in results], model).chart(), figure
    )


def backtest(reply: Reply, horizon: int | None, figure: Figure | None) -> Figure:
    ranking = Ranking.of(HorizonBacktest.model_validate(_at(reply, horizon)), Study.model_validate(reply["study"]))
    best = [model for model in ranking.rivals if model.metrics.n][:3]
    return _drawn(forecasts_timeline(ranking.result, best, ranking.benchmark).chart(), figure)


def scores(reply: Reply, horizon: int | None, figure: Figure | None) -> Figure:
    """Of an evaluation, or of a saved study's live record."""
    result = _at(reply, horizon)
    models, benchmark = {own["name"]: own for own in result["models"]}, result.get("benchmark") or reply["benchmark"]

    def gains(model: Reply) -> Values:
        if "cumulative_difference" in model:
            return model["cumulative_difference"]
        rival, own = (
            (plottable(m["forecasts"]) - plottable(result["actual"])) ** 2 for m in (models[benchmark], model)
        )
        return np.where(np.isnan(rival - own), np.nan, np.nancumsum(rival - own))

    scored = [own for name, own in models.items() if name != benchmark and own["metrics"]["relative_rmse"] is not None]
    lines = [(own["name"], gains(own)) for own in sorted(scored, key=lambda m: m["metrics"]["relative_rmse"])]
    if not lines or not len(lines[0][1]):
        raise InvalidInput("There are no scored forecasts over time to draw; see `.metrics` instead.")
    periods = result["periods"] or [str(place + 1) for place in range(len(lines[0][1]))]
    return _drawn(cumulative_chart(periods, lines[:_MOST_LINES], are_dated=bool(result["periods"])), figure)


def fit(reply: Reply, model: str | None, horizon: int | None, figure: Figure | None) -> Figure:
    result = HorizonFit.model_validate(_at(reply, horizon))
    models = [model_named(result.models, model)] if model else result.models
    has_paths = any(own.lag_weights or own.coefficient_paths for m in models for own in m.equations)
    return _drawn(fit_chart([result], model, None) if has_paths else coefficients_chart(result, model), figure)
