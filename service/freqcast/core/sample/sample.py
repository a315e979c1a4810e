"""A study's expressions, evaluated and lined up on the target's periods."""

from collections.abc import Iterable, Mapping, Sequence
from copy import copy
from functools import cached_property, partial

import numpy as np

from freqcast.core.data.arrays import Flags, Floats, Ints
from freqcast.core.data.availability import known_by, known_on_time
from freqcast.core.data.periods import Calendar, is_finer
from freqcast.core.data.series import MAX_VALUES, Dataset, Series, bounds
from freqcast.core.data.working_week import open_days_later, working_weeks
from freqcast.core.estimation.bands import bands_of
from freqcast.core.estimation.variables import Reestimated, Variables
from freqcast.core.expressions.evaluate import Expression, Setting
from freqcast.core.expressions.structure import is_growth_rate
from freqcast.core.expressions.syntax import parse, parse_fixed
from freqcast.core.sample.high_frequency import HighFrequencyInput
from freqcast.core.sample.indicator import Indicator
from freqcast.core.sample.input import Input
from freqcast.core.sample.known_ahead import KnownAhead
from freqcast.errors import InvalidInput, blaming, quoted

# How each late input is read: so many of its own periods back, or not at all (None).
Lags = tuple[tuple[str, int | None], ...]


