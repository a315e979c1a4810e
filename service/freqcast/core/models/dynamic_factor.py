"""A dynamic factor model of the target and many indicators."""

from collections.abc import Callable, Mapping
from typing import Any, Literal, Self

import numpy as np
from pydantic import Field

from freqcast.core.data.schema import Whole
from freqcast.core.estimation.equation import INTERCEPT, Equation, Loadings, listed
from freqcast.core.estimation.nowcast.factor_model import (
    MOST_WITH_OWN_LAGS,
    FactorSettings,
    factor_model,
    fit_factor_model,
)
from freqcast.core.estimation.nowcast.pooling import pool
from freqcast.core.estimation.nowcast.view import View
from freqcast.core.models.context import EstimationContext, InitialSample, ProblemSize
from freqcast.core.models.nowcasting import IndicatorModel, Outcome, nowcast_path, refitted, view_of
from freqcast.core.models.outputs import Estimate

_USUAL_ITERATIONS = 100


def factor_seconds(size: ProblemSize, indicators: int, settings: FactorSettings, every: int, most_rows: int) -> float:
    """For all origins and horizons."""
    is_monthly = size.calendar.frequency == "quarterly"
    states = settings.factors * max(settings.lags, 5 * is_monthly) + 5 * is_monthly
    states += indicators if indicators <= MOST_WITH_OWN_LAGS else 0
    rows = min(size.length, size.window or size.length, most_rows) * (3 if is_monthly else 1)
    one_pass = 5e-3 + rows * (1e-5 + 1.5e-9 * states**3 + 3e-10 * indicators**3)
    fits = 1 + (size.origins - 1) // every
    return fits * (0.2 + min(settings.iterations, _USUAL_ITERATIONS) * one_pass) + size.origins * (0.02 + one_pass)


def _described(parameters: Mapping[str, Any], rows: int) -> Equation:
    """The target's loadings are the coefficients, on standardised data."""
    texts, count = parameters["indicators"], parameters["settings"][0]
    loadings = np.reshape(parameters["values"][: (len(texts) + 1) * count], (-1, count))
    names, values = [f"factor[{k + 1}]" for k in range(count)], np.append(parameters["means"][-1], loadings[-1])
    return Equation(
        band=None,
        predictor=None,
        n=rows,
        r2=None,
        coefficients=listed([INTERCEPT, *names], values, np.nan * values),
        standard_errors="classical",
        loadings=[
            Loadings(factor=name, predictors=texts, values=own.tolist())
            for name, own in zip(names, loadings[:-1].T, strict=True)
        ],
    )


class DynamicFactor(IndicatorModel):
    """statsmodels' `DynamicFactorMQ`: a few common factors, which follow a vector autoregression."""

    kind: Literal["dynamic_factor"]
    factors: Whole = Field(1, ge=1, le=10, description="There are fewer if the indicators are too few.")
    factor_lags: Whole = Field(1, ge=1, le=12, description="The order of the factors' autoregression.")
    refit_every: Whole | None = Field(
        None,
        ge=1,
        le=1_000_000,
        description="Origins between two fits, counted from the first. Default: a forecast fits at its own origin, and "
        "a backtest once a year.",
    )

    def with_defaults(self, initial: InitialSample) -> Self:
        usual = 1 if initial.latest_only else initial.calendar.periods_per_year
        return self if self.refit_every else self.model_copy(update={"refit_every": usual})

    def coefficient_count(self) -> int:
        return 1 + self.factors

    def seconds(self, size: ProblemSize) -> float:
        settings, count = FactorSettings(self.factors, self.factor_lags), len(self.indicator_texts())
        return factor_seconds(size, count, settings, self.refit_every or 1, size.length) / size.horizons

    def estimate_path(self, context: EstimationContext) -> Callable[[slice], Estimate]:
        """Gives (1, O) means for each horizon; see `estimation/nowcast/factor_model.py`."""
        texts, settings = self.indicator_texts(), FactorSettings(self.factors, self.factor_lags)

        def fit(own: EstimationContext, origin: int) -> dict[str, Any] | None:
            view = view_of(own, texts, origin)
            return fit_factor_model(view, list(view.indicators), settings)

        def at_origin(view: View, origin: int, stored: Mapping[str, Any] | None) -> Outcome | None:
            every, key = self.refit_every or 1, (settings, *texts)
            parameters = stored["factors"] if stored else refitted(context, origin, every, key, fit)
            if parameters is None or (found := factor_model(view, parameters)) is None:
                return None
            errors = (
                np.array(stored["errors"]) if stored else pool(view, found.forecasts[None], np.ones(1), False).error
            )
            kept, equation = (
                {"factors": parameters, "errors": errors.tolist()},
                _described(parameters, len(view.target)),
            )
            return Outcome(found.forecasts[-1], errors, kept, expected=found.expected, equation=equation)

        return nowcast_path(context, texts, at_origin)
