"""A bridge equation on many indicators."""

from collections.abc import Callable, Mapping
from typing import Any, Literal

import numpy as np
from pydantic import Field

from freqcast.core.data.schema import Real
from freqcast.core.estimation.equation import INTERCEPT, Equation, listed
from freqcast.core.estimation.nowcast.bridge import bridge
from freqcast.core.estimation.nowcast.extension import extend_all
from freqcast.core.estimation.nowcast.pooling import pool
from freqcast.core.estimation.nowcast.view import View
from freqcast.core.models.context import EstimationContext, ProblemSize
from freqcast.core.models.nowcasting import IndicatorModel, Outcome, nowcast_path
from freqcast.core.models.outputs import Estimate


def bridge_equation(parameters: Mapping[str, Any], member: str | None = None) -> Equation:
    """In the units of the target and of the aggregated indicators. A ridge regression has no standard errors."""
    (mean, deviation), (first, *slopes) = parameters["target"], parameters["coefficients"]
    scalings = np.array(
        [(mean, deviation)] * len(parameters["lags"]) + [own[1:] for own in parameters["indicators"].values()]
    )
    values = deviation * np.array(slopes) / scalings[:, 1]
    values = np.append(mean + deviation * first - values @ scalings[:, 0], values)
    names = [INTERCEPT, *(f"own_lag[{lag}]" for lag in parameters["lags"]), *parameters["indicators"]]
    return Equation(
        band=None,
        member=member,
        predictor=None,
        n=parameters["rows"],
        r2=None,
        coefficients=listed(names, values, np.nan * values),
        standard_errors="classical",
        penalty=parameters["penalty"],
    )


def bridge_seconds(size: ProblemSize, indicators: int) -> float:
    """Of one origin, for all horizons."""
    return 2e-3 + indicators * (1.5e-3 + 1e-6 * size.length * size.horizons)


class Bridge(IndicatorModel):
    """Extends each indicator by its own autoregression, aggregates it, and regresses the target on all of them."""

    kind: Literal["bridge"]
    penalty: Real | None = Field(
        None,
        ge=0,
        le=1e12,
        description="The ridge penalty on standardised indicators. Default: by leave-one-out error.",
    )
    decay: Real | None = Field(
        None, gt=0, le=1, description="The weight of a row, beside the next one's. Default: 0.985 a quarter."
    )

    def coefficient_count(self) -> int:
        return 4 + len(self.indicator_texts())

    def seconds(self, size: ProblemSize) -> float:
        return size.origins * bridge_seconds(size, len(self.indicator_texts())) / size.horizons

    def _at_origin(self, view: View, origin: int, stored: Mapping[str, Any] | None) -> Outcome | None:
        extended, models = extend_all(view, stored and stored["autoregressions"])
        found = bridge(view, extended, self.penalty, self.decay, stored and stored["bridge"])
        if found is None or not found.parameters["indicators"]:
            return None
        errors = np.array(stored["errors"]) if stored else pool(view, found.forecasts[None], np.ones(1), False).error
        return Outcome(
            found.forecasts[-1],
            errors,
            {"autoregressions": models, "bridge": found.parameters, "errors": errors.tolist()},
            expected={text: own.expected() for text, own in extended.items()},
            equation=bridge_equation(found.parameters),
        )

    def estimate_path(self, context: EstimationContext) -> Callable[[slice], Estimate]:
        """Gives (1, O) means for each horizon; see `estimation/nowcast/bridge.py`."""
        return nowcast_path(context, self.indicator_texts(), self._at_origin)
