"""The forecast of one period from run to run, above what moved it each time."""

from collections import Counter
from collections.abc import Mapping

from freqcast.operations.nightly.evolution import Evolution
from freqcast.presentation.charts.canvas import COLOURS, DASHES, GREY, INK, Chart, short
from freqcast.presentation.charts.timeline import Band, Line, Panel, Timeline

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


def news_chart(evolution: Evolution, subject: str, titles: Mapping[str, str] | None = None) -> Chart:
    """`titles` stand in for the names of series."""
    steps, days = evolution.steps, [f"{step.known_at:%Y-%m-%d}" for step in evolution.steps]
    labels = days if len(set(days)) > 1 else [f"{step.known_at:%H:%M}" for step in steps]
    lines = [Line(short(evolution.model), [step.forecast.value for step in steps], INK, marker="o")]
    lines += [] if evolution.actual is None else [Line("outcome", [evolution.actual] * len(steps), INK, DASHES[3])]
    bands = []
    for interval in steps[-1].forecast.intervals[:1]:
        own = [next((i for i in step.forecast.intervals if i.coverage == interval.coverage), None) for step in steps]
        low, high = ([getattr(i, side, None) for i in own] for side in ("lower", "upper"))
        bands.append(Band(f"{100 * interval.coverage:g}% interval", low, high, 0.25))
    panels, impacts = [Panel(lines, bands)], _impacts(evolution).items()
    if bars := [
        Line(short((titles or {}).get(name, name), 28), sizes, _OTHERS.get(name) or COLOURS[place])
        for place, (name, sizes) in enumerate(impacts)
    ]:
        panels.append(Panel(bars=bars, title="What moved it", has_zero=True))
    title = f"{subject} in {evolution.period}, from run to run"
    return Timeline(title, labels, panels, 470 if bars else 300, are_dated=False).chart()
