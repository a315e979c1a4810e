"""A forecast as arrays. A batch stores these, and a reply is made from them."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from freqcast.core.data.arrays import Floats, Ints
from freqcast.core.data.periods import Calendar
from freqcast.core.data.progress import Progress, ignore_progress
from freqcast.core.engine.implied import IMPLIED_PATHS, implied_paths
from freqcast.core.engine.latest import LatestPath, latest_paths, path_correlation
from freqcast.core.engine.notes import latest_missing_reason
from freqcast.core.engine.plan import Plan
from freqcast.core.engine.sample_paths import evenly_drawn_paths, sample_paths
from freqcast.core.engine.study import Study
from freqcast.core.models.outputs import ModelForecasts
from freqcast.core.tasks.model_result import model_result
from freqcast.errors import InvalidInput

MAX_PATH_VALUES = 2_000_000
_MOST_UNDEFINED = 0.01


@dataclass(frozen=True)
class ModelColumns:
    """One model at the study's H horizons. NaN is an undefined number."""

    facts: list[dict[str, Any]]  # the fields of a `ModelResult`: at each horizon, or once for all
    numbers: Floats  # (K, H): the value, both ends of each interval, the quantiles and the probabilities
    parts: dict[str, tuple[list[str], Floats]]  # its bands, members or components: N names, and (N, H) values
    paths: Floats | None  # (H, sample paths)
    implied: Floats | None = None  # (expressions, K, H): `numbers` without the probabilities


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
    return {name: path_correlation(plan, own) for name, own in outputs.items() if plan.study.draws_paths}


def _implied(plan: Plan, paths: Mapping[str, LatestPath], correlations: Mapping[str, Floats]) -> dict[str, Floats]:
    """Each model's (expressions, K, H). Without a distribution it has a value alone, which its forecasts imply."""
    study, found = plan.study, {}
    order, places = np.argsort(study.horizons), np.array(study.horizons) - 1
    levels = [(1 + side * level) / 2 for level in study.coverage for side in (-1, 1)] + study.quantiles
    for name, path in paths.items() if study.implied else ():
        draws = evenly_drawn_paths(path.distribution, correlations[name], IMPLIED_PATHS)
        tables = []
        for values in implied_paths(study, plan.timing.vintages[-1], np.column_stack([path.values, draws])[order]):
            # A few paths may leave an expression's domain, as a level that falls below 0 does under a log.
            drawn = np.where(np.isfinite(values[:, 1:]), values[:, 1:], np.nan)
            usable, table = (
                np.isnan(drawn).mean(axis=1) <= _MOST_UNDEFINED,
                np.full((1 + len(levels), len(values)), np.nan),
            )
            table[0] = values[:, 0]
            if usable.any():
                table[:, usable] = np.vstack(
                    [np.nanmean(drawn[usable], axis=1), *np.nanquantile(drawn[usable], levels, axis=1)]
                )
            tables.append(np.where(np.isfinite(table), table, np.nan)[:, places])
        found[name] = np.array(tables)
    return found


def as_columns(
    plan: Plan,
    paths: Mapping[str, LatestPath],
    correlations: Mapping[str, Floats],
    implied: Mapping[str, Floats] | None = None,
) -> ForecastColumns:
    """Unless it is given, what is implied comes from these paths, which must then have every horizon."""
    sample, study = plan.sample, plan.study
    implied = implied or _implied(plan, paths, correlations)
    periods = sample.periods_to(sample.last_origin + max(study.horizons))
    periods = periods[sample.last_origin + np.array([0, *study.horizons])]
    with np.errstate(all="ignore"):
        models = [
            ModelColumns(
                _facts(plan, name, path),
                _numbers(study, path),
                _parts(path, study.bounds is not None),
                sample_paths(path.distribution, correlations[name], study.sample_paths) if study.sample_paths else None,
                implied[name] if study.implied else None,
            )
            for name, path in paths.items()
        ]
    return ForecastColumns(sample.calendar, periods, plan.actuals[study.target].on(periods[1:]), models)


def forecast_by_column(plan: Plan, progress: Progress = ignore_progress) -> tuple[ForecastColumns, list[str]]:
    """The forecasts from the last origin, and notes."""
    paths, notes = latest_paths(plan, progress)
    correlations = path_correlations(plan, {name: path.outputs for name, path in paths.items()})
    implied, horizons = None, plan.study.horizons
    if plan.study.implied and len(horizons) < max(horizons):
        whole = replace(plan, study=plan.study.model_copy(update={"horizons": list(range(1, max(horizons) + 1))}))
        every = latest_paths(whole, progress)[0]
        found = _implied(whole, every, path_correlations(whole, {name: path.outputs for name, path in every.items()}))
        implied = {name: own[..., np.array(horizons) - 1] for name, own in found.items()}
    return as_columns(plan, paths, correlations, implied), list(dict.fromkeys(plan.notes + notes))
