import numpy as np
import pytest
import statsmodels.api as sm
from scipy import stats

from freqcast.core.evaluation.metrics import Scorecard, score
from freqcast.core.evaluation.significance import LongRunVariance

RNG = np.random.default_rng(3)
SIGNAL = RNG.normal(size=80)
ACTUAL, MODEL, BENCHMARK = SIGNAL + RNG.normal(size=80), 0.8 * SIGNAL + 0.1, np.zeros(80)


def metrics(actual=ACTUAL, model=MODEL, benchmark=BENCHMARK, horizon=1):
    forecasts = np.array([benchmark, model], float)
    card = Scorecard(np.array(actual, float), forecasts, 0, [], np.empty((2, 0, len(actual))))
    return score(card, LongRunVariance(horizon))[1]


def test_by_hand():
    found = metrics([1, 2, 3, 4], [2, 2, 2, 8], [3, 4, 5, 6])
    assert (found.n, found.mae, found.bias, found.squared_bias, found.remainder) == (4, 1.5, 1, 1, 3.5)
    assert (found.relative_mse, found.relative_mae, found.r2_os) == (1.125, 0.75, -12.5)
    assert (found.rmse, found.relative_rmse) == pytest.approx((4.5**0.5, 1.125**0.5))


def test_diebold_mariano_at_one_step_is_a_t_test():
    expected = stats.ttest_1samp((ACTUAL - BENCHMARK) ** 2 - (ACTUAL - MODEL) ** 2, 0, alternative="greater")
    found = metrics().diebold_mariano
    assert (found.statistic, found.p_value, found.lags) == pytest.approx((expected.statistic, expected.pvalue, 0))


@pytest.mark.parametrize("horizon", [1, 4])
def test_clark_west_equals_statsmodels(horizon):
    adjusted = (ACTUAL - BENCHMARK) ** 2 - (ACTUAL - MODEL) ** 2 + (BENCHMARK - MODEL) ** 2
    fit = sm.OLS(adjusted, np.ones(80)).fit(cov_type="HAC", cov_kwds={"maxlags": horizon - 1, "kernel": "uniform"})
    found = metrics(horizon=horizon).clark_west
    assert (found.statistic, found.p_value) == pytest.approx((fit.tvalues[0], fit.pvalues[0] / 2))


def test_a_negative_variance_falls_back_to_bartlett():
    found = metrics(np.zeros(20), np.tile([0, 1.5], 10), np.ones(20), horizon=2).diebold_mariano
    assert "Bartlett" in found.note and 0 < found.p_value < 1


@pytest.mark.parametrize(
    ("case", "reason"),
    [
        ({"model": BENCHMARK}, "identical"),
        ({"actual": ACTUAL + 1e6, "model": MODEL + 1e6 + 1e-10, "benchmark": MODEL + 1e6}, "identical"),
        ({"model": ACTUAL + 1, "benchmark": ACTUAL + 2}, "zero variance"),
        ({"actual": [1], "model": [2], "benchmark": [3]}, "at least 2"),
    ],
)
def test_undefined_tests_say_why(case, reason):
    found = metrics(**case)
    for test in (found.clark_west, found.diebold_mariano):
        assert test.statistic is None and test.p_value is None and reason in test.note


def test_relative_figures_use_common_periods():
    found = metrics([0, 0, 0], [3, 1, np.nan], [np.nan, 2, 9])
    assert (found.n, found.mae, found.relative_mae) == (2, 2, 0.5)
