"""How well forecasts did, alone and against a benchmark."""

from dataclasses import dataclass, replace
from typing import Literal

import numpy as np
from pydantic import Field

from freqcast.core.data.arrays import ROUNDING, Flags, Floats, group_by_mask, mean_where, numbers
from freqcast.core.data.schema import Reply
from freqcast.core.evaluation.economic import Portfolios, economic_figures, utility_tests
from freqcast.core.evaluation.significance import LongRunVariance, Significance, positive_mean_test, undefined

Loss = Literal["squared", "absolute"]


def losses_of(errors: Floats, loss: Loss) -> Floats:
    return errors**2 if loss == "squared" else np.abs(errors)


class Coverage(Reply):
    nominal: float
    achieved: float | None = Field(description="The share of outcomes inside the interval, where there was one.")


def is_poor(coverage: Coverage, count: int, horizon: int) -> bool:
    """Whether intervals held over five points more or less often than they claim, and by more than chance would give.

    Of `count` forecasts, about one in `horizon` is independent, and ten such are needed to tell.
    """
    chance = 2.5 * np.sqrt(coverage.nominal * (1 - coverage.nominal) * horizon / max(count, 1))
    return (
        coverage.achieved is not None
        and count >= 10 * horizon
        and abs(coverage.achieved - coverage.nominal) > max(0.05, float(chance))
    )


class Metrics(Reply):
    """Relative figures and tests use the periods that both the model and the benchmark forecast."""

    n: int = Field(description="Forecasts scored.")
    rmse: float | None
    mae: float | None
    mase: float | None = Field(
        None, description="The MAE over that of the seasonal naive forecast before the first origin."
    )
    crps: float | None = Field(
        None, description="The mean continuous ranked probability score, where there was a distribution."
    )
    bias: float | None = Field(description="The mean of forecast less actual.")
    relative_rmse: float | None
    relative_mse: float | None
    relative_mae: float | None
    r2_os: float | None = Field(description="100 (1 - MSE / benchmark MSE), in percent.")
    squared_bias: float | None = Field(description="With `remainder`, sums to the MSE (Theil).")
    remainder: float | None
    clark_west: Significance
    diebold_mariano: Significance
    coverage: list[Coverage]
    cer_gain: float | None = Field(description="The investor's gain over the benchmark, in percent a year.")
    cer_test: Significance = Field(description="Diebold-Mariano on the investor's utility.")
    sharpe: float | None = Field(description="Annualised.")


def accuracy(actual: Floats, forecasts: Floats, benchmark: Floats) -> dict[str, Floats]:
    """RMSE, MAE, bias and their ratios to the benchmark's, each (M,), for (M, n) forecasts of (n,) values.

    `r2_os` is Campbell and Thompson's (2008) 100 (1 - MSE / benchmark MSE). Theil's split is MSE = bias^2 + remainder.
    """
    errors, rival = forecasts - actual, benchmark - actual
    own = np.isfinite(errors)
    shared = own & np.isfinite(rival)
    bias, mse = mean_where(errors, own), mean_where(errors**2, own)
    rival_mae = mean_where(np.abs(rival), shared)
    # A benchmark without error leaves nothing to compare with.
    comparable = np.where(rival_mae > ROUNDING * mean_where(np.abs(actual), shared), 1.0, np.nan)
    relative_mse = comparable * mean_where(errors**2, shared) / mean_where(rival**2, shared)
    return {
        "rmse": np.sqrt(mse),
        "mae": mean_where(np.abs(errors), own),
        "bias": bias,
        "relative_rmse": np.sqrt(relative_mse),
        "relative_mse": relative_mse,
        "relative_mae": comparable * mean_where(np.abs(errors), shared) / rival_mae,
        "r2_os": 100 * (1 - relative_mse),
        "squared_bias": bias**2,
        "remainder": mean_where((errors - bias[..., None]) ** 2, own),
    }


def seasonal_naive_error(values: Floats, season_length: int) -> float:
    """The scale of the MASE (Hyndman and Koehler 2006): the mean of |y(t) - y(t - m)| over (T,) values.

    m is the season's length, or 1 if the values do not cover a season. It is NaN if there is no such error, or it is 0.
    """
    for lag in (season_length, 1):
        errors = np.abs(values[lag:] - values[:-lag])
        if np.isfinite(errors).any():
            return float(np.nanmean(errors)) or np.nan
    return np.nan


