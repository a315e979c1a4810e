"""The study: one body that describes a forecasting problem."""

from typing import Annotated, Literal, get_args

from pydantic import AfterValidator, Field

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
from freqcast.core.models.auto.model import Auto
from freqcast.core.models.autoregression import Autoregression
from freqcast.core.models.band_regression import BandRegression
from freqcast.core.models.base import ModelName
from freqcast.core.models.combination import Combination
from freqcast.core.models.given import Given
from freqcast.core.models.historical_mean import HistoricalMean
from freqcast.core.models.midas import Midas
from freqcast.core.models.moving_average import MovingAverage
from freqcast.core.models.regression import Regression
from freqcast.core.models.switch import Switch
from freqcast.core.models.time_varying import TimeVarying
from freqcast.core.models.wavelet import Wavelet
from freqcast.core.outcomes.investor import Investor

Model = Annotated[
    HistoricalMean
    | MovingAverage
    | Given
    | Autoregression
    | Regression
    | TimeVarying
    | Wavelet
    | BandRegression
    | Midas
    | Combination
    | Switch
    | Auto,
    Field(discriminator="kind"),
]
MODEL_KINDS = [get_args(spec.model_fields["kind"].annotation)[0] for spec in get_args(get_args(Model)[0])]
Horizon = Annotated[Whole, Field(ge=1, le=10_000)]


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
        description="Default: `benchmark`, `ar` and `auto`; with predictors also `ts`, `fc_td` and `fc_fd`.",
    )
    benchmark: ModelName | None = Field(
        None, description="The model to compare with. Default: a historical mean named `benchmark`, added when absent."
    )
    investor: Investor | None = None
    coverage: Annotated[list[Annotated[Real, Field(gt=0, lt=1)]], AfterValidator(distinct)] = Field(
        [0.68, 0.9], max_length=20, description="The levels of the intervals."
    )

    @property
    def needs_history(self) -> bool:
        return self.vintages == "real_time" or self.actuals == "first_release"


def default_models(study: Study) -> list[Model]:
    models: list[Model] = [Autoregression(name="ar", kind="autoregression")]
    if study.predictors:
        models += [
            Regression(name="ts", kind="regression", each=True),
            Combination(name="fc_td", kind="combination", members=["ts"]),
            Wavelet(name="fc_fd", kind="wavelet"),
        ]
    return [*models, Auto(name="auto", kind="auto")]
