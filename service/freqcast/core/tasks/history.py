"""The past of a forecast's target, from which its fan starts."""

from collections.abc import Sequence
from contextlib import suppress

import numpy as np
from pydantic import Field

from freqcast.core.data.arrays import numbers
from freqcast.core.data.schema import Reply
from freqcast.core.data.series import Dataset
from freqcast.core.expressions.evaluate import Expression, Setting
from freqcast.core.expressions.syntax import parse
from freqcast.core.tasks.forecast import HorizonForecast
from freqcast.errors import InvalidInput

MOST_PERIODS = 2500


class History(Reply):
    """The target up to a forecast's origin, as it was known when the forecast was made."""

    periods: list[str] = Field(description="Up to 2,500 of them. The last is the origin.")
    values: list[float | None] = Field(description="Null in a gap, and if the series has been deleted.")
    ahead: list[str] = Field(description="The periods after the origin, up to the longest horizon.")


def history_of(text: str, results: Sequence[HorizonForecast], data: Dataset | None) -> History:
    """Of the target, or of an implied expression. Without data, only the periods that the forecast names are known."""
    longest, stamp = max(result.horizon for result in results), results[0].origin
    with suppress(InvalidInput):
        if data is not None:
            calendar = Expression(parse(text), data).series().calendar
            origin = calendar.bound(stamp, "last")
            series = Expression(parse(text), data, Setting(now=int(calendar.end_hours(np.array([origin]))[0]))).series()
            past = series.trimmed().between(None, origin).part(slice(-MOST_PERIODS, None))
            if len(past) and past.periods[-1] == origin:
                ahead = calendar.labels(series.calendar_at(origin).following(origin, longest))
                return History(periods=calendar.labels(past.periods), values=numbers(past.values), ahead=ahead)
    named = {0: stamp} | {result.horizon: result.period for result in results}
    ahead = [named[max(h for h in named if h <= step)] for step in range(1, longest + 1)]
    return History(periods=[stamp], values=[None], ahead=ahead)
