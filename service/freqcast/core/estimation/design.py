"""Which rows a regression has at each origin."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from freqcast.core.data.arrays import Floats, Ints
from freqcast.core.estimation.downweighting import Downweighting
from freqcast.core.estimation.variables import Variables


@dataclass(frozen=True)
class Term:
    """Regressors, read `delay` periods further back than the design's lag."""

    variables: Variables
    delay: int = 0
    name: str | None = None

    @property
    def names(self) -> list[str]:
        return self.variables.names if self.name is None else [self.name]


def own_lag_terms(target: Variables, count: int) -> list[Term]:
    return [Term(target, delay, f"own_lag[{delay + 1}]") for delay in range(count)]


class Rows(NamedTuple):
    """One origin's rows, oldest first, less their levels: x is (P, n, K), y is (n,)."""

    x: Floats
    y: Floats
    weights: Floats


class Design:
    """P equations with K regressors each: the target at s on the terms at s - lag.

    All equations hold the `shared` terms. With `each`, equation p also holds its p-th variable, first.
    """

    def __init__(
        self,
        target: Variables,
        shared: Sequence[Term],
        each: Variables | None = None,
        *,
        lag: int,
        window: int | None,
        weights: Downweighting | None = None,
        band: str | None = None,
        by_rows: bool = False,
    ) -> None:
        """`by_rows` says that its solver reads one origin's rows at a time, and needs no room for moments."""
        self.weights, self._by_rows = weights, by_rows
        self.target, self.shared, self.each = target, list(shared), each
        self.lag, self.window, self.band = lag, window, band
        self.terms = self.shared if each is None else [Term(each), *self.shared]
        # Only these weights allow running sums.
        self.discounts = weights is not None and weights.scheme == "exponential" and window is None
        self.equations = 1 if each is None else len(each)
        self.width = sum(len(term.variables) for term in self.shared) + (each is not None)
        self.first_row = max([target.first] + [t.variables.first + lag + t.delay for t in self.terms])
        self.ready = max([target.ready] + [term.variables.ready for term in self.terms])
        # The newest rows, in which some value still depends on the origin.
        self.reach = max([target.reach] + [t.variables.reach - lag - t.delay for t in self.terms])

    def predictor(self, equation: int) -> str | None:
        return None if self.each is None else self.each.names[equation]

    def names(self, equation: int) -> list[str]:
        own = [] if self.each is None else [self.each.names[equation]]
        return own + [name for term in self.shared for name in term.names]

    def row_counts(self, origins: range) -> Ints:
        """The number of regression rows at each origin, (O,)."""
        positions = np.arange(origins.start, origins.stop)
        counts = np.maximum(positions + 1 - self.first_row, 0) * (positions >= self.ready)
        return counts if self.window is None else np.minimum(counts, self.window)

    def by_equation(self, blocks: Sequence[Floats]) -> Floats:
        """Stacks one (V, ...) block for each term into the regressors of each equation, (K, P, ...)."""
        if self.each is not None and len(blocks) == 1:
            return blocks[0][None]
        result = np.empty((self.width, self.equations, *blocks[0].shape[1:]))
        if self.each is not None:
            result[0], blocks = blocks[0], blocks[1:]
        result[int(self.each is not None) :] = np.concatenate(blocks)[:, None]
        return result

    def levels(self) -> Floats:
        """The level that was subtracted from each regressor, (K, P)."""
        if not self.terms:
            return np.empty((0, 1))
        return self.by_equation([term.variables.level for term in self.terms])

    def magnitudes(self, origins: range) -> Floats:
        """Each regressor's largest absolute value up to each origin, (K, P, O)."""
        if not self.terms:
            return np.empty((0, 1, len(origins)))
        return self.by_equation([t.variables.magnitude[:, origins.start : origins.stop] for t in self.terms])

    def current(self, origins: range) -> Floats:
        """(K, P, O): the regressors that a forecast applies the coefficients to."""
        if not self.terms:
            return np.empty((0, 1, len(origins)))
        return self.by_equation([term.variables.tail(origins, term.delay, 1)[0] for term in self.terms])

    def regressors(self, origins: range, depth: int) -> Floats:
        """The newest `depth` rows of regressors at each origin, (K, P, depth, O), newest first."""
        if not self.terms:
            return np.empty((0, 1, depth, len(origins)))
        return self.by_equation(
            [t.variables.tail(origins, self.lag + t.delay, depth).swapaxes(0, 1) for t in self.terms]
        )

    def prepare(self, origins: range) -> None:
        """Compute the edges of a block of origins together, before their rows are read one by one."""
        for term in self.terms:
            if term.variables.reach:
                term.variables.edge(origins)

    def rows(self, origin: int) -> Rows:
        """The regression rows as one origin sees them."""
        origins = range(origin, origin + 1)
        count = int(self.row_counts(origins)[0])
        x = self.regressors(origins, count)[:, :, ::-1, 0].transpose(1, 2, 0)
        weights = self.weights.of(np.arange(count)[::-1], np.array(count)) if self.weights else np.ones(count)
        return Rows(x, self.target.tail(origins, 0, count)[::-1, 0, 0], weights)

    @property
    def cells_per_origin(self) -> int:
        """The size of the working arrays, which sets how many origins are taken at once."""
        moments = self.equations * (self.width + 2) ** (1 if self._by_rows else 2)
        weights = self.target.settled.size if self.weights and not self.discounts else 0
        return self.reach * (self.width + self.equations) + moments + weights
