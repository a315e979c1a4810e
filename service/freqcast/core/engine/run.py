"""Runs every model of a plan at consecutive origins. Fits, forecasts and backtests all come through here."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, replace

import numpy as np

from freqcast.core.data.arrays import Floats
from freqcast.core.data.progress import Progress, ignore_progress, part_of, shares_of
from freqcast.core.data.series import Series
from freqcast.core.engine.graph import ModelNode
from freqcast.core.engine.plan import Plan
from freqcast.core.engine.splicing import blanked, estimate_part, joined, spliced
from freqcast.core.engine.timing import Timing
from freqcast.core.engine.workload import planned_reruns, work_steps
from freqcast.core.models.base import ModelSpec
from freqcast.core.models.context import CombinationInputs, Detail, EstimationContext, StoredEstimates
from freqcast.core.models.outputs import Estimate, ModelForecasts
from freqcast.core.outcomes.investor import Market, recent_variance
from freqcast.core.outcomes.record import OutcomeRecord, Outcomes
from freqcast.core.sample.sample import Lags, Sample
from freqcast.core.sample.vintages import Vintage

# By the key of a listed model: for each target, an estimate for each of its models.
Estimates = dict[str, list[Sequence[Estimate]]]


@dataclass(frozen=True)
class StoredFit:
    """A stored fit: the equations of each listed model, and the weights of each model that mixes others."""

    models: Mapping[str, StoredEstimates]
    weights: Mapping[str, Floats]


class Engine:
    """Runs a plan's models for one horizon."""

    def __init__(
        self, plan: Plan, horizon: int, origins: range, keep: Detail = "forecasts", stored: StoredFit | None = None
    ) -> None:
        self.plan, self.horizon, self.origins = plan, horizon, origins
        self._keep, self._stored, self._weights = keep, stored, stored.weights if stored else {}
        self._investor = plan.study.investor if horizon == 1 and stored is None else None
        returns = self._investor and self._investor.excess_return
        self._targets = list(dict.fromkeys([plan.study.target, returns or plan.study.target]))
        self._vintages = [
            replace(vintage, origins=seen)
            for vintage in plan.timing.vintages
            if (seen := range(max(vintage.origins.start, origins.start), min(vintage.origins.stop, origins.stop)))
        ]
        self._skipped = [origin - origins.start for origin in plan.timing.skipped if origin in origins]
        self.record = self._record()
        self._steps = work_steps(plan, len(origins))
        self._without_predictors: Estimates = {}

    def _record(self) -> OutcomeRecord:
        plan, origins, investor = self.plan, self.origins, self._investor
        periods = plan.sample.periods_to(origins[-1] + self.horizon)[origins.start + self.horizon :]
        # An outcome beyond `end` is not known to the study, whatever the data hold.
        beyond = np.where(periods > plan.sample.periods[-1], np.nan, 0.0)
        if investor:
            returns, window = str(investor.excess_return), int(investor.variance_window or 0)
            variance = np.concatenate([_known_variance(vintage, returns, window) for vintage in self._vintages])

        def outcomes(series_of: Callable[[str], Series], seen: range) -> Outcomes:
            actual, market = np.array([series_of(text).on(periods) + beyond for text in self._targets]), None
            if investor:
                risk_free = series_of(investor.risk_free).on(periods) if investor.risk_free else np.zeros(len(periods))
                market = Market(investor, variance, actual[-1], risk_free)
            return Outcomes(actual, market, slice(seen.start - origins.start, seen.stop - origins.start))

        known = [outcomes(vintage.sample.outcomes, vintage.origins) for vintage in self._vintages]
        holdout = max(plan.first_origin - origins.start, 0)
        return OutcomeRecord(self.horizon, holdout, known, outcomes(plan.actuals.__getitem__, origins))

    def run(
        self, progress: Progress = ignore_progress, placebo: Mapping[str, Series] | None = None
    ) -> dict[str, ModelForecasts]:
        """Each model's forecasts, in the order of the study. `placebo` stands in for the predictors."""
        reruns = [rerun for rerun in planned_reruns(self.plan) if rerun.picked[0] in self.origins]
        costs = [self._steps.seconds, *(rerun.seconds for rerun in reruns)]
        main, *ticks = shares_of(progress, costs)
        estimates = dict(self._without_predictors)
        outputs = self._run(main, placebo, estimates)
        self._without_predictors = {k: v for k, v in estimates.items() if not self._steps.specs[k].predictor_texts()}
        first_outputs = outputs
        for rerun, tick in zip(reruns, ticks, strict=True):
            picked = np.array([origin for origin in rerun.picked if origin in self.origins])
            span = range(rerun.span.start, int(picked[-1]) + 1)
            lagged = self._rerun(span, rerun.lags, tick, placebo, estimates, first_outputs)
            columns = (picked - self.origins.start, picked - span.start)
            outputs = {name: spliced(output, lagged[name], *columns) for name, output in outputs.items()}
        return outputs

    def _rerun(
        self,
        span: range,
        lags: Lags,
        tick: Progress,
        placebo: Mapping[str, Series] | None,
        estimates: Estimates,
        outputs: Mapping[str, ModelForecasts],
    ) -> dict[str, ModelForecasts]:
        """The forecasts from some origins, with late inputs lagged. Estimates that do not read these are reused."""
        timing = Timing([Vintage(self.plan.sample, span, lags=lags)], self.plan.timing.skipped)
        engine = Engine(replace(self.plan, timing=timing), self.horizon, span, self._keep)
        columns = slice(span.start - self.origins.start, span.stop - self.origins.start)
        unchanged: Estimates = {
            key: [[estimate_part(estimate, columns) for estimate in by_model] for by_model in by_target]
            for key, by_target in estimates.items()
            if not self._steps.specs[key].reads_any(text for text, _ in lags)
        }
        # A choice in hindsight is made once, for all origins.
        engine._weights = {
            name: node.spec.weights_to_store(mixture)
            for name, node in self.plan.graph.nodes.items()
            if (search := node.spec.searching()) and search.mode == "hindsight" and (mixture := outputs[name].mixture)
        }
        return engine._run(tick, placebo, unchanged)

    def _run(
        self, progress: Progress, placebo: Mapping[str, Series] | None, estimates: Estimates
    ) -> dict[str, ModelForecasts]:
        """Adds to `estimates` those that it lacks, and assembles the models."""
        graph, steps, outputs = self.plan.graph, self._steps, dict[str, ModelForecasts]()
        ticks = iter(shares_of(progress, [*steps.estimating.values(), *steps.assembling.values()]))
        samples = [vintage.sample.lagged(vintage.lags) for vintage in self._vintages]
        predictors = [v.sample.with_values(placebo).lagged(v.lags) for v in self._vintages] if placebo else samples
        # Undefined numbers are expected, and end as missing forecasts.
        with np.errstate(all="ignore"):
            for (key, spec), tick in zip(steps.specs.items(), ticks, strict=False):
                if key not in estimates:
                    estimates[key] = [self._estimate(spec, text, tick, samples, predictors) for text in self._targets]
            for name, tick in zip(graph.order, ticks, strict=True):
                node = graph.nodes[name]
                own = [by_model[node.index] for by_model in estimates[steps.keys[node.spec.name]]]
                outputs[name] = self._assemble(node, own, outputs, tick)
        return {name: outputs[name] for name in graph.nodes}

    def _estimate(
        self, spec: ModelSpec, target: str, tick: Progress, samples: list[Sample], predictors: list[Sample]
    ) -> Sequence[Estimate]:
        study, last, by_vintage = self.plan.study, len(self._vintages) - 1, []
        keep = self._keep if target == study.target else "forecasts"
        for index, vintage in enumerate(self._vintages):
            context = EstimationContext(
                sample=samples[index],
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
        estimates = [joined(pieces, keep) for pieces in zip(*by_vintage, strict=True)] if last else by_vintage[0]
        return [blanked(estimate, self._skipped) for estimate in estimates] if self._skipped else estimates

    def _assemble(
        self, node: ModelNode, own: list[Estimate], outputs: dict[str, ModelForecasts], tick: Progress
    ) -> ModelForecasts:
        members = {key: {model: outputs[model] for model in models} for key, models in node.members.items()}
        parts = own[0].parts[None] if len(own) == 1 else np.array([estimate.parts for estimate in own])
        output = node.spec.assemble(CombinationInputs(parts, members, self.record, tick, self._weights.get(node.name)))
        nowcast = own[0].cut_off is not None and own[0].cut_off.nowcast
        for group in members.values():
            nowcast |= any(member.nowcast for member in group.values())
        return ModelForecasts(output.values, output.mixture, output.notes, own[0], nowcast)


def _known_variance(vintage: Vintage, returns: str, window: int) -> Floats:
    """The investor's variance at each origin of a vintage; NaN where the origin's own return is not yet known."""
    item, origins = vintage.sample.inputs[returns], vintage.own(vintage.origins)
    variance = recent_variance(item.values, origins, window)
    if item.delays is None or item is vintage.sample.target:
        return variance
    return np.where(item.delays[origins.start : origins.stop] > 0, np.nan, variance)
