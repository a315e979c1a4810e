"""The members of the pool. A family is one model, or the same regression for each predictor."""

from collections.abc import Callable, Sequence
from functools import partial
from typing import NamedTuple

import numpy as np

from freqcast.core.data.arrays import Floats
from freqcast.core.estimation.design import Design, Term, own_lag_terms
from freqcast.core.estimation.downweighting import Downweighting
from freqcast.core.estimation.dynamic_regression import DynamicRegression
from freqcast.core.estimation.least_squares import LeastSquares
from freqcast.core.estimation.variables import Variables
from freqcast.core.filters.bands import band_names, split
from freqcast.core.models.auto.inputs import Predictors, TimeScales, discounted_mean, trailing_mean, variables_from
from freqcast.core.models.auto.outliers import adjust_outliers
from freqcast.core.models.context import EstimationContext
from freqcast.core.models.linear import Method, in_order, solve
from freqcast.core.models.outputs import EquationPath

_MOST_JOINT_PREDICTORS = 12
_ROWS_A_COEFFICIENT = 3
_BAND_LEVELS = 4
_SMOOTHED_PERIODS = 3


class Forecasts(NamedTuple):
    values: Floats  # (1 or P, O)
    paths: Sequence[EquationPath] = ()


class _Form(NamedTuple):
    """One way to write the target: a forecast is `base` plus the regression of `target` on `terms`."""

    target: Variables
    terms: list[Term]
    base: Floats
    weights: Downweighting | None
    predictors: list[Variables]


def _later(values: Floats, count: int) -> Floats:
    """Each position holds the value so many before it, or else the first."""
    return values[np.maximum(np.arange(len(values)) - count, 0)]


