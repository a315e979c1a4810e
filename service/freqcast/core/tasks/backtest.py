"""Forecasts from every origin, scored."""

from collections.abc import Mapping
from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np
from pydantic import Field

from freqcast.core.data.arrays import Floats, numbers
from freqcast.core.data.progress import Progress, ignore_progress, part_of
from freqcast.core.data.schema import Flag, Reply, Request, Whole
from freqcast.core.data.series import Dataset
from freqcast.core.engine.distributions import Distributions
from freqcast.core.engine.estimates import Estimator
from freqcast.core.engine.notes import missing_reason, notes_of
from freqcast.core.engine.plan import Plan, make_plan
from freqcast.core.engine.run import Engine
from freqcast.core.engine.study import Study
from freqcast.core.estimation.equation import INTERCEPT
from freqcast.core.evaluation.distribution import Distribution
from freqcast.core.evaluation.economic import Portfolios
from freqcast.core.evaluation.metrics import Metrics, Scorecard, score, seasonal_naive_error
from freqcast.core.evaluation.ranking import ranked
from freqcast.core.evaluation.significance import LongRunVariance
from freqcast.core.models.outputs import ModelForecasts
from freqcast.core.outcomes.levels import quantile_levels
from freqcast.core.tasks.breakdown import Breakdown, breakdowns
from freqcast.core.tasks.model_result import ModelResult, model_result
from freqcast.errors import InvalidInput

MAX_RESULT_VALUES = 20_000_000


class Placebo(Request):
    """Replaces each predictor by an independent AR(1) with its mean, persistence and standard deviation."""

    draws: Whole = Field(1000, ge=1, le=100_000)
    seed: Whole = Field(0, ge=0, lt=2**63)


class BacktestRequest(Study):
    """A study, and what else the backtest should do."""

    placebo: Placebo | None = None
    coefficient_paths: Flag = Field(False, description="Also return each coefficient as estimated at every origin.")

    def study(self) -> Study:
        return Study(**{name: getattr(self, name) for name in Study.model_fields})


class Portfolio(Reply):
    weights: list[float | None] = Field(description="The share in the risky asset, chosen at each origin.")
    returns: list[float | None] = Field(description="Net of transaction costs.")
    wealth: list[float | None] = Field(description="What 1 has grown to, at the end of each period.")


class CoefficientPath(Reply):
    band: str | None = Field(description="Of a wavelet model; in an auto model, the member.")
    predictor: str | None = Field(description="The equation's own predictor, where there is one for each.")
    name: str
    values: list[float | None] = Field(description="As estimated at each origin.")


class PlaceboMetric(Reply):
    metric: str
    p05: float | None
    p50: float | None
    p95: float | None
    share_better: float | None = Field(
        description="The share of draws that beat the real result; null if none differs."
    )


class BestPlacebo(Reply):
    """The best real-time model with predictors, against the best such model of each draw."""

    model: str
    models: int = Field(description="How many it was picked from.")
    share_better: float = Field(description="The share of draws whose best model has a higher out-of-sample R².")


class QuantilePath(Reply):
    level: float
    values: list[float | None] = Field(description="One for each origin.")


class ProbabilityPath(Reply):
    below: float
    probabilities: list[float | None] = Field(description="Of an outcome below that, at each origin.")
    brier: float | None = Field(
        description="The mean squared difference from 1 where it was below, and from 0 where not."
    )


class ModelBacktest(ModelResult):
    forecasts: list[float | None] = Field(description="One for each origin.")
    quantiles: list[QuantilePath] = Field([], description="For the study's `quantiles`.")
    probabilities: list[ProbabilityPath] = Field([], description="For the study's `thresholds`.")
    metrics: Metrics
    portfolio: Portfolio | None = Field(description="With an `investor`, at horizon 1.")
    placebo: list[PlaceboMetric] | None = Field(description="On request.")
    coefficient_paths: list[CoefficientPath] | None = Field(description="On request.")


class HorizonBacktest(Reply):
    horizon: int
    origins: list[str] = Field(description="The last period known when each forecast was made.")
    periods: list[str] = Field(description="The period that each forecast is for.")
    actual: list[float | None]
    risk_free: list[float | None] | None = Field(description="The investor's riskless return in each period.")
    models: list[ModelBacktest]
    best_placebo: BestPlacebo | None = Field(None, description="With a `placebo`.")


