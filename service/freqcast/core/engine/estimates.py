"""Calls each model kind's estimator on the vintages that the origins see, and shares its work among the horizons."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field, replace
from typing import Any

from freqcast.core.data.arrays import Floats
from freqcast.core.data.progress import Progress, part_of
from freqcast.core.data.series import Series
from freqcast.core.engine.plan import Plan
from freqcast.core.engine.splicing import blanked, estimate_part, joined
from freqcast.core.models.base import ModelSpec, PathModel
from freqcast.core.models.context import Detail, EstimationContext, StoredEstimates
from freqcast.core.models.outputs import Estimate
from freqcast.core.outcomes.levels import NO_LEVELS, QuantileLevels
from freqcast.core.sample.sample import Lags, Sample
from freqcast.core.sample.vintages import Vintage


@dataclass(frozen=True)
class StoredFit:
    """By horizon: what it keeps of each listed model, and the weights of each model that mixes others."""

    origin: str
    models: Mapping[int, Mapping[str, StoredEstimates]]
    weights: Mapping[int, Mapping[str, Floats]]


@dataclass
class Estimator:
    """One run of a plan's models over its horizons, which must come in ascending order."""

    plan: Plan
    keep: Detail = "forecasts"
    levels: QuantileLevels = NO_LEVELS
    stored: StoredFit | None = None
    placebo: Mapping[str, Series] | None = None  # stands in for the predictors
    all_horizons: bool = False  # whether a `PathModel` gives every horizon from the last origin, side by side
    _samples: dict[tuple[int, Lags], tuple[Sample, Sample]] = field(default_factory=dict)
    _cache: dict[object, Any] = field(default_factory=dict)
    _shared: dict[object, Callable[[int], Sequence[Estimate]]] = field(default_factory=dict)

    def __post_init__(self) -> None:
        self._horizons = tuple(sorted(self.plan.study.horizons))

    def estimates(
        self, key: str, spec: ModelSpec, target: str, horizon: int, vintages: Sequence[Vintage], tick: Progress
    ) -> Sequence[Estimate]:
        """One for each of the spec's models, over all of the vintages' origins or, if that will do, the last alone."""
        if spec.name in self.plan.latest_only:
            vintages = [replace(vintages[-1], origins=vintages[-1].origins[-1:])]
        last, keep = len(vintages) - 1, self.keep if target == self.plan.study.target else "forecasts"
        pieces = [
            self._on_vintage(
                key,
                spec,
                target,
                horizon,
                vintage,
                "forecasts" if keep == "fit" and index < last else keep,
                part_of(tick, index, last + 1),
            )
            for index, vintage in enumerate(vintages)
        ]
        estimates = [joined(own, keep) for own in zip(*pieces, strict=True)] if last else pieces[0]
        origins = range(vintages[0].origins.start, vintages[-1].origins.stop)
        skipped = [origin - origins.start for origin in self.plan.timing.skipped if origin in origins]
        return [blanked(estimate, skipped) for estimate in estimates] if skipped else estimates

    def _on_vintage(
        self, key: str, spec: ModelSpec, target: str, horizon: int, vintage: Vintage, keep: Detail, tick: Progress
    ) -> Sequence[Estimate]:
        tick(0.0)
        if not isinstance(spec, PathModel) and (keep == "fit" or self.stored or not spec.ignores_horizon()):
            return spec.estimate(self._context(spec, target, horizon, vintage, keep, tick))
        if isinstance(spec, PathModel) and self.all_horizons:
            path = spec.estimate_path(self._context(spec, target, horizon, vintage, keep, tick))
            return [path(slice(0, len(self._horizons)))]
        # A longer horizon has the same origins, or fewer at the end.
        name = (key, target, id(vintage.sample), vintage.lags, vintage.origins.start)
        if name not in self._shared:
            context = self._context(spec, target, horizon, vintage, keep, tick)
            if isinstance(spec, PathModel):
                path = spec.estimate_path(context)
                self._shared[name] = lambda row: [path(slice(row, row + 1))]
            else:
                same = spec.estimate(context)
                self._shared[name] = lambda row: same
        count, estimates = len(vintage.origins), self._shared[name](self._horizons.index(horizon))
        return [own if own.parts.shape[1] == count else estimate_part(own, slice(count)) for own in estimates]

    def _context(
        self, spec: ModelSpec, target: str, horizon: int, vintage: Vintage, keep: Detail, tick: Progress
    ) -> EstimationContext:
        plan, study, stored = self.plan, self.plan.study, self.stored
        if (name := (id(vintage.sample), vintage.lags)) not in self._samples:
            sample = vintage.sample.lagged(vintage.lags)
            self._samples[name] = (
                sample,
                vintage.sample.with_values(self.placebo).lagged(vintage.lags) if self.placebo else sample,
            )
        sample, predictors = self._samples[name]
        # Where the origin's own value was not yet out, the forecast is made from further back.
        horizon, horizons = horizon + vintage.behind, tuple(own + vintage.behind for own in self._horizons)

        def earlier(position: int) -> EstimationContext | None:
            origin = position - vintage.shift - vintage.behind
            own = next((other for other in plan.timing.vintages if origin in other.origins), None)
            if own is None or origin in plan.timing.skipped:
                return None
            is_last = origin == own.origins[-1]
            own = replace(own, origins=range(origin, origin + 1), as_arrived=own.as_arrived and is_last)
            return self._context(spec, target, self._horizons[0], own, "forecasts", tick)

        return EstimationContext(
            sample=sample,
            predictors=predictors,
            target_text=target,
            horizon=horizon,
            lag=horizon if study.alignment == "direct" else 1,
            window=study.window,
            origins=vintage.own(vintage.origins),
            tick=tick,
            keep=keep,
            live=vintage.as_arrived,
            stored=stored.models[horizon - vintage.behind][spec.name] if stored else None,
            horizons=horizons,
            levels=self.levels if target == study.target else NO_LEVELS,
            holidays=study.holidays,
            keeps_sign=study.bounds is None,
            explains=plan.live and vintage.origins[-1] == plan.sample.last_origin,
            draws_paths=study.draws_paths,
            earliest_origin=plan.earliest_origin + vintage.shift,
            stored_path=[stored.models[h][spec.name] for h in self._horizons] if stored else (),
            fitted_to=max(sample.position(stored.origin), 0) if stored else None,
            earlier=earlier,
            cache=self._cache,
            assumed=plan.assumed if vintage.origins[-1] == plan.sample.last_origin else frozenset(),
            behind=vintage.behind,
        )
