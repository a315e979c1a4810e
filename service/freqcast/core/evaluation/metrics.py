"""How well forecasts did, alone and against a benchmark."""

from collections.abc import Iterator

import numpy as np
from pydantic import Field

from freqcast.core.arrays import ROUNDING, Flags, Floats, numbers
from freqcast.core.evaluation.significance import LongRunVariance, Significance, mean_is_positive
from freqcast.core.schema import Reply


class Metrics(Reply):
    """Relative figures and tests use the periods that both the model and the benchmark forecast."""

    n: int = Field(description="Forecasts scored.")
    rmse: float | None
    mae: float | None
    bias: float | None = Field(description="The mean of forecast less actual.")
    relative_rmse: float | None
    relative_mse: float | None
    relative_mae: float | None
    r2_os: float | None = Field(description="100 (1 - MSE / benchmark MSE), in percent.")
    squared_bias: float | None = Field(description="With `remainder`, sums to the MSE (Theil).")
    remainder: float | None
    clark_west: Significance
    diebold_mariano: Significance


def _mean(values: Floats, inside: Flags) -> Floats:
    return np.where(inside, values, 0.0).sum(axis=-1) / inside.sum(axis=-1)


def accuracy(actual: Floats, forecasts: Floats, benchmark: Floats) -> dict[str, Floats]:
    """The metrics that are plain numbers, for (M, n) forecasts."""
    errors, rival = forecasts - actual, benchmark - actual
    own = np.isfinite(errors)
    shared = own & np.isfinite(rival)
    bias, mse = _mean(errors, own), _mean(errors**2, own)
    rival_mae = _mean(np.abs(rival), shared)
    # A benchmark without error leaves nothing to compare with.
    comparable = np.where(rival_mae > ROUNDING * _mean(np.abs(actual), shared), 1.0, np.nan)
    relative_mse = comparable * _mean(errors**2, shared) / _mean(rival**2, shared)
    return {
        "rmse": np.sqrt(mse),
        "mae": _mean(np.abs(errors), own),
        "bias": bias,
        "relative_rmse": np.sqrt(relative_mse),
        "relative_mse": relative_mse,
        "relative_mae": comparable * _mean(np.abs(errors), shared) / rival_mae,
        "r2_os": 100 * (1 - relative_mse),
        "squared_bias": bias**2,
        "remainder": _mean((errors - bias[:, None]) ** 2, own),
    }


def alike(known: Flags) -> Iterator[tuple[list[int], Flags]]:
    """The rows of an (M, n) mask that are equal, with that mask."""
    groups: dict[bytes, list[int]] = {}
    for row, mask in enumerate(known):
        groups.setdefault(mask.tobytes(), []).append(row)
    return ((rows, known[rows[0]]) for rows in groups.values())


def errors_against(actual: Floats, forecasts: Floats, rival: Floats) -> Floats:
    """Actual less forecast, where a forecast that differs from its rival by rounding alone counts as equal."""
    size = np.maximum(np.abs(actual), np.abs(rival))
    return actual - np.where(np.abs(forecasts - rival) <= 10 * ROUNDING * size, rival, forecasts)


def score(actual: Floats, forecasts: Floats, benchmark: Floats, variance: LongRunVariance) -> list[Metrics]:
    """The metrics of each of (M, n) forecasts."""
    tests: dict[int, dict[str, Significance]] = {}
    with np.errstate(all="ignore"):
        figures = {name: numbers(values) for name, values in accuracy(actual, forecasts, benchmark).items()}
        all_errors, rival_errors = errors_against(actual, forecasts, benchmark), actual - benchmark
        for rows, shared in alike(np.isfinite(all_errors + rival_errors)):
            errors, rival = all_errors[rows][:, shared], rival_errors[shared]
            scale = (errors**2 + rival**2).sum(axis=1) / len(rival)
            # Clark and West's adjusted differential, e_b^2 - e^2 + (f_b - f)^2, in a form that cannot cancel.
            nested = mean_is_positive(2 * rival * (rival - errors), scale, variance, "normal")
            plain = mean_is_positive(rival**2 - errors**2, scale, variance, "harvey")
            for row, clark_west, diebold_mariano in zip(rows, nested, plain, strict=True):
                tests[row] = {"clark_west": clark_west, "diebold_mariano": diebold_mariano}
    counts = np.isfinite(forecasts - actual).sum(axis=1).tolist()
    return [
        Metrics.model_validate({"n": count, **{name: values[row] for name, values in figures.items()}, **tests[row]})
        for row, count in enumerate(counts)
    ]
