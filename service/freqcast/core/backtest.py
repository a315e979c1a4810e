"""Forecasts from every origin, scored."""

from dataclasses import dataclass, replace

import numpy as np
from pydantic import Field

from freqcast.core.arrays import Floats, numbers
from freqcast.core.engine import run_models
from freqcast.core.evaluation.metrics import Metrics, score
from freqcast.core.evaluation.significance import LongRunVariance
from freqcast.core.plan import Plan, make_plan
from freqcast.core.progress import Progress, part_of, unobserved
from freqcast.core.schema import Reply
from freqcast.core.series import Dataset
from freqcast.core.study import Study
from freqcast.errors import InvalidInput


class ModelBacktest(Reply):
    name: str
    forecasts: list[float | None] = Field(description="One for each origin.")
    metrics: Metrics
    error: str | None = Field(description="Why some or all of its forecasts are null.")


class HorizonBacktest(Reply):
    horizon: int
    origins: list[str] = Field(description="The last period known when each forecast was made.")
    periods: list[str] = Field(description="The period that each forecast is for.")
    actual: list[float | None]
    models: list[ModelBacktest]


@dataclass(frozen=True)
class BacktestOutcome:
    results: list[HorizonBacktest]
    notes: list[str]


def scored_origins(plan: Plan, horizon: int) -> range:
    return range(plan.first_origin, min(plan.sample.last_origin, plan.sample.target.last - horizon) + 1)


def plan_backtest(study: Study, data: Dataset) -> Plan:
    plan = make_plan(study, data)
    sample, longest = plan.sample, max(study.horizons)
    end = sample.label(sample.target.last)
    if not scored_origins(plan, longest):
        raise InvalidInput(
            f"The sample ends at {end}, too soon to score a forecast {longest} ahead of "
            f"{sample.label(plan.first_origin)}; use an earlier `first_origin`, a shorter horizon or more data.",
            "first_origin" if study.first_origin else "horizons",
        )
    return replace(plan, study=plan.study.model_copy(update={"end": end}))


def shortfall(plan: Plan, name: str, forecasts: Floats, origins: range) -> str | None:
    """Why a model has no forecast at some origins."""
    missing = np.flatnonzero(~np.isfinite(forecasts))
    if not len(missing):
        return None
    first, last = (plan.sample.label(origins[index]) for index in missing[[0, -1]])
    where = first if len(missing) == 1 else f"{len(missing)} of {len(origins)} origins ({first} to {last})"
    return f"No forecast from {where}: {plan.graph.nodes[name].spec.shortfall}."


def run_backtest(plan: Plan, progress: Progress = unobserved) -> BacktestOutcome:
    sample, horizons = plan.sample, plan.study.horizons
    results, notes = [], list(plan.notes)
    for index, horizon in enumerate(horizons):
        origins = scored_origins(plan, horizon)
        tracks = run_models(plan, horizon, origins, part_of(progress, index, len(horizons)))
        targets = slice(origins.start + horizon, origins.stop + horizon)
        actual = sample.target.values[targets]
        forecasts = np.array([track.forecasts for track in tracks.values()])
        metrics = score(actual, forecasts, tracks[plan.benchmark].forecasts, LongRunVariance(horizon))
        models = [
            ModelBacktest(
                name=name, forecasts=numbers(values), metrics=scores, error=shortfall(plan, name, values, origins)
            )
            for name, values, scores in zip(tracks, forecasts, metrics, strict=True)
        ]
        results.append(
            HorizonBacktest(
                horizon=horizon,
                origins=sample.labels[origins.start : origins.stop],
                periods=sample.labels[targets],
                actual=numbers(actual),
                models=models,
            )
        )
        notes += [f"{name} {note}." for name, track in tracks.items() for note in track.notes]
    return BacktestOutcome(results, list(dict.fromkeys(notes)))
