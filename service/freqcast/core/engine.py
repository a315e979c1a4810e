"""Runs every model of a plan at consecutive origins. Fits, forecasts and backtests all come through here."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass

import numpy as np

from freqcast.core.arrays import Floats
from freqcast.core.graph import ModelNode
from freqcast.core.investor import Market
from freqcast.core.models.base import Assembly, Estimate, FrozenModel, Keep, ModelSpec, Run, Track
from freqcast.core.plan import Plan
from freqcast.core.progress import Progress, shares_of, unobserved
from freqcast.core.record import Outcomes, Record
from freqcast.core.sample import Sample
from freqcast.core.workload import steps_of


@dataclass(frozen=True)
class Frozen:
    """A stored fit: the equations of each listed model, and the weights of each model that mixes others."""

    models: Mapping[str, FrozenModel]
    weights: Mapping[str, Floats]


class Engine:
    """One horizon of a plan."""

    def __init__(
        self, plan: Plan, horizon: int, origins: range, keep: Keep = "forecasts", frozen: Frozen | None = None
    ):
        self.plan, self.horizon, self.origins = plan, horizon, origins
        self._keep, self._frozen = keep, frozen
        self._investor = plan.study.investor if horizon == 1 and frozen is None else None
        returns = self._investor and self._investor.excess_return
        self._targets = list(dict.fromkeys([plan.study.target, returns or plan.study.target]))
        outcomes = self._outcomes(plan.sample)
        self.record = Record(horizon, max(plan.first_origin - origins.start, 0), [outcomes], outcomes)
        self._steps = steps_of(plan, len(origins))
        self._without_predictors: dict[str, list[Sequence[Estimate]]] = {}

    def _outcomes(self, sample: Sample) -> Outcomes:
        actual = np.array([sample.ahead(text, self.origins, self.horizon) for text in self._targets])
        return Outcomes(
            actual, Market.at(self._investor, sample, self.origins) if self._investor else None, slice(None)
        )

    def run(self, progress: Progress = unobserved, placebo: Sample | None = None) -> dict[str, Track]:
        """Each model's forecasts, in the order of the study. `placebo` stands in for the predictors."""
        graph, steps = self.plan.graph, self._steps
        ticks = iter(shares_of(progress, [*steps.estimating.values(), *steps.assembling.values()]))
        estimates, tracks = dict(self._without_predictors), dict[str, Track]()
        # Undefined numbers are expected, and end as missing forecasts.
        with np.errstate(all="ignore"):
            for (key, spec), tick in zip(steps.specs.items(), ticks, strict=False):
                if key not in estimates:
                    estimates[key] = [self._estimate(spec, text, tick, placebo) for text in self._targets]
                    if not spec.predictor_texts():
                        self._without_predictors[key] = estimates[key]
            for name, tick in zip(graph.order, ticks, strict=True):
                node = graph.nodes[name]
                own = [by_model[node.index] for by_model in estimates[steps.keys[node.spec.name]]]
                tracks[name] = self._assemble(node, own, tracks, tick)
        return {name: tracks[name] for name in graph.nodes}

    def _estimate(self, spec: ModelSpec, target: str, tick: Progress, placebo: Sample | None) -> Sequence[Estimate]:
        study, sample = self.plan.study, self.plan.sample
        tick(0.0)
        return spec.estimate(
            Run(
                sample=sample,
                predictors=placebo or sample,
                target_text=target,
                horizon=self.horizon,
                lag=self.horizon if study.alignment == "direct" else 1,
                window=study.window,
                origins=self.origins,
                tick=tick,
                keep=self._keep if target == study.target else "forecasts",
                live=study.end is None,
                frozen=self._frozen.models[spec.name] if self._frozen else None,
            )
        )

    def _assemble(self, node: ModelNode, own: list[Estimate], tracks: dict[str, Track], tick: Progress) -> Track:
        members = {key: {model: tracks[model] for model in models} for key, models in node.members.items()}
        parts = own[0].parts[None] if len(own) == 1 else np.array([estimate.parts for estimate in own])
        frozen = None if self._frozen is None else self._frozen.weights.get(node.name)
        track = node.spec.assemble(Assembly(parts, members, self.record, tick, frozen))
        return Track(track.values, track.mixture, track.notes, own[0])


def shortfall(plan: Plan, name: str, forecasts: Floats, origins: range) -> str | None:
    """Why a model has no forecast at some origins."""
    missing = np.flatnonzero(~np.isfinite(forecasts))
    if not len(missing):
        return None
    first, last = (plan.sample.label(origins[index]) for index in missing[[0, -1]])
    where = first if len(missing) == 1 else f"{len(missing)} of {len(origins)} origins ({first} to {last})"
    return f"No forecast from {where}: {plan.graph.nodes[name].spec.shortfall}."


def notes_of(plan: Plan, tracks: Mapping[str, Track]) -> list[str]:
    notes = [
        f"{name} {note}." for name, track in tracks.items() for note in [track.estimate.note, *track.notes] if note
    ]
    if any(node.hindsight for node in plan.graph.nodes.values()):
        notes.append(
            "Models marked `hindsight` were chosen on the period that scores them; judge by their @real_time twins."
        )
    return notes
