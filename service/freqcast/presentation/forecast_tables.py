"""One model's forecast as tables of text: its numbers, its parts, the other models, its record and its news."""

from collections import defaultdict
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import TypeVar

from freqcast.core.engine.study import Study
from freqcast.core.tasks.batch.pooled import PooledHorizon
from freqcast.core.tasks.forecast import HorizonForecast, Implied, ModelForecast
from freqcast.core.tasks.model_result import ModelResult
from freqcast.core.tasks.news import PeriodNews
from freqcast.core.tasks.track_record import HorizonTrack
from freqcast.errors import InvalidInput, quoted, suggestion
from freqcast.presentation.numbers import NumberFormat, percent

Model = TypeVar("Model", bound=ModelResult)
Point = ModelForecast | Implied
_MOST_COLUMNS = 6


@dataclass(frozen=True)
class TextTable:
    """The first cell of a row names it, and the others are numbers."""

    headers: list[str]
    rows: list[list[str]]

    @classmethod
    def of(cls, columns: Sequence[tuple[str, Sequence[str]]]) -> "TextTable":
        """From each column's header and cells. Empty columns are left out."""
        kept = [(header, cells) for header, cells in columns if any(cells)]
        return cls(
            [header for header, _ in kept], [list(row) for row in zip(*(cells for _, cells in kept), strict=True)]
        )


def model_named(models: Sequence[Model], name: str) -> Model:
    by_name = {model.name: model for model in models}
    if name not in by_name:
        raise InvalidInput(f"No model is named {quoted(name)}{suggestion(name, by_name)}; name one that is.", "model")
    return by_name[name]


def leading_model(study: Study, results: Sequence[HorizonForecast], prefers_auto: bool = True) -> str:
    """`auto`, or else the last one listed with a real-time forecast, which tends to be built from the others."""
    kinds = {model.name: model.kind for model in study.models or []}

    def rank(model: ModelForecast) -> tuple[bool, ...]:
        kind = kinds.get(model.name)
        is_answer = prefers_auto and kind == "auto"
        return model.value is not None, not model.hindsight, model.name != study.benchmark, is_answer, kind != "naive"

    return max(reversed(results[0].models), key=rank).name


def _spread_over(count: int) -> list[int]:
    """Up to six of so many places, with the first and the last."""
    return sorted({round(k * (count - 1) / (_MOST_COLUMNS - 1)) for k in range(_MOST_COLUMNS)})


def spread_format(points: Sequence[Point]) -> NumberFormat:
    """Two digits of the narrowest interval's width, since more would claim a precision that the forecast lacks."""
    widths = [i.upper - i.lower for p in points for i in p.intervals if i.upper is not None and i.lower is not None]
    values = [point.value for point in points]
    by_size = NumberFormat.showing(values, 4)
    by_width = NumberFormat.showing([min((width for width in widths if width > 0), default=None)], 2)
    # An interval of nearly no width, as of a constant series, must not ask for endless decimals.
    if not any(widths) or by_width.decimals is None or by_width.decimals > (by_size.decimals or 0) + 3:
        return by_size
    if (typical := max(abs(value or 0) for value in values)) >= 1e10 and by_width.decimals == 0:
        return NumberFormat(max(0, 4 - len(f"{typical / 1e9:.0f}")) + 1, billions=True)
    # But values below 10 keep a decimal, however wide their intervals.
    return NumberFormat(max(by_width.decimals, int((by_size.decimals or 0) > 2)))


def forecast_table(
    results: Sequence[HorizonForecast], points: Sequence[Point], rivals: Sequence[float | None] | None = None
) -> TextTable:
    """`rivals` are the values of the scenario with no change."""
    show, first = spread_format(points), points[0]
    columns = [("Period", [result.period for result in results]), ("Forecast", [show(p.value) for p in points])]
    if rivals is not None:
        pairs = zip(points, rivals, strict=True)
        effects = [None if p.value is None or rival is None else p.value - rival for p, rival in pairs]
        columns += [("With no change", [*map(show, rivals)]), ("Difference", [show(own, True) for own in effects])]
    for place, interval in enumerate(first.intervals):
        spans = [show.span(p.intervals[place].lower, p.intervals[place].upper) for p in points]
        columns.append((f"{100 * interval.coverage:g}% interval", spans))
    for place, quantile in enumerate(first.quantiles):
        columns.append((f"Quantile {quantile.level:g}", [show(p.quantiles[place].value) for p in points]))
    if own := [point for point in points if isinstance(point, ModelForecast)]:
        for place, chance in enumerate(own[0].probabilities):
            shares = [percent(point.probabilities[place].probability) for point in own]
            columns.append((f"Chance below {chance.below:,.12g}", shares))
        columns.append(("Outcome", [show(result.actual) for result in results]))
    return TextTable.of(columns)


