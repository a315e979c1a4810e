"""The best weight for each band, from a grid."""

from collections.abc import Iterator
from functools import lru_cache
from typing import Annotated

import numpy as np
from pydantic import AfterValidator, Field

from freqcast.core.data.arrays import Floats, Ints
from freqcast.core.data.progress import Progress
from freqcast.core.data.schema import Real, distinct
from freqcast.core.outcomes.record import OutcomeRecord
from freqcast.core.search.selection import BLOCK_CELLS, TIE, Search, Selections, decisions, first_best


class BandSearch(Search):
    """Picks each band's weight from `grid`."""

    grid: Annotated[list[Annotated[Real, Field(ge=-1e6, le=1e6)]], AfterValidator(distinct)] = Field(
        [0, 0.25, 0.5, 0.75, 1], min_length=1, max_length=1000
    )


@lru_cache(maxsize=16)
def _combinations(grid: tuple[float, ...], bands: int) -> Floats:
    """(len(grid)^bands, bands), with the last band changing fastest."""
    return _numbered(np.array(grid), bands, np.arange(len(grid) ** bands))


def _numbered(grid: Floats, bands: int, numbers: Ints) -> Floats:
    return grid[numbers[:, None] // len(grid) ** np.arange(bands - 1, -1, -1) % len(grid)]


def _least_squared_error(grid: Floats, parts: Floats, choices: Selections, tick: Progress) -> Ints:
    """The number of the grid point with the least squared error, for each selection.

    `parts` is (bands, rows). A candidate's loss is a quadratic form in the Gram matrix of the bands' forecasts.
    Splitting the bands in two turns all candidates' losses into one small matrix product.
    """
    # Measured from the weight nearest 1, so that the level of the smooth does not swamp the differences.
    anchor = grid[np.abs(grid - 1).argmin()]
    split, steps = len(parts) // 2, tuple(grid - anchor)
    left, right = _combinations(steps, split), _combinations(steps, len(parts) - split)
    left = np.column_stack([np.full(len(left), -1.0), left])
    vectors = np.vstack([choices.actual - anchor * parts.sum(axis=0), parts])
    best, a, b = np.empty(len(choices.counts), dtype=np.int64), slice(split + 1), slice(split + 1, None)
    losses, step = np.empty((len(left), len(right))), max(1, BLOCK_CELLS // (len(right) * (split + 3)))
    flat = losses.ravel()
    for which, grams in choices.grams(vectors):
        for low in range(0, grams.shape[-1], step):
            gram = np.moveaxis(grams[..., low : low + step], -1, 0).copy()
            rows, columns = np.ones((len(gram), len(left), split + 3)), np.ones((len(gram), split + 3, len(right)))
            rows[..., :-2], rows[..., -2] = left, np.einsum("dcb,cb->dc", left @ gram[:, a, a], left)
            columns[:, :-2] = 2 * gram[:, a, b] @ right.T
            columns[:, -1] = np.einsum("dbc,cb->dc", gram[:, b, b] @ right.T, right)
            for number, (one, other, scale) in enumerate(zip(rows, columns, gram[:, 0, 0], strict=True)):
                np.matmul(one, other, out=losses)
                lowest = flat.argmin()
                best[which.start + low + number] = (flat[: lowest + 1] <= flat[lowest] + TIE * scale).argmax()
            tick((which.start + low) / len(best))
    return best


def _greatest_cer(grid: Floats, parts: Floats, choices: Selections, tick: Progress) -> Ints:
    """The number of the grid point with the greatest certainty-equivalent return, for each selection."""
    count, step = len(grid) ** len(parts), max(1, BLOCK_CELLS // parts.shape[1])

    def blocks() -> Iterator[Floats]:
        for low in range(0, count, step):
            tick(low / count)
            yield choices.losses(_numbered(grid, len(parts), np.arange(low, min(low + step, count))) @ parts, "cer")

    return first_best(blocks(), np.zeros(len(choices.counts)))


def best_band_weights(search: BandSearch, parts: Floats, record: OutcomeRecord, tick: Progress) -> Floats:
    """Grid search for the weight of each band (Faria and Verona 2017).

    Maps (G, bands, O) band forecasts to (bands, O) weights. They are all 1 until an outcome is known.
    """
    grid, weights = np.array(search.grid, dtype=np.float64), np.ones(parts.shape[1:])
    scored, find = (parts[-1], _greatest_cer) if search.objective == "cer" else (parts[0], _least_squared_error)
    for choices in decisions(search, record, np.isfinite(scored).all(axis=0)):
        weights[:, choices.origins] = _numbered(
            grid, len(weights), find(grid, scored[:, choices.rows], choices, tick)
        ).T
    return weights
