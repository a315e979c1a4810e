"""Runs a plan up to its last origin, for a forecast or a fit, and lines each model's results up by horizon."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace

import numpy as np

from freqcast.core.data.arrays import Floats, Ints
from freqcast.core.data.progress import Progress, part_of, shares_of
from freqcast.core.engine.distributions import Distributions
from freqcast.core.engine.estimates import Estimator
from freqcast.core.engine.notes import notes_of
from freqcast.core.engine.plan import Plan
from freqcast.core.engine.run import Engine
from freqcast.core.engine.sample_paths import error_correlation, response_correlation
from freqcast.core.engine.study import Study
from freqcast.core.engine.workload import work_steps
from freqcast.core.evaluation.distribution import Distribution
from freqcast.core.models.context import Detail
from freqcast.core.models.outputs import Mixture, ModelForecasts
from freqcast.core.outcomes.levels import QuantileLevels, quantile_levels


@dataclass(frozen=True)
class LatestForecasts:
    """One horizon's models, whose last origin is the plan's, and their distributions there."""

    horizon: int
    outputs: Mapping[str, ModelForecasts]
    distributions: Mapping[str, Distribution]


@dataclass(frozen=True)
class LatestPath:
    """One model's forecasts from the last origin. The last axis of each array runs over the study's H horizons."""

    outputs: Sequence[ModelForecasts]  # behind each horizon; one may stand behind all
    values: Floats
    distribution: Distribution
    mixture: Mixture | None
    components: Mapping[str, Floats]


def forecast_levels(study: Study) -> QuantileLevels:
    return quantile_levels(tuple(study.coverage), tuple(study.quantiles), False, study.close_levels)


def _origins(plan: Plan) -> range:
    """Every earlier origin is forecast too: weights, searches and intervals rest on that record."""
    return range(plan.earliest_origin, plan.sample.last_origin + 1)


def run_to_latest(
    plan: Plan, progress: Progress, keep: Detail = "forecasts"
) -> tuple[list[LatestForecasts], list[str]]:
    """One horizon after another. Also gives the models' notes."""
    horizons, origins = plan.study.horizons, _origins(plan)
    latest, notes, levels, steps = {}, [], forecast_levels(plan.study), work_steps(plan, len(origins))
    estimator, distributions = Estimator(plan, keep, levels), Distributions(plan, levels)
    for index, horizon in enumerate(sorted(horizons)):
        engine = Engine(plan, horizon, origins, steps)
        outputs = engine.run(estimator, part_of(progress, index, len(horizons)))
        own = {name: distributions.of(engine, name, output) for name, output in outputs.items()}
        latest[horizon] = LatestForecasts(horizon, outputs, own)
        notes += notes_of(plan, outputs)
        notes += [
            f"At horizon {horizon}, {plan.graph.nodes[name].spec.name} uses data through {cut_off.data_through}."
            for name, output in outputs.items()
            if (cut_off := output.estimate.cut_off) and cut_off.data_through and not output.estimate.cut_offs
        ]
    return [latest[horizon] for horizon in horizons], notes


def _last_columns(arrays: Sequence[Floats]) -> Floats:
    return np.stack([array[..., -1] for array in arrays], axis=-1)


def lined_up(latest: Sequence[LatestForecasts], name: str) -> LatestPath:
    """One model's results at each horizon, side by side."""
    outputs, distributions = [own.outputs[name] for own in latest], [own.distributions[name] for own in latest]
    counts = [own.errors[-1] for own in distributions if own.errors is not None]
    distribution = replace(
        distributions[0],
        table=_last_columns([own.table for own in distributions]),
        errors=np.array(counts) if counts else None,
    )
    mixture, mixtures = None, [output.mixture for output in outputs if output.mixture]
    if mixtures:
        weights, sources = _last_columns([m.weights for m in mixtures]), _last_columns([m.sources for m in mixtures])
        mixture = Mixture(mixtures[0].of, mixtures[0].names, weights, sources)
    components = {
        part: _last_columns([output.estimate.components[part] for output in outputs])
        for part in outputs[0].estimate.components
    }
    return LatestPath(outputs, _last_columns([o.forecasts for o in outputs]), distribution, mixture, components)


