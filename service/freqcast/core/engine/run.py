"""Runs every model of a plan at consecutive origins. Fits, forecasts and backtests all come through here."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, replace

import numpy as np

from freqcast.core.data.arrays import Floats
from freqcast.core.data.progress import Progress, ignore_progress, part_of, shares_of
from freqcast.core.data.series import Series
from freqcast.core.engine.graph import ModelNode
from freqcast.core.engine.plan import Plan
from freqcast.core.engine.workload import work_steps
from freqcast.core.models.base import ModelSpec
from freqcast.core.models.context import CombinationInputs, Detail, EstimationContext, StoredEstimates
from freqcast.core.models.outputs import Estimate, ModelForecasts
from freqcast.core.outcomes.investor import Market, recent_variance
from freqcast.core.outcomes.record import OutcomeRecord, Outcomes
from freqcast.core.sample.sample import Sample


@dataclass(frozen=True)
class StoredFit:
    """A stored fit: the equations of each listed model, and the weights of each model that mixes others."""

    models: Mapping[str, StoredEstimates]
    weights: Mapping[str, Floats]


class Engine:
    """Runs a plan's models for one horizon."""

    def __init__(
        self, plan: Plan, horizon: int, origins: range, keep: Detail = "forecasts", stored: StoredFit | None = None
    ):
        self.plan, self.horizon, self.origins = plan, horizon, origins
        self._keep, self._stored = keep, stored
        self._investor = plan.study.investor if horizon == 1 and stored is None else None
        returns = self._investor and self._investor.excess_return
        self._targets = list(dict.fromkeys([plan.study.target, returns or plan.study.target]))
        self._vintages = [
            replace(vintage, origins=seen)
            for vintage in plan.vintages
            if (seen := range(max(vintage.origins.start, origins.start), min(vintage.origins.stop, origins.stop)))
        ]
        self.record = self._record()
        self._steps = work_steps(plan, len(origins))
        self._without_predictors: dict[str, list[Sequence[Estimate]]] = {}

    def _record(self) -> OutcomeRecord:
        plan, origins, investor = self.plan, self.origins, self._investor
        periods = plan.sample.periods_to(origins[-1] + self.horizon)[origins.start + self.horizon :]
        # An outcome beyond `end` is not known to the study, whatever the data hold.
        beyond = np.where(periods > plan.sample.periods[-1], np.nan, 0.0)
        if investor:
            returns, window = str(investor.excess_return), int(investor.variance_window or 0)
            variance = np.concatenate(
                [recent_variance(v.sample.inputs[returns].values, v.own(v.origins), window) for v in self._vintages]
            )

        def outcomes(series_of: Callable[[str], Series], seen: range) -> Outcomes:
            actual, market = np.array([series_of(text).on(periods) + beyond for text in self._targets]), None
            if investor:
                risk_free = series_of(investor.risk_free).on(periods) if investor.risk_free else np.zeros(len(periods))
                market = Market(investor, variance, actual[-1], risk_free)
            return Outcomes(actual, market, slice(seen.start - origins.start, seen.stop - origins.start))

        known = [outcomes(vintage.sample.series_of, vintage.origins) for vintage in self._vintages]
        holdout = max(plan.first_origin - origins.start, 0)
        return OutcomeRecord(self.horizon, holdout, known, outcomes(plan.actuals.__getitem__, origins))

    def run(
        self, progress: Progress = ignore_progress, placebo: Mapping[str, Series] | None = None
    ) -> dict[str, ModelForecasts]:
        """Each model's forecasts, in the order of the study. `placebo` stands in for the predictors."""
        graph, steps = self.plan.graph, self._steps
        ticks = iter(shares_of(progress, [*steps.estimating.values(), *steps.assembling.values()]))
        estimates, outputs = dict(self._without_predictors), dict[str, ModelForecasts]()
        predictors = [v.sample.with_values(placebo) if placebo else v.sample for v in self._vintages]
        # Undefined numbers are expected, and end as missing forecasts.
        with np.errstate(all="ignore"):
            for (key, spec), tick in zip(steps.specs.items(), ticks, strict=False):
                if key not in estimates:
                    estimates[key] = [self._estimate(spec, text, tick, predictors) for text in self._targets]
                    if not spec.predictor_texts():
                        self._without_predictors[key] = estimates[key]
            for name, tick in zip(graph.order, ticks, strict=True):
                node = graph.nodes[name]
                own = [by_model[node.index] for by_model in estimates[steps.keys[node.spec.name]]]
                outputs[name] = self._assemble(node, own, outputs, tick)
        return {name: outputs[name] for name in graph.nodes}

    def _estimate(self, spec: ModelSpec, target: str, tick: Progress, predictors: list[Sample]) -> Sequence[Estimate]:
        study, last, by_vintage = self.plan.study, len(self._vintages) - 1, []
        keep = self._keep if target == study.target else "forecasts"
        for index, vintage in enumerate(self._vintages):
            context = EstimationContext(
                sample=vintage.sample,
                predictors=predictors[index],
                target_text=target,
                horizon=self.horizon,
                lag=self.horizon if study.alignment == "direct" else 1,
                window=study.window,
                origins=vintage.own(vintage.origins),
                tick=part_of(tick, index, last + 1),
                keep="forecasts" if keep == "fit" and index < last else keep,
                live=study.end is None,
                stored=self._stored.models[spec.name] if self._stored else None,
            )
            context.tick(0.0)
            by_vintage.append(spec.estimate(context))
        return [_joined(pieces, keep) for pieces in zip(*by_vintage, strict=True)] if last else by_vintage[0]

    def _assemble(
        self, node: ModelNode, own: list[Estimate], outputs: dict[str, ModelForecasts], tick: Progress
    ) -> ModelForecasts:
        members = {key: {model: outputs[model] for model in models} for key, models in node.members.items()}
        parts = own[0].parts[None] if len(own) == 1 else np.array([estimate.parts for estimate in own])
        stored = None if self._stored is None else self._stored.weights.get(node.name)
        output = node.spec.assemble(CombinationInputs(parts, members, self.record, tick, stored))
        return ModelForecasts(output.values, output.mixture, output.notes, own[0])