def parts_table(
    results: Sequence[HorizonForecast], points: Sequence[ModelForecast], titles: Mapping[str, str]
) -> TextTable | None:
    """Its components, bands or members at some horizons. Those that round to 0 go, and the smallest are summed.

    So are those that have one of the `titles` in common.
    """
    show, places = spread_format(points), _spread_over(len(results))
    results, points = [results[place] for place in places], [points[place] for place in places]
    parts = [defaultdict[str, float](float) for _ in points]
    for own, point in zip(parts, points, strict=True):
        for part in point.components or point.bands or point.members:
            own[titles.get(part.name, part.name)] += part.value or 0.0
    sizes = {name: max(abs(own.get(name, 0.0)) for own in parts) for own in parts for name in own}
    names = [name for name, size in sizes.items() if show(size) != show(0)]
    if not names:
        return None
    largest = set(sorted(names, key=lambda name: -sizes[name])[:_MOST_COLUMNS])
    columns = [(name, [show(own.get(name)) for own in parts]) for name in names if name in largest]
    if rest := [name for name in names if name not in largest]:
        columns.append(("others", [show(sum(own.get(name, 0.0) for name in rest)) for own in parts]))
    periods, totals = [result.period for result in results], [show(point.value) for point in points]
    return TextTable.of([("Period", periods), *columns, ("Forecast", totals)])


def models_table(results: Sequence[HorizonForecast], show: NumberFormat) -> TextTable:
    """Every model at up to six horizons."""
    places = _spread_over(len(results))
    columns = [(results[place].period, [show(own.value) for own in results[place].models]) for place in places]
    return TextTable.of([("Model", [own.name for own in results[0].models]), *columns])


def track_table(tracks: Sequence[HorizonTrack]) -> TextTable:
    errors = NumberFormat.showing([min(track.metrics.rmse or 0 for track in tracks)], 3)
    columns = [
        ("Periods ahead", [str(track.result.horizon) for track in tracks]),
        ("Typical error (RMSE)", [errors(track.metrics.rmse) for track in tracks]),
        ("Relative to the naive rule", [NumberFormat(2)(track.contest.relative_rmse) for track in tracks]),
        ("Toughest naive rule", [track.contest.rival for track in tracks]),
    ]
    for place, level in enumerate(tracks[0].metrics.coverage):
        held = [percent(track.metrics.coverage[place].achieved) for track in tracks]
        columns.append((f"{100 * level.nominal:g}% interval held", held))
    return TextTable.of([*columns, ("Past forecasts", [f"{track.metrics.n:,}" for track in tracks])])


def pooled_table(horizons: Sequence[PooledHorizon]) -> TextTable:
    """A backtest batch's metrics across its series, at its first and its last horizon."""
    ends = horizons[:: max(1, len(horizons) - 1)]
    rows, ratio = [(own.horizon, model) for own in ends for model in own.models], NumberFormat(3)
    columns = [
        ("Model", [model.name for _, model in rows]),
        ("Periods ahead", [str(horizon) for horizon, _ in rows]),
        ("Mean MASE", [ratio(model.metrics.mase) for _, model in rows]),
        ("Relative RMSE", [ratio(model.metrics.relative_rmse) for _, model in rows]),
        ("Beats the benchmark in", [percent(model.share_better) for _, model in rows]),
    ]
    for place, level in enumerate(rows[0][1].metrics.coverage):
        held = [percent(model.metrics.coverage[place].achieved) for _, model in rows]
        columns.append((f"{100 * level.nominal:g}% interval held", held))
    return TextTable.of(columns)


def news_table(news: PeriodNews, titles: dict[str, str]) -> TextTable:
    """The largest impact first. `titles` describe the series."""
    values = NumberFormat.exact([own.actual for own in news.releases], 2)
    rows = [
        (own.impact, [titles.get(own.series, own.series), own.period, values(own.actual), values(own.expected)])
        for own in news.releases
    ]
    rows += [(own.impact, [titles.get(own.series, own.series), "revised", "", ""]) for own in news.revisions]
    rows = [*sorted(rows, key=lambda row: -abs(row[0])), (news.reestimation, ["Re-estimation", "", "", ""])]
    impacts = NumberFormat.showing([max(abs(impact) for impact, _ in rows)], 3)
    headers = ["Series", "Impact", "Period", "Released", "Expected"]
    return TextTable(headers, [[name, impacts(impact, True), *cells] for impact, (name, *cells) in rows])
