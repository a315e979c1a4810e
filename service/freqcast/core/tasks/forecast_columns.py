"""A forecast as arrays. A batch stores these, and a reply is made from them."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from freqcast.core.data.arrays import Floats, Ints
from freqcast.core.data.periods import Calendar
from freqcast.core.data.progress import Progress, ignore_progress
from freqcast.core.engine.latest import LatestPath, latest_paths, path_correlation
from freqcast.core.engine.notes import latest_missing_reason
from freqcast.core.engine.plan import Plan
from freqcast.core.engine.sample_paths import sample_paths
from freqcast.core.engine.study import Study
from freqcast.core.models.outputs import ModelForecasts
from freqcast.core.tasks.model_result import model_result
from freqcast.errors import InvalidInput

MAX_PATH_VALUES = 2_000_000


@dataclass(frozen=True)
class ModelColumns:
    """One model at the study's H horizons. NaN is an undefined number."""

    facts: list[dict[str, Any]]  # the fields of a `ModelResult`: at each horizon, or once for all
    numbers: Floats  # (K, H): the value, both ends of each interval, the quantiles and the probabilities
    parts: dict[str, tuple[list[str], Floats]]  # its bands, members or components: N names, and (N, H) values
    paths: Floats | None  # (H, sample paths)


@dataclass(frozen=True)
class ForecastColumns:
    calendar: Calendar
    periods: Ints  # the origin, then the period of each horizon
    actual: Floats  # (H,)
    models: list[ModelColumns]


def _numbers(study: Study, path: LatestPath) -> Floats:
    distribution, levels = path.distribution, path.distribution.levels
    ends = [place for pair in zip(levels.lower.tolist(), levels.upper.tolist(), strict=True) for place in pair]
    quantiles = distribution.at(np.array([*ends, *levels.asked], dtype=np.int64))
    table = np.vstack([path.values, quantiles, *map(distribution.below, study.thresholds)])
    return np.where(np.isfinite(table), table, np.nan)


def _parts(path: LatestPath, is_bounded: bool) -> dict[str, tuple[list[str], Floats]]:
    """What each value is made up of."""
    parts: dict[str, tuple[list[str], Floats]] = {}
    if (mixture := path.mixture) is not None:
        shares, sizes = mixture.contributions()[0], np.abs(mixture.weights[0])
        if is_bounded:
            # What a bound cut off is shared out.
            shares += np.where(sizes > 0, (path.values - shares.sum(axis=0)) * sizes / sizes.sum(axis=0), 0.0)
        parts[mixture.of] = mixture.names, shares
    if path.components:
        values = np.array(list(path.components.values()))
        values[0] = path.values - values[1:].sum(axis=0)
        parts["components"] = list(path.components), values
    return parts


def _facts(plan: Plan, name: str, path: LatestPath) -> list[dict[str, Any]]:
    node, known = plan.graph.nodes[name], np.isfinite(path.values)
    if known.all() and path.outputs[0] is path.outputs[-1]:
        return [model_result(node, path.outputs[0], None)]
    return [
        model_result(node, output, None if is_known else latest_missing_reason(plan, name, output))
        for output, is_known in zip(path.outputs, known, strict=True)
    ]


def check_sample_paths(plan: Plan) -> None:
    study = plan.study
    if (count := study.sample_paths * len(study.horizons) * len(plan.graph.nodes)) > MAX_PATH_VALUES:
        raise InvalidInput(
            f"The paths would hold {count:,} numbers and the limit is {MAX_PATH_VALUES:,}; "
            "draw fewer, or list fewer models.",
            "sample_paths",
        )


def path_correlations(plan: Plan, outputs: Mapping[str, Sequence[ModelForecasts]]) -> dict[str, Floats]:
    """If the study asks for sample paths: the (H, H) correlation of each model's errors."""
    check_sample_paths(plan)
    return {name: path_correlation(plan, own) for name, own in outputs.items() if plan.study.sample_paths}


def as_columns(plan: Plan, paths: Mapping[str, LatestPath], correlations: Mapping[str, Floats]) -> ForecastColumns:
    sample, study = plan.sample, plan.study
    periods = sample.periods_to(sample.last_origin + max(study.horizons))
    periods = periods[sample.last_origin + np.array([0, *study.horizons])]
    with np.errstate(all="ignore"):
        models = [
            ModelColumns(
                _facts(plan, name, path),
                _numbers(study, path),
                _parts(path, study.bounds is not None),
                sample_paths(path.distribution, correlations[name], study.sample_paths) if correlations else None,
            )
            for name, path in paths.items()
        ]
    return ForecastColumns(sample.calendar, periods, plan.actuals[study.target].on(periods[1:]), models)


def forecast_by_column(plan: Plan, progress: Progress = ignore_progress) -> tuple[ForecastColumns, list[str]]:
    """The forecasts from the last origin, and notes."""
    paths, notes = latest_paths(plan, progress)
    correlations = path_correlations(plan, {name: path.outputs for name, path in paths.items()})
    return as_columns(plan, paths, correlations), list(dict.fromkeys(plan.notes + notes))
