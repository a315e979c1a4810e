"""Charts over time. One description gives both the picture and the data for a page's script."""

from collections.abc import Sequence
from dataclasses import dataclass, field, replace
from typing import TYPE_CHECKING, Any

import numpy as np

from freqcast.core.data.arrays import Flags, Floats
from freqcast.presentation.charts.canvas import (
    COLOURS,
    DASHES,
    INK,
    Chart,
    Values,
    legend,
    line,
    plottable,
    short,
    time_axis,
    zero_line,
)
from freqcast.presentation.charts.shocks import off_scale
from freqcast.presentation.numbers import NumberFormat

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.figure import Figure

_MOST_SENT = 200_000  # values in one page's chart
_MOST_MARKERS = 40


@dataclass(frozen=True)
class Line:
    label: str
    values: Values
    colour: str = COLOURS[0]
    dashes: Sequence[int] = ()
    width: float = 1.3
    marker: str = ""  # "o" joins its points across missing values; "x" leaves them apart
    anchor: int | None = None  # a place that it starts from, but that is not its own

    @classmethod
    def nth(cls, index: int, label: str, values: Values) -> "Line":
        return cls(label, values, COLOURS[index % len(COLOURS)], DASHES[index % len(DASHES)])


@dataclass(frozen=True)
class Band:
    label: str
    lower: Values
    upper: Values
    opacity: float
    anchor: int | None = None


@dataclass(frozen=True)
class Panel:
    lines: Sequence[Line] = ()
    bands: Sequence[Band] = ()
    bars: Sequence[Line] = ()  # stacked
    title: str = ""
    has_zero: bool = False

    def stacks(self) -> list[tuple[Floats, Floats]]:
        """Where each bar starts and ends."""
        found, above, below = [], np.zeros(1), np.zeros(1)
        for heights in (np.nan_to_num(plottable(bar.values)) for bar in self.bars):
            found.append((start := np.where(heights > 0, above, below), start + heights))
            above, below = above + heights.clip(0), below + heights.clip(None, 0)
        return found

    def drawn(self) -> Floats:
        """(rows, T): every height at which something is drawn."""
        rows = [own.values for own in self.lines] + [side for own in self.bands for side in (own.lower, own.upper)]
        return np.array([*map(plottable, rows), *(side for stack in self.stacks() for side in stack)])


def _listed(values: Values) -> list[float | None]:
    return [float(f"{value:.8g}") if np.isfinite(value) else None for value in plottable(values).tolist()]


def _mark_extremes(axes: "Axes", values: Floats, hidden: Flags, show: NumberFormat) -> None:
    """Scales the axis to the rest, and writes the highest and the lowest value at its edges."""
    bottom, top = np.nanmin(values[:, ~hidden]), np.nanmax(values[:, ~hidden])
    limits = bottom - (top - bottom) / 8, top + (top - bottom) / 8
    axes.set_ylim(*limits)
    for sign, edge, arrow, side in ((-1, limits[0], "▼", "bottom"), (1, limits[1], "▲", "top")):
        reach = np.fmax.reduce(sign * values)
        if reach[place := int(np.nanargmax(reach))] > sign * edge:
            is_late = place > 0.8 * len(hidden)
            axes.annotate(
                f"{arrow} {show(sign * reach[place])}",
                (place, edge),
                (-5 if is_late else 5, 0),
                textcoords="offset points",
                ha="right" if is_late else "left",
                va=side,
                bbox={"facecolor": "white", "edgecolor": "none", "alpha": 0.8, "pad": 1},
            )


