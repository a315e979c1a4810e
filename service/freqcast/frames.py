"""Periods as a pandas index and back, and a Series as observations."""

import math
from collections.abc import Mapping, Sequence
from datetime import datetime
from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from freqcast.errors import InvalidInput

_PANDAS_FREQUENCIES = {
    "Y": "annual",
    "Q": "quarterly",
    "M": "monthly",
    "W": "weekly",
    "D": "daily",
    "B": "daily",
    "h": "hourly",
}


def as_index(periods: Sequence[str], name: str = "period") -> pd.Index:
    """Years, quarters and months as periods; days and hours as times."""
    example = periods[0] if periods else ""
    frequency = "Q" if "Q" in example else {4: "Y", 7: "M"}.get(len(example))
    return pd.PeriodIndex(periods, freq=frequency, name=name) if frequency else pd.DatetimeIndex(periods, name=name)


def written_periods(index: pd.Index) -> tuple[list[str], str | None]:
    """The periods as text, and the frequency if the index states it."""
    frequency = None
    if isinstance(index, pd.PeriodIndex):
        frequency = _PANDAS_FREQUENCIES.get(index.freqstr.partition("-")[0])
        index = index.end_time.floor("h" if frequency == "hourly" else "D")
    elif isinstance(index, pd.DatetimeIndex) and index.tz is None and not index.hasnans:
        return np.datetime_as_string(index.to_numpy(), "s").tolist(), None
    return [item.isoformat() if isinstance(item, datetime) else str(item) for item in index], frequency


def zone_of(index: pd.Index) -> str | None:
    """The IANA name of the index's time zone, if it has one."""
    zone = getattr(index, "tz", None)
    return getattr(zone, "key", None) or getattr(zone, "zone", None)


def is_hourly(index: pd.Index) -> bool:
    """Whether two of its times lie less than twenty hours apart, by which the service tells that too."""
    return isinstance(index, pd.DatetimeIndex) and bool(
        (index.unique().sort_values().diff() < pd.Timedelta(hours=20)).any()
    )


def as_floats(series: pd.Series) -> NDArray[np.float64]:
    """NaN is a missing value."""
    if series.dtype == np.float64:
        return series.to_numpy(copy=True)
    try:
        return np.array([np.nan if pd.isna(value) else float(value) for value in series], dtype=np.float64)
    except (TypeError, ValueError):
        raise InvalidInput(
            f"The series {series.name!r} holds values that are not numbers; convert or drop it."
        ) from None


def as_observations(series: pd.Series) -> tuple[list[str], list[float | None], str | None]:
    """The written periods, the values, and the frequency if the index states it."""
    values, (periods, frequency) = as_floats(series).tolist(), written_periods(series.index)
    return periods, [None if math.isnan(value) else value for value in values], frequency


def bands_frame(decomposition: Mapping[str, Any]) -> pd.DataFrame:
    """One column for each band. `attrs` holds their cycle lengths and variance shares."""
    bands = decomposition["bands"]
    frame = pd.DataFrame(
        {band["name"]: band["values"] for band in bands}, as_index(decomposition["periods"]), dtype=float
    )
    frame.attrs = {band["name"]: {k: v for k, v in band.items() if k not in ("name", "values")} for band in bands}
    return frame
