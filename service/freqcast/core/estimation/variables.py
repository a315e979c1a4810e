"""Variables as each origin sees them.

Time is a position in the sample. Seen from origin t, a variable equals its `settled` values up to
t - `reach`, and only the `edge` after that depends on t. A plain series has no edge; a wavelet band has a
short one; a function that is re-estimated in full is all edge.
"""

from collections.abc import Callable, Sequence
from functools import cached_property
from typing import Generic, TypeVar

import numpy as np

from freqcast.core.data.arrays import Floats

T = TypeVar("T")


def trailing(values: Floats, newest: int, count: int, depth: int) -> Floats:
    """A (depth, V, count) view of (V, T) values: [i, v, o] is values[v, newest + o - i], or 0 before them."""
    padding = depth - 1 - newest
    if padding > 0:
        values = np.concatenate([np.zeros((len(values), padding)), values[:, : max(newest + count, 0)]], axis=1)
        newest += padding
    values = np.ascontiguousarray(values)
    strides = (-8, 8 * values.shape[1], 8)
    return np.ndarray((depth, len(values), count), np.float64, values, 8 * max(newest, 0), strides)


class Variables:
    """V variables that start at one position. Values are kept less their `level`, for accuracy."""

    reach = 0

    def __init__(self, names: Sequence[str], settled: Floats, level: Floats, first: int) -> None:
        self.names = list(names)
        self.settled = settled
        self.level = level
        self.first = first
        self.ready = first  # the first origin at which they exist

    @staticmethod
    def of(names: Sequence[str], values: Floats, first: int) -> "Variables":
        """From (V, T) values. The level is the first of them, which no later value can move."""
        level = values[:, first].copy() if first < values.shape[1] else np.zeros(len(values))
        settled = values - level[:, None]
        settled[:, :first] = 0.0
        return Variables(names, settled, level, first)

    def __len__(self) -> int:
        return len(self.names)

    @cached_property
    def magnitude(self) -> Floats:
        """(V, T): the largest absolute value so far, against which rounding noise is judged."""
        return np.maximum.accumulate(np.abs(self.settled + self.level[:, None]), axis=1)

    def edge(self, origins: range) -> Floats:
        """The newest values, which depend on the origin: (at most `reach`, V, O), newest first."""
        return np.empty((0, len(self), len(origins)))

    def tail(self, origins: range, lag: int, depth: int) -> Floats:
        """(depth, V, O): [i, v, o] is the value at t - lag - i as origin t sees it."""
        if lag >= self.reach:
            return trailing(self.settled, origins.start - lag, len(origins), depth)
        edge = self.edge(origins)[lag : lag + depth]
        if len(edge) == depth:
            return edge
        older = trailing(self.settled, origins.start - lag - len(edge), len(origins), depth - len(edge))
        return np.concatenate([edge, older])

    def at(self, origins: range) -> Floats:
        """(V, O): each origin's own value."""
        step = max(8, 2**17 // (max(self.reach, 1) * len(self)))
        blocks = [
            self.tail(origins[low : low + step], 0, 1)[0] + self.level[:, None] for low in range(0, len(origins), step)
        ]
        values = np.concatenate(blocks, axis=1)
        values[:, : max(self.ready - origins.start, 0)] = np.nan
        return values


class LatestBlock(Generic[T]):
    """Remembers the result for the latest block of origins, which several equations ask for in turn."""

    def __init__(self, compute: Callable[[range], T]) -> None:
        self._compute = compute
        self._latest: tuple[range, T] | None = None

    def covering(self, origins: range) -> tuple[T, slice]:
        """A result that covers these origins, and where they lie in it."""
        if not self._latest or origins.start < self._latest[0].start or origins.stop > self._latest[0].stop:
            self._latest = (origins, self._compute(origins))
        block, result = self._latest
        return result, slice(origins.start - block.start, origins.stop - block.start)


class Reestimated(Variables):
    """Variables whose whole history is computed afresh at each origin: the plain path."""

    def __init__(self, names: Sequence[str], version: Callable[[int], Floats], first: int, length: int) -> None:
        """`version(t)` gives (V, t + 1) values, with NaN where they do not exist yet."""
        # Any early value will do for a level.
        probes = (first + 2**power - 1 for power in range((length - first).bit_length()))
        early = (values for origin in probes if np.isfinite(values := version(origin)[:, first]).all())
        super().__init__(names, np.zeros((len(names), length)), next(early, np.zeros(len(names))), first)
        self.reach = length
        self._version = version
        self._edges = LatestBlock(self._all_versions)

    def _all_versions(self, origins: range) -> Floats:
        edge = np.zeros((origins.stop, len(self), len(origins)))
        for column, origin in enumerate(origins):
            if origin < self.first:
                edge[0, :, column] = np.nan
            else:
                edge[: origin + 1 - self.first, :, column] = self._version(origin)[:, self.first :].T[::-1] - self.level
        return edge

    def edge(self, origins: range) -> Floats:
        edge, columns = self._edges.covering(origins)
        return edge[:, :, columns]