class PeriodScores(NamedTuple):
    """What a later evaluation needs of a `Scorecard`, beside the results."""

    hits: Floats
    crps: Floats | None
    naive_error: float


@dataclass(frozen=True)
class BacktestOutcome:
    results: list[HorizonBacktest]
    notes: list[str]
    scores: list[PeriodScores]  # for each horizon
    breakdowns: list[list[Breakdown]]


def scored_origins(plan: Plan, horizon: int) -> range:
    return range(plan.first_origin, min(plan.sample.last_origin, plan.sample.target.last - horizon) + 1)


def engine_for(plan: Plan, horizon: int) -> Engine:
    return Engine(plan, horizon, range(plan.earliest_origin, scored_origins(plan, horizon).stop))


def plan_backtest(study: Study, data: Dataset, coefficient_paths: bool = False) -> Plan:
    plan = make_plan(study, data, live=False)
    sample, longest = plan.sample, max(study.horizons)
    if not scored_origins(plan, longest):
        raise InvalidInput(
            f"The sample ends at {plan.study.end}, too soon to score a forecast {longest} ahead of "
            f"{sample.label(plan.first_origin)}; use an earlier `first_origin`, less `holdout` or a shorter horizon.",
            "first_origin" if study.first_origin else "horizons",
        )
    lists = len(plan.graph.nodes) * ((4 if study.investor else 1) + len(study.quantiles) + len(study.thresholds))
    if coefficient_paths:
        lists += sum(model.coefficient_count() for model in plan.study.models or [])
    values = lists * sum(len(scored_origins(plan, horizon)) for horizon in study.horizons)
    if values > MAX_RESULT_VALUES:
        raise InvalidInput(
            f"The results would hold {values:,} numbers and the limit is {MAX_RESULT_VALUES:,}; use fewer models or "
            f"horizons, or a later `first_origin`{', or leave out `coefficient_paths`' if coefficient_paths else ''}."
        )
    return plan


def scorecard(engine: Engine, outputs: Mapping[str, ModelForecasts]) -> tuple[Scorecard, Floats | None]:
    """The point forecasts at the scored origins, and the investor's (M, n) weights."""
    record, scored = engine.record, slice(engine.record.holdout, None)
    values = np.array([output.values for output in outputs.values()])
    portfolios = weights = None
    with np.errstate(all="ignore"):
        if record.final.market is not None:
            market = record.final.market.part(scored)
            weights = market.weights(values[:, -1, scored])
            # An investor trades at the origin, before a nowcast's data exist.
            weights[[output.nowcast for output in outputs.values()]] = np.nan
            per_year = engine.plan.sample.calendar.periods_per_year
            portfolios = Portfolios(market.returns(weights), market.risk_free, market.investor.risk_aversion, per_year)
    benchmark = list(outputs).index(engine.plan.benchmark)
    actual = record.final.actual[0, scored]
    return Scorecard(
        actual, values[:, 0, scored], benchmark, [], np.empty((len(values), 0, len(actual))), portfolios
    ), weights


def _portfolio(weights: Floats, returns: Floats) -> Portfolio:
    with np.errstate(over="ignore", invalid="ignore"):
        wealth = np.where(np.isnan(returns), np.nan, np.nancumprod(1 + returns))
    return Portfolio(weights=numbers(weights), returns=numbers(returns), wealth=numbers(wealth))


def _coefficient_paths(output: ModelForecasts, holdout: int) -> list[CoefficientPath]:
    return [
        CoefficientPath(band=path.band, predictor=path.predictor, name=name, values=numbers(values[holdout:]))
        for path in output.estimate.equations
        for name, values in zip([INTERCEPT, *path.names], path.values, strict=True)
    ]


def _distribution_fields(study: Study, distribution: Distribution, actual: Floats, scored: slice) -> dict[str, object]:
    quantiles = distribution.at(distribution.levels.asked)[:, scored]
    probabilities = []
    for threshold in study.thresholds:
        chances = distribution.below(threshold)[scored]
        misses = (chances - np.where(np.isnan(actual[scored]), np.nan, actual[scored] < threshold)) ** 2
        brier = float(np.nanmean(misses)) if np.isfinite(misses).any() else None
        probabilities.append(ProbabilityPath(below=threshold, probabilities=numbers(chances), brier=brier))
    paths = [
        QuantilePath(level=level, values=numbers(own)) for level, own in zip(study.quantiles, quantiles, strict=True)
    ]
    return {"quantiles": paths, "probabilities": probabilities}


