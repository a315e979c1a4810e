"""The forecast of one period from run to run, above what moved it each time."""

from collections import Counter
from typing import TYPE_CHECKING

import numpy as np

from freqcast.operations.nightly.evolution import Evolution
from freqcast.web.charts.canvas import COLOURS, GREY, INK, Chart, plottable, short, zero_line

if TYPE_CHECKING:
    from matplotlib.figure import Figure

_OTHERS = {"other releases": "#8c6d46", "revisions": GREY, "re-estimation": "#c9ced6"}


def _impacts(evolution: Evolution) -> dict[str, list[float]]:
    """For each run: those of the series that moved it most, and then the rest."""
    sizes = Counter[str]()
    for step in evolution.steps[1:]:
        for release in step.news.releases if step.news else ():
            sizes[release.series] += abs(release.impact)  # type: ignore[assignment]
    named = [name for name, _ in sizes.most_common(len(COLOURS))]
    impacts = {name: [0.0] * len(evolution.steps) for name in (*named, *_OTHERS)}
    for place, step in enumerate(evolution.steps):
        if place and step.news:
            for release in step.news.releases:
                impacts[release.series if release.series in named else "other releases"][place] += release.impact
            impacts["revisions"][place] = sum(revision.impact for revision in step.news.revisions)
            impacts["re-estimation"][place] = step.news.reestimation
    return {name: values for name, values in impacts.items() if any(abs(value) > 1e-12 for value in values)}


def news_chart(evolution: Evolution) -> Chart:
    steps, impacts = evolution.steps, _impacts(evolution)
    x, days = np.arange(len(steps)), [f"{step.known_at:%Y-%m-%d}" for step in steps]
    labels = days if len(set(days)) > 1 else [f"{step.known_at:%H:%M}" for step in steps]

    def draw(figure: "Figure") -> None:
        rows = 1 + bool(impacts)
        column = figure.subplots(rows, sharex=True, squeeze=False, height_ratios=[3, 2][:rows])[:, 0]
        upper, lower = column[0], column[-1]
        for interval in steps[-1].forecast.intervals[:1]:
            own = [
                next((i for i in step.forecast.intervals if i.coverage == interval.coverage), None) for step in steps
            ]
            low, high = (plottable([getattr(i, side, None) for i in own]) for side in ("lower", "upper"))
            upper.fill_between(x, low, high, color="#dcebf5", lw=0, label=f"{100 * interval.coverage:g}% interval")
        values = plottable([step.forecast.value for step in steps])
        upper.plot(x, values, "o-", color=INK, markersize=3.5, label=short(evolution.model))
        if evolution.actual is not None:
            upper.axhline(evolution.actual, color=INK, linestyle=":", label="outcome")
        above, below = np.zeros((2, len(steps)))
        for place, (name, sizes) in enumerate(impacts.items()):
            heights, colour = plottable(sizes), _OTHERS.get(name) or COLOURS[place]
            lower.bar(x, heights, 0.75, np.where(heights > 0, above, below), color=colour, label=short(name, 28))
            above, below = above + heights.clip(0), below + heights.clip(None, 0)
        if impacts:
            zero_line(lower)
            lower.use_sticky_edges = False
            lower.set_title("What moved it", pad=3)
        shown = x[:: -(-len(x) // max(2, int(figure.get_figwidth() * 0.9)))]
        lower.set_xticks(shown, [labels[place] for place in shown])
        lower.set_xlim(-0.6, len(x) - 0.4)
        figure.legend(loc="outside lower center", ncols=max(2, int(figure.get_figwidth() / 1.5)))

    return Chart(f"{evolution.target} in {evolution.period}, from run to run", draw, 470 if impacts else 300)
