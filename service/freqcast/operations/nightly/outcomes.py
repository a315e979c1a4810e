"""What the records of lone studies and of batches share: the outcomes, and which forecasts count."""

from collections.abc import Iterable, Mapping
from datetime import datetime
from typing import Any, NamedTuple

from freqcast.core.data.arrays import Floats, Ints
from freqcast.core.data.series import Series, bounds
from freqcast.core.evaluation.metrics import seasonal_naive_error


class Outcomes(NamedTuple):
    """One target as it is now, and the values that its forecasts are scored against."""

    latest: Series
    scored: Series

    def on(self, periods: Ints) -> Floats:
        return self.scored.on(periods.ravel()).reshape(periods.shape)

    def sample(self, start: str | None, origin: int | None = None) -> Series:
        return self.latest.between(bounds(self.latest.calendar, start, None)[0], origin)

    def naive_error(self, start: str | None, origin: int) -> float:
        """The scale of the MASE."""
        sample = self.sample(start, origin)
        return seasonal_naive_error(sample.values, sample.calendar_at().season_length)


def is_live(study: Mapping[str, Any], issued_at: datetime) -> bool:
    """Whether a stored study's forecast is on the record: not if it rests on an assumption, or replays the past."""
    return not study.get("assume") and not (study["as_of"] and datetime.fromisoformat(study["as_of"]) < issued_at)


def changed_notes(names: Iterable[str]) -> list[str]:
    listed = sorted(names)
    more = f" and {len(listed) - 8} more" * (len(listed) > 8)
    note = f"Forecasts made under other settings do not count for {', '.join(listed[:8])}{more}."
    return [note] * bool(listed)