class Sample:
    """Positions count periods from `start`, up to the target's last value. Gaps are bridged.

    `is_origin` (T,) is false where the target is in a gap: nothing was forecast from there.
    """

    def __init__(
        self,
        data: Dataset,
        target: str,
        inputs: Sequence[tuple[str, str]],
        start: str | None,
        end: str | None,
        high_frequency: Sequence[tuple[str, str]] = (),
        known_ahead: Sequence[str] = (),
        longest_horizon: int = 1,
        indicators: Sequence[tuple[str, str]] = (),
    ) -> None:
        """`inputs`, `high_frequency` and `indicators` pair each expression with the field that an error names."""
        self.data, self._asked = data, (target, inputs, high_frequency, known_ahead, longest_horizon, indicators)
        with blaming("target"):
            target_expression = Expression(parse_fixed(target, "a target"), data, Setting(bridge=True))
            calendar = target_expression.series().calendar
        first, last = bounds(calendar, start, end)
        with blaming("target"):
            if last is not None:
                target_expression = target_expression.in_setting(now=_end_of(calendar, last))
            self.whole_target = target_expression.series().trimmed()
            inside = target_expression.checked(first, last)
            if last is not None and inside.known_from is not None:
                inside = known_by(inside, _end_of(calendar, last))
            inside = inside.trimmed()
            if len(inside) < 2:
                raise InvalidInput(
                    f"The target {quoted(target)} has {len(inside)} of the 2 values that any forecast needs "
                    "inside the sample; supply more data, or widen `start` and `end`."
                )
        self.calendar = self.whole_target.calendar_at(int(inside.periods[-1]))
        setting = Setting(self.whole_target, _end_of(calendar, int(inside.periods[-1])), bridge=True)
        expressions = {target: ("target", target_expression)}
        for text, field in inputs:
            if text not in expressions:
                with blaming(field):
                    expressions[text] = (field, Expression(parse(text), data, setting))
        if len(expressions) * len(inside) > MAX_VALUES:
            raise InvalidInput(
                f"The study's expressions hold over {MAX_VALUES:,} values; use fewer, or a later `start`."
            )
        self.periods = self._timeline(inside, first, expressions.values())
        timeline = Series(self.calendar, self.periods, inside.on(self.periods))
        self.inputs: dict[str, Input] = {}
        for text, (field, expression) in expressions.items():
            with blaming(field):
                self.inputs[text] = Input(text, expression, timeline, target)
        self.target = self.inputs[target]
        self.high_frequency: dict[str, HighFrequencyInput] = {}
        for text, field in high_frequency:
            if text not in self.high_frequency:
                with blaming(field):
                    self.high_frequency[text] = HighFrequencyInput(
                        text, Expression(parse(text), data, setting), self.calendar, self.periods
                    )
        self.indicators: dict[str, Indicator] = {}
        for text, field in indicators:
            if text not in self.indicators:
                with blaming(field):
                    expression, is_growth = Expression(parse(text), data, setting), is_growth_rate(parse(text), data)
                    self.indicators[text] = Indicator(text, expression, self.calendar, self.periods, target, is_growth)
        self.known_ahead = self._known_ahead(known_ahead, longest_horizon) if known_ahead else {}
        self.last_origin = self.target.last
        self.is_origin: Flags = np.ones(len(self.periods), dtype=bool)
        self.is_origin[-len(inside) : -1] = known_on_time(inside)[:-1]
        self._variables: dict[tuple[str, ...], list[Variables]] = {}

    def _known_ahead(self, texts: Sequence[str], horizon: int) -> dict[str, KnownAhead]:
        """For these, `fill` runs on to the last period that is forecast."""
        found, last = {}, int(self.periods_ahead(horizon).max())
        setting, periods = (
            Setting(
                self.whole_target,
                _end_of(self.calendar, last),
                True,
                self.calendar.following(int(self.periods[-1]), horizon),
            ),
            range(self.periods[0], last + 1),
        )
        for position, text in enumerate(texts):
            with blaming(f"known_ahead.{position}"):
                expression = Expression(parse_fixed(text, "known ahead"), self.data, setting)
                found[text] = KnownAhead(text, expression, self.whole_target, self.target.text, periods)
        return found

    def on(self, data: Dataset, origin: str, behind: int = 0) -> "Sample":
        """The same expressions on another vintage of the data, up to an origin at which some may still be missing."""
        target, inputs, high_frequency, known_ahead, longest_horizon, indicators = self._asked
        return Sample(
            data,
            target,
            inputs,
            self.label(0),
            origin,
            high_frequency,
            known_ahead,
            longest_horizon + behind,
            indicators,
        )

    def keep_parameters_of(self, origin: int) -> None:
        """From here on, scalings, trends and loadings stay as that origin estimates them, as a stored fit needs."""
        for item in self.everything():
            item.fitted_to = int(self.periods[origin])
        for indicator in self.indicators.values():
            indicator.fitted_to = int(self.periods[origin])

    def everything(self) -> list[Input | HighFrequencyInput]:
        return [*self.inputs.values(), *self.high_frequency.values()]

    def _timeline(self, target: Series, start: int | None, expressions: Iterable[tuple[str, Expression]]) -> Ints:
        """From the first value of any input, but not before `start`, to the target's last."""
        if target.frequency == "daily":
            return target.periods
        earliest = int(target.periods[0])
        for field, expression in expressions:
            for part in expression.node.fixed_parts():
                with blaming(field):
                    series = expression.series(node=part).trimmed()
                if len(series) and series.frequency == target.frequency:
                    earliest = min(earliest, int(series.periods[0]))
                elif len(series) and not is_finer(target.frequency, series.frequency):
                    earliest = min(earliest, int(series.calendar.within(self.calendar, series.periods[:1])[0]))
        return np.arange(earliest if start is None else max(start, earliest), target.periods[-1] + 1)

    @cached_property
    def labels(self) -> list[str]:
        return self.calendar.labels(self.periods)

    def label(self, position: int) -> str:
        return self.calendar.label(self.periods[position])

    def position(self, text: str) -> int:
        """The last position at or before a written period; beyond the sample, one past its end."""
        period = self.calendar.bound(text, "last")
        if period >= self.calendar.following(int(self.periods[-1]), 1)[0]:
            return len(self.periods)
        return int(np.searchsorted(self.periods, period, side="right")) - 1

    def variables(self, texts: Sequence[str]) -> list[Variables]:
        """The inputs up to the last origin, in groups that can be computed together."""
        key = tuple(texts)
        if key not in self._variables:
            groups: dict[object, list[Input]] = {}
            for item in map(self.inputs.__getitem__, texts):
                groups.setdefault((item.first, item.reestimated, item.band is None, item.band_options), []).append(item)
            self._variables[key] = [self._grouped(items) for items in groups.values()]
        return self._variables[key]

    def variable(self, text: str) -> Variables:
        return self.variables([text])[0]

    def _grouped(self, items: list[Input]) -> Variables:
        names, first, length = [item.text for item in items], items[0].first, self.last_origin + 1
        if band := items[0].band:
            sources = np.array([item.band.source[:length] for item in items if item.band])
            return bands_of(Variables.of(names, sources, first), "modwt", band.levels, band.filter)[band.number]
        if items[0].reestimated:
            return Reestimated(names, partial(_versions, items), first, length)
        return Variables.of(names, np.array([item.values[:length] for item in items]), first)

    def periods_to(self, position: int) -> Ints:
        """From the first position. The last may lie beyond the sample, and beyond the target's data."""
        later = self.whole_target.between(int(self.periods[-1]) + 1, None).periods
        known = np.concatenate([self.periods, later])[: position + 1]
        missing = position + 1 - len(known)
        return np.concatenate([known, self.whole_target.following(missing)]) if missing else known

    def periods_ahead(self, horizon: int | Ints, origins: Ints | slice = slice(None)) -> Ints:
        """The period that each origin expects so many periods on, by the calendar as it was known there.

        Horizons (H, 1) give (H, O).
        """
        if self.calendar.frequency != "daily":
            return self.periods[origins] + horizon
        return open_days_later(self.periods[origins], horizon, self.working_weeks[origins])

    @cached_property
    def working_weeks(self) -> Ints:
        """Of a daily target, as known at each position."""
        return working_weeks(self.whole_target.periods, self.periods)

    def calendar_at(self, position: int) -> Calendar:
        return self.whole_target.calendar_at(int(self.periods[position]))

    def outcomes(self, text: str, periods: Ints) -> Floats:
        """An input on some periods, as forecasts are scored against it: without bridged values."""
        values = self.inputs[text].unbridged()
        return values if periods is self.periods else Series(self.calendar, self.periods, values).on(periods)

    def _copy(self) -> "Sample":
        other = copy(self)
        other.inputs, other.high_frequency, other._variables = dict(self.inputs), dict(self.high_frequency), {}
        other.indicators = dict(self.indicators)
        return other

    def lagged(self, lags: Lags) -> "Sample":
        """A copy in which late inputs are read with their lags, or left out."""
        other = self._copy() if lags else self
        for text, steps in lags:
            if text in self.high_frequency:
                other.high_frequency[text] = self.high_frequency[text].lagged(steps or 0)
            else:
                other.inputs[text] = self.inputs[text].left_out() if steps is None else self.inputs[text].lagged(steps)
        return other

    def series_of(self, text: str) -> Series:
        if text in self.high_frequency:
            return self.high_frequency[text].series
        if text in self.inputs:
            return Series(self.calendar, self.periods, self.inputs[text].values)
        return self.indicators[text].series

    def with_values(self, replacements: Mapping[str, Series]) -> "Sample":
        """A copy in which some inputs are plain series with other values, in the same places."""
        other = self._copy()
        for text, series in replacements.items():
            own = self.series_of(text)
            values = series.values if series.periods is own.periods else series.on(own.periods) + 0 * own.values
            if text in self.indicators:
                indicator = self.indicators[text]
                other.indicators[text] = indicator.with_values(
                    np.nan_to_num(series.on(indicator.series.periods), nan=float(np.nanmean(series.values)))
                )
            if text in self.high_frequency:
                other.high_frequency[text] = self.high_frequency[text].with_values(values)
            elif text in self.inputs:
                item = other.inputs[text] = copy(self.inputs[text])
                item.values, item.reestimated, item.band, item.is_replaced = values, False, None, True
        return other

    def current(self, text: str, origins: range) -> Floats:
        """An input's value at each origin, as that origin saw it."""
        item = self.inputs[text]
        if item.band:
            return self.variable(text).at(origins)[0]
        if item.reestimated:
            return np.array([item.seen_from(origin)[-1] for origin in origins])
        return item.values[origins.start : origins.stop]


def _end_of(calendar: Calendar, period: int) -> int:
    return int(calendar.end_hours(np.array([period]))[0])


def _versions(items: list[Input], origin: int) -> Floats:
    return np.array([item.seen_from(origin) for item in items])
