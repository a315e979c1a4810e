"""The best subset of a combination's members."""

import math
from collections.abc import Callable, Iterator
from itertools import combinations_with_replacement
from typing import Self

import numpy as np
from pydantic import Field, model_validator

from freqcast.core.data.arrays import Flags, Floats, Ints
from freqcast.core.data.progress import Progress
from freqcast.core.data.schema import Whole
from freqcast.core.outcomes.record import OutcomeRecord
from freqcast.core.search.selection import BLOCK_CELLS, Search, Selections, decisions, first_best

# Given the rows of a record, a function from (C, size) subsets to their (C, rows) forecasts.
Combiner = Callable[[Ints], Callable[[Ints], Floats]]


class SubsetSearch(Search):
    """Picks `min_size` to `max_size` of the members."""

    min_size: Whole = Field(1, ge=1, le=2000)
    max_size: Whole | None = Field(None, ge=1, le=2000, description="Default: all members.")

    @model_validator(mode="after")
    def _sizes_in_order(self) -> Self:
        if self.max_size is not None and self.max_size < self.min_size:
            raise ValueError("`min_size` is above `max_size`; swap them")
        return self

    def sizes(self, members: int) -> range:
        return range(self.min_size, min(self.max_size or members, members) + 1)

    def candidates(self, members: int) -> int:
        return sum(math.comb(members, size) for size in self.sizes(members))


def subsets_of(members: int, size: int) -> Ints:
    """All subsets of `size` members, as (C, size) member numbers in lexicographic order."""
    subsets = np.arange(members - size + 1, dtype=np.int16)[:, None]
    for place in range(1, size):
        counts = members - size + place - subsets[:, -1].astype(np.int64)
        steps = np.arange(1, counts.sum() + 1) - np.repeat(np.cumsum(counts) - counts, counts)
        subsets = np.repeat(subsets, counts, axis=0)
        subsets = np.column_stack([subsets, (subsets[:, -1] + steps).astype(np.int16)])
    return subsets  # type: ignore[return-value]


def sum_over(subsets: Ints, values: Floats) -> Floats:
    """(C, size) subsets and (M, D) values to (C, D) sums."""
    from scipy.sparse import csr_array

    starts = np.arange(0, subsets.size + 1, subsets.shape[1], dtype=np.int32)
    picks = csr_array((np.ones(subsets.size), subsets.astype(np.int32).ravel(), starts), (len(subsets), len(values)))
    return picks @ values


def _mean_losses(gram: Floats) -> Callable[[Ints], Floats]:
    """The squared errors of equal-weight subsets, from the (M, M, D) Gram matrices of the members' errors."""
    members = len(gram)
    pairs = (gram * (2 - np.eye(members))[..., None]).reshape(members**2, -1).copy()

    def losses(subsets: Ints) -> Floats:
        first, second = np.array(list(combinations_with_replacement(range(subsets.shape[1]), 2))).T
        wide = subsets.astype(np.int64)
        return sum_over(wide[:, first] * members + wide[:, second], pairs) / subsets.shape[1] ** 2

    return losses


class _Candidates:
    def __init__(self, search: SubsetSearch, members: int, tick: Progress) -> None:
        self._by_size = [subsets_of(members, size) for size in search.sizes(members)]
        self._members, self._tick = members, tick

    def best(self, losses: Callable[[Ints], Floats], barred: Flags, scale: Floats, width: int) -> Flags:
        """(M, D): each choice's subset, among the members not `barred` from it; all members if there is none."""
        step, total = max(1, BLOCK_CELLS // width), sum(map(len, self._by_size))
        penalty = np.where(barred, np.inf, 0.0) if barred.any() else None

        def blocks() -> Iterator[Floats]:
            done = 0
            for subsets in self._by_size:
                for low in range(0, len(subsets), step):
                    block = subsets[low : low + step]
                    self._tick((done := done + len(block)) / total)
                    yield losses(block) if penalty is None else losses(block) + sum_over(block, penalty)

        numbers = first_best(blocks(), scale)
        chosen = np.tile(numbers < 0, (self._members, 1))
        for subsets in self._by_size:
            here = np.flatnonzero((numbers >= 0) & (numbers < len(subsets)))
            chosen[subsets[numbers[here]], here[:, None]] = True
            numbers = numbers - len(subsets)
        return chosen


def _choose(
    search: SubsetSearch,
    candidates: _Candidates,
    forecasts: Floats,
    missing: Flags,
    combiner: Combiner | None,
    choices: Selections,
) -> Flags:
    # A member competes once it has an outcome of its own on record, and a forecast to give.
    barred = choices.totals(np.where(missing[:, choices.rows], 0.0, 1.0)) == 0
    if not isinstance(choices.origins, slice):
        barred |= missing[:, choices.origins]
    errors = forecasts[:, choices.rows] - choices.actual
    scale = np.where(barred, np.inf, choices.totals(errors**2)).min(axis=0) * (search.objective == "mse")
    if combiner is None:
        parts = [
            candidates.best(_mean_losses(gram), barred[:, which], scale[which], gram.shape[-1] + 8)
            for which, gram in choices.grams(errors)
        ]
        return np.concatenate(parts, axis=1)
    combined = combiner(choices.rows)
    return candidates.best(
        lambda subsets: choices.losses(combined(subsets), search.objective), barred, scale, len(choices.rows)
    )


def best_subsets(
    search: SubsetSearch,
    forecasts: Floats,
    missing: Flags,
    combiner: Combiner | None,
    record: OutcomeRecord,
    tick: Progress,
) -> Flags:
    """Exhaustive search for the subset of members whose combination has the least past loss (Verona 2025).

    Maps (M, O) forecasts to (M, O) flags. All members are chosen until an outcome is known. Without a `combiner`,
    subsets are averaged equally and scored by squared error.
    """
    chosen, candidates = np.ones(forecasts.shape, dtype=bool), _Candidates(search, len(forecasts), tick)
    for choices in decisions(search, record, missing.sum(axis=0) < len(missing)):
        chosen[:, choices.origins] = _choose(search, candidates, forecasts, missing, combiner, choices)
    return chosen