def _joined(pieces: Sequence[Estimate], keep: Detail) -> Estimate:
    """Joins one model's estimates on successive vintages. Names and descriptions come from the last."""
    last = pieces[-1]
    equations = last.equations
    if keep == "paths":
        equations = [
            replace(paths[-1], values=np.hstack([path.ordered_as(paths[-1].names) for path in paths]))
            for paths in zip(*(piece.equations for piece in pieces), strict=True)
        ]
    note = next((piece.note for piece in pieces if piece.note), None)
    return replace(last, parts=np.hstack([piece.parts for piece in pieces]), equations=equations, note=note)


def missing_reason(plan: Plan, name: str, output: ModelForecasts, origins: range) -> str | None:
    """Why a model has no forecast at some of its last origins."""
    missing = np.flatnonzero(~np.isfinite(output.forecasts[-len(origins) :]))
    if not len(missing):
        return None
    first, last = (plan.sample.label(origins[index]) for index in missing[[0, -1]])
    where = first if len(missing) == 1 else f"{len(missing)} of {len(origins)} origins ({first} to {last})"
    waiting = output.estimate.cut_off and output.estimate.cut_off.waiting
    return f"No forecast from {where}: {waiting or plan.graph.nodes[name].spec.missing_reason}."


def notes_of(plan: Plan, outputs: Mapping[str, ModelForecasts]) -> list[str]:
    notes = [
        f"{name} {note}." for name, output in outputs.items() for note in [output.estimate.note, *output.notes] if note
    ]
    if any(node.hindsight for node in plan.graph.nodes.values()):
        notes.append(
            "Models marked `hindsight` were chosen on the period that scores them; judge by their @real_time twins."
        )
    return notes
