"""Array types, and their passage to JSON."""

import math

import numpy as np
from numpy.typing import NDArray

Floats = NDArray[np.float64]
Ints = NDArray[np.int64]
Flags = NDArray[np.bool_]

# Variation below this share of a series' magnitude is rounding noise.
ROUNDING = 1e-13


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


def floats(values: list[float | None]) -> Floats:
    """The inverse of `numbers`."""
    return np.array(values, dtype=np.float64)
