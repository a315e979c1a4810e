"""A study's expressions, evaluated and lined up on the target's periods."""

from collections.abc import Iterable, Mapping, Sequence
from copy import copy
from functools import cached_property, partial
from typing import NamedTuple

import numpy as np

from freqcast.core.data.arrays import Floats, Ints, refuse_huge
from freqcast.core.data.periods import FAR, Calendar, is_finer
from freqcast.core.data.series import MAX_VALUES, Dataset, Series, bounds
from freqcast.core.estimation.bands import bands_of
from freqcast.core.estimation.variables import Reestimated, Variables
from freqcast.core.expressions.conversion import mixed_frequencies
from freqcast.core.expressions.evaluate import Expression, Scope
from freqcast.core.expressions.reestimated import band_index
from freqcast.core.expressions.syntax import parse, parse_fixed
from freqcast.core.filters.modwt import reach
from freqcast.core.sample.high_frequency import HighFrequencyInput
from freqcast.errors import InvalidInput, blaming, quoted

# Every origin's version of a re-estimated input is kept for other models, up to this sample length.
_KEEP_VERSIONS_UP_TO = 1000


class _BandOf(NamedTuple):
    levels: int
    filter: str
    number: int
    source: Floats


class Input:
    """One expression on the sample's periods. `first` and `last` are the positions of its known values."""

    def __init__(self, text: str, expression: Expression, timeline: Series, target_text: str) -> None:
        self.text, self.expression = text, expression
        self.reestimated = expression.node.reestimated
        self._calendar, self._periods = timeline.calendar, timeline.periods
        self._versions: dict[int, Floats] = {}
        self.fitted_to: int | None = None
        scope = self._scope(len(timeline) - 1)
        found = expression.series(scope).frequency
        if found != timeline.frequency:
            instead = ", or give it to a midas model" if is_finer(found, timeline.frequency) else ""
            raise mixed_frequencies((text, found), (target_text, timeline.frequency), instead)
        self.values = expression.checked(scope.first, scope.last, scope).on(timeline.periods)
        (known,) = (~np.isnan(self.values)).nonzero()
        if not len(known):
            span = f"{self._calendar.label(scope.first)} to {self._calendar.label(scope.last)}"
            remedy = "fewer levels" if self.reestimated else "another `start` or `end`"
            raise InvalidInput(f"{quoted(text)} has no values from {span}; use more data, or {remedy}.")
        self.first, self.last = int(known[0]), int(known[-1])
        if len(known) <= self.last - self.first:
            expression.refuse_gap(timeline.with_values(self.values), text)
        refuse_huge(self.values[self.first : self.last + 1], text)
        self.band = self._as_band(scope)

    def _as_band(self, scope: Scope) -> "_BandOf | None":
        """For `low` or `band` of a plain series on the sample's own periods, which the fast path can serve."""
        node = self.expression.node
        if node.word not in ("low", "band") or node.inputs[0].reestimated:
            return None
        source = scope.clip(self.expression.series(node=node.inputs[0]), self.text).trimmed()
        if not np.array_equal(source.periods, self._periods[self.first : self.last + 1]):
            return None
        return _BandOf(
            node.options["levels"], node.options["filter"], band_index(node.options), source.on(self._periods)
        )

    @property
    def reach(self) -> int:
        """How many of its newest values can change from one origin to the next."""
        if self.band:
            return min(reach(self.band.filter, self.band.levels), len(self._periods))
        return len(self._periods) if self.reestimated else 0

    def _scope(self, origin: int) -> Scope:
        return Scope(self._calendar, int(self._periods[0]), int(self._periods[origin]), self.fitted_to)

    def seen_from(self, origin: int) -> Floats:
        """Its values up to the origin, as re-estimated there."""
        if origin in self._versions:
            return self._versions[origin]
        values = self.expression.series(self._scope(origin)).on(self._periods[: origin + 1])
        if len(self._periods) <= _KEEP_VERSIONS_UP_TO:
            self._versions[origin] = values
        return values


