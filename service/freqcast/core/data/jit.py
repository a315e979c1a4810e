"""Numba, for the few loops where a profile shows that it pays. Import such modules where they are used."""

from collections.abc import Callable
from typing import Any, TypeVar

import numba

Function = TypeVar("Function", bound=Callable[..., Any])


def _compile(function: Function, **options: Any) -> Function:
    options |= {"nogil": True, "error_model": "numpy"}
    try:
        return numba.njit(cache=True, **options)(function)
    except RuntimeError:
        return numba.njit(**options)(function)


def compiled(function: Function) -> Function:
    """Compiles a function at its first call, and caches it on disk where it can. It releases the GIL."""
    return _compile(function)


def vectorised(function: Function) -> Function:
    """As `compiled`, for an inner loop that allocates nothing, and so needs to count no references.

    Sums may be reordered, so that they can use vector instructions.
    """
    return _compile(function, fastmath={"reassoc", "contract", "nsz", "arcp"}, _nrt=False)
