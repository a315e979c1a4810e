"""Each origin's data as they stood on the day on which its forecast is made: by vintages, or else by release lags."""

from collections.abc import Callable, Mapping
from datetime import UTC, datetime, timedelta

from freqcast.core.data.availability import known_by
from freqcast.core.data.series import MAX_VALUES, Dataset, Series
from freqcast.core.expressions.formulas import sources
from freqcast.core.sample.late_inputs import backtest_notes
from freqcast.core.sample.sample import Lags, Sample
from freqcast.core.sample.vintages import LagFinder, RealTime, Vintage
from freqcast.errors import InvalidInput

_EPOCH = datetime(1970, 1, 1, tzinfo=UTC)
_NOT_OUT = "the target had not been published for over a year on the `issue_day`"


class IssueDays:
    """`release_lags` are in days, by the name of a stored series. One that has none is out when its period ends."""

    def __init__(
        self, sample: Sample, issue_day: int | None, release_lags: Mapping[str, int], real_time: RealTime | None
    ) -> None:
        self._sample, self._data, self._real_time, self._lags = sample, sample.data, real_time, release_lags
        ahead = sources(
            {n for item in sample.known_ahead.values() for n in item.expression.node.names}, sample.data.formulas
        )
        own = sources(sample.target.expression.node.names, sample.data.formulas)
        self._known_ahead = ahead - own - release_lags.keys()
        if issue_day is None:
            # The day on which the origin's own value comes out.
            days = sample.calendar.last_day(sample.periods) + max(release_lags.get(name, 0) for name in own)
        else:
            days = sample.calendar.last_day(sample.periods_ahead(1)) + issue_day
        self.hours = 24 * (days + 1)  # the end of each position's day

    def moment(self, position: int) -> datetime:
        return _EPOCH + timedelta(hours=int(self.hours[position]), microseconds=-1)

    def _series(self, name: str, position: int) -> Series:
        if (
            self._real_time
            and (vintage := self._real_time.vintage_of(name, self.moment(position), position)) is not None
        ):
            return vintage
        series = self._data.series[name]
        return (
            series
            if name in self._known_ahead
            else known_by(series, self.hours[position] - 24 * self._lags.get(name, 0))
        )

    def data_at(self, position: int) -> Dataset:
        return self._data.with_series({name: self._series(name, position) for name in self._data.series})

    def earliest_origin(self) -> int:
        """From which on every series has a vintage."""
        for position in reversed(range(self._sample.last_origin + 1)):
            try:
                self.data_at(position)
            except InvalidInput:
                return min(position + 1, self._sample.last_origin)
        return 0

    def _sample_at(self, position: int, data: Dataset) -> tuple[Sample, int]:
        """And by how many periods the target falls short of the origin."""
        main = self._sample
        try:
            sample = main.on(data, main.label(position))
            behind = position - int(main.periods.searchsorted(sample.periods[-1]))
            return (main.on(data, sample.label(-1), behind) if behind else sample), behind
        except InvalidInput as error:
            day = f"{self.moment(position):%Y-%m-%d}"
            raise InvalidInput(f"On the issue day {day}: {error.detail}", error.field) from None

    def vintages(
        self, origins: range, lags_of: LagFinder, notes: list[str], last_data: Callable[[Dataset], Dataset]
    ) -> tuple[list[Vintage], dict[int, str]]:
        """One for each origin, and why some have no forecast. `last_data` amends what the last origin sees."""
        main, vintages, skipped, late = self._sample, list[Vintage](), dict[int, str](), dict[int, Lags]()
        if len(origins) * sum(map(len, self._data.series.values())) > MAX_VALUES:
            raise InvalidInput(
                "The origins need too many copies of so much data; use a later `first_origin`.", "issue_day"
            )
        for position in origins:
            data, span = self.data_at(position), range(position, position + 1)
            sample, behind = self._sample_at(position, last_data(data) if position == origins[-1] else data)
            if behind > max(2, main.calendar.periods_per_year):
                skipped[position] = _NOT_OUT
                vintages.append(Vintage(main, span))
                continue
            last = len(sample.periods) - 1
            lags = lags_of(sample, range(last, last + 1)).get(last, ())
            late |= {position: lags} if lags else {}
            vintages.append(Vintage(sample, span, last - position, lags, behind, as_arrived=True))
        if early := [vintage.origins.start for vintage in vintages if vintage.behind]:
            notes.append(
                f"The target's value for the origin was not yet out at {len(early)} origin{'s' * (len(early) > 1)}, "
                f"from {main.label(early[0])}, so the models go without it there."
            )
        notes += backtest_notes(main, late)
        return vintages, skipped