def errors_against(actual: Floats, forecasts: Floats, rival: Floats) -> Floats:
    """Actual less forecast, where a forecast that differs from its rival by rounding alone counts as equal."""
    size = np.maximum(np.abs(actual), np.abs(rival))
    return actual - np.where(np.abs(forecasts - rival) <= 10 * ROUNDING * size, rival, forecasts)


@dataclass(frozen=True)
class Scorecard:
    """M models' forecasts of n periods."""

    actual: Floats
    forecasts: Floats
    benchmark: int
    levels: list[float]
    hits: Floats  # (M, levels, n): 1 inside the interval, 0 outside, NaN without one
    portfolios: Portfolios | None = None
    crps: Floats | None = None  # (M, n)
    naive_error: float = np.nan  # see `seasonal_naive_error`

    def during(self, periods: Flags) -> "Scorecard":
        return replace(
            self,
            actual=self.actual[periods],
            forecasts=self.forecasts[:, periods],
            hits=self.hits[..., periods],
            crps=None if self.crps is None else self.crps[:, periods],
            portfolios=self.portfolios and self.portfolios.during(periods),
        )

    def errors(self) -> Floats:
        return errors_against(self.actual, self.forecasts, self.forecasts[self.benchmark])

    def figures(self) -> dict[str, Floats]:
        """The metrics that are plain numbers."""
        unknown = dict.fromkeys(("cer_gain", "sharpe"), np.full(len(self.forecasts), np.nan))
        with np.errstate(all="ignore"):
            economic = economic_figures(self.portfolios, self.benchmark) if self.portfolios else unknown
            figures = accuracy(self.actual, self.forecasts, self.forecasts[self.benchmark])
            crps = unknown["sharpe"] if self.crps is None else mean_where(self.crps, np.isfinite(self.crps))
            return figures | economic | {"mase": figures["mae"] / self.naive_error, "crps": crps}


def _accuracy_tests(card: Scorecard, variance: LongRunVariance, loss: Loss) -> dict[int, dict[str, Significance]]:
    """Each model's tests against the benchmark, on the periods that both forecast.

    Diebold and Mariano (1995) test the mean of L(e_b) - L(e). Clark and West (2007) test that of e_b^2 - e^2 + (f_b -
    f)^2, which suits a model that nests the benchmark.
    """
    all_errors, tests = card.errors(), {}
    for rows, shared in group_by_mask(np.isfinite(all_errors + all_errors[card.benchmark])):
        errors, rival = all_errors[rows][:, shared], all_errors[card.benchmark, shared]
        scale = (errors**2 + rival**2).sum(axis=1) / len(rival)
        # Clark and West's adjusted differential, e_b^2 - e^2 + (f_b - f)^2, in a form that cannot cancel.
        nested = positive_mean_test(2 * rival * (rival - errors), scale, variance, "normal")
        gains = losses_of(rival, loss) - losses_of(errors, loss)
        plain = positive_mean_test(gains, losses_of(np.sqrt(scale), loss), variance, "harvey")
        for row, clark_west, diebold_mariano in zip(rows, nested, plain, strict=True):
            tests[row] = {"clark_west": clark_west, "diebold_mariano": diebold_mariano}
    return tests


def score(card: Scorecard, variance: LongRunVariance, loss: Loss = "squared") -> list[Metrics]:
    """The `Metrics` of each of the card's M models."""
    figures = {name: numbers(values) for name, values in card.figures().items()}
    with np.errstate(all="ignore"):
        tests = _accuracy_tests(card, variance, loss)
        achieved = mean_where(card.hits, ~np.isnan(card.hits))
        no_investor = [undefined("It needs an `investor`, and horizon 1.")] * len(card.forecasts)
        utility = utility_tests(card.portfolios, card.benchmark, variance) if card.portfolios else no_investor
    return [
        Metrics.model_validate(
            {
                "n": count,
                **{name: values[row] for name, values in figures.items()},
                **tests[row],
                "coverage": [
                    {"nominal": level, "achieved": share}
                    for level, share in zip(card.levels, numbers(achieved[row]), strict=True)
                ],
                "cer_test": utility[row],
            }
        )
        for row, count in enumerate(np.isfinite(card.forecasts - card.actual).sum(axis=1).tolist())
    ]
