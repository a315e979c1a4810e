"""An estimated equation as a fit shows it."""

from typing import Literal

import numpy as np
from pydantic import Field

from freqcast.core.data.arrays import Floats, number
from freqcast.core.data.schema import Reply

INTERCEPT = "intercept"


class Coefficient(Reply):
    name: str = Field(description="`intercept`, a predictor as written, or `own_lag[k]`.")
    value: float | None
    std_error: float | None = Field(description="Null for a regressor that is constant or collinear.")


class Loadings(Reply):
    """A principal component's weights on the standardised predictors."""

    factor: str
    predictors: list[str]
    values: list[float]


class DiscountProbability(Reply):
    discount: float
    probability: float | None


class NamedPath(Reply):
    name: str
    values: list[float | None]


class LowFrequencies(Reply):
    """The band of a band regression."""

    band: float = Field(description="`frequencies_used` over `frequencies`.")
    frequencies_used: int
    frequencies: int
    min_period: float = Field(description="The shortest cycle in the band.")
    shrinkage: float | None = Field(description="The band's share of the predictors' variance, by which slopes shrink.")


class LagWeight(Reply):
    lag: int = Field(description="Observations before the newest one that is read.")
    value: float | None
    std_error: float | None


class Equation(Reply):
    band: str | None = Field(description="D1..DJ or SJ, in a wavelet model.")
    member: str | None = Field(None, description="The member that it belongs to, in an auto model.")
    predictor: str | None = Field(description="Its own predictor, where there is an equation for each.")
    n: int = Field(description="Rows.")
    r2: float | None
    coefficients: list[Coefficient]
    standard_errors: Literal["classical", "hac", "posterior"] = Field(
        description="`hac` is Newey-West with horizon - 1 lags, for overlapping horizons."
    )
    loadings: list[Loadings] | None = Field(None, description="With `factors`.")
    discounts: list[DiscountProbability] | None = Field(None, description="In a time-varying model.")
    coefficient_paths: list[NamedPath] | None = Field(None, description="In a time-varying model: after each row.")
    periods: list[str] | None = Field(None, description="Of the `coefficient_paths`.")
    band_regression: LowFrequencies | None = None
    lag_weights: list[LagWeight] | None = Field(None, description="In a midas model.")
    penalty: float | None = Field(None, description="The roughness penalty that a spline picked.")


def listed(names: list[str], values: Floats, errors: Floats) -> list[Coefficient]:
    return [
        Coefficient(name=name, value=number(value), std_error=number(error))
        for name, value, error in zip(names, values, errors, strict=True)
    ]


def lag_weights(values: Floats, errors: Floats) -> list[LagWeight]:
    pairs = enumerate(zip(values, errors, strict=True))
    return [LagWeight(lag=lag, value=number(value), std_error=number(error)) for lag, (value, error) in pairs]


def covariance(scores: Floats, residuals: Floats, hac_lags: int, parameters: float) -> Floats:
    """The (K, K) covariance of a linear estimator b = `scores`' y, from (n, K) scores and (n,) residuals.

    Without lags it is the classical s^2 scores' scores, with s^2 = SSE / (n - `parameters`). With `hac_lags` it is
    that of Newey and West (1987), with Bartlett weights.
    """
    if not hac_lags:
        return scores.T @ scores * (residuals @ residuals) / (len(residuals) - parameters)
    terms = scores * residuals[:, None]
    total = terms.T @ terms
    for lag in range(1, min(hac_lags + 1, len(terms))):
        product = terms[lag:].T @ terms[:-lag]
        total += (1 - lag / (hac_lags + 1)) * (product + product.T)
    return total


def r_squared(y: Floats, residuals: Floats, weights: Floats) -> float | None:
    """Weighted R^2 = 1 - sum w e^2 / sum w (y - mean)^2, of (n,) values."""
    return number(1 - np.sum(weights * residuals**2) / np.sum(weights * (y - np.average(y, weights=weights)) ** 2))
