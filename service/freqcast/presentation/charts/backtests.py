"""The charts of one horizon of a backtest. With many models, each shows the best few."""

from collections import Counter
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from typing import TYPE_CHECKING

import numpy as np

from freqcast.core.evaluation.ranking import leaders_over_time
from freqcast.core.tasks.backtest import HorizonBacktest, ModelBacktest
from freqcast.core.tasks.breakdown import Breakdown
from freqcast.core.tasks.placebo import PlaceboDraws
from freqcast.core.tasks.report import HorizonReport, Ranking
from freqcast.presentation.charts.canvas import (
    COLOURS,
    DASHES,
    GREY,
    INK,
    Chart,
    Values,
    legend,
    line,
    plottable,
    short,
    time_axis,
)
from freqcast.presentation.charts.timeline import Line, Panel, Timeline, stacked

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.figure import Figure

_MOST_ROWS = 10


@dataclass(frozen=True)
class Exhibit:
    chart: Chart
    caption: str


def _some(ranking: Ranking, count: int) -> tuple[list[ModelBacktest], str]:
    """The best real-time models, and a sentence if that is not all of them."""
    scored = [model for model in ranking.rivals if model.metrics.n]
    return scored[:count], f" Shown: the best {count} of {len(scored)} real-time models." * (len(scored) > count)


def _named_rows(axes: "Axes", names: Sequence[str]) -> None:
    axes.set_yticks(range(len(names)), [short(name, 36) for name in names])
    axes.set_ylim(len(names) - 0.5, -0.5)
    axes.tick_params(axis="y", length=0)


def forecasts_timeline(
    result: HorizonBacktest, models: Sequence[ModelBacktest], benchmark: ModelBacktest | None
) -> Timeline:
    lines = [Line("actual", result.actual, INK, width=0.9)]
    lines += [Line(benchmark.name, benchmark.forecasts, GREY)] if benchmark else []
    lines += [Line.nth(index, model.name, model.forecasts) for index, model in enumerate(models)]
    return Timeline("Forecasts against actuals", result.periods, [Panel(lines)], 360 if benchmark else 260)


def _forecasts(ranking: Ranking) -> Exhibit:
    models, which = _some(ranking, 3)
    caption = f"Each forecast stands at the period that it was made for.{which}"
    return Exhibit(forecasts_timeline(ranking.result, models, ranking.benchmark).chart(), caption)


def cumulative_chart(periods: Sequence[str], gains: Sequence[tuple[str, Values]], are_dated: bool = True) -> Chart:
    """`gains` are each model's running sum of the benchmark's loss less its own."""
    panel = Panel([Line.nth(index, *own) for index, own in enumerate(gains)], has_zero=True)
    return Timeline("Cumulative squared-error difference", periods, [panel], 360, are_dated=are_dated).chart()


def _cumulative(ranking: Ranking) -> Exhibit:
    (models, which), actual, sums = _some(ranking, 6), plottable(ranking.result.actual), []
    with np.errstate(all="ignore"):
        for model in models:
            gains = (plottable(ranking.benchmark.forecasts) - actual) ** 2 - (plottable(model.forecasts) - actual) ** 2
            sums.append((model.name, np.where(np.isnan(gains), np.nan, np.nancumsum(gains))))
    caption = f"The benchmark's squared errors less the model's. A line rises while its model does better.{which}"
    return Exhibit(cumulative_chart(ranking.result.periods, sums), caption)


def _breakdown(ranking: Ranking, breakdown: Breakdown) -> Exhibit:
    periods, names = ranking.result.periods[:: breakdown.step], breakdown.names
    thinned = f" One period in {breakdown.step} is shown." * (breakdown.step > 1)
    if breakdown.shows == "contributions":
        rows = list(zip(names, breakdown.values, strict=True))
        caption = f"The bands sum to its forecast. D1 holds the shortest cycles and {names[-1]} the longest.{thinned}"
        return Exhibit(stacked(f"Each band's contribution to {breakdown.model}", periods, rows), caption)

    def draw(figure: "Figure") -> None:
        axes, values = figure.subplots(), np.array([plottable(row) for row in breakdown.values])
        low, high = np.fmin.reduce(values, axis=None, initial=0), np.fmax.reduce(values, axis=None, initial=1e-9)
        image = axes.imshow(values, aspect="auto", cmap="Blues", vmin=low, vmax=high, interpolation="none")
        figure.colorbar(image, label="weight", pad=0.01, aspect=4 + len(names))
        axes.grid(False)
        axes.hlines(np.arange(len(names) - 1) + 0.5, -0.5, len(periods) - 0.5, color="white", linewidth=1.5)
        _named_rows(axes, names)
        time_axis(axes, periods)

    rest = f" Not shown: {breakdown.left_out} members of less weight." * bool(breakdown.left_out)
    caption = f"The weights behind the forecast of each period.{rest}{thinned}"
    return Exhibit(Chart(f"Combination weights of {breakdown.model}", draw, 70 + 22 * len(names)), caption)