class Members:
    """Each public method gives one family's (1 or P, O) forecasts of `values`, which has a value for each origin."""

    def __init__(self, context: EstimationContext, values: Floats, predictors: Predictors, scales: TimeScales) -> None:
        self._context, self._texts, self._cycle = context, predictors.texts, scales.long_cycle
        (level, steps, self._jump), horizon, count = adjust_outliers(values), context.horizon, scales.recent
        self._level = level
        # After a break, a regression meets regressors far from any it has seen, and may answer wildly.
        room = 2 * horizon * np.maximum.accumulate(np.abs(steps))
        self._bounds = (
            np.minimum.accumulate(level) - room + self._jump,
            np.maximum.accumulate(level) + room + self._jump,
        )
        recent, trend, path = trailing_mean(level, count), discounted_mean(level, scales.trend), np.cumsum(steps)
        weights, target = Downweighting("exponential", 1 - 1 / scales.memory), self._term("level", level).variables
        self._levels = _Form(
            target,
            [*own_lag_terms(target, 1), self._term(f"own_mean[{count}]", recent)],
            self._jump,
            weights,
            predictors.levels,
        )
        self._changes = _Form(
            self._term("change", path - _later(path, horizon), horizon).variables,
            [
                self._term("own_change", steps, 1),
                self._term(f"own_mean_change[{count}]", trailing_mean(steps, count), 1),
            ],
            self._jump + level,
            weights,
            predictors.levels,
        )
        # The trend takes up the drift, so old rows keep their weight.
        self._gaps = _Form(
            self._term("gap", level - _later(trend, horizon), horizon).variables,
            [self._term("own_gap", level - trend), self._term(f"own_mean_gap[{count}]", recent - trend)],
            self._jump + trend,
            None,
            predictors.gaps,
        )

    def _term(self, name: str, values: Floats, wait: int = 0) -> Term:
        return Term(variables_from([name], values[None, wait:], self._context.origins.start + min(wait, len(values))))

    def _regress(self, name: str, form: _Form, each: bool = False, method: Method = LeastSquares) -> Forecasts:
        context, rows, paths = self._context, list[Floats](), list[EquationPath]()
        # The name stands in for a band, by which a stored fit finds its equations again.
        design_for = partial(Design, lag=context.horizon, window=context.window, weights=form.weights, band=name)
        groups = form.predictors if each else [None]
        designs = [design_for(form.target, form.terms, group) for group in groups]
        for design, solved in zip(designs, solve(context, designs, method), strict=True):
            enough = design.row_counts(context.origins) > _ROWS_A_COEFFICIENT * design.width
            rows += list(np.where(enough, np.clip(solved.forecasts + form.base, *self._bounds), np.nan))
            paths += solved.paths
        for path in paths:
            if path.description:
                path.description.band, path.description.member = None, name
        return Forecasts(np.array(in_order(rows, form.predictors, self._texts) if each else rows), paths)

    def _absent(self) -> Forecasts:
        return Forecasts(np.full((1, len(self._level)), np.nan))

    def _jointly(self, name: str, form: _Form) -> Forecasts:
        if len(self._texts) > _MOST_JOINT_PREDICTORS:
            return self._absent()
        return self._regress(name, form._replace(terms=[*map(Term, form.predictors), *form.terms]))

    def mean(self, name: str) -> Forecasts:
        """The exponentially weighted mean."""
        return self._regress(name, self._levels._replace(terms=[]))

    def last(self, name: str) -> Forecasts:
        """The last value: a random walk."""
        return Forecasts((self._level + self._jump)[None])

    def smoothed(self, name: str) -> Forecasts:
        """Simple exponential smoothing, with a memory of three periods."""
        return Forecasts((discounted_mean(self._level, _SMOOTHED_PERIODS) + self._jump)[None])

    def autoregression(self, name: str) -> Forecasts:
        """Least squares on the last four values."""
        return self._regress(name, self._levels._replace(terms=own_lag_terms(self._levels.target, 4), weights=None))

    def bands(self, name: str) -> Forecasts:
        """The trailing Haar bands, each with a coefficient of its own."""
        padded = np.pad(self._level, (2**_BAND_LEVELS, 0), mode="edge")
        bands = split(padded[:, None], "one_sided", _BAND_LEVELS, "haar")[:, 2**_BAND_LEVELS :, 0]
        terms = [self._term(f"own_band[{n}]", band) for n, band in zip(band_names(_BAND_LEVELS), bands, strict=True)]
        return self._regress(name, self._levels._replace(terms=terms))

    def seasonal_lags(self, name: str) -> Forecasts:
        """Adds the two ends of the same stretch, one cycle earlier."""
        form, horizon = self._levels, self._context.horizon
        back = -(-horizon // self._cycle) * self._cycle if self._cycle > 1 else 0
        lags = [Term(form.target, delay, f"own_lag[{delay + 1}]") for delay in (back - horizon, back) if delay > 0]
        return self._regress(name, form._replace(terms=[*form.terms, *lags]))

    def time_varying(self, name: str) -> Forecasts:
        """`DynamicRegression` on the last value and the recent mean."""
        # Its recursion is too slow for the long samples of higher frequencies, where downweighting does its job.
        if self._context.sample.calendar.periods_per_year > 12:
            return self._absent()
        method = partial(DynamicRegression, discounts=[0.96, 0.98, 1.0], prior_scale=50, prior_rows=20)
        return self._regress(name, self._levels._replace(weights=None), method=method)

    def changes(self, name: str) -> Forecasts:
        """The change over the horizon, on the last change and the recent mean change."""
        return self._regress(name, self._changes)

    def gaps(self, name: str) -> Forecasts:
        """The gap from a slow trend, on the last gap and the recent mean gap."""
        return self._regress(name, self._gaps)

    def levels_on_all(self, name: str) -> Forecasts:
        """The level on its last value, its recent mean and all predictors."""
        return self._jointly(name, self._levels)

    def gaps_on_all(self, name: str) -> Forecasts:
        """As `gaps`, with the gaps of all predictors."""
        return self._jointly(name, self._gaps)

    def levels_on(self, name: str) -> Forecasts:
        """The level on its last value, its recent mean and one predictor."""
        return self._regress(name, self._levels, each=True)

    def changes_on(self, name: str) -> Forecasts:
        """As `changes`, with one predictor."""
        return self._regress(name, self._changes, each=True)

    def gaps_on(self, name: str) -> Forecasts:
        """As `gaps`, with the gap of one predictor."""
        return self._regress(name, self._gaps, each=True)


Family = Callable[[Members, str], Forecasts]
_OWN: list[Family] = [
    Members.mean, Members.last, Members.smoothed, Members.autoregression, Members.bands, Members.seasonal_lags,
    Members.time_varying, Members.changes, Members.gaps,
]  # fmt: skip
_JOINT: list[Family] = [Members.levels_on_all, Members.gaps_on_all]
_EACH: list[Family] = [Members.levels_on, Members.changes_on, Members.gaps_on]


def families(predictors: Sequence[str]) -> dict[Family, list[str]]:
    """Maps each family to the names of its members."""
    single = {family: [family.__name__] for family in _OWN + _JOINT * bool(predictors)}
    return single | {family: [f"{family.__name__}[{text}]" for text in predictors] for family in _EACH if predictors}
