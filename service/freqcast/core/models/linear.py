"""The loop that all linear models share: solve designs over blocks of origins, and apply the coefficients."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass

import numpy as np

from freqcast.core.arrays import Floats
from freqcast.core.estimation.design import Design, Term, own_lag_terms
from freqcast.core.estimation.least_squares import LeastSquares, Solution
from freqcast.core.estimation.variables import Variables
from freqcast.core.models.base import Estimate, PredictorModel, Run

# Small enough for the working arrays to stay in the processor's cache.
BLOCK_CELLS = 2**20
SMALLEST_BLOCK = 8

Solver = Callable[[range], Solution]


@dataclass(frozen=True)
class Solved:
    design: Design
    forecasts: Floats  # (P, O)


def solve(run: Run, designs: Sequence[Design], solver: Callable[[Design], Solver] = LeastSquares) -> list[Solved]:
    """Designs advance in step, so that bands of one series share each block's filtering."""
    solved = [Solved(design, np.empty((design.equations, len(run.origins)))) for design in designs]
    solvers = [solver(design) for design in designs]
    size = max(SMALLEST_BLOCK, BLOCK_CELLS // sum(design.cells_per_origin for design in designs))
    for low in range(0, len(run.origins), size):
        origins = run.origins[low : low + size]
        for result, solve_block in zip(solved, solvers, strict=True):
            design, solution = result.design, solve_block(origins)
            explained = (solution.slopes * design.current(origins)).sum(axis=0)
            result.forecasts[:, low : low + size] = solution.intercept + explained + design.target.level
        run.tick((low + len(origins)) / len(run.origins))
    return solved


def designs_for(
    run: Run, target: Variables, predictors: Sequence[Variables], each: bool, own_lags: int, band: str | None = None
) -> list[Design]:
    """One equation for each predictor, or one on all of them."""
    own = own_lag_terms(target, own_lags)
    if each and predictors:
        return [Design(target, own, group, lag=run.lag, window=run.window, band=band) for group in predictors]
    return [Design(target, [*map(Term, predictors), *own], lag=run.lag, window=run.window, band=band)]


def in_order(blocks: Sequence[Floats], groups: Sequence[Variables], predictors: Sequence[str]) -> Floats:
    """One (P, ...) block for each group, to one array in the order of `predictors`."""
    if len(blocks) == 1:
        return blocks[0]
    rows = {name: row for row, name in enumerate(name for group in groups for name in group.names)}
    return np.concatenate(blocks)[[rows[name] for name in predictors]]


def regress(
    spec: PredictorModel, run: Run, own_lags: int = 0, solver: Callable[[Design], Solver] = LeastSquares
) -> list[Estimate]:
    """The estimates of a kind whose models are one equation each."""
    predictors = run.sample.variables(spec.expressions())
    solved = solve(run, designs_for(run, run.target, predictors, spec.each, own_lags), solver)
    forecasts = in_order([result.forecasts for result in solved], predictors, spec.expressions())
    return [Estimate(row[None]) for row in forecasts]
