"""An expression's values on a dataset."""

from dataclasses import dataclass, replace
from functools import cached_property, reduce
from typing import Any, NamedTuple, cast

import numpy as np

from freqcast.core.data.arrays import Floats, Ints
from freqcast.core.data.availability import HOLIDAY_DAYS, bridged, inherited, known_by, on_weeks_of, periods_behind
from freqcast.core.data.periods import FAR, Calendar, Frequency, is_finer
from freqcast.core.data.series import Dataset, Series
from freqcast.core.expressions import conversion, lags, reestimated
from freqcast.core.expressions.formulas import sources
from freqcast.core.expressions.operators import OPERATORS, UNDEFINED_BECAUSE
from freqcast.core.expressions.signatures import CARRY, CONVERSIONS, FUNCTIONS
from freqcast.core.expressions.structure import transformation_of
from freqcast.core.expressions.syntax import Node, parse
from freqcast.errors import InvalidInput, quoted, suggestion

# Window statistics cost their length at every period.
MAX_WINDOW_CELLS = 500_000_000
# These words mend gaps in their own way.
_SEE_GAPS = ("fill", "weekdays")


@dataclass(frozen=True)
class Scope:
    """What a re-estimated function may see: from the sample's first period to the origin."""

    calendar: Calendar
    first: int
    last: int
    fitted_to: int | None = None  # a stored fit's origin, at which parameters stay

    def clip(self, series: Series, text: str) -> Series:
        if is_finer(self.calendar.frequency, series.frequency):
            raise conversion.mixed_frequencies(("the target", self.calendar.frequency), (text, series.frequency))
        periods = series.calendar.within(self.calendar, series.periods)
        series = series.part(slice(*np.searchsorted(periods, [self.first, self.last + 1])))
        if series.known_from is None or self.last == FAR:
            return series
        return known_by(series, int(self.calendar.end_hours(np.array([self.last]))[0]))


@dataclass(frozen=True)
class Setting:
    """What an expression knows of the study around it."""

    target: Series | None = None  # whose weeks or days it follows; None in the target itself
    now: int | None = None  # the moment through which absent days are known to have passed
    bridge: bool = False  # whether gaps are bridged
    days_ahead: Ints | None = None  # for an input that is known ahead: the periods that are forecast

    def is_over(self, moment: int) -> bool:
        """Whether a period that ends then is over. An `end` far beyond the target's data says nothing of that."""
        return self.now is not None and (moment == self.now if self.target is None else moment <= self.now)

    def last_period(self, calendar: Calendar) -> int | None:
        return None if self.now is None else int(calendar.ended_by(np.array([self.now]))[0])


class Gaps(NamedTuple):
    """The periods that were bridged in one series."""

    series: Series
    periods: Ints


_STANDALONE = Setting()


class _Undefined(NamedTuple):
    node: Node
    calendar: Calendar
    periods: Ints


