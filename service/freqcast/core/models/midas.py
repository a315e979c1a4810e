"""Mixed-frequency regressions (Tay 2006, and the usual MIDAS shapes)."""

from collections.abc import Callable
from dataclasses import replace
from functools import partial
from typing import Annotated, ClassVar, Literal, Self

import numpy as np
from pydantic import AfterValidator, Field, model_validator

from freqcast.core.data.arrays import Floats, Ints
from freqcast.core.data.availability import count_known
from freqcast.core.data.progress import part_of
from freqcast.core.data.schema import ExpressionText, Real, Whole, distinct
from freqcast.core.estimation.design import Design, Term, own_lag_terms
from freqcast.core.estimation.equation import LagWeight
from freqcast.core.estimation.least_squares import LeastSquares
from freqcast.core.estimation.parametric_lags import ParametricLags
from freqcast.core.estimation.spline_lags import KNOT_SPACING, PenalisedSpline, spline_basis
from freqcast.core.estimation.variables import Reestimated, Variables
from freqcast.core.models.base import ModelSpec
from freqcast.core.models.context import EstimationContext, InitialSample, ProblemSize
from freqcast.core.models.linear import Method, linear_seconds, solve
from freqcast.core.models.outputs import CutOff, Estimate
from freqcast.core.sample.high_frequency import CutOffs, HighFrequencyInput
from freqcast.core.sample.sample import Sample
from freqcast.errors import InvalidInput, quoted

MAX_LAG_CELLS = 30_000_000
_USUAL_PENALTIES = [1e2, 1e3, 1e4, 1e5, 1e6, 1e7]


class _LagReader:
    """Where the predictor is read from, for the forecast made at each position."""

    def __init__(self, predictor: HighFrequencyInput, cut_offs: Ints, length: int) -> None:
        self.high_frequency, self.cut_offs, self._length = predictor, cut_offs[:length], length

    def first(self, depth: int) -> int:
        """The first position with so many observations behind it."""
        return int(np.searchsorted(np.maximum.accumulate(self.cut_offs), depth - 1))

    def variables(self, names: list[str], depth: int, features: Callable[[Floats], Floats]) -> Variables:
        """`features` maps (depth, T) lags, newest first, to (V, T)."""
        count, first = len(self.high_frequency.series), self.first(depth)

        def read(values: Floats, length: int) -> Floats:
            # Whatever has not arrived is NaN, and so is the forecast that would need it.
            places = (self.cut_offs[:length] - np.arange(depth)[:, None]).clip(0, count)
            return features(np.append(values, np.nan)[places])

        def version(origin: int) -> Floats:
            return read(self.high_frequency.seen_from(min(int(self.cut_offs[origin]), count - 1)), origin + 1)

        if self.high_frequency.reestimated:
            return Reestimated(names, version, first, self._length)
        return Variables.of(names, read(self.high_frequency.series.values, self._length), first)


