"""Shares the filters' gains among the series of a batch.

Gains and variances depend on a series' dates, gaps and effects, but not on its values. So a series that is laid out
like an earlier one reads them, and gets the very numbers that it would have worked out.
"""

from collections import OrderedDict
from collections.abc import Hashable, Iterator
from contextlib import contextmanager
from contextvars import ContextVar

import numpy as np

from freqcast.core.estimation.structural import kalman

# In numbers: what is kept of one pass, and of all.
_LARGEST_PASS, _ALL_PASSES = 2**22, 2**23
_MOST_LAYOUTS = 200


def _cells(gains: kalman.Gains | None) -> int:
    return sum(part.size for part in gains[:5]) if gains else 0


class SharedGains:
    """The gains of the layouts that were seen last. They are kept from the second series with a layout on."""

    def __init__(self) -> None:
        self._layouts: OrderedDict[Hashable, kalman.Gains | None] = OrderedDict()
        self._cells = 0

    def __contains__(self, layout: Hashable) -> bool:
        return layout in self._layouts

    def get(self, layout: Hashable) -> kalman.Gains | None:
        return self._layouts.get(layout)

    def put(self, layout: Hashable, gains: kalman.Gains | None) -> None:
        self._cells += _cells(gains) - _cells(self._layouts.pop(layout, None))
        self._layouts[layout] = gains
        while self._cells > _ALL_PASSES or len(self._layouts) > _MOST_LAYOUTS:
            self._cells -= _cells(self._layouts.popitem(last=False)[1])


_SHARED: ContextVar[SharedGains | None] = ContextVar("shared_gains", default=None)


@contextmanager
def sharing_gains(shared: SharedGains) -> Iterator[None]:
    """For one thread at a time."""
    token = _SHARED.set(shared)
    try:
        yield
    finally:
        _SHARED.reset(token)


def _room(size: int, count: int, record: kalman.Forecasts, asked: kalman.Forecasts, keep: bool) -> kalman.Gains:
    """With a slot for each position if they are to be kept, and else with one."""
    slots, asked_slots = (record.rows.shape[1], asked.rows.shape[1]) if keep else (1, 1)
    return kalman.Gains(
        np.zeros((slots, size, count)),
        np.empty((slots, count)),
        np.empty((slots, count)),
        np.empty((slots, len(record.horizons), count)),
        np.empty((asked_slots, len(asked.horizons), count)),
        False,
    )


@contextmanager
def gains_for(
    settings: Hashable, filters: kalman.Filters, rows: kalman.Rows, data: kalman.Observations,
    record: kalman.Forecasts, asked: kalman.Forecasts,
) -> Iterator[kalman.Gains]:  # fmt: skip
    """Filled gains for one pass, or room for them. `settings` is all else that they depend on."""
    (size, count), shared = filters.noise.shape, _SHARED.get()
    cells = count * (len(data.rows) * (size + 2) + record.rows.size + asked.rows.size)
    if shared is None or cells > _LARGEST_PASS:
        yield _room(size, count, record, asked, keep=False)
        return
    arrays = (*rows, data.rows, np.isnan(data.values[0]), record.horizons, record.rows, asked.horizons, asked.rows)
    layout = (settings, *(array.tobytes() for array in arrays))
    keep = layout in shared
    gains = shared.get(layout) or _room(size, count, record, asked, keep)
    yield gains
    shared.put(layout, gains._replace(is_filled=True) if keep else None)