class Expression:
    """An expression bound to its data. `gaps` fills as it is evaluated, by the name of the series."""

    def __init__(self, node: Node, data: Dataset, setting: Setting = _STANDALONE) -> None:
        self.node = node
        self._data = data
        self.setting = setting
        self.gaps: dict[str, Gaps] = {}
        self._fixed: dict[str, Series] = {}
        self._undefined: dict[str, _Undefined] = {}
        self._stand_in = np.nan

    def in_setting(self, **changes: Any) -> "Expression":
        return Expression(self.node, self._data, replace(self.setting, **changes))

    @cached_property
    def unbridged(self) -> "Expression":
        """The same expression with its gaps left open: what `fill` sees, and what forecasts are scored against."""
        if not self.setting.bridge:
            return self
        other = self.in_setting(bridge=False)
        other._undefined, other._stand_in = self._undefined, self._stand_in
        return other

    def is_formula(self, name: str) -> bool:
        return name in self._data.formulas

    def stored_series(self) -> list[Series]:
        """The stored series that it finally rests on."""
        return [self._stored(n) for n in sources(self.node.names, self._data.formulas) if n in self._data.series]

    def series(self, scope: Scope | None = None, node: Node | None = None) -> Series:
        """The values of the expression, or of a part of it. Only re-estimated functions need a scope."""
        node = node or self.node
        if node.text in self._fixed:
            return self._fixed[node.text]
        if node.name and node.name not in self._data.formulas:
            return self._evaluate(node, scope)
        with np.errstate(all="ignore"):
            return self._evaluate(node, scope)

    def checked(self, first: int | None, last: int | None, scope: Scope | None = None) -> Series:
        """The values between two periods, refusing any that arithmetic left undefined."""
        series = self.series(scope).between(first, last)
        if self._undefined:
            # Evaluate again with 1 in place of each undefined result, to see which values they spoilt.
            mended = self.in_setting()
            mended._stand_in = 1.0
            # Without bridges too, since one across a converted period would hide it.
            pairs = [(self, mended)] + [(self.unbridged, mended.unbridged)] * (
                bool(self.gaps) and not self.node.reestimated
            )
            for own, other in ((one.series(scope), two.series(scope).between(first, last)) for one, two in pairs):
                if len(spoilt := other.periods[np.isnan(own.on(other.periods)) & ~np.isnan(other.values)]):
                    raise self._undefined_error(series.calendar, int(spoilt[0]))
        return series

    def refuse_gap(self, series: Series, text: str) -> None:
        """Refuse a missing value between two known ones, naming the stored series that lacks it."""
        series = series.trimmed()
        missing = np.isnan(series.values)
        if not missing.any():
            return
        calendar, period = series.calendar, series.periods[missing.argmax()]
        for name in sorted(sources(self.node.names, self._data.formulas) & self._data.series.keys()):
            stored = self._data.series[name]
            if not is_finer(calendar.frequency, stored.frequency):
                gaps = stored.periods[np.isnan(stored.values)]
                gaps = gaps[stored.calendar.within(calendar, gaps) == period]
                if len(gaps):
                    text, calendar, period = name, stored.calendar, gaps[0]
                    break
        raise InvalidInput(
            f"{quoted(text)} has a gap at {calendar.label(period)}; carry the last value over it with "
            f"fill({text if len(text) < 60 else '...'}), supply the value, or `start` the sample later."
        )

    def _undefined_error(self, calendar: Calendar, period: int) -> InvalidInput:
        day = calendar.last_day(np.array([period]))[0]
        faults = list(self._undefined.values())
        earlier = [(fault, fault.periods[fault.calendar.first_day(fault.periods) <= day]) for fault in faults]
        fault, periods = next(((f, p) for f, p in earlier if len(p)), (faults[0], faults[0].periods[:1]))
        because = UNDEFINED_BECAUSE.get(fault.node.word, "the result is too large for a number")
        return InvalidInput(
            f"{quoted(fault.node.text)} is undefined at {fault.calendar.label(periods[-1])}: {because}; "
            "change the expression, or leave that period out with `start` or `end`."
        )

    def _evaluate(self, node: Node, scope: Scope | None) -> Series:
        if node.text in self._fixed:
            return self._fixed[node.text]
        if node.constant is not None:
            if (target := self.setting.target) is None:
                raise InvalidInput(f"The expression {quoted(node.text)} names no series; use at least one.")
            result = Series(target.calendar, target.periods, np.full(len(target), node.constant))
        elif node.name in self._data.formulas:
            sources([node.name], self._data.formulas)
            result = self._evaluate(parse(self._data.formulas[node.name]), None)
        elif node.word == "stationary":
            result = self._evaluate(transformation_of(node, self._data), None)
        elif node.name:
            result = self._on_target_weeks(self._bridged(node.name, self._stored(node.name)))
        else:
            inputs, inner = {}, self.unbridged if node.word in _SEE_GAPS else self
            for part in node.inputs:
                if part.constant is None:
                    inputs[part.text] = inner._evaluate(part, scope)
            if node.word in OPERATORS:
                result = self._operate(node, inputs)
            elif FUNCTIONS[node.word].reestimated:
                assert scope is not None
                result = self._reestimate(node, inputs, scope)
            else:
                result = self._look_back(node, inputs[node.inputs[0].text])
                result = self._mask_undefined(node, result, np.isnan(result.values))
                if node.word in CONVERSIONS or node.word == "weekdays":
                    result = self._bridged(node.text, result)
        if not node.reestimated:
            self._fixed[node.text] = result
        return result

    def _stored(self, name: str) -> Series:
        if name not in self._data.series:
            known = [*self._data.series, *self._data.formulas]
            raise InvalidInput(f"There is no series {quoted(name)}{suggestion(name, known)}; supply it first.")
        return self._data.series[name]

    def _on_target_weeks(self, series: Series) -> Series:
        return series if self.setting.target is None else on_weeks_of(self.setting.target.calendar, series)

    def _bridged(self, name: str, series: Series) -> Series:
        if not self.setting.bridge:
            return series
        target = self.setting.target
        series, periods = bridged(series, target.periods if target and target.frequency == "daily" else None)
        if len(periods):
            self.gaps[name] = Gaps(series, periods)
        return series

    def _operate(self, node: Node, inputs: dict[str, Series]) -> Series:
        calendar, periods = _common_periods(inputs)
        operands = [inputs[n.text].on(periods) if n.constant is None else n.constant for n in node.inputs]
        missing = reduce(np.logical_or, map(np.isnan, operands))
        values = np.asarray(OPERATORS[node.word](*operands), dtype=np.float64)
        result = Series(calendar, periods, np.where(missing, np.nan, values), inherited(inputs.values(), periods))
        return self._mask_undefined(node, result, missing)

    def _mask_undefined(self, node: Node, series: Series, missing: np.ndarray) -> Series:
        undefined = ~np.isfinite(series.values) & ~missing
        if not undefined.any():
            return series
        self._undefined[node.text] = _Undefined(node, series.calendar, series.periods[undefined])
        return series.with_values(np.where(undefined, self._stand_in, series.values))

    def _look_back(self, node: Node, series: Series) -> Series:
        word, text, setting = node.word, node.inputs[0].text, self.setting
        if word in CONVERSIONS:
            weeks = setting.target.calendar if setting.target and setting.target.frequency == "weekly" else None
            return conversion.convert(series, cast(Frequency, word), node.options["how"], text, weeks, setting.is_over)
        if word == "weekdays":
            # A target runs on to `end` over a holiday only.
            runs_on = setting.target is not None or self._days_behind(series) <= HOLIDAY_DAYS
            return conversion.weekdays(series, text, setting.now if runs_on else None)
        if word == "fill":
            grid, through = self._grid(series.frequency), setting.last_period(series.calendar)
            if node.options["value"] != CARRY:
                return lags.fill_with(series, node.options["value"], grid, through)
            if series.frequency == "daily" and setting.days_ahead is not None:
                grid = np.union1d(grid, setting.days_ahead)
            # A target is not carried on to `end`, which would invent outcomes.
            return lags.fill(series, grid, None if setting.target is None else through)
        if word == "bear":
            return lags.bear(series)
        steps = node.options["k"]
        if word == "lag":
            if series.frequency != "daily":
                return lags.lag(series, steps)
            days = (
                setting.target.periods
                if setting.target and setting.target.frequency == "daily"
                else self._grid("daily")
            )
            return lags.daily_lag(series, steps, days, self._days_are_to_come(series, steps))
        if word == "diff":
            return lags.diff(series, steps)
        if steps * (len(series) - steps) > MAX_WINDOW_CELLS:
            raise InvalidInput(f"{quoted(node.text)} is too long a window for so long a series; shorten it.")
        return lags.rolling(series, word, steps)

    def _days_are_to_come(self, series: Series, steps: int) -> bool:
        """Whether `lag` may run on past a daily series' end: not if the next days have passed as holidays."""
        behind = self._days_behind(series)
        return behind == 0 or HOLIDAY_DAYS < behind <= steps

    def _days_behind(self, series: Series) -> int:
        now = self.setting.now
        return 0 if now is None or not len(series) else int(periods_behind(series, np.array([now]))[0])

    def _grid(self, frequency: Frequency) -> Ints:
        around = [*map(self._on_target_weeks, self.stored_series())] + (
            [] if self.setting.target is None else [self.setting.target]
        )
        periods = [series.periods for series in around if series.frequency == frequency]
        return np.unique(np.concatenate([np.empty(0, np.int64), *periods]))

    def _reestimate(self, node: Node, inputs: dict[str, Series], scope: Scope) -> Series:
        visible = {text: scope.clip(series, text).trimmed() for text, series in inputs.items()}
        calendar, periods = _common_periods(visible)
        columns: Floats = np.column_stack([visible[part.text].on(periods) for part in node.inputs])
        if np.isnan(columns).any() and not self._undefined:
            for text, series in visible.items():
                self.refuse_gap(series, text)
        if len(periods) < reestimated.values_needed(node.word, node.options) or np.isnan(columns).any():
            return Series(calendar, periods, np.full(len(periods), np.nan))
        fitted = slice(None)
        if scope.fitted_to is not None:
            fitted = slice(max(3, int(np.sum(calendar.within(scope.calendar, periods) <= scope.fitted_to))))
        return Series(
            calendar,
            periods,
            reestimated.estimate(node.word, columns, node.options, fitted),
            inherited(visible.values(), periods),
        )


def _common_periods(inputs: dict[str, Series]) -> tuple[Calendar, Ints]:
    """The periods that all the inputs have. Weeks are dated by the latest of their weekdays, when all are known."""
    (text, first), *others = inputs.items()
    periods = first.periods
    for other_text, other in others:
        if other.frequency != first.frequency:
            raise conversion.mixed_frequencies((text, first.frequency), (other_text, other.frequency))
        if not np.array_equal(periods, other.periods):
            periods = np.intersect1d(periods, other.periods, assume_unique=True)
    zone = next((series.calendar.timezone for series in inputs.values() if series.calendar.timezone), None)
    return Calendar(first.frequency, max(series.calendar.weekday for series in inputs.values()), timezone=zone), periods
