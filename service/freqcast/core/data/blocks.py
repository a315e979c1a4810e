"""Rows of a large table that are worked out a block at a time."""

from collections.abc import Callable

from freqcast.core.data.arrays import Floats


class Blocks:
    """Gives slices of the rows that `compute` gives. It works out at least `size` at once, and keeps the last block."""

    def __init__(self, compute: Callable[[slice], Floats], size: int) -> None:
        self._compute, self._size = compute, max(size, 1)
        self._start = self._stop = 0

    def __getitem__(self, rows: slice) -> Floats:
        if not self._start <= rows.start < rows.stop <= self._stop:
            self._start, self._stop = rows.start, max(rows.stop, rows.start + self._size)
            self._block = self._compute(slice(self._start, self._stop))
        return self._block[rows.start - self._start : rows.stop - self._start]


def side_by_side(table: Floats) -> Floats:
    """(R, N, O) as (N, R x O)."""
    return table.swapaxes(0, 1).reshape(table.shape[1], -1)
