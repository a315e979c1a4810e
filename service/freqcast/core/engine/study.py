"""The study: one body that describes a forecasting problem."""

from collections.abc import Collection
from typing import Annotated, Literal, Self, get_args

import numpy as np
from pydantic import AfterValidator, Field, model_validator

from freqcast.core.data.arrays import Floats
from freqcast.core.data.holidays import checked_region
from freqcast.core.data.schema import (
    AsOf,
    ExpressionList,
    ExpressionText,
    Label,
    PeriodText,
    Real,
    Request,
    Whole,
    distinct,
)
from freqcast.core.data.series import MAX_PERIODS
from freqcast.core.models.arima import Arima
from freqcast.core.models.auto.model import Auto
from freqcast.core.models.autoregression import Autoregression
from freqcast.core.models.band_regression import BandRegression
from freqcast.core.models.base import ModelName
from freqcast.core.models.bridge import Bridge
from freqcast.core.models.combination import Combination
from freqcast.core.models.dynamic_factor import DynamicFactor
from freqcast.core.models.ets import Ets
from freqcast.core.models.given import Given
from freqcast.core.models.historical_mean import HistoricalMean
from freqcast.core.models.midas import Midas
from freqcast.core.models.moving_average import MovingAverage
from freqcast.core.models.naive import Naive
from freqcast.core.models.regression import Regression
from freqcast.core.models.structural import Structural
from freqcast.core.models.switch import Switch
from freqcast.core.models.time_varying import TimeVarying
from freqcast.core.models.wavelet import Wavelet
from freqcast.core.outcomes.investor import Investor

Model = Annotated[
    HistoricalMean
    | Naive
    | MovingAverage
    | Given
    | Autoregression
    | Regression
    | TimeVarying
    | Wavelet
    | BandRegression
    | Midas
    | Bridge
    | DynamicFactor
    | Combination
    | Switch
    | Structural
    | Ets
    | Arima
    | Auto,
    Field(discriminator="kind"),
]
MODEL_KINDS = [get_args(spec.model_fields["kind"].annotation)[0] for spec in get_args(get_args(Model)[0])]
Horizon = Annotated[Whole, Field(ge=1, le=10_000)]


class Bounds(Request):
    """What the target cannot pass. Either side may be left open."""

    min: Real | None = None
    max: Real | None = None

    @model_validator(mode="after")
    def _in_order(self) -> Self:
        if self.min is not None and self.max is not None and self.min > self.max:
            raise ValueError("`min` is above `max`; swap them")
        return self

    @property
    def limits(self) -> tuple[float, float]:
        return -np.inf if self.min is None else self.min, np.inf if self.max is None else self.max

    def clip(self, values: Floats) -> Floats:
        return np.clip(values, *self.limits)


class ReleaseLag(Request):
    series: Label = Field(description="A stored series.")
    days: Whole = Field(ge=-3660, le=3660, description="From the last day of a period to the publication of its value.")


class AssumedValue(Request):
    period: PeriodText
    value: Real


class Assumption(Request):
    series: Label = Field(description="A stored series that a predictor reads.")
    observations: list[AssumedValue] = Field(min_length=1, max_length=20_000)


