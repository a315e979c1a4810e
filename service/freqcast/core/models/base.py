"""What every model kind provides.

A kind works in two steps. `estimate` reads the data and gives numbers for each origin. `assemble` turns these, and the
forecasts of the models that it refers to, into its own forecasts. Only `assemble` sees past outcomes.
"""

from abc import abstractmethod
from collections.abc import Callable, Iterable, Sequence
from typing import Annotated, ClassVar, Self

import numpy as np
from pydantic import Field

from freqcast.core.data.arrays import Floats
from freqcast.core.data.schema import ExpressionList, Flag, Label, Request, Whole
from freqcast.core.models.context import CombinationInputs, EstimationContext, InitialSample, ProblemSize
from freqcast.core.models.outputs import Estimate, Mixture, ModelForecasts
from freqcast.core.sample.sample import Sample
from freqcast.core.search.selection import Search
from freqcast.errors import InvalidInput, quoted

__all__ = ["MAX_LAGS", "Estimate", "ModelName", "ModelSpec", "OwnLags", "PathModel", "PredictorModel", "Run"]

# The name under which the first release documented it.
Run = EstimationContext


MAX_LAGS = 200
ModelName = Annotated[str, Field(min_length=1, max_length=10_300)]
OwnLags = Annotated[
    Whole, Field(ge=0, le=MAX_LAGS, description="Adds the target's, or its band's, last values to every equation.")
]


class ModelSpec(Request):
    """A model's settings. It holds no data."""

    name: Label = Field(description="Unique within the study.")

    # Why a forecast may be missing, and what to do about it.
    missing_reason: ClassVar[str] = (
        "there are too few complete rows to estimate it; use a later `first_origin`, a longer `window` "
        "or fewer regressors"
    )
    # Models that differ only in these fields share one estimate.
    assembly_fields: ClassVar[set[str]] = {"name"}
    # Whether it uses the study's `known_ahead` and `holidays`.
    reads_known_ahead: ClassVar[bool] = False

    def ignores_horizon(self) -> bool:
        """Whether its forecasts are the same at every horizon, so that one estimate serves all."""
        return False

    def with_predictors(self, predictors: list[str]) -> Self:
        """With the study's predictors, if it takes some and has none of its own."""
        return self

    def with_defaults(self, initial: InitialSample) -> Self:
        """With the defaults that depend on the data."""
        return self

    def model_names(self) -> list[str]:
        return [self.name]

    def expressions(self) -> list[str]:
        """The inputs that must be known at an origin."""
        return []

    def high_frequency_expressions(self) -> list[str]:
        """Its inputs of higher frequency than the target."""
        return []

    def indicator_texts(self) -> list[str]:
        """Its inputs of the target's frequency or a higher one, which it reads each up to its own last value."""
        return []

    def with_faster(self, is_faster: Callable[[str], bool]) -> Self:
        """Told which expressions have a higher frequency than the target."""
        return self

    def check(self, sample: Sample, horizons: list[int], origins: range) -> None:
        """Refuse settings that the data cannot satisfy."""

    def predictor_texts(self) -> list[str]:
        """The inputs that a placebo replaces."""
        return []

    def references(self) -> dict[str, list[str]]:
        """The models or groups that it is built from, by field."""
        return {}

    def searching(self) -> Search | None:
        """Its search, if it has one."""
        return None

    def uses_past_outcomes(self) -> bool:
        """Whether `assemble` reads the record, so that a forecast depends on those from earlier origins."""
        return self.searching() is not None

    def reads_any(self, texts: Iterable[str]) -> bool:
        return not {*self.expressions(), *self.high_frequency_expressions()}.isdisjoint(texts)

    def in_real_time(self) -> Self:
        """Its twin, whose search uses no hindsight."""
        search = self.searching()
        return self.model_copy(update={"search": search.model_copy(update={"mode": "real_time"})}) if search else self

    def coefficient_count(self) -> int:
        """An upper bound on the number of coefficients in all of its equations."""
        return 1

    def seconds(self, size: ProblemSize) -> float:
        """Roughly how long `estimate` takes on one core. Raises InvalidInput for work beyond a limit."""
        return 1e-7 * size.origins

    def assembly_seconds(self, size: ProblemSize, members: int) -> float:
        """The same for `assemble`, for one model."""
        return 2e-8 * size.origins * members

    def estimate(self, context: EstimationContext) -> Sequence[Estimate]:
        """One estimate for each of `model_names`."""
        return [Estimate(np.empty((0, len(context.origins))))]

    def assemble(self, inputs: CombinationInputs) -> ModelForecasts:
        """The model's (G, O) forecasts. By default, the first part of its estimate."""
        return ModelForecasts(inputs.parts[:, 0])

    def weights_to_store(self, mixture: Mixture) -> Floats:
        """What a stored fit keeps of the last origin's mixture, and hands back as `CombinationInputs.frozen`."""
        return mixture.weights[0, :, -1]


class PathModel(ModelSpec):
    """A kind that gives every horizon from one estimation, each with a predictive distribution."""

    @abstractmethod
    def estimate_path(self, context: EstimationContext) -> Callable[[slice], Estimate]:
        """A function from R places in `context.horizons` to their estimate, with its `quantiles`.

        The estimate's last axis runs over the R horizons, and within each over the O origins. Either R or O is 1: a
        forecast asks for all horizons from its last origin, unless another model refers to this one.
        """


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

    def predictor_texts(self) -> list[str]:
        return self.expressions()

    def coefficient_count(self) -> int:
        equations, predictors = self.shape()
        return equations * (1 + predictors + getattr(self, "own_lags", 0))

    def shape(self) -> tuple[int, int]:
        """The number of equations, and of predictors in each."""
        return (len(self.expressions()), 1) if self.each else (1, len(self.expressions()))