@dataclass(frozen=True)
class Timeline:
    title: str
    periods: Sequence[str]
    panels: Sequence[Panel]
    height: int = 320
    first: int = 0  # where the view starts; a page's script can show what lies before
    last_value: int = -1  # from here on nothing is off the scale
    has_legend: bool = True
    are_dated: bool = True  # if not, `periods` are labels that follow no calendar, such as the times of runs
    formats: Sequence[NumberFormat] = field(default_factory=list)  # for each panel

    def _off_scale(self, panel: Panel, first: int) -> Flags:
        if panel.bars or not self.are_dated:
            return np.zeros(len(self.periods) - first, dtype=bool)
        return off_scale(panel.drawn()[:, first:], self.last_value % len(self.periods) - first)

    def _format(self, place: int) -> NumberFormat:
        values = self.panels[place].drawn()[:, self.first :]
        # Values that vary little beside their size need another digit.
        known = values[np.isfinite(values)]
        is_level = bool(len(known) and np.ptp(known) < 2 * np.median(np.abs(known)))
        return (
            self.formats[place]
            if self.formats
            else NumberFormat.showing(values[values != 0][:5000].tolist(), 3 + is_level)
        )

    def _draw_panel(self, axes: "Axes", place: int) -> None:
        panel, first, x = self.panels[place], self.first, np.arange(len(self.periods) - self.first)
        if panel.has_zero:
            zero_line(axes)
        for band in panel.bands:
            lower, upper = plottable(band.lower)[first:], plottable(band.upper)[first:]
            known = np.isfinite(lower + upper)
            style: dict[str, Any] = {"color": COLOURS[5], "alpha": band.opacity, "linewidth": 0, "label": band.label}
            axes.fill_between(x[known], lower[known], upper[known], **style)
        for bar, (start, end) in zip(panel.bars, panel.stacks(), strict=True):
            axes.bar(x, (end - start)[first:], 0.75, start[first:], color=bar.colour, label=short(bar.label, 28))
            axes.use_sticky_edges = False
        for own in panel.lines:
            values, style = plottable(own.values)[first:], {"color": own.colour, "label": own.label}
            style |= {"linewidth": own.width, "linestyle": "" if own.marker == "x" else (0, own.dashes)}
            if own.marker:
                known = np.isfinite(values)
                marker = own.marker if known.sum() <= _MOST_MARKERS or own.marker == "x" else None
                shown = slice(own.anchor is not None, None)
                axes.plot(x[known], values[known], marker=marker, markersize=3.5, markevery=shown, **style)
            else:
                line(axes, values, **style)
        if (hidden := self._off_scale(panel, first)).any():
            _mark_extremes(axes, panel.drawn()[:, first:], hidden, self._format(place))
        if panel.title:
            axes.set_title(short(panel.title, 90), pad=3)
        if len(self.panels) > 2 or self.height < 200:
            axes.locator_params(axis="y", nbins=3)

    def draw(self, figure: "Figure") -> None:
        column, labels = figure.subplots(len(self.panels), sharex=True, squeeze=False)[:, 0], self.periods[self.first :]
        for place, axes in enumerate(column):
            self._draw_panel(axes, place)
        if not self.are_dated:
            shown = range(0, len(labels), -(-len(labels) // max(2, int(figure.get_figwidth() * 0.9))))
            column[-1].set_xticks(shown, [labels[place] for place in shown])
            column[-1].set_xlim(-0.6, len(labels) - 0.4)
        else:
            time_axis(column[-1], labels)
        if self.has_legend:
            legend(*column)

    def _panel_data(self, place: int) -> dict[str, Any]:
        panel = self.panels[place]
        hidden = self._off_scale(panel, 0)
        hidden[self.first :] |= self._off_scale(panel, self.first)
        return {
            "title": panel.title,
            "hasZero": panel.has_zero,
            "decimals": self._format(place).decimals,
            "offScale": np.flatnonzero(hidden).tolist(),
            "lines": [vars(own) | {"values": _listed(own.values)} for own in panel.lines],
            "bands": [
                vars(own) | {"lower": _listed(own.lower), "upper": _listed(own.upper), "colour": COLOURS[5]}
                for own in panel.bands
            ],
            "bars": [
                {"label": own.label, "colour": own.colour, "lower": _listed(start), "upper": _listed(end)}
                for own, (start, end) in zip(panel.bars, panel.stacks(), strict=True)
            ],
        }

    def data(self) -> dict[str, Any] | None:
        """None for too few periods to zoom into, and for too many to send."""
        rows = sum(len(panel.lines) + 2 * len(panel.bands) + 2 * len(panel.bars) for panel in self.panels)
        if len(self.periods) < 2 or (2 + rows) * len(self.periods) > _MOST_SENT:
            return None
        return {
            "title": self.title,
            "periods": list(self.periods),
            "first": self.first,
            "areDated": self.are_dated,
            "height": self.height,
            "panels": [self._panel_data(place) for place in range(len(self.panels))],
        }

    def chart(self) -> Chart:
        return Chart(self.title, self.draw, self.height, self.data)

    def thumbnail(self) -> Chart:
        return replace(self, has_legend=False, height=150).chart()


def stacked(
    title: str, periods: Sequence[str], rows: Sequence[tuple[str, Values]], first_in_ink: bool = False
) -> Chart:
    """Named series, one above another, on one time axis."""
    panels = [
        Panel(
            [Line(name.partition(":")[0], values, INK if first_in_ink and not place else COLOURS[0], width=1.1)],
            title=name,
        )
        for place, (name, values) in enumerate(rows)
    ]
    return Timeline(title, periods, panels, max(240, 30 + 92 * len(rows)), has_legend=False).chart()
