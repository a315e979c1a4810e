"""Array types, and their passage to JSON."""

import math
from collections.abc import Iterator
from typing import cast

import numpy as np
from numpy.typing import NDArray

from freqcast.errors import InvalidInput, quoted

Floats = NDArray[np.float64]
Ints = NDArray[np.int64]
Flags = NDArray[np.bool_]

# Variation below this share of a series' magnitude is rounding noise.
ROUNDING = 1e-13
# Fourth powers of larger values, which the tests' variances need, would overflow.
LARGEST_VALUE = 1e60


def number(value: float | np.floating) -> float | None:
    """A JSON number: None where it is undefined."""
    return float(value) if math.isfinite(value) else None


def numbers(values: Floats) -> list[float | None]:
    """A JSON list: None where a value is undefined."""
    finite = np.isfinite(values)
    if finite.all():
        return values.tolist()
    cells = values.astype(object)
    cells[~finite] = None
    return cells.tolist()


def number_rows(table: Floats) -> list[list[float | None]]:
    """`numbers`, for each row of a table."""
    return cast(list[list[float | None]], numbers(table))


def floats(values: list[float | None]) -> Floats:
    """The inverse of `numbers`."""
    return np.array(values, dtype=np.float64)


def has_nan(values: Floats) -> bool:
    """Of (T,) values. Planning asks this of every input, and a minimum is the quickest way to tell."""
    return len(values) > 0 and math.isnan(np.minimum.reduce(values))


def mean_where(values: Floats, inside: Flags) -> Floats:
    """The mean along the last axis of the values marked `inside`; NaN where none is marked."""
    return np.where(inside, values, 0.0).sum(axis=-1) / inside.sum(axis=-1)


def group_by_mask(known: Flags) -> Iterator[tuple[list[int], Flags]]:
    """Groups the equal rows of an (M, n) mask. Yields each group's row numbers, and its mask."""
    groups: dict[bytes, list[int]] = {}
    for row, mask in enumerate(known):
        groups.setdefault(mask.tobytes(), []).append(row)
    return ((rows, known[rows[0]]) for rows in groups.values())


def refuse_huge(values: Floats, text: str) -> None:
    """Raises InvalidInput if a value is too large for the tests' variances."""
    if np.maximum.reduce(np.abs(values), axis=None) > LARGEST_VALUE:
        raise InvalidInput(f"{quoted(text)} has values beyond {LARGEST_VALUE:g}; divide it by a constant.")
