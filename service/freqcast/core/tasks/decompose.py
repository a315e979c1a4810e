"""A series split into frequency bands."""

import math
from typing import Literal, Self

import numpy as np
from pydantic import Field, model_validator

from freqcast.core.data.arrays import ROUNDING, Floats, number, numbers
from freqcast.core.data.periods import Calendar
from freqcast.core.data.schema import AsOf, ExpressionText, Flag, PeriodText, Real, Reply, Request
from freqcast.core.data.series import Dataset
from freqcast.core.estimation.bands import bands_of
from freqcast.core.estimation.variables import Variables
from freqcast.core.expressions.standalone import standalone_series
from freqcast.core.filters.bands import FilterName, Levels, band_names, check_filter_applies, default_levels, split
from freqcast.core.filters.classic import hp_trend
from freqcast.core.filters.modwt import reach
from freqcast.errors import InvalidInput, quoted

# A real-time decomposition filters once for each period; these keep it to a few seconds.
MAX_REFILTERED = 2500
MAX_BAND_VALUES = 10_000_000
MAX_EDGE_CELLS = 300_000_000


class DecomposeRequest(Request):
    series: ExpressionText = Field(description="The expression to split.")
    method: Literal["modwt", "one_sided", "hp", "cf"] = Field(
        "modwt", description="Wavelets, the trailing Haar filter, Hodrick-Prescott or Christiano-Fitzgerald."
    )
    levels: Levels | None = Field(
        None, description="Default: cycles beyond about four years form the smooth, as far as the data allow."
    )
    filter: FilterName = Field("haar", description="An orthogonal PyWavelets name, for `modwt`.")
    smoothing: Real | None = Field(
        None, ge=1, le=1e12, description="Lambda, for `hp`. Default: 1600 (periods a year / 4)^4."
    )
    real_time: Flag = Field(False, description="Give each point as it looked at its own date.")
    start: PeriodText | None = None
    end: PeriodText | None = None
    as_of: AsOf | None = Field(None, description="Use the data as known at this time.")

    @model_validator(mode="after")
    def _options_apply(self) -> Self:
        check_filter_applies(self.method, self.filter)
        if self.smoothing and self.method != "hp":
            raise ValueError(f"`smoothing` has no effect on method {self.method}; leave it out, or use hp")
        return self


class FrequencyBand(Reply):
    name: str
    min_period: float = Field(description="The shortest cycle that it holds, in periods.")
    max_period: float | None = Field(description="The longest; null for the smooth or the trend.")
    variance_share: float | None = Field(
        description="Its covariance with the series, over the series' variance. The shares sum to 1."
    )
    values: list[float | None]


class Decomposition(Reply):
    """Bands that sum to the series, shortest cycles first."""

    periods: list[str]
    bands: list[FrequencyBand]
    notes: list[str]


def _too_long_for_real_time(length: int) -> InvalidInput:
    return InvalidInput(
        f"Filtering {length:,} values anew at each date is too much work for one call; "
        "shorten the sample with `start`, use fewer `levels`, or use method one_sided.",
        "real_time",
    )


def _real_time_bands(values: Floats, request: DecomposeRequest, levels: int) -> Floats:
    assert request.method != "hp"
    length, filter_reach = len(values), reach(request.filter, levels)
    depth = length if request.method == "cf" else min(filter_reach, length)
    refiltered = depth if request.method == "cf" or request.filter != "haar" else 0
    if refiltered > MAX_REFILTERED or length * depth * reach(request.filter, 1) > MAX_EDGE_CELLS:
        raise _too_long_for_real_time(length)
    bands = bands_of(Variables.of([request.series], values[None], 0), request.method, levels, request.filter)
    step = max(1, 2**17 // depth)
    blocks = [range(low, min(low + step, length)) for low in range(0, length, step)]
    return np.concatenate([np.concatenate([band.at(block) for band in bands]) for block in blocks], axis=1)


def _hodrick_prescott(values: Floats, smoothing: float, real_time: bool) -> Floats:
    if not real_time:
        trend = hp_trend(values, smoothing)
    elif len(values) > MAX_REFILTERED:
        raise _too_long_for_real_time(len(values))
    else:
        ends = range(3, len(values) + 1)
        trend = np.array([np.nan, np.nan, *(hp_trend(values[:end], smoothing)[-1] for end in ends)])
    return np.array([values - trend, trend])


def _variance_shares(values: Floats, bands: Floats) -> Floats:
    complete = ~np.isnan(bands).any(axis=0)
    values, bands = values[complete], bands[:, complete]
    if values.std() <= ROUNDING * np.abs(values).max():
        return np.full(len(bands), np.nan)
    centred = values - values.mean()
    return (bands - bands.mean(axis=1, keepdims=True)) @ centred / (centred @ centred)


def _usual_smoothing(calendar: Calendar) -> float:
    """Ravn and Uhlig's rule, as far as the filter stays accurate."""
    return min(1600 * (calendar.periods_per_year / 4) ** 4, 1e12)


def decompose(request: DecomposeRequest, data: Dataset) -> Decomposition:
    series = standalone_series(data, request.series, request.start, request.end, "series", request.real_time)
    values, notes = series.values, []
    levels = request.levels or default_levels(series.calendar, len(values))
    needed = 3 if request.method == "hp" else 2**levels
    if len(values) < needed:
        raise InvalidInput(
            f"{quoted(request.series)} has {len(values)} values and this filter needs {needed}; "
            "use fewer `levels`, or more data.",
            "levels",
        )
    if request.method != "hp" and len(values) * (levels + 1) > MAX_BAND_VALUES:
        raise InvalidInput(
            f"The bands would hold over {MAX_BAND_VALUES:,} values; use fewer `levels`, or a later `start`.", "levels"
        )
    limits: list[float]
    if request.method == "hp":
        smoothing = request.smoothing or _usual_smoothing(series.calendar)
        bands, names = _hodrick_prescott(values, smoothing, request.real_time), ["cycle", "trend"]
        # The cycle length that the filter passes half of.
        limits = [2, math.pi / math.asin(smoothing**-0.25 / 2)]
        notes += ["`levels` has no effect on method hp, which `smoothing` sets."] if request.levels else []
    else:
        names, limits = band_names(levels), [2**level for level in range(1, levels + 2)]
        if request.real_time and request.method != "one_sided":
            bands = _real_time_bands(values, request, levels)
        else:
            bands = split(values, request.method, levels, request.filter)
    if not request.real_time and request.method != "one_sided":
        notes.append("Each point depends on later data too; set `real_time` before you forecast from these bands.")
    return Decomposition(
        periods=series.calendar.labels(series.periods),
        bands=[
            FrequencyBand(
                name=name, min_period=low, max_period=high, variance_share=number(share), values=numbers(band)
            )
            for name, low, high, share, band in zip(
                names, limits, [*limits[1:], None], _variance_shares(values, bands), bands, strict=True
            )
        ],
        notes=notes,
    )
