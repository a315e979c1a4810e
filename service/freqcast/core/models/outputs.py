"""What a model kind gives back to the engine."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from functools import cached_property
from typing import Any, Literal

import numpy as np

from freqcast.core.data.arrays import Flags, Floats
from freqcast.core.data.series import Series
from freqcast.core.estimation.equation import Equation


@dataclass(frozen=True)
class CutOff:
    """How far a higher-frequency predictor was read."""

    steps_before_end: int | None  # None is the end of the origin
    data_through: str | None  # at the last origin
    waiting: str | None  # why the last origin has no forecast yet
    nowcast: bool = False  # whether it was read inside the target period


@dataclass(frozen=True)
class EquationPath:
    """One equation's coefficients at each origin."""

    band: str | None
    predictor: str | None
    names: list[str]  # of the regressors
    values: Floats  # (1 + K, O): the intercept first
    description: Equation | None  # at the last origin

    def ordered_as(self, names: list[str]) -> Floats:
        """A regressor that it lacks has NaN."""
        padded = np.vstack([self.values, np.full(self.values.shape[1], np.nan)])
        return padded[[0, *(1 + self.names.index(name) if name in self.names else -1 for name in names)]]


@dataclass(frozen=True)
class Estimate:
    """What `estimate` gives for one model, at O origins."""

    parts: Floats  # (parts, O): one part for most kinds, one for each band of a wavelet model
    equations: Sequence[EquationPath] = ()
    note: str | None = None
    cut_off: CutOff | None = None
    # (Q, O), at the context's levels. A model without them gets its distribution from its own past errors.
    quantiles: Floats | None = None
    # At the last origin, (R,) for the horizons that were asked for. The first takes up any rest.
    components: Mapping[str, Floats] = field(default_factory=dict)
    # At the last origin: how a surprise moves the values 0, 1, ... periods later. It links sample paths over horizons.
    impulse_response: Floats | None = None
    part_names: Sequence[str] = ()
    parameters: Mapping[str, Any] = field(default_factory=dict)  # for a stored fit, as JSON
    cut_offs: Sequence[CutOff] = ()  # one for each horizon, if they differ among those that were asked for
    expected: Mapping[str, Series] = field(default_factory=dict)  # at the last origin: its predictors' values to come

    @cached_property
    def paths_by_key(self) -> dict[tuple[str | None, str | None], EquationPath]:
        return {(path.band, path.predictor): path for path in self.equations}

    def descriptions(self) -> list[Equation]:
        return [path.description for path in self.equations if path.description]


_NO_ESTIMATE = Estimate(np.empty((0, 0)))


@dataclass(frozen=True)
class Mixture:
    """Forecasts as a weighted sum of bands or of other models."""

    of: Literal["bands", "members"]
    names: list[str]
    weights: Floats  # (G, N, O)
    sources: Floats  # (G, N, O)
    chosen: Flags | None = None  # (N, O): the members that a search picked

    def contributions(self) -> Floats:
        return np.where(self.weights == 0, 0.0, self.weights * self.sources)


@dataclass(frozen=True)
class ModelForecasts:
    """A model's forecasts, with NaN where it has none."""

    values: Floats  # (G, O): of the target, then of the investor's excess return if that is another series
    mixture: Mixture | None = None
    notes: list[str] = field(default_factory=list)
    estimate: Estimate = _NO_ESTIMATE  # on the target
    nowcast: bool = False  # whether it, or a member, reads data from inside the target period

    @classmethod
    def mixed(cls, mixture: Mixture, note: str | None = None) -> "ModelForecasts":
        return cls(mixture.contributions().sum(axis=1), mixture, [note] if note else [])

    @property
    def forecasts(self) -> Floats:
        return self.values[0]
