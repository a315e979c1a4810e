"""Each error's rank among those known before it, in time n log n."""

import numpy as np

from freqcast.core.data.arrays import Floats, Ints
from freqcast.core.data.jit import compiled


@compiled
def _count_below(places: Ints, bounds: Ints, known: Ints, counts: Ints) -> None:
    """A Fenwick tree over the places that the past errors have once all are sorted."""
    tree, added = np.zeros(len(places) + 1, np.int32), 0
    for column in range(len(known)):
        while added < min(known[column], len(places)):
            node = places[added] + 1
            while node < len(tree):
                tree[node] += 1
                node += node & -node
            added += 1
        node, total = bounds[column], 0
        while node > 0:
            total += tree[node]
            node -= node & -node
        counts[column] = total


def smaller(past: Floats, errors: Floats, known: Ints) -> Ints:
    """(M, D): how many of the first `known` past errors lie below each error. `known` ascends."""
    counts, places = np.empty(errors.shape, dtype=np.int64), np.empty(past.shape[1], dtype=np.int64)
    for own_past, own_errors, own_counts in zip(past, errors, counts, strict=True):
        # NumPy's fastest sort does not take NaN.
        order = np.argsort(own_past := np.fmin(own_past, np.inf))
        places[order] = np.arange(len(order))
        _count_below(places, own_past[order].searchsorted(own_errors), known, own_counts)
    return counts


def warm_up() -> None:
    """Compile now, so that no job has to wait for it."""
    smaller(np.ones((1, 2)), np.ones((1, 2)), np.arange(2))
