"""Tests that compare many forecasts at once. Each takes (M, n) errors or losses, with NaN where a model has none."""

from dataclasses import dataclass

import numpy as np
from pydantic import Field

from freqcast.core.data.arrays import Flags, Floats, group_by_mask, numbers
from freqcast.core.data.schema import Reply
from freqcast.core.evaluation.significance import NEGLIGIBLE, LongRunVariance, positive_mean_test

FEWEST_TO_RESAMPLE = 10
# Giacomini and Rossi (2010), table 1: two-sided, at 5%, by the window's share of the sample.
FLUCTUATION_CRITICAL_VALUES = {
    0.1: 3.393, 0.2: 3.179, 0.3: 3.012, 0.4: 2.890, 0.5: 2.779, 0.6: 2.634, 0.7: 2.560, 0.8: 2.433, 0.9: 2.248,
}  # fmt: skip


class Encompassing(Reply):
    """Harvey, Leybourne and Newbold. A small p-value says that `rival` knows something that `model` does not."""

    model: str
    rival: str
    statistic: float | None
    p_value: float | None
    note: str | None


class ConfidenceSetEntry(Reply):
    """The model confidence set at level alpha holds the models with a p-value of at least alpha."""

    model: str
    p_value: float | None
    note: str | None


class Fluctuation(Reply):
    """Giacomini and Rossi. Beyond the critical value the model was, for a while, better (+) or worse (-)."""

    model: str
    statistics: list[float | None] = Field(description="One for each window.")
    periods: list[str] | None = Field(description="Where each window ends.")
    critical_value: float | None = Field(description="Two-sided, at 5%.")
    note: str | None


@dataclass(frozen=True)
class Resampling:
    """Settings of the stationary bootstrap (Politis and Romano 1994): draws, mean block length and seed."""

    draws: int
    block: int
    seed: int

    def options(self, count: int) -> dict[str, int]:
        return {"reps": self.draws, "block_size": min(self.block, count), "seed": self.seed}

    def p_value(self, share: float) -> float:
        """The share of draws, but at least 1 / (draws + 1), which is the least that they can resolve."""
        return max(float(share), 1 / (self.draws + 1))


def encompassing(names: list[str], errors: Floats, rounding: Floats, variance: LongRunVariance) -> list[Encompassing]:
    """The forecast-encompassing test of Harvey, Leybourne and Newbold (1998), for each ordered pair of models.

    From (M, n) errors, it tests that d = (e_model - e_rival) e_model has a positive mean. Errors that differ by less
    than `rounding` (n,) count as equal.
    """
    results = {}
    for row, own in enumerate(errors):
        for rivals, shared in group_by_mask(np.isfinite(errors + own)):
            gaps = (own - errors[rivals])[:, shared]
            gaps[np.abs(gaps) <= rounding[shared]] = 0.0
            scale = np.full(len(rivals), np.sum(own[shared] ** 2) / shared.sum())
            for rival, test in zip(
                rivals, positive_mean_test(gaps * own[shared], scale, variance, "harvey"), strict=True
            ):
                results[row, rival] = Encompassing(
                    model=names[row], rival=names[rival], **test.model_dump(exclude={"lags"})
                )
    return [result for (row, rival), result in sorted(results.items()) if row != rival]


def common_sample(losses: Floats) -> tuple[Flags, Floats]:
    """The models that forecast at least half of the periods, and the losses, rescaled, where all of them do."""
    counts = np.isfinite(losses).sum(axis=1)
    present = (2 * counts >= counts.max()) & (counts > 0)
    common = losses[:, np.isfinite(losses[present]).all(axis=0)]
    return present, common / (np.abs(common[present]).max(initial=0.0) or 1.0)


def is_constant(differences: Floats, losses: Floats) -> Flags:
    """Whether each row of loss differentials is constant, but for rounding."""
    return np.ptp(differences, axis=-1) <= 100 * NEGLIGIBLE * np.abs(losses).max(axis=-1)


def too_few(count: int) -> str:
    return f"The test needs at least {FEWEST_TO_RESAMPLE} periods that all models forecast, and has {count}."


def model_confidence_set(names: list[str], losses: Floats, resampling: Resampling) -> list[ConfidenceSetEntry]:
    """The model confidence set of Hansen, Lunde and Nason (2011), from `arch`, on (M, n) losses.

    The worst model is dropped for as long as equal accuracy is rejected. Its p-value is the level at which it goes.
    """
    from arch.bootstrap import MCS

    present, losses = common_sample(losses)
    if losses.shape[1] < FEWEST_TO_RESAMPLE or not present.any():
        return [
            ConfidenceSetEntry(model=name, p_value=None, note=too_few(losses.shape[1] * int(present.any())))
            for name in names
        ]
    # Of models whose losses differ by a constant, only the best can be tested.
    distinct: list[int] = []
    stand_in: dict[int, int] = {}
    for row in sorted(np.flatnonzero(present).tolist(), key=lambda row: round(losses[row].mean(), 12)):
        twins = [other for other in distinct if is_constant(losses[row] - losses[other], losses[row])]
        stand_in[row] = twins[0] if twins else row
        distinct += [] if twins else [row]
    distinct.sort()
    p_values = {}
    if len(distinct) > 1:
        test = MCS(losses[distinct].T, size=0.1, **resampling.options(losses.shape[1]))
        test.compute()
        p_values = {distinct[index]: resampling.p_value(value) for index, value in test.pvalues["Pvalue"].items()}

    def entry(row: int) -> tuple[float | None, str | None]:
        if row not in stand_in:
            return None, "It has too few forecasts."
        other = stand_in[row]
        if not p_values:
            return None, "No two models have a loss differential that varies."
        if other == row:
            return p_values[row], None
        if is_constant(np.append(losses[row] - losses[other], 0.0), losses[row]):
            return p_values[other], f"Its losses are identical to those of {names[other]}."
        return None, f"Its losses exceed those of {names[other]} by a constant, which leaves no variance to test by."

    return [
        ConfidenceSetEntry(model=name, p_value=p, note=note)
        for row, name in enumerate(names)
        for p, note in [entry(row)]
    ]


def fluctuation(
    name: str, gains: Floats, scale: float, periods: list[str] | None, share: float, variance: LongRunVariance
) -> Fluctuation:
    """The fluctuation test of Giacomini and Rossi (2010). `gains` (n,) is the benchmark's loss less the model's.

    Each window of m = `share` x n periods gives the statistic sum(gains) / sqrt(m x long-run variance).
    """
    known = np.flatnonzero(np.isfinite(gains))
    gains, window = gains[known], round(share * len(known))
    (whole,) = positive_mean_test(gains[None], np.array([scale]), variance, "normal")
    if whole.statistic is None or window < 2:
        note = whole.note or "A window would hold fewer than 2 forecasts."
        return Fluctuation(model=name, statistics=[], periods=None, critical_value=None, note=note)
    totals = np.concatenate([[0.0], np.cumsum(gains)])
    return Fluctuation(
        model=name,
        statistics=numbers((totals[window:] - totals[:-window]) / np.sqrt(variance.of(gains[None])[0][0] * window)),
        periods=periods and [periods[index] for index in known[window - 1 :]],
        critical_value=FLUCTUATION_CRITICAL_VALUES[share],
        note=whole.note,
    )
