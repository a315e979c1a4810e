"""The loop that all linear models share: solve designs over blocks of origins, and apply the coefficients."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import TypeVar

import numpy as np

from freqcast.core.data.arrays import Floats
from freqcast.core.estimation.design import Design, Term, own_lag_terms
from freqcast.core.estimation.downweighting import Downweighting
from freqcast.core.estimation.equation import Equation
from freqcast.core.estimation.least_squares import LeastSquares
from freqcast.core.estimation.solver import Solution, Solver
from freqcast.core.estimation.variables import Variables
from freqcast.core.models.base import PredictorModel
from freqcast.core.models.context import EstimationContext, ProblemSize, StoredEquations
from freqcast.core.models.outputs import EquationPath, Estimate

# Small enough for the working arrays to stay in the processor's cache.
BLOCK_CELLS = 2**20
SMALLEST_BLOCK = 8

T = TypeVar("T")
Method = Callable[[Design], Solver]


@dataclass(frozen=True)
class Solved:
    forecasts: Floats  # (P, O)
    paths: list[EquationPath]  # one for each equation, if the run keeps them

    def estimates(self) -> list[Estimate]:
        return [Estimate(row[None], self.paths[p : p + 1]) for p, row in enumerate(self.forecasts)]


class _StoredCoefficients:
    """A solver that returns a stored fit's coefficients, and estimates nothing."""

    def __init__(self, design: Design, equations: StoredEquations) -> None:
        stored = [equations[design.band, frozenset(design.names(p))] for p in range(design.equations)]
        slopes = np.array([[slopes[name] for name in design.names(p)] for p, (_, slopes) in enumerate(stored)]).T
        intercept = np.array([value for value, _ in stored])
        self._intercept = intercept - design.target.level + (slopes * design.levels()).sum(axis=0)
        self._slopes, self._ready = slopes, design.ready

    def __call__(self, origins: range) -> Solution:
        exists = np.where(np.array(origins) >= self._ready, 1.0, np.nan)
        return Solution(self._intercept[:, None] * exists, self._slopes[..., None] * exists)

    def describe(self, origin: int, hac_lags: int) -> list[Equation | None]:
        return [None] * len(self._intercept)


def solve(context: EstimationContext, designs: Sequence[Design], method: Method = LeastSquares) -> list[Solved]:
    """Estimates each design at every origin, and applies the coefficients to that origin's regressors.

    The designs advance through blocks of origins together, so that bands of one series share each block's filtering.
    """
    solvers = [
        method(design) if context.stored is None else _StoredCoefficients(design, context.stored.equations)
        for design in designs
    ]
    forecasts = [np.empty((design.equations, len(context.origins))) for design in designs]
    coefficients: list[list[Floats]] = [[] for _ in designs]
    size = max(SMALLEST_BLOCK, BLOCK_CELLS // sum(design.cells_per_origin for design in designs))
    for low in range(0, len(context.origins), size):
        origins = context.origins[low : low + size]
        for design, solver, result, kept in zip(designs, solvers, forecasts, coefficients, strict=True):
            solution = solver(origins)
            explained = (solution.slopes * design.current(origins)).sum(axis=0)
            result[:, low : low + size] = solution.intercept + explained + design.target.level
            if context.keep != "forecasts":
                values = np.concatenate([solution.in_levels(design)[None], solution.slopes])
                kept.append(np.where(np.isnan(solution.intercept), np.nan, values))
        context.tick((low + len(origins)) / len(context.origins))
    return [
        Solved(result, _paths(context, design, solver, np.concatenate(kept, axis=-1)) if kept else [])
        for design, solver, result, kept in zip(designs, solvers, forecasts, coefficients, strict=True)
    ]


def _paths(context: EstimationContext, design: Design, solver: Solver, values: Floats) -> list[EquationPath]:
    described = (
        solver.describe(context.origins[-1], context.horizon - 1)
        if context.keep == "fit"
        else [None] * design.equations
    )
    return [
        EquationPath(design.band, design.predictor(p), design.names(p), values[:, p], description)
        for p, description in enumerate(described)
    ]


def linear_seconds(size: ProblemSize, equations: int, width: int, reach: int = 0) -> float:
    """A rough cost of least squares at every origin."""
    return 2e-4 + 2e-9 * size.origins * equations * (width + 2) ** 2 * (4 + width / 3 + reach / 2)


def designs_for(
    context: EstimationContext,
    target: Variables,
    predictors: Sequence[Variables],
    each: bool,
    own_lags: int,
    band: str | None = None,
    weights: Downweighting | None = None,
) -> list[Design]:
    """One equation for each predictor, or one on all of them."""
    own = own_lag_terms(target, own_lags)
    if each and predictors:
        return [
            Design(target, own, group, lag=context.lag, window=context.window, weights=weights, band=band)
            for group in predictors
        ]
    return [
        Design(
            target, [*map(Term, predictors), *own], lag=context.lag, window=context.window, weights=weights, band=band
        )
    ]


def in_order(items: Sequence[T], groups: Sequence[Variables], predictors: Sequence[str]) -> list[T]:
    """One item for each variable of the groups, in the order of `predictors`."""
    by_name = dict(zip((name for group in groups for name in group.names), items, strict=True))
    return [by_name[name] for name in predictors]


def regress(
    spec: PredictorModel,
    context: EstimationContext,
    own_lags: int = 0,
    method: Method = LeastSquares,
    weights: Downweighting | None = None,
) -> list[Estimate]:
    """The estimates of a kind whose models are one equation each."""
    groups = context.predictors.variables(spec.expressions())
    solved = solve(context, designs_for(context, context.target, groups, spec.each, own_lags, weights=weights), method)
    estimates = [estimate for result in solved for estimate in result.estimates()]
    return in_order(estimates, groups, spec.expressions()) if spec.each else estimates
