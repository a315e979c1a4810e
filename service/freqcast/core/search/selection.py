"""What the two searches share: their settings, the record that each choice rests on, and how ties end."""

import math
from collections.abc import Iterable, Iterator
from dataclasses import dataclass
from typing import Literal

import numpy as np
from pydantic import Field

from freqcast.core.data.arrays import Flags, Floats, Ints
from freqcast.core.data.schema import Request
from freqcast.core.outcomes.investor import Market, certainty_equivalent
from freqcast.core.outcomes.record import OutcomeRecord
from freqcast.errors import InvalidInput

MAX_CANDIDATES = 2_000_000
# Losses this near, relative to their size, differ by rounding alone.
TIE = 1e-12
# Candidates are scored in blocks of this many numbers, which stay in the processor's cache.
BLOCK_CELLS = 2**17


class Search(Request):
    mode: Literal["real_time", "hindsight"] = Field(
        "real_time",
        description="`real_time` picks at each origin by the record known then. `hindsight` picks once, by the "
        "scored period itself: its result is flagged, and gets a real-time twin.",
    )
    objective: Literal["mse", "cer"] = Field("mse", description="`cer` needs an `investor`, and horizon 1.")


def written_count(count: int) -> str:
    return f"{count:,}" if count < 10**15 else f"about 1e{math.floor(math.log10(count))}"


def check_size(candidates: int, remedy: str) -> None:
    if candidates > MAX_CANDIDATES:
        raise InvalidInput(
            f"The search has {written_count(candidates)} candidates and the limit is {MAX_CANDIDATES:,}; {remedy}."
        )


@dataclass(frozen=True)
class Selections:
    """D selections of a best candidate. The d-th is made on the first `counts[d]` of the `rows`.

    The rows are the origins whose outcome is known.
    """

    rows: Ints
    counts: Ints
    actual: Floats  # of the rows
    market: Market | None
    origins: Ints | slice  # that each choice is for; in hindsight, one choice is for all

    def totals(self, values: Floats) -> Floats:
        """Sums (..., rows) values over each selection's rows, to (..., D)."""
        if len(self.counts) == 1:
            return values[..., : self.counts[0]].sum(axis=-1, keepdims=True)
        return np.cumsum(values, axis=-1)[..., self.counts - 1]

    def grams(self, vectors: Floats) -> Iterator[tuple[slice, Floats]]:
        """Blocks (M, M, d) of the cross-products of (M, rows) vectors, with the choices that they belong to."""
        step = max(1, 2**22 // len(vectors) ** 2)
        for low in range(0, len(self.counts), step):
            counts = self.counts[low : low + step]
            head, rest = vectors[:, : counts[0]], vectors[:, counts[0] : counts[-1]]
            running = np.concatenate([(head @ head.T)[..., None], rest[:, None] * rest], axis=-1)
            yield slice(low, low + step), np.cumsum(running, axis=-1)[..., counts - counts[0]]

    def losses(self, forecasts: Floats, objective: str) -> Floats:
        """(C, rows) forecasts to (C, D) losses. For `cer` they forecast the excess return."""
        if objective == "mse":
            return self.totals((forecasts - self.actual) ** 2)
        assert self.market is not None
        returns = self.market.returns(self.market.weights(forecasts))
        aversion = self.market.investor.risk_aversion
        return -certainty_equivalent(self.totals(returns), self.totals(returns**2), self.counts, aversion)


def decisions(search: Search, record: OutcomeRecord, forecast: Flags) -> Iterator[Selections]:
    """Yields the selections that have past outcomes to go by. `forecast` (O,) marks the origins with candidates."""
    hindsight = search.mode == "hindsight"
    for outcomes, known in [(record.final, np.array([len(forecast)]))] if hindsight else record.as_known():
        usable, market = forecast & np.isfinite(outcomes.actual[0]), None
        if search.objective == "cer":
            assert outcomes.market is not None
            usable &= np.isfinite(outcomes.market.variance + outcomes.market.excess + outcomes.market.risk_free)
        rows = np.flatnonzero(usable[: known[-1]])
        rows = rows[rows >= record.holdout] if hindsight else rows
        counts = np.searchsorted(rows, known)
        enough = counts >= (2 if search.objective == "cer" else 1)
        if enough.any():
            market = outcomes.market and outcomes.market.part(rows)
            origins = slice(None) if hindsight else np.arange(len(forecast))[outcomes.origins][enough]
            yield Selections(rows, counts[enough], outcomes.actual[0, rows], market, origins)


def first_best(blocks: Iterable[Floats], scale: Floats) -> Ints:
    """The number of the first candidate with the least loss, for each of D selections; -1 if none has one.

    `blocks` are (C, D) losses of successive candidates. `scale` (D,) sets how near counts as a tie.
    """
    best, least, offset = np.full(len(scale), -1), np.full(len(scale), np.inf), 0
    for losses in blocks:
        lowest = np.fmin.reduce(losses, axis=0)
        tolerance = TIE * (scale + np.abs(lowest))
        better = np.flatnonzero(lowest + tolerance < least)
        if len(better):
            best[better] = offset + (losses[:, better] <= (lowest + tolerance)[better]).argmax(axis=0)
            least[better] = lowest[better]
        offset += len(losses)
    return best
