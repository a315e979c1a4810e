"""What a template takes, and what it knows of the data."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass, field
from typing import Annotated, Any, Literal, Self

from pydantic import AfterValidator, Field, model_validator

from freqcast.core.data.schema import AsOf, ExpressionList, ExpressionText, PeriodText, Real, Request, Whole, distinct
from freqcast.core.engine.study import Horizon, ReleaseLag
from freqcast.core.filters.bands import Levels
from freqcast.core.outcomes.investor import Investor
from freqcast.core.search.subsets import SubsetSearch

# Searches in a template stay below this, so that its study also runs as a direct forecast.
_COMFORTABLE_CANDIDATES = 400_000


class TemplateRequest(Request):
    """The fields of a study, and the options that the list of templates names for this one."""

    target: ExpressionText
    predictors: ExpressionList = Field([], description="Required, unless `prefix` gives some.")
    horizons: Annotated[list[Horizon], AfterValidator(distinct)] = Field([1], min_length=1, max_length=400)
    start: PeriodText | None = None
    end: PeriodText | None = None
    first_origin: PeriodText | None = Field(None, description="Default: late enough for every model to be estimated.")
    holdout: Whole | None = Field(None, ge=0, le=100_000, description="Default: five years, where there are searches.")
    window: Whole | None = Field(None, ge=1, le=100_000)
    as_of: AsOf | None = None
    investor: Investor | None = None
    vintages: Literal["latest", "real_time"] | None = None
    actuals: Literal["latest", "first_release"] | None = None
    issue_day: Whole | None = Field(None, ge=-3660, le=3660)
    release_lags: list[ReleaseLag] | None = Field(None, max_length=5000)
    prefix: str | None = Field(
        None, max_length=100, description="Adds stationary(x) for each series under it that has a transformation code."
    )
    levels: Levels | None = Field(None, description="Default: the paper's, as far as the data allow.")
    price: ExpressionText | None = Field(None, description="A stock index, to switch models in bear markets.")
    surveys: ExpressionList | None = Field(None, description="Others' forecasts of the target, dated when known.")
    phillips_curve: ExpressionList | None = Field(
        None, min_length=1, description="Expectations, slack and supply shocks. Default: the last three predictors."
    )
    band: Real | None = Field(
        None, gt=0, le=1, description="The share of frequencies in band regressions. Default: 0.2."
    )
    lag_count: Whole | None = Field(None, ge=1, le=2000, description="The most lags. Default: just over a year's.")
    steps_before_end: Whole | None = Field(None, ge=0, le=1_000_000, description="As in a midas model.")

    @model_validator(mode="after")
    def _has_predictors(self) -> Self:
        if not (self.predictors or self.prefix):
            raise ValueError("a template needs `predictors`; give at least one")
        return self


@dataclass(frozen=True)
class Facts:
    """What the data allow."""

    most_levels: int = 1  # at the earliest origin
    per_year: Mapping[str, int] = field(default_factory=dict)  # observations of each higher-frequency predictor


@dataclass(frozen=True)
class Template:
    name: str
    paper: str
    description: str
    options: tuple[str, ...]
    build: Callable[[TemplateRequest, Facts], dict[str, Any]]  # the fields that are the template's own
    rows_needed: int = 0  # before the earliest origin
    adaptive: bool = False  # whether it needs a holdout


def largest_subset(members: int, wanted: int, limit: int = _COMFORTABLE_CANDIDATES) -> int:
    sizes = range(min(wanted, members), 0, -1)
    return next((size for size in sizes if SubsetSearch(max_size=size).candidates(members) <= limit), 1)
