"""How much work a plan is, estimated before any of it is done. Seconds are rough, and for one core."""

from dataclasses import dataclass, replace
from functools import cache, partial

import numpy as np

from freqcast.core.engine.plan import Plan
from freqcast.core.expressions.syntax import Node
from freqcast.core.models.base import ModelSpec
from freqcast.core.models.context import ProblemSize
from freqcast.core.sample.sample import Lags
from freqcast.errors import blaming

_HOLIDAY_STATES = 20


@dataclass(frozen=True)
class WorkSteps:
    """The work on one horizon. Listed models that would give the same estimate share a key."""

    keys: dict[str, str]  # by listed name
    specs: dict[str, ModelSpec]  # by key
    estimating: dict[str, float]  # by key
    assembling: dict[str, float]  # by model, members first

    @property
    def seconds(self) -> float:
        return sum(self.estimating.values()) + sum(self.assembling.values())


@dataclass(frozen=True)
class Rerun:
    """A further run of a backtest's models, with late inputs lagged."""

    lags: Lags
    span: range  # the origins that are run
    picked: list[int]  # those among them whose forecasts are kept
    seconds: float


def work_steps(plan: Plan, origins: int) -> WorkSteps:
    """Also refuses a model or a search that is beyond its limit."""
    sample, nodes = plan.sample, plan.graph.nodes
    reaches = {text: item.reach for text, item in sample.inputs.items()}
    reaches |= {text: len(sample.periods) * item.reestimated for text, item in sample.high_frequency.items()}
    reaches |= {
        text: len(sample.periods) * item.reestimated for text, item in sample.indicators.items() if text not in reaches
    }
    effects = len(sample.known_ahead) + _HOLIDAY_STATES * bool(plan.study.holidays)
    size = ProblemSize(
        origins, len(sample.periods), plan.study.window, reaches, sample.calendar, len(plan.study.horizons), effects
    )
    steps = WorkSteps({}, {}, {}, {})
    for name in plan.graph.order:
        node = nodes[name]
        with blaming(node.field):
            if node.spec.name not in steps.keys:
                latest_only = node.spec.name in plan.latest_only
                key = steps.keys[node.spec.name] = (
                    node.spec.model_dump_json(exclude=node.spec.assembly_fields) + " at the last origin" * latest_only
                )
                steps.specs.setdefault(key, node.spec)
                steps.estimating[key] = node.spec.seconds(replace(size, origins=1) if latest_only else size)
            steps.assembling[name] = 2e-5 + node.spec.assembly_seconds(size, sum(map(len, node.members.values())))
    return steps


def planned_reruns(plan: Plan) -> list[Rerun]:
    """For each set of lags, the cheapest runs that cover its origins: one over all of them, or one for each stretch."""
    reruns: list[Rerun] = []
    if not plan.timing.reruns:
        return reruns
    steps_for = cache(partial(work_steps, plan))
    adaptive = any(node.spec.uses_past_outcomes() for node in plan.graph.nodes.values())

    def rerun(lags: Lags, picked: list[int]) -> Rerun:
        span = range(plan.earliest_origin if adaptive else picked[0], picked[-1] + 1)
        steps, texts = steps_for(len(span)), [text for text, _ in lags]
        estimating = sum(seconds for key, seconds in steps.estimating.items() if steps.specs[key].reads_any(texts))
        return Rerun(lags, span, picked, 1e-3 + estimating + sum(steps.assembling.values()))

    for lags, origins in plan.timing.reruns.items():
        options = [[rerun(lags, origins)]]
        if not adaptive:
            stretches = np.split(origins, np.flatnonzero(np.diff(origins) > 1) + 1)
            options.append([rerun(lags, stretch.tolist()) for stretch in stretches])
        reruns += min(options, key=lambda option: sum(item.seconds for item in option))
    return reruns


def _reestimation_seconds(node: Node, length: int) -> float:
    """Of one evaluation."""
    if not node.reestimated:
        return 0.0
    own = 1.5e-3 + 1e-6 * length if node.word == "hp_trend" else (1e-4 + 5e-8 * length) * len(node.inputs)
    return own + sum(_reestimation_seconds(part, length) for part in node.inputs)


def estimated_seconds(plan: Plan) -> float:
    """The seconds that a plan takes, for all horizons and at every origin from the earliest."""
    sample, study = plan.sample, plan.study
    origins, length = sample.last_origin + 1 - plan.earliest_origin, len(sample.periods)
    steps = work_steps(plan, origins)
    targets = 2 if study.investor and study.investor.excess_return != study.target else 1
    inputs = sum(
        _reestimation_seconds(item.expression.node, length) for item in sample.inputs.values() if not item.band
    )
    inputs += sum(
        _reestimation_seconds(item.expression.node, len(item.series)) for item in sample.high_frequency.values()
    )
    scoring = 2e-6 * len(steps.assembling)
    one_horizon = (
        targets * sum(steps.estimating.values()) + sum(steps.assembling.values()) + origins * (inputs + scoring)
    )
    if len(vintages := plan.timing.vintages) > 1:
        each = work_steps(plan, 1 + origins // len(vintages))
        # A model that works origin by origin costs no more on many vintages than on one.
        shared = (
            key for key, spec in each.specs.items() if spec.name not in plan.latest_only and not spec.indicator_texts()
        )
        estimating = sum(each.estimating[key] for key in shared)
        # A choice by the record is made anew, from the whole record, on every vintage.
        searching = sum(steps.assembling[name] for name, node in plan.graph.nodes.items() if node.spec.searching())
        one_horizon += len(vintages) * (2 * targets * estimating + searching / 4)
    one_horizon += targets * sum(rerun.seconds for rerun in planned_reruns(plan))
    # What is implied needs every horizon up to the longest.
    extra = max(study.horizons) if study.implied and len(study.horizons) < max(study.horizons) else 0
    return (len(study.horizons) + extra) * one_horizon
