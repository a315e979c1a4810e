"""The means and cross-products of a design's rows at many origins, in time linear in the sample.

Rows that are settled come from running sums; only the edge is summed anew for each origin.
"""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from freqcast.core.data.arrays import ROUNDING, Flags, Floats, Ints
from freqcast.core.estimation.design import Design


@dataclass(frozen=True)
class Moments:
    """The K regressors come first, and the target last."""

    counts: Ints  # (O,)
    means: Floats  # (K + 1, P, O)
    scatter: Floats  # (K + 1, K + 1, P, O): sums of products about the means
    gross: Floats  # (K, P, O): the sums of squares that went into them, which bound their rounding error
    varies: Flags  # (K, P, O): false for a regressor that is constant


class _Sums(NamedTuple):
    """Sums of products among the S common columns (shared terms, target, 1) and the P columns of `each`."""

    common: Floats  # (S, S, ...)
    mixed: Floats  # (S, P, ...)
    own: Floats  # (P, ...)


def _products(common: Floats, each: Floats) -> _Sums:
    return _Sums(common[:, None] * common, common[:, None] * each, each * each)


class RunningMoments:
    """Computes a design's `Moments` for ascending blocks of origins, and carries the running sums between them."""

    def __init__(self, design: Design) -> None:
        self.design = design
        self._carried: tuple[int, int, _Sums] | None = None

    def __call__(self, origins: range) -> Moments:
        design = self.design
        counts = design.row_counts(origins)
        ends = np.arange(origins.start + 1, origins.stop + 1)
        starts = np.full(len(origins), design.first_row)
        if design.window is not None:
            starts = np.maximum(starts, ends - design.window)
        settled = np.maximum(starts, ends - design.reach)
        if design.weights is None:
            sums, dropped = self._settled(starts, settled)
        else:
            sums = (
                self._discounted(settled, ends) if design.discounts else self._weighted(starts, settled, ends, counts)
            )
            dropped = None
        depth = min(design.reach, int(counts.max()))
        if depth:
            for total, part in zip(sums, self._edge(origins, depth, counts), strict=True):
                total += part
        raw = self._arranged(sums)
        total_weight = raw[-1, -1]
        means = raw[-1, :-1] / total_weight
        squares = np.einsum("kk...->k...", raw)[:-2]
        varies = squares > total_weight * (ROUNDING * design.magnitudes(origins)) ** 2
        if dropped is not None:
            squares = squares + np.einsum("kk...->k...", self._arranged(dropped))[:-2]
        return Moments(counts, means, raw[:-1, :-1] - means[:, None] * raw[-1, :-1], squares, varies)

    def _arranged(self, sums: _Sums) -> Floats:
        """The sums of products among regressors, target and constant, as (K + 2, K + 2, P, O)."""
        if self.design.each is None:
            return sums.common[:, :, None]
        size = len(sums.common) + 1
        raw = np.empty((size, size, *sums.own.shape))
        raw[0, 0] = sums.own
        raw[0, 1:] = raw[1:, 0] = sums.mixed
        raw[1:, 1:] = sums.common[:, :, None]
        return raw

    def _columns(self, low: int, high: int) -> tuple[Floats, Floats]:
        """The settled rows from `low` to `high`: (S, rows) and (P, rows)."""
        design = self.design

        def rows(values: Floats, lag: int) -> Floats:
            return values[:, low - lag : high - lag] if high > low else values[:, :0]

        target = rows(design.target.settled, 0)
        shared = [rows(term.variables.settled, design.lag + term.delay) for term in design.shared]
        each = target[:0] if design.each is None else rows(design.each.settled, design.lag)
        return np.concatenate([*shared, target, np.ones_like(target)]), each

    def _total(self, low: int, high: int) -> _Sums:
        carried = self._carried if self._carried and self._carried[0] == low and self._carried[1] <= high else None
        common, each = self._columns(carried[1] if carried else low, high)
        sums = _Sums(common @ common.T, common @ each.T, np.einsum("pr,pr->p", each, each))
        if carried:
            sums = _Sums(*(new + old for new, old in zip(sums, carried[2], strict=True)))
        self._carried = (low, high, sums)
        return sums

    def _running(self, bounds: Ints, initial: _Sums | None) -> _Sums:
        """For each bound, `initial` plus the rows from the first bound to it."""
        low, high = int(bounds[0]), int(bounds[-1])
        result = []
        for index, product in enumerate(_products(*self._columns(low, high))):
            running = np.empty((*product.shape[:-1], high - low + 1))
            running[..., 0] = 0.0 if initial is None else initial[index]
            running[..., 1:] = product
            np.cumsum(running, axis=-1, out=running)
            result.append(running if high - low + 1 == len(bounds) else running[..., bounds - low])
        return _Sums(*result)

    def _settled(self, starts: Ints, ends: Ints) -> tuple[_Sums, _Sums | None]:
        """The sums over each range of rows, and what a rolling window subtracted to get them."""
        sums = self._running(ends, self._total(int(starts[0]), int(ends[0])))
        if starts[0] == starts[-1]:
            return sums, None
        dropped = self._running(starts, None)
        return _Sums(*(kept - gone for kept, gone in zip(sums, dropped, strict=True))), dropped

    def _discounted(self, settled: Ints, ends: Ints) -> _Sums:
        """Exponentially weighted sums: each is the one before times the decay, plus the new row."""
        from scipy.signal import lfilter

        assert self.design.weights is not None
        decay, first = self.design.weights.decay, self.design.first_row
        carried = self._carried if self._carried and self._carried[1] <= settled[0] else None
        low, high, result, last = carried[1] if carried else first, int(settled[-1]), [], []
        for index, product in enumerate(_products(*self._columns(low, high))):
            running = np.empty((*product.shape[:-1], high - low + 1))
            running[..., 0] = carried[2][index] if carried else 0.0
            running[..., 1:] = product
            running = lfilter([1.0], [1.0, -decay], running) if running.size else running
            result.append(running[..., settled - low] * decay ** np.maximum(ends - settled, 0))
            last.append(running[..., -1])
        self._carried = (first, high, _Sums(*last))
        return _Sums(*result)

    def _weighted(self, starts: Ints, settled: Ints, ends: Ints, counts: Ints) -> _Sums:
        """Sums under weights that change with the origin, as a matrix product over all rows."""
        assert self.design.weights is not None
        first, last, step = (
            int(starts[0]),
            int(settled[-1]),
            max(1, 2**22 // (self.design.equations + self.design.width + 2) // (self.design.width + 2)),
        )
        pieces = []
        for low in range(first, max(last, first + 1), step):
            rows = np.arange(low, min(low + step, last))[:, None]
            weights = self.design.weights.of(ends - 1 - rows, counts) * (rows < settled)
            pieces.append([product @ weights for product in _products(*self._columns(low, low + len(rows)))])
        return _Sums(*(sum(parts[1:], parts[0]) for parts in zip(*pieces, strict=True)))

    def _edge(self, origins: range, depth: int, counts: Ints) -> _Sums:
        """The sums over the newest `depth` rows, whose values depend on the origin."""
        design = self.design
        target = design.target.tail(origins, 0, depth)
        shared = [term.variables.tail(origins, design.lag + term.delay, depth) for term in design.shared]
        common = np.concatenate([*shared, target, np.ones_like(target)], axis=1)
        each = target[:, :0] if design.each is None else design.each.tail(origins, design.lag, depth)
        if counts.min() < depth:
            inside = (np.arange(depth)[:, None] < counts)[:, None]
            common, each = np.where(inside, common, 0.0), np.where(inside, each, 0.0)
        if design.weights:
            root = np.sqrt(design.weights.of(np.arange(depth)[:, None], counts))[:, None]
            common, each = common * root, each * root
        return _Sums(
            np.einsum("iso,ito->sto", common, common),
            np.einsum("iso,ipo->spo", common, each),
            np.einsum("ipo,ipo->po", each, each),
        )
