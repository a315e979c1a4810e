"""Public holidays, from the `holidays` package."""

from datetime import date
from functools import lru_cache
from typing import Any

import numpy as np
from numpy.typing import NDArray

from freqcast.core.data.arrays import Ints
from freqcast.errors import quoted, suggestion


def checked_region(text: str) -> str:
    """A country's code, or that and a subdivision's, as in US-NY. Raises ValueError with the remedy."""
    import holidays

    supported = holidays.list_supported_countries(include_aliases=True)
    country, _, part = text.partition("-")
    if (country := country.upper()) not in supported:
        raise ValueError(
            f"{quoted(text)} is not a country's code{suggestion(country, supported)}; write it like US or US-NY"
        )
    parts = {name.upper(): name for name in supported[country]}
    if part and part.upper() not in parts:
        known = f"use one of {', '.join(list(parts.values())[:60])}" if parts else "leave it out"
        raise ValueError(f"the country {country} has no subdivision {quoted(part)}; {known}")
    return f"{country}-{parts[part.upper()]}" if part else country


@lru_cache(maxsize=4096)
def _of_year(region: str, year: int) -> list[tuple[date, str]]:
    import holidays

    country, _, part = region.partition("-")
    # In one language, so that the machine's locale changes no result.
    found = holidays.country_holidays(country, subdiv=part or None, years=year, language="en_US")
    return [(day, name) for day in sorted(found) for name in found.get_list(day)]


def holidays_between(region: str, first: int, last: int) -> tuple[Ints, NDArray[Any]]:
    """The days and names of the holidays in the years of two days."""
    years = (np.array([first, last]).astype("datetime64[D]").astype("datetime64[Y]").astype(np.int64) + 1970).clip(
        1, 9998
    )
    found = [item for year in range(years[0], years[1] + 1) for item in _of_year(region, year)]
    return np.array([day for day, _ in found], "datetime64[D]").astype(np.int64), np.array(
        [name for _, name in found], str
    )


@lru_cache(maxsize=64)
def moving_holidays(region: str, months: int) -> frozenset[str]:
    """Those that do not always fall in the same period of so many months, such as Easter."""
    places: dict[str, set[int]] = {}
    for year in range(2000, 2030):
        for day, name in _of_year(region, year):
            places.setdefault(name, set()).add((day.month - 1) // months)
    return frozenset(name for name, found in places.items() if len(found) > 1 and "observed" not in name)
