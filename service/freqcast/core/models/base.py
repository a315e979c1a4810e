"""What every model kind provides, and what the engine hands to it.

A kind works in two steps. `estimate` reads the data and gives numbers for each origin. `assemble` turns
them, and the forecasts of the models that it refers to, into its own forecasts.
"""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from typing import Annotated, ClassVar, Self

from pydantic import Field

from freqcast.core.arrays import Floats
from freqcast.core.estimation.variables import Variables
from freqcast.core.periods import Calendar
from freqcast.core.progress import Progress
from freqcast.core.sample import Sample
from freqcast.core.schema import ExpressionList, Flag, Label, Request, Whole
from freqcast.errors import InvalidInput, quoted

MAX_LAGS = 200
ModelName = Annotated[str, Field(min_length=1, max_length=10_300)]
OwnLags = Annotated[
    Whole, Field(ge=0, le=MAX_LAGS, description="Adds the target's, or its band's, last values to every equation.")
]


@dataclass(frozen=True)
class Run:
    """One horizon of a study, at consecutive origins."""

    sample: Sample
    target_text: str
    horizon: int
    lag: int
    window: int | None
    origins: range
    tick: Progress

    @property
    def target(self) -> Variables:
        return self.sample.variable(self.target_text)


@dataclass(frozen=True)
class Outset:
    """What is known at a study's earliest origin, which is all that a default may depend on."""

    calendar: Calendar
    window: int | None
    target_count: int
    counts: Mapping[str, int]  # of each input's values


@dataclass(frozen=True)
class Estimate:
    parts: Floats  # (parts, O): one part for most kinds, one for each band of a wavelet model
    note: str | None = None


@dataclass(frozen=True)
class Track:
    """A model's forecasts (O,), with NaN where it has none."""

    forecasts: Floats
    notes: list[str] = field(default_factory=list)


Members = Mapping[str, Mapping[str, Track]]  # by the field that refers to them, then by name


class ModelSpec(Request):
    """A model's settings. It holds no data."""

    name: Label = Field(description="Unique within the study.")

    # Why a forecast may be missing, and what to do about it.
    shortfall: ClassVar[str] = (
        "there are too few complete rows to estimate it; use a later `first_origin`, a longer `window` "
        "or fewer regressors"
    )

    def with_predictors(self, predictors: list[str]) -> Self:
        """With the study's predictors, if it takes some and has none of its own."""
        return self

    def with_defaults(self, outset: Outset) -> Self:
        """With the defaults that depend on the data."""
        return self

    def model_names(self) -> list[str]:
        return [self.name]

    def expressions(self) -> list[str]:
        """The inputs that must be known at an origin."""
        return []

    def references(self) -> dict[str, list[str]]:
        """The models or groups that it is built from, by field."""
        return {}

    def estimate(self, run: Run) -> Sequence[Estimate]:
        """One estimate for each of `model_names`."""
        return [Estimate(run.target.settled[:0, : len(run.origins)])]

    def assemble(self, parts: Floats, members: Members) -> Track:
        return Track(parts[0])


class PredictorModel(ModelSpec):
    """A kind that regresses on predictors, together or one at a time."""

    predictors: ExpressionList | None = Field(None, description="Default: the study's predictors.")
    each: Flag = Field(False, description="Make one model for each predictor, named `name[predictor]`.")

    def works_without_predictors(self) -> bool:
        return False

    def with_predictors(self, predictors: list[str]) -> Self:
        chosen = predictors if self.predictors is None else self.predictors
        if not chosen and (self.each or not self.works_without_predictors()):
            raise InvalidInput(
                f"The model {quoted(self.name)} has no predictors; give `predictors` to it or the study."
            )
        return self.model_copy(update={"predictors": chosen})

    def model_names(self) -> list[str]:
        return [f"{self.name}[{text}]" for text in self.expressions()] if self.each else [self.name]

    def expressions(self) -> list[str]:
        return self.predictors or []
