import numpy as np
import pytest
import statsmodels.api as sm
from arch.bootstrap import MCS
from scipy import stats

from freqcast.core.evaluation.comparisons import FLUCTUATION_CRITICAL_VALUES
from tests.core.helpers import assert_close, evaluation, quarter

RNG = np.random.default_rng(5)
SIGNAL = RNG.normal(size=90)
ACTUAL = SIGNAL + RNG.normal(size=90)
FORECASTS = {"zero": np.zeros(90), "fair": 0.3 * SIGNAL + 0.4 * RNG.normal(size=90), "noise": 0.4 * RNG.normal(size=90)}
ERRORS = ACTUAL - np.array(list(FORECASTS.values()))
PERIODS = [quarter(t) for t in range(90)]
ALL_TESTS = ["encompassing", "spa", "stepm", "mcs", "fluctuation"]


def test_any_benchmark_and_either_loss():
    result = evaluation(ACTUAL, FORECASTS, benchmark="noise", loss="absolute")
    gains = np.abs(ERRORS[2]) - np.abs(ERRORS[1])
    assert result.models[2].metrics.relative_rmse == 1
    assert_close(result.models[1].cumulative_difference, np.cumsum(gains))
    assert result.models[1].metrics.diebold_mariano.statistic == pytest.approx(stats.ttest_1samp(gains, 0).statistic)
    assert [model.name for model in evaluation(ACTUAL, FORECASTS, models=["noise"]).models] == ["zero", "noise"]


def test_newey_west_equals_statsmodels():
    found = evaluation(ACTUAL, FORECASTS, variance="newey_west", variance_lags=5).models[1].metrics.clark_west
    expected = sm.OLS(ERRORS[0] * (ERRORS[0] - ERRORS[1]), np.ones(90)).fit(cov_type="HAC", cov_kwds={"maxlags": 5})
    assert (found.statistic, found.lags) == pytest.approx((expected.tvalues[0], 5))


def test_encompassing():
    pairs = {(p.model, p.rival): p.p_value for p in evaluation(ACTUAL, FORECASTS, tests=["encompassing"]).encompassing}
    expected = stats.ttest_1samp((ERRORS[0] - ERRORS[1]) * ERRORS[0], 0, alternative="greater").pvalue
    assert len(pairs) == 6 and pairs["zero", "fair"] == pytest.approx(expected)


@pytest.mark.parametrize(("seed", "draws", "q"), [(1, 300, 0.5), (2, 200, 0.1)])
def test_the_confidence_set_equals_arch(seed, draws, q):
    result = evaluation(ACTUAL, FORECASTS, tests=["spa", "mcs"], seed=seed, bootstrap={"draws": draws, "q": q})
    mcs = MCS(ERRORS.T**2, 0.1, reps=draws, block_size=round(1 / q), seed=seed)
    mcs.compute()
    assert result.spa.best == "fair"
    assert_close([entry.p_value for entry in result.mcs], mcs.pvalues["Pvalue"].sort_index().clip(1 / (draws + 1)))


def test_fluctuation_finds_a_model_that_stopped_working():
    actual = 5 + ACTUAL / 5
    broken = {"zero": np.zeros(90), "m": np.where(np.arange(90) < 45, 5, -2)}
    (found,) = evaluation(actual, broken, tests=["fluctuation"], fluctuation_window=0.4, periods=PERIODS).fluctuation
    gains = actual**2 - (actual - broken["m"]) ** 2
    assert_close(found.statistics, np.convolve(gains, np.ones(36), "valid") / (6 * gains.std()))
    assert found.statistics[0] > found.critical_value > -found.critical_value > found.statistics[-1]
    assert (found.periods[0], found.periods[-1]) == (PERIODS[35], PERIODS[-1])


def test_the_fluctuation_critical_values_match_a_simulation():
    paths = np.cumsum(np.random.default_rng(0).normal(size=(8000, 1000)), axis=1)
    for share, critical in FLUCTUATION_CRITICAL_VALUES.items():
        window = round(1000 * share)
        largest = np.abs(paths[:, window:] - paths[:, :-window]).max(axis=1) / window**0.5
        assert 0.035 < np.mean(largest > critical) < 0.065


def test_subsamples_are_read_at_the_target_period():
    subsamples = [
        {"name": "early", "end": "1974"},
        {"name": "up", "when": "s > 0", "start": "1980Q1"},
        {"name": "s", "terciles_of": "s"},
        {"name": "none", "start": "2050"},
    ]
    result = evaluation(ACTUAL, FORECASTS, {"s": SIGNAL}, periods=PERIODS, subsamples=subsamples, tests=ALL_TESTS)
    found, order = {part.name: part for part in result.subsamples}, np.argsort(SIGNAL)
    expected = {
        "early": np.arange(20),
        "up": 40 + np.flatnonzero(SIGNAL[40:] > 0),
        "s[low]": order[:30],
        "s[high]": order[60:],
    }
    for name, rows in expected.items():
        assert found[name].models[1].metrics.mae == pytest.approx(np.abs(ERRORS[1, rows]).mean())
        assert 0 < found[name].spa.consistent <= 1
    assert (found["none"].models[1].metrics.n, found["none"].spa.consistent) == (0, None)


@pytest.mark.parametrize(
    ("actual", "forecasts"),
    [
        (ACTUAL, {"a": SIGNAL, "b": SIGNAL}),
        (ACTUAL, {"a": ACTUAL, "b": ACTUAL}),
        (ACTUAL, {"a": ACTUAL + 2, "b": ACTUAL + 1}),
        (ACTUAL, {"a": SIGNAL, "b": np.full(90, np.nan)}),
        ([1.0], {"a": [2], "b": [4]}),
    ],
    ids=["identical", "perfect", "zero variance", "no forecasts", "one observation"],
)
def test_degenerate_cases_give_null_and_a_reason(actual, forecasts):
    result = evaluation(actual, forecasts, tests=ALL_TESTS)
    metrics = result.models[1].metrics
    for test in (metrics.clark_west, metrics.diebold_mariano, *result.encompassing, *result.mcs, *result.stepm):
        assert test.p_value is None and test.note
    assert result.spa.consistent is None and result.spa.note
    assert result.fluctuation[0].statistics == [] and result.fluctuation[0].note


def test_a_copy_does_not_spoil_the_tests_of_the_others():
    plain = evaluation(ACTUAL, FORECASTS, tests=["spa", "mcs"])
    copied = evaluation(ACTUAL, FORECASTS | {"copy": FORECASTS["zero"]}, tests=["spa", "mcs"])
    assert copied.spa.consistent == plain.spa.consistent and "copy" in copied.spa.note
    assert [entry.p_value for entry in copied.mcs] == [entry.p_value for entry in [*plain.mcs, plain.mcs[0]]]


def test_an_overwhelming_winner_still_has_a_positive_p_value():
    result = evaluation(ACTUAL, {"bad": ACTUAL + 9 + SIGNAL / 10, "good": SIGNAL}, tests=["spa", "mcs"])
    assert result.spa.upper == result.mcs[0].p_value == 1 / 1001


def test_spa_never_credits_a_model_that_is_worse():
    found = evaluation(ACTUAL, {"good": SIGNAL, "bad": np.linspace(0, 9, 90)}, tests=["spa"]).spa
    assert (found.lower, found.consistent, found.upper) == (1, 1, 1) and "No model" in found.note
