"""The vintages of one series."""

from collections.abc import Callable, Sequence
from datetime import datetime
from typing import Any

from freqcast.core.data.series import Series

Vintages = Sequence[tuple[datetime, Series]]


class History(Vintages):
    """Vintages that are built when they are asked for, since years of them would not fit in memory together."""

    def __init__(self, times: list[datetime], vintage: Callable[[int], Series]) -> None:
        self.times, self._vintage = times, vintage

    def __len__(self) -> int:
        return len(self.times)

    def __getitem__(self, place: Any) -> Any:
        if isinstance(place, slice):
            return [self[own] for own in range(len(self))[place]]
        return self.times[place], self._vintage(place)


def times_of(vintages: Vintages) -> list[datetime]:
    return vintages.times if isinstance(vintages, History) else [time for time, _ in vintages]