class Study(Request):
    """A forecasting problem. Only `target` is required."""

    target: ExpressionText = Field(description="The expression to forecast.")
    predictors: ExpressionList = Field([], description="Expressions, for each model that has none of its own.")
    horizons: Annotated[list[Horizon], AfterValidator(distinct)] = Field(
        [1], min_length=1, max_length=400, description="Periods ahead."
    )
    start: PeriodText | None = Field(None, description="The sample's first period. Default: all there is.")
    end: PeriodText | None = Field(None, description="The sample's last period. Default: the target's last.")
    first_origin: PeriodText | None = Field(
        None,
        description="The last period known when the first scored forecast is made. Default: a third into the sample.",
    )
    holdout: Whole = Field(
        0,
        ge=0,
        le=MAX_PERIODS,
        description="Origins before `first_origin` that are forecast but not scored, to give adaptive models a record.",
    )
    window: Whole | None = Field(
        None, ge=1, le=MAX_PERIODS, description="Regress on the last so many rows only. Default: all rows."
    )
    alignment: Literal["direct", "one_step"] = Field(
        "direct", description="Rows lag the predictors by the horizon (`direct`), or by one period (`one_step`)."
    )
    as_of: AsOf | None = Field(None, description="Use the data as known at this time; a bare date means its end.")
    vintages: Literal["latest", "real_time"] = Field(
        "latest",
        description="`real_time` gives each origin the data known when its own target value was first published.",
    )
    actuals: Literal["latest", "first_release"] = Field("latest", description="What forecasts are scored against.")
    unrevised: list[Label] = Field(
        [], max_length=5000, description="Series whose latest values may stand in for missing vintages."
    )
    gaps: Literal["bridge", "refuse"] = Field(
        "bridge",
        description="`bridge` draws a straight line across a gap, which is known only once the gap has closed, and is "
        "never scored. `refuse` answers 422.",
    )
    late_inputs: Literal["lag", "wait"] = Field(
        "lag",
        description="`lag` forecasts from the target's last period, and reads an input that ends k periods before it "
        "as lag(x, k). `wait` starts from the last period that all inputs share.",
    )
    models: list[Model] | None = Field(
        None,
        min_length=1,
        max_length=500,
        description="Default: `benchmark`, `ar`, `auto` and `naive`; with predictors also `ts`, `fc_td` and `fc_fd`.",
    )
    benchmark: ModelName | None = Field(
        None, description="The model to compare with. Default: a historical mean named `benchmark`, added when absent."
    )
    investor: Investor | None = None
    coverage: Annotated[list[Annotated[Real, Field(gt=0, lt=1)]], AfterValidator(distinct)] = Field(
        [0.68, 0.9], max_length=20, description="The levels of the intervals."
    )
    quantiles: Annotated[list[Annotated[Real, Field(gt=0, lt=1)]], AfterValidator(distinct)] = Field(
        [], max_length=99, description="Levels, such as 0.5 for the median."
    )
    thresholds: Annotated[list[Real], AfterValidator(distinct)] = Field(
        [], max_length=50, description="Each model gives the probability of an outcome below each."
    )
    sample_paths: Whole = Field(
        0,
        ge=0,
        le=10_000,
        description="In a forecast: how many possible futures each model draws, linked over the horizons.",
    )
    bounds: Bounds | None = Field(
        None,
        description="Limits on values, quantiles and intervals. Default: `auto` and `structural` keep a stored series "
        "that has never been below 0 at or above it.",
    )
    known_ahead: Annotated[list[ExpressionText], AfterValidator(distinct)] = Field(
        [],
        max_length=30,
        description="Expressions whose value in the target period is known in advance, such as promotions.",
    )
    holidays: Annotated[str, Field(max_length=40), AfterValidator(checked_region)] | None = Field(
        None, description="A country's code, or with a subdivision as in `US-NY`, whose public holidays have an effect."
    )
    issue_day: Whole | None = Field(
        None,
        ge=-3660,
        le=3660,
        description="The day on which each forecast is made, counted from the last day of the period after its "
        "origin: -50 is the middle of a quarter, and 24 is just before US GDP comes out.",
    )
    release_lags: list[ReleaseLag] = Field(
        [], max_length=5000, description="When the values of series without vintages were published."
    )
    assume: list[Assumption] = Field(
        [],
        max_length=100,
        description="In a forecast: values that stand in for the future of stored series. A predictor that reads "
        "one counts as known ahead.",
    )
    implied: Annotated[list[ExpressionText], AfterValidator(distinct)] = Field(
        [],
        max_length=20,
        description="In a forecast: expressions in the target's own series, such as its level, to be forecast too.",
    )

    @property
    def draws_paths(self) -> bool:
        return bool(self.sample_paths or self.implied)

    @property
    def close_levels(self) -> bool:
        """Whether distributions are read between their quantiles."""
        return bool(self.thresholds) or self.draws_paths

    @property
    def has_issue_days(self) -> bool:
        return self.issue_day is not None or bool(self.release_lags)

    @property
    def dates_origins(self) -> bool:
        """Whether each origin sees the data as they stood on its own day."""
        return self.vintages == "real_time" or self.has_issue_days

    @property
    def needs_history(self) -> bool:
        return self.vintages == "real_time" or self.actuals == "first_release"

    @property
    def forecast_needs_history(self) -> bool:
        """First releases matter to a forecast only if its outcome may be known, or a search goes by hindsight."""
        hindsight = any((search := model.searching()) and search.mode == "hindsight" for model in self.models or [])
        looks_back = hindsight or self.end is not None or self.late_inputs == "wait"
        return self.vintages == "real_time" or (self.actuals == "first_release" and looks_back)


def default_models(study: Study, faster: Collection[str] = ()) -> list[Model]:
    """Of them, only `auto` reads the predictors that are `faster` than the target."""
    models: list[Model] = [Autoregression(name="ar", kind="autoregression")]
    if own := [text for text in study.predictors if text not in faster]:
        predictors = own if faster else None
        models += [
            Regression(name="ts", kind="regression", each=True, predictors=predictors),
            Combination(name="fc_td", kind="combination", members=["ts"]),
            Wavelet(name="fc_fd", kind="wavelet", predictors=predictors),
        ]
    return [*models, Auto(name="auto", kind="auto"), Naive(name="naive", kind="naive")]