class Sample:
    """Positions count periods from `start`. `last_origin` is the latest at which every input is known."""

    def __init__(
        self,
        data: Dataset,
        target: str,
        inputs: Sequence[tuple[str, str]],
        start: str | None,
        end: str | None,
        high_frequency: Sequence[tuple[str, str]] = (),
    ) -> None:
        """`inputs` and `high_frequency` pair each expression with the request field that an error should name."""
        self.data, self._asked = data, (target, inputs, high_frequency)
        with blaming("target"):
            target_expression = Expression(parse_fixed(target, "a target"), data)
            self.whole_target = target_expression.series().trimmed()
        self.calendar = self.whole_target.calendar
        first, last = bounds(self.calendar, start, end)
        with blaming("target"):
            inside = target_expression.checked(first, last).trimmed()
            if len(inside) < 2:
                raise InvalidInput(
                    f"The target {quoted(target)} has {len(inside)} of the 2 values that any forecast needs "
                    "inside the sample; supply more data, or widen `start` and `end`."
                )
        expressions = {target: ("target", target_expression)}
        for text, field in inputs:
            if text not in expressions:
                with blaming(field):
                    expressions[text] = (field, Expression(parse(text), data, self.whole_target))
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
                        text, Expression(parse(text), data), self.calendar, self.periods
                    )
        self.last_origin = min(item.last for item in self.everything())
        self._variables: dict[tuple[str, ...], list[Variables]] = {}

    def on(self, data: Dataset, origin: str) -> "Sample":
        """The same expressions on another vintage of the data, up to an origin at which some may still be missing."""
        target, inputs, high_frequency = self._asked
        other = Sample(data, target, inputs, self.label(0), origin, high_frequency)
        other.last_origin = other.target.last
        return other

    def keep_parameters_of(self, origin: int) -> None:
        """From here on, scalings, trends and loadings stay as that origin estimates them, as a stored fit needs."""
        for item in self.everything():
            item.fitted_to = int(self.periods[origin])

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
                groups.setdefault((item.first, item.reestimated, item.band and item.band[:3]), []).append(item)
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
        return np.concatenate([known, self.calendar.following(int(known[-1]), position + 1 - len(known))])

    def series_of(self, text: str) -> Series:
        return (
            self.high_frequency[text].series
            if text in self.high_frequency
            else Series(self.calendar, self.periods, self.inputs[text].values)
        )

    def with_values(self, replacements: Mapping[str, Series]) -> "Sample":
        """A copy in which some inputs are plain series with other values, in the same places."""
        other = copy(self)
        other.inputs, other.high_frequency, other._variables = dict(self.inputs), dict(self.high_frequency), {}
        for text, series in replacements.items():
            own = self.series_of(text)
            values = series.values if series.periods is own.periods else series.on(own.periods) + 0 * own.values
            if text in self.high_frequency:
                other.high_frequency[text] = self.high_frequency[text].with_values(values)
            else:
                item = other.inputs[text] = copy(self.inputs[text])
                item.values, item.reestimated, item.band = values, False, None
        return other

    def current(self, text: str, origins: range) -> Floats:
        """An input's value at each origin, as that origin saw it."""
        item = self.inputs[text]
        if item.band:
            return self.variable(text).at(origins)[0]
        if item.reestimated:
            return np.array([item.seen_from(origin)[-1] for origin in origins])
        return item.values[origins.start : origins.stop]


def _versions(items: list[Input], origin: int) -> Floats:
    return np.array([item.seen_from(origin) for item in items])


def standalone_series(
    data: Dataset, text: str, start: str | None, end: str | None, field: str, real_time: bool = False
) -> Series:
    """One expression's values without a gap. A re-estimated function sees all of them, unless `real_time`."""
    with blaming(field):
        node = parse_fixed(text, "decomposed in real time") if real_time else parse(text)
        expression = Expression(node, data)
        # An annual scope spanning every year hides nothing, whatever the frequency.
        calendar = expression.series(Scope(Calendar("annual"), -FAR, FAR)).calendar
        first, last = bounds(calendar, start, end)
        scope = Scope(calendar, -FAR if first is None else first, FAR if last is None else last)
        series = expression.checked(first, last, scope).trimmed()
        if not len(series):
            raise InvalidInput(f"{quoted(text)} has no values in the sample; widen `start` and `end`, or add data.")
        expression.refuse_gap(series, text)
        refuse_huge(series.values, text)
    return series
