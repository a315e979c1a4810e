"""Tests against one benchmark that allow for having tried many models: Hansen's SPA, and Romano and Wolf's StepM."""

from itertools import islice

import numpy as np
from pydantic import Field
from scipy.special import ndtri, stdtr

from freqcast.core.data.arrays import Floats
from freqcast.core.data.schema import Reply
from freqcast.core.evaluation.comparisons import FEWEST_TO_RESAMPLE, Resampling, common_sample, is_constant, too_few
from freqcast.core.evaluation.significance import LongRunVariance

_CELLS_A_BLOCK = 2**22


class SuperiorAbility(Reply):
    """Hansen's SPA test. A small p-value says that some model beats the benchmark; `stepm` says which."""

    best: str | None = Field(description="The model with the lowest mean loss.")
    lower: float | None
    consistent: float | None
    upper: float | None
    note: str | None


class AdjustedPValue(Reply):
    """Romano and Wolf's StepM. A small p-value says that this model beats the benchmark, though many were tried."""

    model: str
    p_value: float | None
    note: str | None


def bootstrap_variances(gains: Floats, block: int) -> Floats:
    """(M,): n times the variance of the mean of (M, n) values under the stationary bootstrap (Hansen 2005, p. 372)."""
    count, centred = gains.shape[1], gains - gains.mean(axis=1, keepdims=True)
    covariances = np.fft.irfft(np.abs(np.fft.rfft(centred, 2 * count)) ** 2, 2 * count)[:, :count] / count
    lags, stay = np.arange(1, count), 1 - 1 / block
    kernel = (1 - lags / count) * stay**lags + lags / count * stay ** (count - lags)
    return covariances[:, 0] + 2 * covariances[:, 1:] @ kernel


def _resampled_means(gains: Floats, resampling: Resampling) -> Floats:
    """(draws, M)."""
    from arch.bootstrap import StationaryBootstrap

    count = gains.shape[1]
    bootstrap = StationaryBootstrap(min(resampling.block, count), np.arange(count), seed=resampling.seed)
    draws, means = (np.bincount(rows, minlength=count) for (rows,), _ in bootstrap.bootstrap(resampling.draws)), []
    while block := list(islice(draws, 1 + _CELLS_A_BLOCK // count)):
        means.append(np.array(block) @ gains.T / count)
    return np.vstack(means)


def _in_small_samples(gains: Floats, variances: Floats, block: int, horizon: int) -> Floats:
    """The (M,) statistics on the normal scale of the draws, allowing for the error in their own variances.

    Where forecasts overlap, the bootstrap's variance is too small, and Diebold and Mariano's stands in. A statistic is
    then taken as Student's t, with n over the area under the variance's squared kernel as its degrees of freedom.
    """
    count = gains.shape[1]
    if horizon > 1:
        variances = np.maximum(variances, LongRunVariance(min(horizon, count // 4)).of(gains)[0])
    tails = stdtr(max(count / max(block, 2 * horizon - 1), 2), -gains.mean(axis=1) / np.sqrt(variances / count))
    return -ndtri(np.maximum(tails, 1e-300))


class ManyModels:
    """Both tests, on (M, n) losses. The null for each model is that its expected loss is no lower than the benchmark's.

    A model's statistic is its mean gain over its standard error in the whole sample, which also scales the resampled
    means. (`arch` scales each resample anew, and then one rival with an outlier blinds the test.)
    """

    def __init__(
        self, names: list[str], losses: Floats, benchmark: int, resampling: Resampling, horizon: int | None
    ) -> None:
        """With a `horizon`, the statistics are corrected for small samples."""
        present, losses = common_sample(losses)
        self._names, self._benchmark, self._resampling, count = names, benchmark, resampling, losses.shape[1]
        self._rivals, self._note = np.empty(0, dtype=np.int64), None
        if count < FEWEST_TO_RESAMPLE or not present[benchmark]:
            self._note = too_few(count * int(present[benchmark]))
            return
        self._rivals = np.flatnonzero(present & ~is_constant(losses - losses[benchmark], losses))
        if omitted := [name for row, name in enumerate(names) if row != benchmark and row not in self._rivals]:
            listed = ", ".join(omitted[:10])
            self._note = f"Left out, for too few forecasts or a loss differential of zero variance: {listed}."
        if not len(self._rivals):
            return
        gains = losses[benchmark] - losses[self._rivals]
        variances = bootstrap_variances(gains, block := min(resampling.block, count))
        self._means, errors = gains.mean(axis=1), np.sqrt(variances / count)
        self._statistics, draws = self._means / errors, _resampled_means(gains, resampling) / errors
        # A model is resampled as if it just tied with the benchmark, unless it is worse: at all, clearly, or never.
        limits = {"lower": 0.0, "consistent": -np.sqrt(2 * np.log(np.log(count))), "upper": -np.inf}
        self._draws = {name: draws - self._statistics * (self._statistics >= low) for name, low in limits.items()}
        if horizon is not None:
            self._statistics = _in_small_samples(gains, variances, block, horizon)

    def spa(self) -> SuperiorAbility:
        if not len(self._rivals):
            note = self._note or "There is no model besides the benchmark."
            return SuperiorAbility(best=None, lower=None, consistent=None, upper=None, note=note)
        best, largest = self._names[self._rivals[self._means.argmax()]], self._statistics.max()
        if largest <= 0:
            note = " ".join(filter(None, ["No model has a lower mean loss than the benchmark.", self._note]))
            return SuperiorAbility(best=best, lower=1, consistent=1, upper=1, note=note)
        shares = {name: np.mean(draws.max(axis=1) > largest) for name, draws in self._draws.items()}
        return SuperiorAbility(
            best=best, note=self._note, **{name: self._resampling.p_value(share) for name, share in shares.items()}
        )

    def stepm(self) -> list[AdjustedPValue]:
        """Each model is set against the best draw among itself and the weaker ones (Romano and Wolf 2016)."""
        p_values = {}
        if len(self._rivals):
            order = self._statistics.argsort(kind="stable")
            statistics, largest = self._statistics[order], np.maximum.accumulate(self._draws["consistent"][:, order], 1)
            shares = np.where(statistics > 0, np.mean(largest > statistics, axis=0), 1.0)
            adjusted = map(self._resampling.p_value, np.maximum.accumulate(shares[::-1])[::-1])
            p_values = dict(zip(self._rivals[order].tolist(), adjusted, strict=True))
        return [
            AdjustedPValue(model=name, p_value=p_values.get(row), note=None if row in p_values else self._note)
            for row, name in enumerate(self._names)
            if row != self._benchmark
        ]
