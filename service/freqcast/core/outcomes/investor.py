"""A mean-variance investor who splits wealth between a risky asset and a riskless one, a period at a time."""

from dataclasses import dataclass, replace
from typing import Self

import numpy as np
from pydantic import Field, model_validator

from freqcast.core.data.arrays import Floats
from freqcast.core.data.schema import ExpressionText, Real, Request, Whole


class Investor(Request):
    """Adds economic metrics at horizon 1. Returns are fractions a period: 0.01 is one percent."""

    excess_return: ExpressionText | None = Field(
        None,
        description="The simple excess return. Default: the target. If it differs, the models are re-estimated on it.",
    )
    risk_free: ExpressionText | None = Field(None, description="The riskless return earned in each period. Default: 0.")
    risk_aversion: Real = Field(3, gt=0, le=1e6)
    variance_window: Whole | None = Field(
        None, ge=2, le=100_000, description="Periods behind the variance estimate. Default: five years."
    )
    min_weight: Real = Field(-0.5, ge=-1e6, le=1e6)
    max_weight: Real = Field(1.5, ge=-1e6, le=1e6)
    transaction_cost: Real = Field(
        0, ge=0, le=1, description="Paid on each change of weight: 0.005 is 50 basis points."
    )

    @model_validator(mode="after")
    def _limits_in_order(self) -> Self:
        if self.min_weight > self.max_weight:
            raise ValueError("`min_weight` is above `max_weight`; swap them")
        return self


def recent_variance(returns: Floats, origins: range, window: int) -> Floats:
    """The sample variance of the last `window` of (T,) returns, at each of O origins. Uses fewer at first."""
    variance, first = np.full(len(origins), np.nan), int(np.isnan(returns).argmin())
    for column, origin in enumerate(origins):
        known = returns[max(first, origin + 1 - window) : origin + 1]
        if len(known) > 1:
            variance[column] = known.var(ddof=1)
    return variance


@dataclass(frozen=True)
class Market:
    """For each origin: the variance estimated there, and the returns of the period after it (NaN if unknown)."""

    investor: Investor
    variance: Floats
    excess: Floats
    risk_free: Floats

    def part(self, rows: slice | np.ndarray) -> "Market":
        return replace(self, variance=self.variance[rows], excess=self.excess[rows], risk_free=self.risk_free[rows])

    def weights(self, forecasts: Floats) -> Floats:
        """Mean-variance weights on the risky asset, for (..., O) forecasts of its excess return.

        weight = forecast / (risk aversion x variance), clipped to the investor's limits.
        """
        scale = self.investor.risk_aversion * np.maximum(self.variance, 1e-200)
        return np.clip(forecasts / scale, self.investor.min_weight, self.investor.max_weight)

    def returns(self, weights: Floats) -> Floats:
        """Portfolio returns for (..., O) weights: weight x excess return + risk-free - cost x turnover.

        Taking up the first position is free.
        """
        returns = weights * self.excess + self.risk_free
        if self.investor.transaction_cost:
            returns[..., 1:] -= self.investor.transaction_cost * np.nan_to_num(np.abs(np.diff(weights)))
        return returns


def certainty_equivalent(total: Floats, squares: Floats, count: np.ndarray | int, risk_aversion: float) -> Floats:
    """The certainty-equivalent return: mean - risk_aversion / 2 x sample variance.

    It takes the sums of `count` returns and of their squares, in any shapes that broadcast.
    """
    return total / count - risk_aversion / 2 * (squares - total**2 / count) / (count - 1)
