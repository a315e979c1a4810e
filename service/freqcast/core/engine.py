"""Runs every model of a plan at consecutive origins."""

from collections.abc import Sequence

import numpy as np

from freqcast.core.models.base import Estimate, ModelSpec, Run, Track
from freqcast.core.plan import Plan
from freqcast.core.progress import Progress, part_of, unobserved


def run_models(plan: Plan, horizon: int, origins: range, progress: Progress = unobserved) -> dict[str, Track]:
    """Each model's forecasts, in the order of the study."""
    study, graph = plan.study, plan.graph
    lag = horizon if study.alignment == "direct" else 1
    specs: dict[str, ModelSpec] = {node.spec.name: node.spec for node in graph.nodes.values()}
    estimates: dict[str, Sequence[Estimate]] = {}
    tracks: dict[str, Track] = {}
    # Undefined numbers are expected, and end as missing forecasts.
    with np.errstate(all="ignore"):
        for index, spec in enumerate(specs.values()):
            tick = part_of(progress, index, len(specs))
            estimates[spec.name] = spec.estimate(
                Run(plan.sample, study.target, horizon, lag, study.window, origins, tick)
            )
        for name in graph.order:
            node = graph.nodes[name]
            estimate = estimates[node.spec.name][node.index]
            members = {key: {model: tracks[model] for model in models} for key, models in node.members.items()}
            tracks[name] = node.spec.assemble(estimate.parts, members)
            if estimate.note:
                tracks[name].notes.append(estimate.note)
    return {name: tracks[name] for name in graph.nodes}
