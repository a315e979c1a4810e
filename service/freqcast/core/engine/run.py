"""Runs every model of a plan at consecutive origins. Fits, forecasts and backtests all come through here."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import replace
from functools import partial

import numpy as np

from freqcast.core.data.arrays import Floats
from freqcast.core.data.progress import Progress, ignore_progress, shares_of
from freqcast.core.engine.estimates import Estimator
from freqcast.core.engine.graph import ModelNode
from freqcast.core.engine.plan import Plan
from freqcast.core.engine.splicing import estimate_part, spliced
from freqcast.core.engine.timing import Timing
from freqcast.core.engine.workload import WorkSteps, planned_reruns, work_steps
from freqcast.core.models.context import CombinationInputs
from freqcast.core.models.outputs import Estimate, ModelForecasts
from freqcast.core.outcomes.investor import Market, recent_variance
from freqcast.core.outcomes.record import OutcomeRecord, Outcomes
from freqcast.core.sample.sample import Lags
from freqcast.core.sample.vintages import Vintage

# By the key of a listed model: for each target, an estimate for each of its models.
Estimates = dict[str, list[Sequence[Estimate]]]


class Engine:
    """Runs a plan's models for one horizon."""

    def __init__(self, plan: Plan, horizon: int, origins: range, steps: WorkSteps | None = None) -> None:
        self.plan, self.horizon, self.origins = plan, horizon, origins
        self._investor = plan.study.investor if horizon == 1 else None
        returns = self._investor and self._investor.excess_return
        self._targets = list(dict.fromkeys([plan.study.target, returns or plan.study.target]))
        self.vintages = [
            vintage if seen == vintage.origins else replace(vintage, origins=seen)
            for vintage in plan.timing.vintages
            if (seen := range(max(vintage.origins.start, origins.start), min(vintage.origins.stop, origins.stop)))
        ]
        self.record = self._record()
        self._steps = steps or work_steps(plan, len(origins))
        self._without_predictors: Estimates = {}

    def _outcomes(self, values_of: Callable[[str], Floats], seen: range, variance: Floats | None) -> Outcomes:
        """`values_of` gives an input on the sample's periods. An outcome beyond them is not known to the study."""
        origins, investor, market = self.origins, self._investor, None
        texts = [*self._targets, *([investor.risk_free] if investor and investor.risk_free else [])]
        actual = np.full((len(texts), len(origins)), np.nan)
        for row, text in enumerate(texts):
            known = values_of(text)[origins.start + self.horizon : origins.stop + self.horizon]
            actual[row, : len(known)] = known
        if investor and variance is not None:
            risk_free = actual[-1] if investor.risk_free else np.zeros(len(origins))
            market = Market(investor, variance, actual[len(self._targets) - 1], risk_free)
        return Outcomes(
            actual[: len(self._targets)], market, slice(seen.start - origins.start, seen.stop - origins.start)
        )

    def _record(self) -> OutcomeRecord:
        plan, periods, variance = self.plan, self.plan.sample.periods, None
        if self._investor:
            returns, window = str(self._investor.excess_return), int(self._investor.variance_window or 0)
            variance = np.concatenate([_known_variance(vintage, returns, window) for vintage in self.vintages])
        known = [
            self._outcomes(partial(v.sample.outcomes, periods=periods), v.origins, variance) for v in self.vintages
        ]
        final = self._outcomes(lambda text: plan.actuals[text].on(periods), self.origins, variance)
        return OutcomeRecord(self.horizon, max(plan.first_origin - self.origins.start, 0), known, final)

    def run(
        self, estimator: Estimator | None = None, progress: Progress = ignore_progress
    ) -> dict[str, ModelForecasts]:
        """Each model's forecasts, in the order of the study. Estimates without predictors are kept for a next run."""
        estimator = estimator or Estimator(self.plan)
        reruns = [rerun for rerun in planned_reruns(self.plan) if rerun.picked[0] in self.origins]
        main, *ticks = shares_of(progress, [self._steps.seconds, *(rerun.seconds for rerun in reruns)])
        estimates = dict(self._without_predictors)
        weights = estimator.stored.weights[self.horizon] if estimator.stored else {}
        outputs = first_outputs = self._run(estimator, main, estimates, weights)
        self._without_predictors = {k: v for k, v in estimates.items() if not self._steps.specs[k].predictor_texts()}
        for rerun, tick in zip(reruns, ticks, strict=True):
            picked = np.array([origin for origin in rerun.picked if origin in self.origins])
            span = range(rerun.span.start, int(picked[-1]) + 1)
            lagged = self._rerun(estimator, span, rerun.lags, tick, estimates, first_outputs)
            columns = (picked - self.origins.start, picked - span.start)
            outputs = {name: spliced(output, lagged[name], *columns) for name, output in outputs.items()}
        return outputs

    def _rerun(
        self,
        estimator: Estimator,
        span: range,
        lags: Lags,
        tick: Progress,
        estimates: Estimates,
        outputs: Mapping[str, ModelForecasts],
    ) -> dict[str, ModelForecasts]:
        """The forecasts from some origins, with late inputs lagged. Estimates that do not read these are reused."""
        timing = Timing([Vintage(self.plan.sample, span, lags=lags)], self.plan.timing.skipped)
        engine = Engine(replace(self.plan, timing=timing), self.horizon, span, self._steps)
        columns = slice(span.start - self.origins.start, span.stop - self.origins.start)
        unchanged: Estimates = {
            key: [[estimate_part(estimate, columns) for estimate in by_model] for by_model in by_target]
            for key, by_target in estimates.items()
            if not self._steps.specs[key].reads_any(text for text, _ in lags)
        }
        # A choice in hindsight is made once, for all origins.
        weights = {
            name: node.spec.weights_to_store(mixture)
            for name, node in self.plan.graph.nodes.items()
            if (search := node.spec.searching()) and search.mode == "hindsight" and (mixture := outputs[name].mixture)
        }
        return engine._run(estimator, tick, unchanged, weights)

    def _run(
        self, estimator: Estimator, progress: Progress, estimates: Estimates, weights: Mapping[str, Floats]
    ) -> dict[str, ModelForecasts]:
        """Adds to `estimates` those that it lacks, and assembles the models, with any `weights` given."""
        graph, steps, outputs = self.plan.graph, self._steps, dict[str, ModelForecasts]()
        ticks = iter(shares_of(progress, [*steps.estimating.values(), *steps.assembling.values()]))
        targets = self._targets[:1] if estimator.stored else self._targets
        # Undefined numbers are expected, and end as missing forecasts.
        with np.errstate(all="ignore"):
            for (key, spec), tick in zip(steps.specs.items(), ticks, strict=False):
                if key not in estimates:
                    estimates[key] = [
                        estimator.estimates(key, spec, text, self.horizon, self.vintages, tick) for text in targets
                    ]
            for name, tick in zip(graph.order, ticks, strict=True):
                node = graph.nodes[name]
                own = [by_model[node.index] for by_model in estimates[steps.keys[node.spec.name]]]
                outputs[name] = self._assemble(node, own, outputs, tick, weights.get(name))
        return {name: outputs[name] for name in graph.nodes}

    def _assemble(
        self,
        node: ModelNode,
        own: list[Estimate],
        outputs: dict[str, ModelForecasts],
        tick: Progress,
        weights: Floats | None,
    ) -> ModelForecasts:
        members = {key: {model: outputs[model] for model in models} for key, models in node.members.items()}
        parts = own[0].parts[None] if len(own) == 1 else np.array([estimate.parts for estimate in own])
        output = node.spec.assemble(CombinationInputs(parts, members, self.record, tick, weights, own[0].part_names))
        values, bounds = output.values, self.plan.study.bounds
        if bounds is not None:
            values = np.concatenate([bounds.clip(values[:1]), values[1:]])
        nowcast = own[0].cut_off is not None and own[0].cut_off.nowcast
        for group in members.values():
            nowcast |= any(member.nowcast for member in group.values())
        return ModelForecasts(values, output.mixture, output.notes, own[0], nowcast)


def _known_variance(vintage: Vintage, returns: str, window: int) -> Floats:
    """The investor's variance at each origin of a vintage; NaN where the origin's own return is not yet known."""
    item, origins = vintage.sample.inputs[returns], vintage.own(vintage.origins)
    variance = recent_variance(item.values, origins, window)
    if item.delays is None or item is vintage.sample.target:
        return variance
    return np.where(item.delays[origins.start : origins.stop] > 0, np.nan, variance)
