"""What forecasts were worth to the investor."""

from dataclasses import dataclass, replace

import numpy as np

from freqcast.core.data.arrays import Flags, Floats, group_by_mask, mean_where
from freqcast.core.evaluation.significance import LongRunVariance, Significance, positive_mean_test
from freqcast.core.outcomes.investor import certainty_equivalent


@dataclass(frozen=True)
class Portfolios:
    returns: Floats  # (M, n), net of costs
    risk_free: Floats  # (n,)
    risk_aversion: float
    periods_per_year: int

    def during(self, periods: Flags) -> "Portfolios":
        return replace(self, returns=self.returns[:, periods], risk_free=self.risk_free[periods])


def economic_figures(portfolios: Portfolios, benchmark: int) -> dict[str, Floats]:
    """The CER gain over the benchmark and the Sharpe ratio, each (M,), from (M, n) portfolio returns.

    The gain is 100 x periods a year x (CER - benchmark CER). The Sharpe ratio is sqrt(periods a year) x the mean
    excess return over its standard deviation.
    """
    returns, per_year = portfolios.returns, portfolios.periods_per_year
    own = np.isfinite(returns)
    shared = own & own[benchmark]

    def cer(values: Floats) -> Floats:
        values = np.where(shared, values, 0.0)
        return certainty_equivalent(values.sum(1), (values**2).sum(1), shared.sum(1), portfolios.risk_aversion)

    excess, count = returns - portfolios.risk_free, own.sum(axis=1)
    mean = mean_where(excess, own)
    variance = mean_where((excess - mean[:, None]) ** 2, own) * count / (count - 1)
    return {
        "cer_gain": 100 * per_year * (cer(returns) - cer(returns[benchmark])),
        "sharpe": mean * np.sqrt(per_year / np.where(variance > 1e-24 * mean**2, variance, np.nan)),
    }


def utility_tests(portfolios: Portfolios, benchmark: int, variance: LongRunVariance) -> list[Significance]:
    """Diebold-Mariano tests that each of M portfolios has a higher utility than the benchmark's.

    A period's utility is r - risk aversion / 2 x (r - mean r)^2, for (M, n) returns r.
    """
    tests: dict[int, Significance] = {}
    for rows, shared in group_by_mask(np.isfinite(portfolios.returns + portfolios.returns[benchmark])):
        returns = portfolios.returns[[benchmark, *rows]][:, shared]
        mean = returns.sum(axis=1, keepdims=True) / shared.sum()
        utility = returns - portfolios.risk_aversion / 2 * (returns - mean) ** 2
        scale = np.abs(utility[1:]).sum(axis=1) / shared.sum()
        tests |= dict(zip(rows, positive_mean_test(utility[1:] - utility[0], scale, variance, "harvey"), strict=True))
    return [tests[row] for row in range(len(tests))]
