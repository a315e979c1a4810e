"""A series, and its bands."""

import numpy as np

from freqcast.core.data.series import Series
from freqcast.core.tasks.decompose import Decomposition, FrequencyBand
from freqcast.presentation.charts.canvas import Chart, Values, plottable
from freqcast.presentation.charts.timeline import Line, Panel, Timeline, stacked


def series_chart(name: str, description: str | None, series: Series) -> Chart:
    title, periods = f"{name}: {description}" if description else name, series.calendar.labels(series.periods)
    return Timeline(title, periods, [Panel([Line(name, series.values)])], has_legend=False).chart()


def _described(band: FrequencyBand) -> str:
    low, high = (f"{period:.0f}" for period in (band.min_period, band.max_period or 0))
    cycles = f"cycles of {low} to {high} periods" if band.max_period else f"cycles beyond {low} periods"
    share = "" if band.variance_share is None else f", {band.variance_share:.0%} of the variance"
    return f"{band.name}: {cycles}{share}"


def decomposition_chart(name: str, decomposition: Decomposition) -> Chart:
    rows: list[tuple[str, Values]] = [(name, np.sum([plottable(band.values) for band in decomposition.bands], axis=0))]
    rows += [(_described(band), band.values) for band in decomposition.bands]
    return stacked(f"The frequency bands of {name}", decomposition.periods, rows, first_in_ink=True)