def _runs_once(plan: Plan) -> set[str]:
    """The models that stand alone, and give every horizon from one estimate."""
    nodes = plan.graph.nodes
    if plan.sample.last_origin in plan.timing.skipped:
        return set()
    members = {name for node in nodes.values() for names in node.members.values() for name in names}
    return {
        name
        for name, node in nodes.items()
        if not (name in members or node.members or node.spec.uses_past_outcomes())
        and (node.spec.name in plan.latest_only or node.spec.ignores_horizon())
    }


def _at_horizon(output: ModelForecasts, place: int) -> ModelForecasts:
    """An output for all horizons, with what it says of one."""
    if not output.estimate.cut_offs:
        return output
    cut_off = output.estimate.cut_offs[place]
    return replace(output, estimate=replace(output.estimate, cut_off=cut_off), nowcast=cut_off.nowcast)


def _in_one_run(plan: Plan, progress: Progress) -> tuple[dict[str, LatestPath], list[str]]:
    """For a plan of models that `_runs_once`."""
    horizons, levels = np.array(sorted(plan.study.horizons)), forecast_levels(plan.study)
    outputs = Engine(plan, int(horizons[-1]), _origins(plan)).run(
        Estimator(plan, levels=levels, all_horizons=True), progress
    )
    distributions, places, paths = Distributions(plan, levels), horizons.searchsorted(plan.study.horizons), {}
    for name, output in outputs.items():
        # A path has a column for each horizon. Any other output has one for each origin, and its last serves all.
        columns: Ints = places if plan.graph.nodes[name].spec.name in plan.latest_only else np.full(len(places), -1)
        distribution, mixture = distributions.over_horizons(output, horizons), output.mixture
        if distribution.errors is None:
            distribution = replace(distribution, table=distribution.table[:, columns])
        else:
            distribution = replace(
                distribution, table=distribution.table[:, places], errors=distribution.errors[places]
            )
        paths[name] = LatestPath(
            [_at_horizon(output, place) for place in places],
            output.forecasts[columns],
            distribution,
            mixture
            and Mixture(mixture.of, mixture.names, mixture.weights[..., columns], mixture.sources[..., columns]),
            {part: values[columns] for part, values in output.estimate.components.items()},
        )
    return paths, notes_of(plan, outputs)


def latest_paths(plan: Plan, progress: Progress) -> tuple[dict[str, LatestPath], list[str]]:
    """Each model's path, in the order of the study; and the models' notes."""
    once, names = _runs_once(plan), plan.graph.nodes
    if len(once) == len(names):
        return _in_one_run(plan, progress)
    first, second = shares_of(progress, [len(once), len(names) - len(once)])
    paths, notes = _in_one_run(replace(plan, graph=plan.graph.only(once)), first) if once else ({}, [])
    latest, more = run_to_latest(replace(plan, graph=plan.graph.only(names.keys() - once)), second)
    return {name: paths[name] if name in once else lined_up(latest, name) for name in names}, notes + more


def path_correlation(plan: Plan, outputs: Sequence[ModelForecasts]) -> Floats:
    """The (H, H) correlation of one model's errors over the study's horizons, from its output at each."""
    study, origins = plan.study, _origins(plan)
    if (response := outputs[0].estimate.impulse_response) is not None:
        return response_correlation(response, study.horizons)
    values = np.append(plan.timing.vintages[-1].sample.outcomes(study.target, plan.sample.periods), np.nan)
    actual = values[np.minimum(np.add.outer(study.horizons, origins), len(values) - 1)]
    return error_correlation(actual - np.array([output.forecasts for output in outputs]))
