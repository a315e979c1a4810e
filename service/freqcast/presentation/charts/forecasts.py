"""A forecast's fan."""

from collections.abc import Sequence

import numpy as np

from freqcast.core.data.arrays import Floats
from freqcast.core.tasks.forecast import HorizonForecast, ModelForecast
from freqcast.core.tasks.history import History
from freqcast.presentation.charts.canvas import COLOURS, DASHES, GREY, INK, Values, plottable
from freqcast.presentation.charts.timeline import Band, Line, Panel, Timeline
from freqcast.presentation.forecast_tables import Point, spread_format


def fan(
    subject: str,
    past: History,
    results: Sequence[HorizonForecast],
    points: Sequence[Point],
    label: str,
    unchanged: Sequence[float | None] | None = None,
) -> Timeline:
    """There is a point for each result. `unchanged` are the values of a scenario with no change."""
    origin, periods = len(past.periods) - 1, [*past.periods, *past.ahead]
    places, anchor = [origin + result.horizon for result in results], None if past.values[-1] is None else origin

    def ahead(values: Values, is_joined: bool = True) -> Floats:
        """The fan opens from the origin's own value."""
        row = np.full(len(periods), np.nan)
        row[places] = plottable(values)
        row[origin] = plottable(past.values[-1:])[0] if is_joined else np.nan
        return row

    bands = []
    for index, interval in sorted(enumerate(points[0].intervals), key=lambda pair: -pair[1].coverage):
        lower, upper = ([getattr(point.intervals[index], side) for point in points] for side in ("lower", "upper"))
        if any(own is not None for own in lower):
            name, opacity = f"{100 * interval.coverage:g}% interval", 0.85 - 0.65 * interval.coverage
            bands.append(Band(name, ahead(lower), ahead(upper), opacity, anchor))
    lines = [Line("actual", [*past.values, *[None] * len(past.ahead)], INK)]
    lines += [Line("with no change", ahead(unchanged), GREY, DASHES[1], marker="o", anchor=anchor)] if unchanged else []
    lines.append(Line(label, ahead([point.value for point in points]), marker="o", anchor=anchor))
    if isinstance(points[0], ModelForecast) and any(result.actual is not None for result in results):
        lines.append(Line("outcome", ahead([result.actual for result in results], False), COLOURS[1], marker="x"))
    return Timeline(
        f"{subject}, forecast from {results[0].origin}",
        periods,
        [Panel(lines, bands)],
        340,
        first=max(0, origin + 1 - max(24, 5 * len(past.ahead))),
        last_value=origin,
        formats=[spread_format(points)],
    )
