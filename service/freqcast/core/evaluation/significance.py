"""One-sided tests that a loss differential has a positive mean."""

from dataclasses import dataclass
from typing import Literal

import numpy as np
from pydantic import Field
from scipy.special import ndtr, stdtr

from freqcast.core.data.arrays import Floats
from freqcast.core.data.schema import Reply

# A differential this small beside the losses is rounding error.
NEGLIGIBLE = 1e-12


class Significance(Reply):
    """A one-sided test. Its numbers are null where it is undefined, and `note` says why."""

    statistic: float | None = Field(description="Positive where the model does better.")
    p_value: float | None
    lags: int | None = Field(description="Autocovariances in the variance.")
    note: str | None = None


def undefined(note: str) -> Significance:
    return Significance(statistic=None, p_value=None, lags=None, note=note)


@dataclass(frozen=True)
class LongRunVariance:
    """The long-run variance of a loss differential: g_0 + 2 sum_k w_k g_k, over autocovariances g_k.

    The weights are 1 (Diebold and Mariano 1995), or Bartlett's 1 - k / (lags + 1) (Newey and West 1987). The latter
    also serve where the former give no positive variance.
    """

    horizon: int
    newey_west: bool = False
    chosen_lags: int | None = None

    @property
    def lags(self) -> int:
        return self.horizon - 1 if self.chosen_lags is None else self.chosen_lags

    def of(self, differentials: Floats) -> tuple[Floats, list[str | None]]:
        """The (M,) variances of (M, n) differentials, and a note for each row that needs one."""
        count = differentials.shape[1]
        centred = differentials - differentials.mean(axis=1, keepdims=True)
        lags = np.arange(self.lags + 1)
        covariances = np.array([np.einsum("mn,mn->m", centred[:, k:], centred[:, : count - k]) for k in lags]) / count
        covariances[1:] *= 2
        equal, bartlett = covariances.sum(axis=0), (1 - lags / len(lags)) @ covariances
        if self.newey_west:
            return bartlett, [None] * len(bartlett)
        positive = equal > NEGLIGIBLE * covariances[0]
        note = "The equal-weight variance is not positive, so Bartlett weights were used."
        return np.where(positive, equal, bartlett), [None if flag else note for flag in positive]


def positive_mean_test(
    differentials: Floats, scale: Floats, variance: LongRunVariance, distribution: Literal["normal", "harvey"]
) -> list[Significance]:
    """One-sided test that each of (M, n) differentials has a positive mean: mean / sqrt(variance / n).

    `normal` compares it with the standard normal. `harvey` applies the small-sample correction of Harvey, Leybourne
    and Newbold (1997), and uses Student's t with n - 1 degrees of freedom. `scale` (M,) is the size of the losses,
    against which rounding error is judged.
    """
    count, horizon = differentials.shape[1], variance.horizon
    needed = max(horizon, variance.lags + 1) + 1
    if count < needed:
        return [undefined(f"The test needs at least {needed} forecasts, and has {count}.")] * len(differentials)
    variances, notes = variance.of(differentials)
    statistics = differentials.mean(axis=1) / np.sqrt(variances / count)
    if distribution == "harvey":
        statistics *= np.sqrt((count + 1 - 2 * horizon + horizon * (horizon - 1) / count) / count)
    tails = ndtr(-statistics) if distribution == "normal" else stdtr(count - 1, -statistics)
    tails = np.maximum(tails, np.finfo(float).tiny)
    identical = np.abs(differentials).max(axis=1) <= NEGLIGIBLE * scale
    steady = ~(differentials.std(axis=1) > NEGLIGIBLE * scale) | ~np.isfinite(statistics)
    results = []
    for row, note in enumerate(notes):
        if identical[row]:
            results.append(undefined("The differential is zero throughout, as with identical forecasts."))
        elif steady[row]:
            results.append(undefined("The loss differential has zero variance."))
        else:
            results.append(Significance(statistic=statistics[row], p_value=tails[row], lags=variance.lags, note=note))
    return results
