"""Real-time data: each origin sees every series as it was known when its own target value was first published."""

from bisect import bisect_right
from collections.abc import Collection
from dataclasses import dataclass
from datetime import UTC, datetime, timedelta
from itertools import groupby

import numpy as np

from freqcast.core.data.arrays import Floats, Ints
from freqcast.core.data.series import MAX_VALUES, Dataset, Series
from freqcast.core.expressions.evaluate import Expression
from freqcast.core.expressions.formulas import sources
from freqcast.core.expressions.syntax import parse
from freqcast.core.sample.sample import Sample
from freqcast.errors import InvalidInput


@dataclass(frozen=True)
class Vintage:
    """The sample that some origins saw. Its positions are those of the study's sample, plus `shift`."""

    sample: Sample
    origins: range
    shift: int = 0

    def own(self, origins: range) -> range:
        return range(origins.start + self.shift, origins.stop + self.shift)


class RealTime:
    def __init__(self, sample: Sample, unrevised: list[str]) -> None:
        self._sample, self._data, self._unrevised = sample, sample.data, {name.lower() for name in unrevised}
        self._times = {name: [time for time, _ in self._data.history.get(name, [])] for name in self._data.series}
        if unknown := sorted(self._unrevised - self._data.series.keys() - self._data.formulas.keys()):
            raise InvalidInput(f"`unrevised` lists {unknown[0]}, which the study does not use; remove it.", "unrevised")
        self._unrevised = sources(self._unrevised, self._data.formulas)
        self.released = self._releases(sample.target.text)

    def _names(self, text: str) -> list[str]:
        return sorted(sources(parse(text).names, self._data.formulas) & self._data.series.keys())

    def known_at(self, moment: datetime, names: list[str], origin: int | None = None) -> Dataset:
        series = {}
        for name in names:
            index = bisect_right(self._times[name], moment) - 1
            if index < 0 and name not in self._unrevised:
                raise self._no_vintage_error(name, self._sample.target.first if origin is None else origin)
            series[name] = self._data.series[name] if index < 0 else self._data.history[name][index][1]
        return Dataset(series, self._data.formulas)

    def _no_vintage_error(self, name: str, origin: int) -> InvalidInput:
        since = f" (its first is from {self._times[name][0]:%Y-%m-%d})" if self._times[name] else ""
        return InvalidInput(
            f"The series {name} has no vintage as old as the origin {self._sample.label(origin)}{since}; import older "
            "vintages, use a later `first_origin`, or list it under `unrevised` to use its latest values.",
            "vintages",
        )

    def _releases(self, text: str) -> list[datetime | None]:
        """When each position's value was first published; None where that was before the oldest vintage."""
        sample, names = self._sample, self._names(text)
        revised = [name for name in names if name not in self._unrevised]
        released: list[datetime | None] = [None] * len(sample.periods)
        if all(self._times[name] for name in revised):
            # Where only stand-ins are missing, the vintages of the others still date the target.
            dating = revised or names
            oldest = max((self._times[name][0] for name in dating if self._times[name]), default=None)
            seen, newest = np.zeros(len(released), dtype=bool), None
            for moment in sorted({time for name in dating for time in self._times[name] if oldest and time >= oldest}):
                periods = Expression(parse(text), self.known_at(moment, names)).series().observed()[0]
                if not len(periods):
                    continue
                # The oldest vintage first published only its newest value.
                newest = periods[-1] if newest is None else newest
                fresh = np.isin(sample.periods, periods[periods >= newest]) & ~seen
                for position in np.flatnonzero(fresh):
                    released[position] = moment
                seen |= fresh
        if revised:
            return released
        # An unrevised value is known as soon as its period ends.
        hourly = sample.calendar.frequency == "hourly"
        hours = sample.periods + 1 if hourly else 24 * (sample.calendar.last_day(sample.periods) + 1)
        epoch = datetime(1970, 1, 1, tzinfo=UTC)
        return [
            time or epoch + timedelta(hours=hour, seconds=-1)
            for time, hour in zip(released, hours.tolist(), strict=True)
        ]

    def earliest_origin(self) -> int:
        """From which on every series has a vintage."""
        oldest = [times[0] for name, times in self._times.items() if times and name not in self._unrevised]
        for position in reversed(range(self._sample.last_origin + 1)):
            moment = self.released[position]
            if moment is None or any(time > moment for time in oldest):
                return min(position + 1, self._sample.last_origin)
        return 0

    def _moment(self, position: int) -> datetime:
        if (moment := self.released[position]) is None:
            names = [name for name in self._names(self._sample.target.text) if name not in self._unrevised]
            raise self._no_vintage_error(max(names, key=lambda name: self._times[name][:1]), position)
        return moment

    def vintages(self, origins: range, live: bool, notes: list[str]) -> list[Vintage]:
        """A `live` forecast is made now, so its last origin sees the newest data."""
        main, vintages, late = self._sample, [], dict[str, list[int]]()
        past = origins[:-1] if live else origins

        def revisions(position: int) -> list[int]:
            return [bisect_right(times, self._moment(position)) for times in self._times.values()]

        groups = [list(group) for _, group in groupby(past, revisions)]
        if len(groups) * sum(map(len, self._data.series.values())) > MAX_VALUES:
            raise InvalidInput(
                "The origins need too many vintages of so much data; use a later `first_origin`.", "vintages"
            )
        for first, last in ((group[0], group[-1]) for group in groups):
            moment = self._moment(first)
            try:
                sample = main.on(self.known_at(moment, list(self._times), first), main.label(last))
            except InvalidInput as error:
                if error.field == "vintages":
                    raise
                raise InvalidInput(f"In the vintage of {moment:%Y-%m-%d}: {error.detail}", error.field) from None
            shift = len(sample.periods) - 1 - last
            vintages.append(Vintage(sample, range(first, last + 1), shift))
            for item in sample.everything():
                late.setdefault(item.text, []).extend(range(max(first, item.last + 1 - shift), last + 1))
        notes += [
            f"{text} was not yet published at {len(found)} origins, from {main.label(found[0])}, where models that "
            "use it give no forecast; lag() or fill() allows for such a delay."
            for text, found in late.items()
            if found
        ]
        return [*vintages, Vintage(main, origins[-1:])] if live else vintages

    def require_first_releases(self, first_origin: int) -> None:
        """A backtest cannot be scored against first releases that precede the oldest vintage."""
        self._moment(min(first_origin + 1, len(self.released) - 1))

    def first_release(self, text: str, latest: Series) -> Series:
        """An input with each value as it was first published."""
        values = first_published(text, self._data, latest.periods, self._unrevised)
        return latest.with_values(np.where(np.isnan(values), latest.values, values))


def first_published(text: str, data: Dataset, periods: Ints, unrevised: Collection[str] = ()) -> Floats:
    """Each period's value in the oldest vintage that has one."""
    names = sorted(sources(parse(text).names, data.formulas) & data.series.keys())
    arrivals = sorted(
        ((time, name, series) for name in names for time, series in data.history.get(name, [])),
        key=lambda item: item[0],
    )
    known, values = {name: data.series[name] for name in names if name in unrevised}, np.full(len(periods), np.nan)
    for _, group in groupby(arrivals, lambda item: item[0]):
        known |= {name: series for _, name, series in group}
        if len(known) == len(names):
            found = Expression(parse(text), Dataset(known, data.formulas)).series().on(periods)
            values = np.where(np.isnan(values), found, values)
    return values