def _scatter(ranking: Ranking) -> Exhibit:
    models, which = _some(ranking, 6)

    def draw(figure: "Figure") -> None:
        axes = figure.subplots()

        def dots(group: Sequence[ModelBacktest], marker: str, colour: str, label: str, layer: int = 3) -> None:
            if group:
                x, y = (plottable([getattr(m.metrics, name) for m in group]) for name in ("squared_bias", "remainder"))
                axes.plot(x, y, marker, color=colour, label=label, zorder=layer, markersize=7)

        dots([ranking.benchmark], "*", INK, ranking.benchmark.name, layer=4)
        for model, marker, colour in zip(models, "osD^vP", COLOURS, strict=False):
            dots([model], marker, colour, model.name)
        dots([model for model in ranking.rivals[len(models) :] if model.metrics.n], ".", GREY, "other models", 2)
        dots(ranking.hindsight, "x", GREY, "chosen in hindsight", layer=2)
        own = ranking.benchmark.metrics
        if own.squared_bias is not None and own.remainder is not None:
            axes.axline((own.squared_bias, own.remainder), slope=-1, color=GREY, linewidth=0.8, linestyle="--")
        axes.set(xlabel="squared bias", ylabel="remainder")
        legend(axes)

    caption = "The two sum to the mean squared error. Below the dashed line, that is less than the benchmark's."
    return Exhibit(Chart("Bias and remainder", draw, 380), caption + which.replace("Shown", "Named"))


def _investor(ranking: Ranking) -> Exhibit:
    gainers = [model for model in ranking.rivals if model.metrics.cer_gain is not None]
    models = sorted(gainers, key=lambda model: -(model.metrics.cer_gain or 0))[:3]

    def draw(figure: "Figure") -> None:
        weights, wealth = figure.subplots(2, sharex=True)
        for index, model in enumerate([ranking.benchmark, *models], start=-1):
            colour, dashes = (COLOURS[index], DASHES[index]) if index >= 0 else (GREY, ())
            assert model.portfolio is not None
            line(weights, model.portfolio.weights, color=colour, linewidth=0.9)
            line(wealth, model.portfolio.wealth, label=model.name, color=colour, linestyle=(0, dashes))
        weights.set_title("Share of wealth in the risky asset")
        wealth.set_title("What 1 has grown to")
        low, high = wealth.dataLim.intervaly
        if low > 0 and high > 20 * low:
            wealth.set_yscale("log")
            wealth.yaxis.set_major_formatter("{x:g}")
            wealth.minorticks_off()
        time_axis(wealth, ranking.result.periods)
        legend(wealth)

    caption = "A mean-variance investor who follows the benchmark, or one of the models that gained most."
    return Exhibit(Chart("Investor weights and wealth", draw, 480), caption)


def _leaders(ranking: Ranking) -> Exhibit:
    models = [model for model in (ranking.benchmark, *ranking.rivals) if not model.hindsight]
    actual = plottable(ranking.result.actual)
    with np.errstate(all="ignore"):
        leaders = leaders_over_time(np.array([plottable(model.forecasts) - actual for model in models]))
    counts = Counter(row for row in leaders.rows if row >= 0)
    shown = [row for row, _ in counts.most_common(_MOST_ROWS)]
    names = [models[row].name for row in shown] + [f"{len(counts) - len(shown)} others"] * (len(counts) > len(shown))

    def draw(figure: "Figure") -> None:
        axes, rows = figure.subplots(), np.array(leaders.rows)
        starts = np.flatnonzero(np.diff(rows, prepend=-2))
        spells: list[list[tuple[float, float]]] = [[] for _ in names]
        for start, length in zip(starts, np.diff(starts, append=len(rows)), strict=True):
            if rows[start] >= 0:
                spells[shown.index(rows[start]) if rows[start] in shown else -1].append((start - 0.5, length))
        for place, spans in enumerate(spells):
            axes.broken_barh(spans, (place - 0.35, 0.7), color=COLOURS[0], linewidth=0.3)
        _named_rows(axes, names or ["none"])
        time_axis(axes, ranking.result.periods)

    caption = f"The real-time model with the lowest squared error over the last {leaders.window} periods."
    return Exhibit(Chart("The best model over time", draw, 70 + 22 * len(names)), caption)


def _placebo(ranking: Ranking, draws: PlaceboDraws) -> Exhibit:
    model = next(model for model in ranking.rivals if model.name == draws.model)

    def draw(figure: "Figure") -> None:
        axes = figure.subplots()
        axes.stairs(draws.counts, draws.edges, fill=True, color=COLOURS[5])
        axes.axvline(model.metrics.r2_os or 0, color=COLOURS[1], linewidth=2, label="with the real predictors")
        axes.set(xlabel="out-of-sample R², %", ylabel="draws")
        axes.locator_params(axis="y", integer=True)
        legend(axes)

    outcome = "These are the model's own draws, which flatters the best of several; run the backtest again."
    if draws.share_better is not None:
        outcome = f"Each draw counts with its own best model, and {draws.share_better:.1%} of the draws did better."
    caption = f"Random series took the place of the predictors. {outcome} The outer bars take in the extremes."
    return Exhibit(Chart(f"Placebo distribution of {model.name}", draw, 280), caption)


def exhibits(report: HorizonReport) -> Iterator[Exhibit]:
    ranking = report.ranking
    contested = any(model.metrics.n for model in ranking.rivals)
    yield _forecasts(ranking)
    if contested:
        yield _cumulative(ranking)
    yield from (_breakdown(ranking, item) for item in report.breakdowns if item.shows == "contributions")
    yield _scatter(ranking)
    if ranking.benchmark.portfolio:
        yield _investor(ranking)
    yield from (_breakdown(ranking, item) for item in report.breakdowns if item.shows == "weights")
    if contested and len(ranking.result.periods) >= 10:
        yield _leaders(ranking)
    if report.placebo:
        yield _placebo(ranking, report.placebo)
