"""The structural model and the regression members, pooled by their past errors."""

from collections import Counter

import numpy as np

from freqcast.core.data.arrays import Floats, Ints
from freqcast.core.data.periods import local_hours
from freqcast.core.estimation.design import Rows
from freqcast.core.estimation.equation import INTERCEPT, Equation, listed, r_squared
from freqcast.core.estimation.least_squares import describe_regression
from freqcast.core.models.auto.inputs import predictors_of, time_scales
from freqcast.core.models.auto.members import Form, Member, Members, stored_forecast
from freqcast.core.models.auto.outliers import level_shifts
from freqcast.core.models.auto.same_hour import same_hour_form
from freqcast.core.models.auto.weights import family_priors, pool_weights
from freqcast.core.models.context import EstimationContext, StoredEquations
from freqcast.core.models.outputs import EquationPath
from freqcast.core.models.structural import StructuralPath

STRUCTURAL, SAME_HOUR = "structural", "same_hour"
# Members are forecast for as many horizons at once as fit in so many numbers.
_BLOCK_CELLS = 2**21
_MEMBERS_A_TICK = 8


class Pool:
    """The regressions forecast the target without its seasons, events and level shifts, which are added back.

    Weights are found at the steps of the ladder, and lie between them at other horizons.
    """

    def __init__(self, context: EstimationContext, texts: list[str]) -> None:
        self._context, self.path = context, StructuralPath(context)
        path, record, calendar = self.path, self.path.bank.record, context.sample.calendar
        self._scales, self._count = time_scales(calendar.frequency, path.periods), len(context.origins)
        adjusted = np.where(
            np.isnan(path.observed), record.adjusted[0], path.values - (record.median[0] - record.adjusted[0])
        )
        first = context.origins.stop - len(adjusted)
        self._shifts = level_shifts(adjusted, path.intermittent)
        self._regressions = Members(
            adjusted - self._shifts,
            predictors_of(context, texts, first, self._scales),
            self._scales,
            context.window,
            path.intermittent,
        )
        self.members = self._regressions.own() + [Member(SAME_HOUR, None, None)] * (calendar.frequency == "hourly")
        self._own_families = len(self.members)
        self.members += self._regressions.on_predictors()
        self.horizons = np.array(context.horizons)
        self._weights, self.recorded = self._weigh()
        self.block_size = max(1, _BLOCK_CELLS // (len(self._weights) * self._count))

    def _form(self, member: Member, horizon: int) -> Form | None:
        # It reads the series as it is, so it would carry a holiday or a promotion over to the next day.
        if member.family != SAME_HOUR or self.path.has_effects:
            return member.form
        periods, zone = self.path.periods, self._context.sample.calendar.timezone
        clocks = local_hours(periods, zone), local_hours(periods + horizon, zone)
        return same_hour_form(self.path.values, *clocks, horizon, self._regressions.levels.decay)

    def _forecasts(self, horizons: Ints, median: Floats, adjusted: Floats) -> Floats:
        """(1 + N, H, O), the structural model's first."""
        count, regressions = median.shape[1], self._regressions
        forecasts = np.full((1 + len(self.members), *median.shape), np.nan)
        for row, member in enumerate(self.members, 1):
            if row % _MEMBERS_A_TICK == 0:
                self._context.tick(1.0)
            if member.form is not None:
                forecasts[row] = regressions.forecasts(member.form, horizons, count)
        forecasts = regressions.limited(forecasts, horizons) + (median - adjusted + self._shifts[-count:])
        forecasts[0] = median
        for row, member in enumerate(self.members, 1):
            if member.family != SAME_HOUR:
                continue
            for place, horizon in enumerate(horizons.tolist()):
                if (form := self._form(member, horizon)) is not None:
                    forecasts[row, place] = self._within_range(
                        regressions.forecasts(form, horizons[place : place + 1], count)[0]
                    )
        return np.maximum(forecasts, np.where(self.path.floored[-count:], 0.0, -np.inf))

    def _within_range(self, forecasts: Floats) -> Floats:
        """No further beyond the values so far than half of their range."""
        low, high = (bound.accumulate(self.path.values)[-len(forecasts) :] for bound in (np.minimum, np.maximum))
        return np.clip(forecasts, low - (high - low) / 2, high + (high - low) / 2)

    def _weigh(self) -> tuple[Floats, Floats]:
        """At the ladder's steps: the (1 + N, L, O) weights, and the pool's (L, T) forecasts."""
        record, steps, actual = self.path.bank.record, self.path.ladder.steps, self.path.scored
        sizes = Counter([STRUCTURAL, *(member.family for member in self.members)])
        # The families with predictors have the same prior weight together as those without.
        own = np.arange(len(sizes) - 1) < self._own_families
        shares = np.where(own, 1 / own.sum(), 1 / max((~own).sum(), 1))
        weights, recorded = np.empty((sizes.total(), len(steps), self._count)), np.empty((len(steps), len(actual)))
        size, discount = max(1, _BLOCK_CELLS // (sizes.total() * len(actual))), 1 - 1 / self._scales.record
        for low in range(0, len(steps), size):
            rows = slice(1 + low, 1 + low + size)
            block = self._forecasts(steps[low : low + size], record.median[rows], record.adjusted[rows])
            for row, forecasts in enumerate(np.ascontiguousarray(block.swapaxes(0, 1)), low):
                priors = family_priors(shares, self._regressions.persistent, int(steps[row]))
                found, recorded[row] = pool_weights(
                    forecasts, list(sizes.values()), priors, actual, int(steps[row]), discount, self.path.intermittent
                )
                weights[:, row] = found[:, -self._count :]
        return weights, recorded

    def at(self, rows: slice) -> Floats:
        """(R, 2, 1 + N, O): the members' forecasts and their weights, at R of the horizons."""
        asked, ladder = self.path.bank.asked, self.path.ladder
        forecasts = self._forecasts(self.horizons[rows], asked.median[rows], asked.adjusted[rows])
        forecasts, share = np.minimum(forecasts, self.path.ceiling[rows]), ladder.share[rows, None]
        weights = (1 - share) * self._weights[:, ladder.lower[rows]] + share * self._weights[:, ladder.upper[rows]]
        weights[0] += 1e-12
        weights *= np.isfinite(forecasts)
        return np.array([forecasts, weights / weights.sum(axis=0)]).transpose(2, 0, 1, 3)

    def below_floor(self) -> Floats:
        """(H, O): how much lower the structural model would be if it did not stop at 0."""
        return np.minimum(self.path.bank.asked.median, 0.0) * self.path.floored[-self._count :]

    def equations(self, row: int, describe: bool) -> list[EquationPath]:
        """Each member's coefficients at every origin."""
        horizon, paths = int(self.horizons[row]), []
        for member in self.members:
            if (form := self._form(member, horizon)) is not None and not form.is_fixed:
                values = np.full((1, 1 + len(form.columns), self._count), np.nan)
                self._regressions.forecasts(form, self.horizons[row : row + 1], self._count, values)
                last = values[0, :, -1]
                description = (
                    self._describe(member, form, horizon, last) if describe and np.isfinite(last).all() else None
                )
                paths.append(EquationPath(member.family, member.predictor, list(form.columns), values[0], description))
        return paths

    def _describe(self, member: Member, form: Form, horizon: int, coefficients: Floats) -> Equation:
        model, names = self._regressions.regression(form), list(form.columns)
        rows = np.arange(form.first, len(form.ahead) - horizon)[-model.window :]
        x, y, weights = model.x[rows], form.ahead[rows + horizon] - form.behind[rows], form.decay ** (rows[-1] - rows)
        equation = describe_regression(Rows(x - x[0], y - y[0], weights), x[0], y[0], names, horizon - 1)
        equation.member, equation.predictor = member.family, member.predictor
        if form.shrunk:
            # The standard errors of least squares do not hold for a ridge regression.
            equation.coefficients = listed([INTERCEPT, *names], coefficients, np.full(len(coefficients), np.nan))
            equation.r2 = r_squared(y, y - coefficients[0] - x @ coefficients[1:], weights)
        return equation

    def stored(self, row: int, equations: StoredEquations) -> Floats:
        """The (1 + N, 1) forecasts from the last origin, by a stored fit's coefficients."""
        horizon, asked = self.horizons[row : row + 1], self.path.bank.asked
        forecasts = np.full((1 + len(self.members), 1), asked.median[row, -1])
        for place, member in enumerate(self.members, 1):
            form = self._form(member, int(horizon[0]))
            own = np.array([stored_forecast(member._replace(form=form), equations)])
            if member.family == SAME_HOUR:
                forecasts[place] = self._within_range(own)
            else:
                forecasts[place] += (
                    self._regressions.limited(own[None], horizon)[0] - asked.adjusted[row, -1] + self._shifts[-1]
                )
        return np.clip(forecasts, 0.0 if self.path.floored[-1] else -np.inf, self.path.ceiling[row, -1])
