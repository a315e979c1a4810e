"""What an evaluation takes."""

from typing import Annotated, Literal, Self

from pydantic import AfterValidator, Field, model_validator

from freqcast.core.data.schema import ExpressionText, Label, PeriodText, Real, Request, Whole, distinct
from freqcast.core.evaluation.comparisons import FLUCTUATION_CRITICAL_VALUES
from freqcast.core.evaluation.metrics import Loss
from freqcast.core.models.base import ModelName
from freqcast.errors import quoted

Values = Annotated[list[Annotated[Real, Field(ge=-1e60, le=1e60)] | None], Field(min_length=1, max_length=200_000)]
TestName = Literal["encompassing", "spa", "mcs", "fluctuation"]


class OwnForecasts(Request):
    name: Label
    values: Values = Field(description="One for each actual value; null where there is none.")


class Subsample(Request):
    """The forecasts whose target period lies between dates, meets a condition, or falls in each tercile."""

    name: Label
    start: PeriodText | None = None
    end: PeriodText | None = None
    when: ExpressionText | None = Field(None, description="Keeps the periods in which it is not 0.")
    terciles_of: ExpressionText | None = Field(
        None, description="Makes three subsamples: `name[low]`, `name[middle]` and `name[high]`."
    )

    @model_validator(mode="after")
    def _selects_something(self) -> Self:
        if not (self.start or self.end or self.when or self.terciles_of):
            raise ValueError("it selects nothing; give `start`, `end`, `when` or `terciles_of`")
        return self


class Bootstrap(Request):
    """The stationary bootstrap behind `spa` and `mcs`."""

    draws: Whole = Field(1000, ge=20, le=100_000)
    q: Real | None = Field(
        None, ge=1e-4, le=1,
        description="Blocks have mean length 1/q, rounded. Default: the cube root of n, or the horizon if longer.",
    )  # fmt: skip


class EvaluateRequest(Request):
    """Either a `backtest_id`, or your own `actual` and `forecasts`."""

    backtest_id: Label | None = None
    actual: Values | None = None
    forecasts: list[OwnForecasts] | None = Field(None, min_length=1, max_length=2000)
    periods: list[PeriodText] | None = Field(None, description="The period of each actual value; subsamples need them.")
    horizon: Whole | None = Field(
        None,
        ge=1,
        le=10_000,
        description="Of your own forecasts, by default 1; of a backtest, the only one to evaluate.",
    )
    benchmark: ModelName | None = Field(
        None, description="Default: the backtest's; of your own forecasts, the one named `benchmark`, or the first."
    )
    models: list[ModelName] | None = Field(None, description="Evaluate only these models or groups, and the benchmark.")
    subsamples: list[Subsample] = Field([], max_length=50)
    tests: Annotated[list[TestName], AfterValidator(distinct)] = Field([], description="Also run on each subsample.")
    loss: Loss = Field("squared", description="For all tests but Clark-West and encompassing.")
    variance: Literal["equal_weights", "newey_west"] = Field("equal_weights", description="Of the autocovariances.")
    variance_lags: Whole | None = Field(None, ge=0, le=10_000, description="Default: the horizon less 1.")
    bootstrap: Bootstrap = Field(default_factory=Bootstrap)
    fluctuation_window: Real = Field(0.3, description="The window's share of the sample: 0.1, 0.2, ... or 0.9.")
    seed: Whole = Field(0, ge=0, lt=2**63)

    @model_validator(mode="after")
    def _consistent(self) -> Self:
        if self.fluctuation_window not in FLUCTUATION_CRITICAL_VALUES:
            raise ValueError("`fluctuation_window` has no critical value; use 0.1, 0.2, ... or 0.9")
        if self.backtest_id is not None:
            if self.actual or self.forecasts or self.periods:
                raise ValueError("a backtest has its own values; give `backtest_id`, or `actual` and `forecasts`")
            return self
        if self.actual is None or self.forecasts is None:
            raise ValueError("there is nothing to evaluate; give `backtest_id`, or `actual` and `forecasts`")
        distinct([forecast.name for forecast in self.forecasts])
        lengths = [(quoted(forecast.name), len(forecast.values)) for forecast in self.forecasts]
        for name, length in lengths + ([] if self.periods is None else [("`periods`", len(self.periods))]):
            if length != len(self.actual):
                raise ValueError(
                    f"{name} has {length} values but `actual` has {len(self.actual)}; make the lengths equal"
                )
        if self.subsamples and self.periods is None:
            raise ValueError("subsamples are picked by period; give `periods`")
        return self
