"""One expression of the target's frequency, lined up on the sample's periods."""

from copy import copy
from typing import NamedTuple

import numpy as np

from freqcast.core.data.arrays import Flags, Floats, Ints, refuse_huge
from freqcast.core.data.availability import count_known, known_by
from freqcast.core.data.periods import FAR, is_finer
from freqcast.core.data.series import Series
from freqcast.core.expressions.conversion import mixed_frequencies
from freqcast.core.expressions.evaluate import Expression, Scope
from freqcast.core.expressions.lags import daily_lag
from freqcast.core.expressions.reestimated import band_index
from freqcast.core.filters.modwt import reach
from freqcast.errors import InvalidInput, quoted

# Every origin's version of a re-estimated input is kept for other models, up to this sample length.
_KEEP_VERSIONS_UP_TO = 1000


class _BandOf(NamedTuple):
    levels: int
    filter: str
    number: int
    source: Floats


class Input:
    """One expression on the sample's periods. `first` and `last` are the positions of its known values.

    `delays` (T,) says by how many periods it is late at each origin, and is None if it never is.
    """

    def __init__(self, text: str, expression: Expression, timeline: Series, target_text: str) -> None:
        self.text, self.expression = text, expression
        self.reestimated = expression.node.reestimated
        self._calendar, self._periods = timeline.calendar, timeline.periods
        self._versions: dict[int, Floats] = {}
        self.fitted_to: int | None = None
        scope = self._scope(len(timeline) - 1)
        found = expression.series(scope).frequency
        if found != timeline.frequency:
            instead = (
                ", or give it to a model of kind auto, bridge, dynamic_factor or midas"
                if is_finer(found, timeline.frequency)
                else ""
            )
            raise mixed_frequencies((text, found), (target_text, timeline.frequency), instead)
        series = expression.checked(scope.first, scope.last, scope)
        if series.known_from is not None and expression.setting.target is not None:
            series = known_by(series, int(self.end_hours[-1]))
        self.values = series.on(timeline.periods)
        (known,) = (~np.isnan(self.values)).nonzero()
        self._lag, self._absent_from, self.is_replaced = 0, len(self.values), False
        self.band: _BandOf | None = None
        self.delays: Ints | None
        if (
            not len(known)
            and not self.reestimated
            and len(expression.series().between(None, scope.first).trimmed())
            and expression.setting.target
        ):
            # It ended before the sample, and is left out wherever that is allowed.
            self.first, self.last, self.delays = 0, -1, np.full(len(self.values), FAR)
            return
        if not len(known):
            span = f"{self._calendar.label(scope.first)} to {self._calendar.label(scope.last)}"
            remedy = "fewer levels" if self.reestimated else "another `start` or `end`"
            raise InvalidInput(f"{quoted(text)} has no values from {span}; use more data, or {remedy}.")
        self.first, self.last = int(known[0]), int(known[-1])
        if len(known) <= self.last - self.first:
            expression.refuse_gap(timeline.with_values(self.values), text)
        refuse_huge(self.values[self.first : self.last + 1], text)
        self.band = self._as_band(scope)
        self.delays = self._delays(series)

    @property
    def end_hours(self) -> Ints:
        """The moment of each origin."""
        return self._calendar.end_hours(self._periods)

    def _delays(self, series: Series) -> Ints | None:
        length = len(self._periods)
        if series.known_from is None and self.last == length - 1:
            return None
        series = series.trimmed()
        known = count_known(series, self.end_hours)
        newest = self._periods.searchsorted(np.append(-FAR, series.periods)[known], "right") - 1
        positions = np.arange(length)
        # If its first value is a bridged one, nothing of it is known at first: no lag would do.
        delays = np.where(newest < self.first, FAR, positions - newest) * (positions >= self.first)
        return delays if delays.any() else None

    def last_known_label(self, origin: int) -> str:
        """The period of its newest value that is known at an origin."""
        series = known_by(self.expression.series(self._scope(origin)).trimmed(), int(self.end_hours[origin]))
        return self._calendar.label(series.periods[-1] if len(series) else self._periods[0])

    def lagged(self, steps: int) -> "Input":
        """A copy that reads as `lag(x, steps)`, which reaches back before the sample where there are values."""
        other, earlier = copy(self), np.full(steps, np.nan)
        if not self.expression.node.reestimated and self.first == 0:
            before = self.expression.series().between(None, int(self._periods[0]) - 1).values[-steps:]
            # Only the run of values that adjoins the sample.
            count = int(np.append(np.isnan(before[::-1]), True).argmax())
            earlier[steps - count :] = before[len(before) - count :]
        other.values = np.concatenate([earlier, self.values])[: len(self.values)]
        other.first = self.first + int(np.isnan(earlier).sum())
        if self._calendar.frequency == "daily" and not self.expression.node.reestimated and not self.is_replaced:
            # It may have days that the target lacks, and its newest value may be on one of them.
            own = daily_lag(self.expression.series().trimmed(), steps, self._periods, extend=False).on(self._periods)
            other.values = np.where(np.isnan(own), other.values, own)
        other.last, other.band, other._lag = min(self.last + steps, len(self.values) - 1), None, steps
        return other

    def left_out(self) -> "Input":
        """A copy without values from the first origin at which it is late, so that models do without it."""
        other = copy(self)
        other.band, other._absent_from = (
            None,
            len(self.values) if self.delays is None else int((self.delays > 0).argmax()),
        )
        other.values = np.where(np.arange(len(self.values)) < other._absent_from, self.values, np.nan)
        return other

    @property
    def is_left_out(self) -> bool:
        return self._absent_from < len(self.values)

    @property
    def is_plain(self) -> bool:
        """Whether it is a stored series as it is, or with its gaps filled."""
        node = self.expression.node
        node = node.inputs[0] if node.word == "fill" else node
        return bool(node.name) and not self.expression.is_formula(node.name)

    def is_bridged(self) -> Flags:
        """(T,): where a value was not known in its own period. The last is known, since a forecast starts there."""
        bridged = np.zeros(len(self.values), dtype=bool) if self.delays is None else self.delays > 0
        bridged[self.last] = False
        return bridged

    def unbridged(self) -> Floats:
        """Its values, less those that rest on a bridged one. Only these are ever scored."""
        return self.expression.unbridged.series().on(self._periods) if self.expression.gaps else self.values

    def _as_band(self, scope: Scope) -> "_BandOf | None":
        """For a band of a series on the sample's own periods, which the fast path can serve."""
        # Inside a gap the two paths differ, and a later extra day must not decide which one a daily series takes.
        if self.band_options is None or (self.expression.gaps and self._calendar.frequency == "daily"):
            return None
        source = scope.clip(self.expression.series(node=self.expression.node.inputs[0]), self.text).trimmed()
        if not np.array_equal(source.periods, self._periods[self.first : self.last + 1]):
            return None
        return _BandOf(*self.band_options, source.on(self._periods))

    @property
    def band_options(self) -> tuple[int, str, int] | None:
        """The levels, filter and band of a `low` or a `band` of a plain series."""
        node = self.expression.node
        if not self.reestimated or node.word not in ("low", "band") or node.inputs[0].reestimated:
            return None
        return node.options["levels"], node.options["filter"], band_index(node.options)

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
        if (values := self._versions.get(origin)) is None:
            values = self.expression.series(self._scope(origin)).on(self._periods[: origin + 1])
            if len(self._periods) <= _KEEP_VERSIONS_UP_TO:
                self._versions[origin] = values
        if origin >= self._absent_from:
            return np.full(len(values), np.nan)
        return np.concatenate([np.full(self._lag, np.nan), values])[: len(values)] if self._lag else values
