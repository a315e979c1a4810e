"""A chart's look, its time axis, and its rendering."""

import io
import re
import threading
import warnings
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any, Literal, TypeVar

import numpy as np
from markupsafe import Markup, escape

from freqcast.core.data.arrays import Floats

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.figure import Figure

Format = Literal["svg", "png"]
Values = Sequence[float | None] | Floats
MEDIA_TYPES: dict[Format, str] = {"svg": "image/svg+xml", "png": "image/png"}
INK, GREY = "#1b2430", "#7d8793"
# Okabe and Ito's palette, which the colour-blind can tell apart. Dashes do the same on paper.
COLOURS = ("#0072b2", "#d55e00", "#009e73", "#cc79a7", "#e69f00", "#56b4e9")
DASHES = ((), (4, 2), (6, 2, 1, 2), (1, 1), (6, 1), (3, 1, 1, 1, 1, 1))
_DPI, _MOST_POINTS = 100, 3000
_STYLE: dict[Any, Any] = {
    "text.parse_math": False,  # a `$` in a name is a dollar sign
    "svg.fonttype": "none",
    "svg.hashsalt": "freqcast",
    "font.size": 9,
    "font.sans-serif": ["DejaVu Sans", "Verdana", "Arial"],
    "text.color": INK,
    "axes.edgecolor": GREY,
    "axes.spines.top": False,
    "axes.spines.right": False,
    "axes.grid": True,
    "axes.axisbelow": True,
    "axes.titlelocation": "left",
    "axes.titlesize": 9,
    "axes.formatter.useoffset": False,
    "grid.color": "#e8ebef",
    "lines.linewidth": 1.3,
    "legend.frameon": False,
    "figure.titlesize": 11,
    "figure.titleweight": "bold",
}
# Matplotlib's settings and font cache are shared by all threads.
_DRAWING = threading.Lock()
SomeFigure = TypeVar("SomeFigure", bound="Figure")


@contextmanager
def drawing() -> Iterator[None]:
    import matplotlib

    with _DRAWING, matplotlib.rc_context(_STYLE), warnings.catch_warnings(), np.errstate(all="ignore"):
        # Of glyphs that the font lacks, and of labels too large for a small picture.
        warnings.filterwarnings("ignore", "Glyph|Matplotlib currently does not|constrained_layout")
        yield


@dataclass(frozen=True)
class Chart:
    title: str
    draw: Callable[["Figure"], object]
    height: int = 320
    # What a page's script needs to draw it with hover and zoom; None if it stays a picture.
    interactive: Callable[[], dict[str, Any] | None] = lambda: None

    def blank(
        self, kind: type[SomeFigure], width: int = 860, height: int | None = None, titled: bool = True
    ) -> SomeFigure:
        return kind((width / _DPI, (height or self.height + 30 * titled) / _DPI), dpi=_DPI, layout="constrained")

    def fill(self, figure: "Figure", titled: bool = True) -> None:
        """The caller is `drawing`."""
        self.draw(figure)
        if titled:
            figure.suptitle(short(self.title, int(figure.get_figwidth() * 10)), x=0.01, ha="left")

    def render(self, format: Format, width: int = 860, height: int | None = None, titled: bool = True) -> bytes:
        from matplotlib.figure import Figure

        output = io.BytesIO()
        with drawing():
            self.fill(figure := self.blank(Figure, width, height, titled), titled)
            unsigned = ("Software",) if format == "png" else ("Creator", "Date", "Format", "Type")
            figure.savefig(output, format=format, metadata=dict.fromkeys(unsigned))
        return output.getvalue()

    def inline(self, width: int = 860) -> Markup:
        """As an element of a page, which gives it its title."""
        svg = self.render("svg", width, titled=False).decode()
        body = re.sub(r'<g id="[^"]*"', "<g", svg[svg.index("<svg") + len("<svg") :])
        return Markup(f'<svg role="img" aria-label="{escape(self.title)}"{body}')


def short(text: str, most: int = 44) -> str:
    """On one line. The end of a long name often tells it from its neighbours, so the middle goes."""
    text = " ".join(text.split())
    return text if len(text) <= most else f"{text[: most // 2]}…{text[-(most // 2) + 1 :]}"


def plottable(values: Values) -> Floats:
    # Matplotlib overflows near the largest floats.
    return np.clip(np.array(values, dtype=float), -1e200, 1e200)


def line(axes: "Axes", values: Values, **style: Any) -> None:
    """Of a long series, the highs and lows of each stretch. A value between two gaps becomes a dot."""
    y = plottable(values)
    x = np.arange(len(y))
    if len(y) > _MOST_POINTS:
        starts = np.linspace(0, len(y), _MOST_POINTS // 2, endpoint=False).astype(int)
        y = np.column_stack([np.fmin.reduceat(y, starts), np.fmax.reduceat(y, starts)]).ravel()
        x = np.repeat(x[starts], 2)
    known = np.pad(np.isfinite(y), 1)
    (drawn,) = axes.plot(x, y, **style)
    if (alone := known[1:-1] & ~known[:-2] & ~known[2:]).any():
        axes.plot(x[alone], y[alone], ".", color=drawn.get_color())


def zero_line(axes: "Axes") -> None:
    axes.axhline(0, color=GREY, linewidth=0.8)


def legend(*column: "Axes") -> None:
    """Below the chart, in as many columns as fit."""
    # By hand, since Matplotlib would drop a label that starts with an underscore.
    artists: list[Any] = [a for axes in column for a in (*axes.lines, *axes.collections, *axes.containers)]
    named = [a for a in artists if not re.fullmatch(r"_child\d+|_nolegend_", str(a.get_label()))]
    figure, labels = column[0].get_figure(root=True), [short(str(artist.get_label())) for artist in named]
    if figure and labels:
        columns = max(1, int(figure.get_figwidth() * _DPI // (55 + 7.2 * max(map(len, labels)))))
        figure.legend(named, labels, loc="outside lower center", ncols=columns)


def _ticks(periods: Sequence[str], most: int) -> dict[int, str]:
    """At round years; in a shorter span, at the first of a month, a day or a period."""
    for length in (4, 7, 10, None):
        starts = {
            p: periods[p][:length] for p in range(1, len(periods)) if periods[p][:length] != periods[p - 1][:length]
        }
        if len(starts) >= 3:
            break
    else:
        return dict(enumerate(periods))
    if length == 4:
        step = next((step for step in (1, 2, 5, 10, 20, 50, 100, 200, 500) if len(starts) <= step * most), 2000)
        return {place: year for place, year in starts.items() if int(year) % step == 0}
    room = max(1, most * 5 // len(next(iter(starts.values()))))
    return dict(list(starts.items())[:: -(-len(starts) // room)])


def time_axis(axes: "Axes", periods: Sequence[str]) -> None:
    """The x of a period is its place in the list."""
    figure = axes.get_figure(root=True)
    ticks = _ticks(periods, max(3, int((figure.get_figwidth() if figure else 0) * 1.3)))
    axes.set_xticks(list(ticks), list(ticks.values()))
    margin = max(0.5, len(periods) / 100)
    axes.set_xlim(-margin, max(len(periods) - 1, 0) + margin)