def _horizon_result(
    engine: Engine, outputs: Mapping[str, ModelForecasts], distributions: Distributions, with_paths: bool
) -> tuple[HorizonBacktest, Scorecard]:
    plan, study, horizon, actual = engine.plan, engine.plan.study, engine.horizon, engine.record.final.actual[0]
    (card, weights), origins, scored = (
        scorecard(engine, outputs),
        scored_origins(plan, horizon),
        slice(study.holdout, None),
    )
    fields, hits, crps = [], [], []
    for row, (name, output) in enumerate(outputs.items()):
        distribution = distributions.of(engine, name, output)
        hits.append(distribution.hits(actual)[:, scored])
        crps.append(distribution.crps(actual)[scored])
        own = model_result(plan.graph.nodes[name], output, missing_reason(plan, name, output, origins))
        own |= _distribution_fields(study, distribution, actual, scored)
        own |= {"forecasts": numbers(card.forecasts[row]), "placebo": None, "portfolio": None}
        if card.portfolios is not None and weights is not None:
            own["portfolio"] = _portfolio(weights[row], card.portfolios.returns[row])
        fields.append(own | {"coefficient_paths": _coefficient_paths(output, study.holdout) if with_paths else None})
    training = plan.sample.target.unbridged()[: plan.first_origin + 1]
    naive_error = seasonal_naive_error(training, plan.sample.calendar_at(plan.first_origin).season_length)
    card = replace(card, levels=study.coverage, hits=np.array(hits), crps=np.array(crps), naive_error=naive_error)
    metrics, labels = score(card, LongRunVariance(horizon)), plan.sample.labels
    result = HorizonBacktest(
        horizon=horizon,
        origins=labels[origins.start : origins.stop],
        periods=labels[origins.start + horizon : origins.stop + horizon],
        actual=numbers(card.actual),
        risk_free=None if card.portfolios is None else numbers(card.portfolios.risk_free),
        models=[ModelBacktest.model_validate(own | {"metrics": m}) for own, m in zip(fields, metrics, strict=True)],
    )
    return result, card


def run_backtest(plan: Plan, progress: Progress = ignore_progress, coefficient_paths: bool = False) -> BacktestOutcome:
    study, notes, results, scores, kept = plan.study, list(plan.notes), {}, {}, {}
    levels = quantile_levels(tuple(study.coverage), tuple(study.quantiles), True, bool(study.thresholds))
    estimator, distributions = (
        Estimator(plan, "paths" if coefficient_paths else "forecasts", levels),
        Distributions(plan, levels),
    )
    for index, horizon in enumerate(sorted(study.horizons)):
        engine = engine_for(plan, horizon)
        outputs = engine.run(estimator, part_of(progress, index, len(study.horizons)))
        results[horizon], card = _horizon_result(engine, outputs, distributions, coefficient_paths)
        notes += notes_of(plan, outputs)
        if card.portfolios is not None and any(output.nowcast for output in outputs.values()):
            notes.append(
                "Models marked `nowcast` read data from inside their target period, so they have no economic metrics: "
                "an investor could not have traded on them."
            )
        if 3 * (unscored := int(np.isnan(card.actual).sum())) > len(card.actual):
            notes.append(
                f"At horizon {horizon}, {unscored:,} of {len(card.actual):,} outcomes rest on a bridged value "
                "and are not "
                "scored; fill() the gaps to score them."
            )
        scores[horizon] = PeriodScores(card.hits, card.crps, card.naive_error)
        order = ranked((model.name, model.metrics) for model in results[horizon].models if not model.hindsight)
        kept[horizon] = breakdowns(order, outputs, engine.record.holdout, len(study.horizons))
    horizons = study.horizons
    return BacktestOutcome(
        [results[h] for h in horizons],
        list(dict.fromkeys(notes)),
        [scores[h] for h in horizons],
        [kept[h] for h in horizons],
    )
