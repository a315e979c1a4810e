import numpy as np
import pytest
from arch.bootstrap import SPA, StepM

from freqcast.core.evaluation.comparisons import Resampling
from freqcast.core.evaluation.many_models import ManyModels, bootstrap_variances
from tests.core.helpers import assert_close, evaluation, noise

LOSSES = (noise((7, 120)) * np.array([1, 0.7, 0.8, 0.85, 0.9, 1.1, 2])[:, None]) ** 2
NAMES = list("abcdefg")


def scaled(block):
    """Without `studentize`, arch on differentials that are scaled beforehand is Hansen's test."""
    gains = LOSSES[0] - LOSSES[1:]
    return np.zeros(120), -(gains / np.sqrt(bootstrap_variances(gains, block))[:, None]).T


def test_the_variance_equals_that_of_arch():
    theirs = SPA(LOSSES[0], LOSSES[1:].T, block_size=5, reps=20, seed=0)
    theirs.compute()
    assert_close(bootstrap_variances(LOSSES[0] - LOSSES[1:], 5), theirs._loss_diff_var)


@pytest.mark.parametrize(("seed", "draws", "block"), [(1, 300, 2), (2, 200, 10)])
def test_spa_equals_arch_on_scaled_differentials(seed, draws, block):
    rows = [0, 3, 4, 5, 6]
    found = ManyModels(NAMES[:5], LOSSES[rows], 0, Resampling(draws, block, seed), None).spa()
    zeros, models = scaled(block)
    theirs = SPA(zeros, models[:, 2:], block_size=block, reps=draws, seed=seed, studentize=False)
    theirs.compute()
    assert_close([found.lower, found.consistent, found.upper], theirs.pvalues)
    assert found.lower < found.upper


@pytest.mark.parametrize("size", [0.02, 0.1, 0.3])
def test_stepm_finds_the_models_that_arch_finds(size):
    many = ManyModels(NAMES, LOSSES, 0, Resampling(2000, 4, 1), None)
    theirs = StepM(*scaled(4), size=size, block_size=4, reps=2000, seed=1, studentize=False)
    theirs.compute()
    p_values = [own.p_value for own in many.stepm()]
    assert [place for place, p in enumerate(p_values) if p < size] == theirs.superior_models != []
    assert min(p_values) == many.spa().consistent and p_values[-1] == 1


def test_a_rival_with_an_outlier_does_not_blind_the_tests():
    errors = {"benchmark": noise(300), "good": 0.75 * noise(300, 1), "wild": 0.3 * noise(300, 2)}
    errors["wild"][150] = 30
    result = evaluation(np.zeros(300), errors, tests=["spa", "stepm"])
    assert result.spa.consistent < 0.01 and [own.p_value < 0.01 for own in result.stepm] == [True, False]


def test_a_lucky_model_does_not_borrow_a_steady_rivals_p_value():
    errors = {"benchmark": noise(100), "lucky": noise(100, 5), "steady": 0.99 * noise(100), "copy": noise(100)}
    result = evaluation(np.zeros(100), errors, tests=["spa", "stepm"])
    lucky, steady, copy = result.stepm
    assert result.spa.best == "lucky" and result.spa.consistent == steady.p_value < 0.01 and lucky.p_value > 0.05
    assert copy.p_value is None and "zero variance" in copy.note
