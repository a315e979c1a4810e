"""Forecasts from every origin, scored."""

from collections.abc import Mapping
from dataclasses import dataclass

import numpy as np
from pydantic import Field

from freqcast.core.data.arrays import Floats, numbers
from freqcast.core.data.progress import Progress, ignore_progress, part_of
from freqcast.core.data.schema import Flag, Reply, Request, Whole
from freqcast.core.data.series import Dataset
from freqcast.core.engine.notes import missing_reason, notes_of
from freqcast.core.engine.plan import Plan, make_plan
from freqcast.core.engine.run import Engine
from freqcast.core.engine.study import Study
from freqcast.core.estimation.equation import INTERCEPT
from freqcast.core.evaluation.economic import Portfolios
from freqcast.core.evaluation.intervals import hits
from freqcast.core.evaluation.metrics import Metrics, Scorecard, score
from freqcast.core.evaluation.ranking import ranked
from freqcast.core.evaluation.significance import LongRunVariance
from freqcast.core.models.context import Detail
from freqcast.core.models.outputs import ModelForecasts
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


class ModelBacktest(ModelResult):
    forecasts: list[float | None] = Field(description="One for each origin.")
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


@dataclass(frozen=True)
class BacktestOutcome:
    results: list[HorizonBacktest]
    notes: list[str]
    hits: list[Floats]  # each horizon's `Scorecard.hits`, which later evaluations need
    breakdowns: list[list[Breakdown]]


def scored_origins(plan: Plan, horizon: int) -> range:
    return range(plan.first_origin, min(plan.sample.last_origin, plan.sample.target.last - horizon) + 1)


def engine_for(plan: Plan, horizon: int, keep: Detail = "forecasts") -> Engine:
    return Engine(plan, horizon, range(plan.earliest_origin, scored_origins(plan, horizon).stop), keep)


def plan_backtest(study: Study, data: Dataset, coefficient_paths: bool = False) -> Plan:
    plan = make_plan(study, data, live=False)
    sample, longest = plan.sample, max(study.horizons)
    if not scored_origins(plan, longest):
        raise InvalidInput(
            f"The sample ends at {plan.study.end}, too soon to score a forecast {longest} ahead of "
            f"{sample.label(plan.first_origin)}; use an earlier `first_origin`, less `holdout` or a shorter horizon.",
            "first_origin" if study.first_origin else "horizons",
        )
    lists = len(plan.graph.nodes) * (4 if study.investor else 1)
    if coefficient_paths:
        lists += sum(model.coefficient_count() for model in plan.study.models or [])
    values = lists * sum(len(scored_origins(plan, horizon)) for horizon in study.horizons)
    if values > MAX_RESULT_VALUES:
        raise InvalidInput(
            f"The results would hold {values:,} numbers and the limit is {MAX_RESULT_VALUES:,}; use fewer models or "
            f"horizons, or a later `first_origin`{', or leave out `coefficient_paths`' if coefficient_paths else ''}."
        )
    return plan


def scorecard(
    engine: Engine, outputs: Mapping[str, ModelForecasts], levels: list[float]
) -> tuple[Scorecard, Floats | None]:
    """The scored origins, and the investor's (M, n) weights."""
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
        inside = hits(values[:, 0], record, levels)[..., scored]
    benchmark = list(outputs).index(engine.plan.benchmark)
    return Scorecard(
        record.final.actual[0, scored], values[:, 0, scored], benchmark, levels, inside, portfolios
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


def run_backtest(plan: Plan, progress: Progress = ignore_progress, coefficient_paths: bool = False) -> BacktestOutcome:
    study, labels = plan.study, plan.sample.labels
    results, notes, all_hits, kept = [], list(plan.notes), [], []
    for index, horizon in enumerate(study.horizons):
        engine, origins = (
            engine_for(plan, horizon, "paths" if coefficient_paths else "forecasts"),
            scored_origins(plan, horizon),
        )
        outputs = engine.run(part_of(progress, index, len(study.horizons)))
        card, weights = scorecard(engine, outputs, study.coverage)
        models = []
        for row, ((name, output), metrics) in enumerate(
            zip(outputs.items(), score(card, LongRunVariance(horizon)), strict=True)
        ):
            fields = model_result(plan.graph.nodes[name], output, missing_reason(plan, name, output, origins))
            fields |= {
                "forecasts": numbers(card.forecasts[row]),
                "metrics": metrics,
                "placebo": None,
                "portfolio": None,
            }
            if card.portfolios is not None and weights is not None:
                fields["portfolio"] = _portfolio(weights[row], card.portfolios.returns[row])
            fields["coefficient_paths"] = _coefficient_paths(output, study.holdout) if coefficient_paths else None
            models.append(ModelBacktest.model_validate(fields))
        results.append(
            HorizonBacktest(
                horizon=horizon,
                origins=labels[origins.start : origins.stop],
                periods=labels[origins.start + horizon : origins.stop + horizon],
                actual=numbers(card.actual),
                risk_free=None if card.portfolios is None else numbers(card.portfolios.risk_free),
                models=models,
            )
        )
        notes += notes_of(plan, outputs)
        if card.portfolios is not None and any(output.nowcast for output in outputs.values()):
            notes.append(
                "Models marked `nowcast` read data from inside their target period, so they have no economic metrics: "
                "an investor could not have traded on them."
            )
        all_hits.append(card.hits)
        order = ranked((model.name, model.metrics) for model in models if not model.hindsight)
        kept.append(breakdowns(order, outputs, engine.record.holdout, len(study.horizons)))
    return BacktestOutcome(results, list(dict.fromkeys(notes)), all_hits, kept)
