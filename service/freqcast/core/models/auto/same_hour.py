"""A member for hourly data, which follows each hour of the day on its own."""

import numpy as np

from freqcast.core.data.arrays import Floats, Ints
from freqcast.core.models.auto.members import Form

_DAY, _WEEK = 24, 168


def same_hour_form(values: Floats, clock: Ints, ahead: Ints, horizon: int, decay: float) -> Form:
    """The change from the last value at the target's hour, on how that hour and the latest hours have been moving.

    `clock` (T,) is each position's local hour, and `ahead` (T,) that of its target period.
    """
    positions, clock = np.arange(len(values)), np.maximum.accumulate(clock)

    def at(hours: Ints) -> Floats:
        return values[np.minimum(np.maximum(clock.searchsorted(hours, "right") - 1, 0), positions)]

    back, weeks_back = -(-horizon // _DAY) * _DAY, -(-horizon // _WEEK) * _WEEK
    days = np.array([at(ahead - back - _DAY * k) for k in range(8)])
    columns = {
        "latest_change": values - at(clock - back),
        "hour_change[1]": days[0] - days[1],
        "hour_change[3]": days[0] - days[3],
        "hour_change[7]": days[0] - days[7],
        "hour_mean[7]": days[:7].mean(axis=0) - days[0],
        "week_ago": at(ahead - weeks_back) - days[0],
        "latest_weekly_change": values - at(clock - _WEEK),
    }
    return Form(values, days[0], np.zeros(len(values)), columns, _WEEK + _DAY, decay)
