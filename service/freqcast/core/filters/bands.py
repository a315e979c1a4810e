"""What the band filters share: their names, their default depth, and one way to call them."""

import math
from typing import Annotated, Literal

from pydantic import AfterValidator, Field

from freqcast.core.data.arrays import Floats
from freqcast.core.data.periods import Calendar
from freqcast.core.data.schema import Whole
from freqcast.core.filters.classic import christiano_fitzgerald, one_sided
from freqcast.core.filters.modwt import MAX_LEVELS, checked_filter, modwt

BandMethod = Literal["modwt", "one_sided", "cf"]
FilterName = Annotated[str, Field(max_length=20), AfterValidator(checked_filter)]
Levels = Annotated[Whole, Field(ge=1, le=MAX_LEVELS)]


def split(values: Floats, method: BandMethod, levels: int, filter_name: str) -> Floats:
    """D1..DJ and SJ: (time, ...) to (levels + 1, time, ...)."""
    if method == "modwt":
        return modwt(values, levels, filter_name)
    return one_sided(values, levels) if method == "one_sided" else christiano_fitzgerald(values, levels)


def band_names(levels: int) -> list[str]:
    return [f"D{level}" for level in range(1, levels + 1)] + [f"S{levels}"]


def default_levels(calendar: Calendar, length: int) -> int:
    """The depth that leaves cycles beyond about four years in the smooth, as far as `length` values allow."""
    wanted = round(math.log2(4 * calendar.periods_per_year)) - 1
    return max(1, min(wanted, length.bit_length() - 1))


def check_filter_applies(method: str, filter_name: str) -> None:
    if method != "modwt" and filter_name != "haar":
        raise ValueError(f"`filter` has no effect on method {method}; leave it out, or use modwt")