class Midas(ModelSpec):
    """The target on its own last known value, and on the latest observations of a higher-frequency predictor."""

    kind: Literal["midas"]
    predictor: ExpressionText = Field(description="Of higher frequency than the target.")
    shape: Literal["flat", "spline", "almon", "beta", "unrestricted"] = Field(
        "flat", description="Of the lags' weights."
    )
    lag_counts: Annotated[list[Annotated[Whole, Field(ge=1, le=2000)]], AfterValidator(distinct)] | None = Field(
        None,
        min_length=1,
        max_length=500,
        description="Several make one model each, named `name[count]`. Default: one target period's worth for "
        "`flat` and `unrestricted`, and four for the curves.",
    )
    steps_before_end: Whole | None = Field(
        None,
        ge=0,
        le=1_000_000,
        description="Read the predictor up to so many observations (open days, if it is daily) before the end of the "
        "target period. Default: "
        "to the end of the origin; in a forecast without `end`, or on an `issue_day`, all that has arrived.",
    )
    penalties: list[Annotated[Real, Field(gt=0, le=1e30)]] | None = Field(
        None, min_length=1, max_length=100, description="For `spline`. Default: the powers of ten from 1e2 to 1e7."
    )

    missing_reason: ClassVar[str] = "there are too few rows for its lags; use fewer, or a later `first_origin`"

    @model_validator(mode="after")
    def _options_agree(self) -> Self:
        if self.penalties and self.shape != "spline":
            raise ValueError(f"`penalties` has no effect on shape {self.shape}; leave it out, or use spline")
        if self.shape == "spline" and any(count % KNOT_SPACING for count in self.lag_counts or []):
            raise ValueError(f"a spline has a knot every {KNOT_SPACING} lags; make `lag_counts` multiples of that")
        if self.shape in ("almon", "beta") and min(self.lag_counts or [3]) < 3:
            raise ValueError(f"{self.shape} has two parameters and a slope; make `lag_counts` at least 3")
        return self

    @property
    def counts(self) -> list[int]:
        assert self.lag_counts is not None
        return self.lag_counts

    def with_defaults(self, initial: InitialSample) -> Self:
        if self.lag_counts:
            return self
        count = initial.per_period[self.predictor] * (1 if self.shape in ("flat", "unrestricted") else 4)
        count += -count % KNOT_SPACING if self.shape == "spline" else 0
        return self.model_copy(update={"lag_counts": [min(count, 2000)]})

    def model_names(self) -> list[str]:
        return [f"{self.name}[{count}]" for count in self.counts] if len(self.counts) > 1 else [self.name]

    def high_frequency_expressions(self) -> list[str]:
        return [self.predictor]

    def predictor_texts(self) -> list[str]:
        return [self.predictor]

    def coefficient_count(self) -> int:
        return sum(3 if self.shape == "flat" else 3 + count for count in self.counts)

    def check(self, sample: Sample, horizons: list[int], origins: range) -> None:
        if self.steps_before_end is None:
            return
        predictor, horizon = sample.high_frequency[self.predictor], min(horizons)
        ends = (sample.calendar.end_hours(periods) for periods in (sample.periods, sample.periods_ahead(horizon)))
        room = predictor.steps_between(*ends)[max(origins.start, predictor.first) : origins.stop]
        if len(room) and self.steps_before_end > room.min():
            raise InvalidInput(
                f"At horizon {horizon}, a `steps_before_end` of {self.steps_before_end} reaches before the origin in "
                f"{quoted(self.name)}; use at most {room.min()}, or a longer horizon."
            )

    def seconds(self, size: ProblemSize) -> float:
        cells = max(self.counts) * size.length
        if cells > MAX_LAG_CELLS:
            raise InvalidInput(
                f"{max(self.counts)} lags are too many for so long a sample; use fewer, or a later `start`."
            )
        rows, reruns = min(size.length, size.window or size.length), size.origins if size.reach([self.predictor]) else 1
        seconds = len(self.counts) ** (self.shape != "flat") * reruns * (1e-3 + 2e-8 * cells)
        if self.shape == "flat":
            return seconds + linear_seconds(size, len(self.counts), 2, size.reach([self.predictor]))
        if self.shape == "unrestricted":
            return seconds + sum(
                linear_seconds(size, 1, count + 1, size.reach([self.predictor])) for count in self.counts
            )
        each = 5e-4 if self.shape == "spline" else 5e-3
        return seconds + size.origins * sum(each + 5e-8 * rows * count + 1e-8 * count**2 for count in self.counts)

    def _steps(self, context: EstimationContext, predictor: HighFrequencyInput, target_ends: Ints) -> int | None:
        """None stands for the end of the origin."""
        if context.stored is not None:
            return context.stored.steps_before_end
        if self.steps_before_end is not None or not context.live:
            return self.steps_before_end
        sample, origin = context.sample, context.origins[-1]
        origin_ends = sample.calendar.end_hours(sample.periods)
        arrived = np.full(len(target_ends), predictor.series.calendar.end_hours(predictor.series.periods[-1:]))
        if (
            not predictor.has_data_after(origin_ends[origin])
            or predictor.steps_between(origin_ends, arrived)[origin] <= 0
        ):
            return None
        return max(int(predictor.steps_between(arrived, target_ends)[origin]), 0)

    def estimate(self, context: EstimationContext) -> list[Estimate]:
        """Gives (1, O) forecasts for each lag count K: y(s) = c + rho y(s - h) + sum_k b_k x_k, for k below K.

        x_0 is the predictor's observation at the cut-off, and `shape` restricts the b_k.
        """
        sample, predictor = context.sample, context.predictors.high_frequency[self.predictor]
        asked, ahead = slice(context.origins.start, context.origins.stop), sample.periods_ahead(context.horizon)
        target_ends = sample.calendar.end_hours(ahead)
        steps = self._steps(context, predictor, target_ends)
        cut_offs = predictor.cut_offs(target_ends, steps)
        if steps is not None:
            predictor = predictor.at_cut_off(int(cut_offs.moments[context.origins[-1]]))
            cut_offs = predictor.cut_offs(target_ends, steps)
        if context.live and steps is not None and predictor.series.frequency != "daily":
            # A forecast that is made now knows of a gap that later values have closed.
            cut_offs.arrived[-1] = cut_offs.observations[-1] < len(predictor.series)
        reading = _LagReader(predictor, cut_offs.observations, sample.last_origin + 1)
        if self.shape == "flat":
            estimates = self._flat(context, reading)
        else:
            contexts = (
                replace(context, tick=part_of(context.tick, index, len(self.counts)))
                for index in range(len(self.counts))
            )
            estimates = [self._curve(part, reading, count) for part, count in zip(contexts, self.counts, strict=True)]
        # Whether the calendar has an observation between the start of the target period and the cut-off.
        inside = predictor.steps_between(24 * sample.calendar.first_day(ahead), cut_offs.moments)[asked] > 0
        cut_off = self._cut_off(context, predictor, cut_offs, steps, bool(inside.any()))
        return [
            replace(estimate, parts=np.where(cut_offs.arrived[asked], estimate.parts, np.nan), cut_off=cut_off)
            for estimate in estimates
        ]

    def _cut_off(
        self,
        context: EstimationContext,
        predictor: HighFrequencyInput,
        cut_offs: CutOffs,
        steps: int | None,
        nowcast: bool,
    ) -> CutOff:
        last, waiting = int(cut_offs.observations[context.origins[-1]]), None
        late = [origin for origin in context.origins if not cut_offs.arrived[origin]]
        if late and steps is not None:
            calendar, moment = predictor.series.calendar, cut_offs.moments[late[-1:]]
            newest = predictor.label(max(int(count_known(predictor.series, moment)[0]) - 1, 0))
            remedy = "change `steps_before_end`" if context.stored is None else "fit it again on the data that there is"
            waiting = (
                f"it reads {self.predictor} through {calendar.label(calendar.ended_by(moment)[0])}, but that has not "
                f"arrived beyond {newest}; wait, or {remedy}"
            )
        read = last >= 0 and cut_offs.arrived[context.origins[-1]]
        return CutOff(steps, predictor.label(last) if read else None, waiting, nowcast)

    def _flat(self, context: EstimationContext, reading: _LagReader) -> list[Estimate]:
        groups: dict[int, list[int]] = {}
        for count in self.counts:
            groups.setdefault(reading.first(count), []).append(count)
        designs = []
        for counts in groups.values():
            names = [f"sum({self.predictor}, {count})" for count in counts]
            sums = reading.variables(names, max(counts), partial(_running_sums, np.array(counts)))
            designs.append(
                Design(
                    context.target, own_lag_terms(context.target, 1), sums, lag=context.horizon, window=context.window
                )
            )
        estimates = [estimate for solved in solve(context, designs) for estimate in solved.estimates()]
        by_count = dict(zip((count for counts in groups.values() for count in counts), estimates, strict=True))
        for count, estimate in by_count.items():
            for equation in estimate.descriptions():
                slope = equation.coefficients[1]
                equation.lag_weights = [
                    LagWeight(lag=k, value=slope.value, std_error=slope.std_error) for k in range(count)
                ]
        return [by_count[count] for count in self.counts]

    def _curve(self, context: EstimationContext, reading: _LagReader, count: int) -> Estimate:
        method: Method = LeastSquares
        if self.shape == "spline":
            basis = spline_basis(count)
            names = [f"spline[{count}, {index}]" for index in range(basis.features.shape[1])]
            lags = reading.variables(names, count + 1, lambda values: np.einsum("kb,kt->bt", basis.features, values))
            method = partial(PenalisedSpline, basis=basis, penalties=self.penalties or _USUAL_PENALTIES)
        else:
            lags = reading.variables(
                [f"lag({self.predictor}, {k})" for k in range(count)], count, lambda values: values
            )
            if self.shape == "almon" or self.shape == "beta":
                method = partial(ParametricLags, shape=self.shape, label=self.predictor)
        terms = [*own_lag_terms(context.target, 1), Term(lags)]
        design = Design(
            context.target, terms, lag=context.horizon, window=context.window, by_rows=self.shape != "unrestricted"
        )
        (estimate,) = solve(context, [design], method)[0].estimates()
        for equation in estimate.descriptions() if self.shape == "unrestricted" else ():
            slopes = equation.coefficients[2:]
            equation.lag_weights = [
                LagWeight(lag=k, value=c.value, std_error=c.std_error) for k, c in enumerate(slopes)
            ]
        return estimate


def _running_sums(counts: Ints, lags: Floats) -> Floats:
    return np.cumsum(lags, axis=0)[counts - 1]
