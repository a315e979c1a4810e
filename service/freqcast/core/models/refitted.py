"""What the kinds on statsmodels share: a fit every so many origins, and filtering with its parameters in between."""

import warnings
from abc import abstractmethod
from collections.abc import Callable, Mapping
from itertools import pairwise
from typing import Any, ClassVar, NamedTuple, Self

import numpy as np
from pydantic import Field
from scipy.special import ndtri

from freqcast.core.data.arrays import Floats
from freqcast.core.data.schema import Whole
from freqcast.core.models.base import PathModel
from freqcast.core.models.context import EstimationContext, InitialSample, ProblemSize
from freqcast.core.models.outputs import Estimate

FEWEST_VALUES = 6
# A longer season has too many states to fit.
LONGEST_SEASON = 24
_USUAL_REFITS = {"annual": 5, "quarterly": 8, "monthly": 24, "weekly": 52, "daily": 250, "hourly": 720}


class Filtered(NamedTuple):
    """From the last O of some values, for horizons 1 to H."""

    means: Floats  # (H, O)
    variances: Floats  # (H, O)
    impulse_response: Floats  # (H,)


class RefittedModel(PathModel):
    refit_every: Whole | None = Field(
        None,
        ge=1,
        le=1_000_000,
        description="Origins between two fits, counted from the first. Default: a forecast fits at its own origin, and "
        "a backtest every few years.",
    )

    missing_reason: ClassVar[str] = (
        "it could not be fitted: a season needs two cycles of 2 to 24 periods, and a multiplicative form positive "
        "values; use a simpler form, a later `first_origin` or a longer `window`"
    )

    def with_defaults(self, initial: InitialSample) -> Self:
        usual = 1 if initial.latest_only else _USUAL_REFITS[initial.calendar.frequency]
        return self if self.refit_every else self.model_copy(update={"refit_every": usual})

    @abstractmethod
    def fit(self, values: Floats, season: int, tick: Callable[[], None]) -> dict[str, Any] | None:
        """The parameters for (T,) values with a season of that length, as JSON. `form` describes the model."""

    @abstractmethod
    def filter(self, values: Floats, parameters: Mapping[str, Any], count: int, longest: int) -> Filtered:
        """Forecasts from the last `count` values, up to the `longest` horizon."""

    @abstractmethod
    def fit_seconds(self, length: int, season: int) -> float:
        """Roughly how long one fit takes."""

    def seconds(self, size: ProblemSize) -> float:
        season, fits = size.calendar.season_length, 1 + (size.origins - 1) // (self.refit_every or 1)
        return (
            fits
            * self.fit_seconds(min(size.length, size.window or size.length), season if season <= LONGEST_SEASON else 1)
            / size.horizons
        )

    def _fit_origins(self, context: EstimationContext, values: Floats, first: int) -> list[int]:
        """The origin of each fit that serves the context's origins, and then their end.

        The first value that is not positive brings a fit forward, since a multiplicative model cannot filter it.
        """
        origins, step = context.origins, self.refit_every or 1
        due = set(range(origins.start - (origins.start - context.earliest_origin) % step, origins.stop, step))
        due |= {first + int(np.append(values[first : origins.stop] <= 0, True).argmax())}
        return [
            max(o for o in due if o <= origins.start),
            *sorted(o for o in due if origins.start < o < origins.stop),
            origins.stop,
        ]

    def _fitted(self, context: EstimationContext, values: Floats, origin: int, share: float) -> dict[str, Any] | None:
        season = context.sample.calendar_at(origin).season_length
        if len(values) < FEWEST_VALUES or not np.isfinite(values).all():
            return None
        if np.ptp(values) == 0:
            return {"form": "a constant", "constant": float(values[0])}
        return self.fit(values, season if season <= LONGEST_SEASON else 1, lambda: context.tick(share))

    def estimate_path(self, context: EstimationContext) -> Callable[[slice], Estimate]:
        """Gives (1, O) means for each horizon, with normal quantiles."""
        item, origins, rows = (
            context.sample.inputs[context.target_text],
            context.origins,
            np.array(context.horizons) - 1,
        )
        means, deviations = np.full((2, len(rows), len(origins)), np.nan)
        parameters, forms, response = None, dict[str, None](), None
        stretches = (
            [origins.start, origins.stop]
            if context.stored_path
            else self._fit_origins(context, item.values, item.first)
        )
        with warnings.catch_warnings():
            warnings.simplefilter("ignore")
            for fitted_at, stop in pairwise(stretches):
                start = max(item.first, fitted_at + 1 - (context.window or fitted_at + 1))
                if context.stored_path:
                    parameters = dict(context.stored_path[0].parameters) or None
                    start = max(item.first, context.sample.position(parameters["start"])) if parameters else start
                else:
                    parameters = self._fitted(
                        context,
                        item.values[start : fitted_at + 1],
                        fitted_at,
                        (fitted_at - stretches[0]) / (origins.stop - stretches[0]),
                    )
                columns = slice(max(fitted_at - origins.start, 0), stop - origins.start)
                if parameters is None:
                    continue
                parameters.setdefault("start", context.sample.label(start))
                forms[parameters["form"]] = None
                if "constant" in parameters:
                    means[:, columns], deviations[:, columns] = parameters["constant"], 0.0
                    continue
                found = self.filter(
                    item.values[start:stop], parameters, columns.stop - columns.start, int(rows[-1]) + 1
                )
                means[:, columns], deviations[:, columns] = (
                    found.means[rows],
                    np.sqrt(np.maximum(found.variances[rows], 0.0)),
                )
                response = found.impulse_response
        note = parameters and f"is {parameters['form']}" + " at the last origin" * (len(forms) > 1)
        normal = ndtri(context.levels.all)[:, None]
        if response is None:
            response = np.eye(1, int(rows[-1]) + 1)[0]

        def estimate(places: slice) -> Estimate:
            mean = means[places].reshape(1, -1)
            quantiles = mean + normal * deviations[places].ravel() if context.levels.all else None
            return Estimate(
                mean,
                note=note or None,
                quantiles=quantiles,
                impulse_response=response,
                parameters=parameters or {},
            )

        return estimate
