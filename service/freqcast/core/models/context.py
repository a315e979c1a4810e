"""What the engine hands to a model kind."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any, Literal

from freqcast.core.data.arrays import Floats
from freqcast.core.data.periods import Calendar
from freqcast.core.data.progress import Progress
from freqcast.core.estimation.variables import Variables
from freqcast.core.models.outputs import ModelForecasts
from freqcast.core.outcomes.levels import NO_LEVELS, QuantileLevels
from freqcast.core.outcomes.record import OutcomeRecord
from freqcast.core.sample.sample import Sample

# What to keep beside the forecasts: every origin's coefficients, and with `fit` the last origin's equations too.
Detail = Literal["forecasts", "paths", "fit"]
# By band and regressors: the intercept, and each regressor's slope.
StoredEquations = dict[tuple[str | None, frozenset[str]], tuple[float, dict[str, float]]]


@dataclass(frozen=True)
class StoredEstimates:
    """What a stored fit keeps for one listed model, at one horizon."""

    equations: StoredEquations
    steps_before_end: int | None
    weights: Floats  # of its members or bands; empty if it has none
    parameters: Mapping[str, Any]  # what its `Estimate` had


@dataclass(frozen=True)
class EstimationContext:
    """What `estimate` works on: one horizon of a study, at O consecutive origins."""

    sample: Sample
    predictors: Sample  # the same, unless a placebo has replaced them
    target_text: str
    horizon: int
    lag: int
    window: int | None
    origins: range
    tick: Progress
    keep: Detail = "forecasts"
    live: bool = False  # whether the last origin may use whatever has arrived: without `end`, or on an issue day
    stored: StoredEstimates | None = None  # to use instead of estimating
    # The rest is for a `PathModel`.
    horizons: tuple[int, ...] = ()  # all of the study's, ascending
    levels: QuantileLevels = NO_LEVELS
    holidays: str | None = None
    keeps_sign: bool = False  # whether a series that has never been negative must stay so
    explains: bool = False  # whether the last origin's components are wanted
    draws_paths: bool = False  # whether its impulse response is wanted too
    earliest_origin: int = 0  # of the study, from which refits are counted
    stored_path: Sequence[StoredEstimates] = ()  # `stored`, for each of the horizons
    fitted_to: int | None = None  # a stored fit's origin
    # For a model that is refitted now and then: the context of an earlier position, in that origin's own vintage.
    earlier: Callable[[int], "EstimationContext | None"] = lambda origin: None
    cache: dict[object, Any] = field(default_factory=dict)  # shared by all vintages of one run
    assumed: frozenset[str] = frozenset()  # the predictors that read an assumed series
    behind: int = 0  # how many periods its one origin lies before the study's; the horizons are longer by that

    @property
    def target(self) -> Variables:
        return self.sample.variable(self.target_text)


@dataclass(frozen=True)
class InitialSample:
    """What is known at a study's earliest origin, which is all that a default may depend on."""

    calendar: Calendar
    window: int | None
    target_count: int
    counts: Mapping[str, int]  # of each input's values
    per_period: Mapping[str, int]  # observations of each higher-frequency input
    latest_only: bool = False  # whether it is a forecast or a fit, and no model refers to this one


@dataclass(frozen=True)
class ProblemSize:
    """What the work on one horizon depends on."""

    origins: int
    length: int
    window: int | None
    reaches: Mapping[str, int]  # how many of each input's newest values change from origin to origin
    calendar: Calendar
    horizons: int
    effects: int  # states for holidays and known inputs

    def reach(self, texts: Sequence[str]) -> int:
        return max((self.reaches[text] for text in texts), default=0)


@dataclass(frozen=True)
class CombinationInputs:
    """What `assemble` works on: a model's own estimate, its members' forecasts, and past outcomes."""

    parts: Floats  # (G, parts, O)
    members: Mapping[str, Mapping[str, ModelForecasts]]  # by the field that refers to them, then by name
    record: OutcomeRecord
    tick: Progress
    stored: Floats | None = None  # (N,): a stored fit's weights, to use instead of the record
    part_names: Sequence[str] = ()
