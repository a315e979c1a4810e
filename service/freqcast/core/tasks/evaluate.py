"""Scores and tests of a backtest, or of forecasts that the caller brings."""

from dataclasses import dataclass, replace
from itertools import compress
from typing import Annotated, Any, Literal, Self

import numpy as np
from pydantic import AfterValidator, Field, model_validator

from freqcast.core.data.arrays import ROUNDING, Floats, floats, numbers
from freqcast.core.data.periods import Calendar, infer_frequency, parse_stamp, read_stamps
from freqcast.core.data.schema import Label, PeriodText, Real, Reply, Request, Whole, distinct
from freqcast.core.data.series import Dataset
from freqcast.core.engine.graph import TWIN
from freqcast.core.engine.study import Study
from freqcast.core.evaluation import comparisons
from freqcast.core.evaluation.comparisons import FLUCTUATION_CRITICAL_VALUES
from freqcast.core.evaluation.economic import Portfolios
from freqcast.core.evaluation.intervals import MEMORY, conformal_widths, errors_needed, volatility
from freqcast.core.evaluation.many_models import AdjustedPValue, ManyModels, SuperiorAbility
from freqcast.core.evaluation.metrics import Loss, Metrics, Scorecard, losses_of, score
from freqcast.core.evaluation.significance import LongRunVariance
from freqcast.core.evaluation.subsamples import Subsample, select
from freqcast.core.models.base import ModelName
from freqcast.core.tasks.backtest import HorizonBacktest, PeriodScores
from freqcast.errors import InvalidInput, blaming, quoted, suggestion

# The confidence set keeps every pair of models in every draw.
MAX_PAIR_DRAWS = 25_000_000
MAX_ENCOMPASSING_MODELS = 200


Values = Annotated[list[Annotated[Real, Field(ge=-1e60, le=1e60)] | None], Field(min_length=1, max_length=200_000)]
TestName = Literal["encompassing", "spa", "stepm", "mcs", "fluctuation"]


class OwnForecasts(Request):
    name: Label
    values: Values = Field(description="One for each actual value; null where there is none.")


class Bootstrap(Request):
    """The stationary bootstrap behind `spa`, `stepm` and `mcs`."""

    draws: Whole = Field(1000, ge=20, le=100_000)
    q: Real | None = Field(
        None, ge=1e-4, le=1,
        description="Blocks have mean length 1/q, rounded. Default: the cube root of n, or the horizon if longer; "
        "`spa` and `stepm` are then also corrected for small samples.",
    )  # fmt: skip


class EvaluateRequest(Request):
    """Either a `backtest_id`, or your own `actual` and `forecasts`."""

    backtest_id: Label | None = None
    actual: Values | None = None
    forecasts: list[OwnForecasts] | None = Field(None, min_length=1, max_length=2000)
    periods: list[PeriodText] | None = Field(None, description="The period of each actual value; subsamples need them.")
    horizon: Whole | None = Field(
        None,
        ge=1,
        le=10_000,
        description="Of your own forecasts, by default 1; of a backtest, the only one to evaluate.",
    )
    benchmark: ModelName | None = Field(
        None, description="Default: the backtest's; of your own forecasts, the one named `benchmark`, or the first."
    )
    models: list[ModelName] | None = Field(None, description="Evaluate only these models or groups, and the benchmark.")
    subsamples: list[Subsample] = Field([], max_length=50)
    tests: Annotated[list[TestName], AfterValidator(distinct)] = Field([], description="Also run on each subsample.")
    loss: Loss = Field("squared", description="For all tests but Clark-West and encompassing.")
    variance: Literal["equal_weights", "newey_west"] = Field("equal_weights", description="Of the autocovariances.")
    variance_lags: Whole | None = Field(None, ge=0, le=10_000, description="Default: the horizon less 1.")
    bootstrap: Bootstrap = Field(default_factory=Bootstrap)
    fluctuation_window: Real = Field(0.3, description="The window's share of the sample: 0.1, 0.2, ... or 0.9.")
    seed: Whole = Field(0, ge=0, lt=2**63)

    @model_validator(mode="after")
    def _consistent(self) -> Self:
        if self.fluctuation_window not in FLUCTUATION_CRITICAL_VALUES:
            raise ValueError("`fluctuation_window` has no critical value; use 0.1, 0.2, ... or 0.9")
        if self.backtest_id is not None:
            if self.actual or self.forecasts or self.periods:
                raise ValueError("a backtest has its own values; give `backtest_id`, or `actual` and `forecasts`")
            return self
        if self.actual is None or self.forecasts is None:
            raise ValueError("there is nothing to evaluate; give `backtest_id`, or `actual` and `forecasts`")
        distinct([forecast.name for forecast in self.forecasts])
        lengths = [(quoted(forecast.name), len(forecast.values)) for forecast in self.forecasts]
        for name, length in lengths + ([] if self.periods is None else [("`periods`", len(self.periods))]):
            if length != len(self.actual):
                raise ValueError(
                    f"{name} has {length} values but `actual` has {len(self.actual)}; make the lengths equal"
                )
        if self.subsamples and self.periods is None:
            raise ValueError("subsamples are picked by period; give `periods`")
        return self

    def indicators(self) -> dict[str, str]:
        """The subsamples' expressions, by their field."""
        return {
            f"subsamples.{index}.{name}": text
            for index, subsample in enumerate(self.subsamples)
            for name in ("when", "terciles_of")
            if (text := getattr(subsample, name))
        }


class ModelScore(Reply):
    name: str
    hindsight: bool
    metrics: Metrics


class ModelEvaluation(ModelScore):
    cumulative_difference: list[float | None] = Field(
        description="The running sum of the benchmark's loss less the model's; it rises while the model does better."
    )


class Comparisons(Reply):
    """Each is null unless `tests` asks for it."""

    encompassing: list[comparisons.Encompassing] | None
    spa: SuperiorAbility | None
    stepm: list[AdjustedPValue] | None = None
    mcs: list[comparisons.ConfidenceSetEntry] | None
    fluctuation: list[comparisons.Fluctuation] | None


class SubsampleEvaluation(Comparisons):
    name: str
    models: list[ModelScore]


class HorizonEvaluation(Comparisons):
    horizon: int
    benchmark: str
    periods: list[str] | None
    models: list[ModelEvaluation]
    subsamples: list[SubsampleEvaluation]


class Evaluation(Reply):
    results: list[HorizonEvaluation]
    notes: list[str]


@dataclass(frozen=True)
class ForecastSet:
    """One horizon's forecasts, with their names and periods."""

    horizon: int
    names: list[str]
    hindsight: set[str]
    card: Scorecard
    periods: list[str] | None
    calendar: Calendar | None


def backtest_forecast_set(
    result: HorizonBacktest, scores: PeriodScores, study: Study, calendar: Calendar
) -> ForecastSet:
    names, portfolios = [model.name for model in result.models], None
    if study.investor and result.risk_free is not None:
        returns = np.array([floats(model.portfolio.returns) for model in result.models if model.portfolio])
        portfolios = Portfolios(
            returns, floats(result.risk_free), study.investor.risk_aversion, calendar.periods_per_year
        )
    forecasts = np.array([floats(model.forecasts) for model in result.models])
    card = Scorecard(
        floats(result.actual),
        forecasts,
        names.index(str(study.benchmark)),
        study.coverage,
        scores.hits,
        portfolios,
        scores.crps,
        scores.naive_error,
    )
    return ForecastSet(
        result.horizon, names, {m.name for m in result.models if m.hindsight}, card, result.periods, calendar
    )


def _own_hits(forecasts: Floats, actual: Floats, horizon: int, levels: list[float], memory: float) -> Floats:
    """(M, levels, n), of the intervals that a model with these forecasts would have had."""
    coverage, hits = np.array(levels), np.empty((len(forecasts), len(levels), len(actual)))
    scales = np.append(np.zeros(horizon), volatility(actual, memory))[: len(actual)]
    widths, counts = np.empty(hits.shape[1:]), np.empty(len(actual), dtype=np.int64)
    for row, own in enumerate(forecasts):
        conformal_widths(own, actual, scales, horizon, memory, coverage, 0, widths, counts)
        defined = (counts >= errors_needed(coverage)[:, None]) & np.isfinite(own - actual)
        hits[row] = np.where(defined, np.abs(own - actual) <= widths, np.nan)
    return hits


def own_forecast_set(request: EvaluateRequest) -> ForecastSet:
    assert request.actual is not None and request.forecasts is not None
    names, actual = [forecast.name for forecast in request.forecasts], floats(request.actual)
    forecasts, horizon = np.array([floats(forecast.values) for forecast in request.forecasts]), request.horizon or 1
    calendar = None
    if request.periods is not None:
        with blaming("periods"):
            stamps = [parse_stamp(text) for text in request.periods]
            calendar, periods = read_stamps(stamps, infer_frequency(stamps) if len(stamps) > 1 else stamps[0].precision)
            if (np.diff(periods) <= 0).any():
                raise InvalidInput("The periods repeat or run backwards; list each once, oldest first.")
    levels = Study.model_fields["coverage"].default
    inside = _own_hits(forecasts, actual, horizon, levels, MEMORY[calendar.frequency if calendar else "monthly"])
    card = Scorecard(actual, forecasts, names.index("benchmark") if "benchmark" in names else 0, levels, inside)
    return ForecastSet(horizon, names, set(), card, request.periods, calendar)


def select_models(forecast_set: ForecastSet, request: EvaluateRequest) -> ForecastSet:
    """Keeps the models that the request names, and sets its benchmark."""

    def rows_of(name: str, field: str) -> list[int]:
        group = [
            row
            for row, other in enumerate(forecast_set.names)
            if other.startswith(f"{name}[") and not other.endswith(TWIN)
        ]
        rows = [forecast_set.names.index(name)] if name in forecast_set.names else group if field == "models" else []
        if not rows:
            raise InvalidInput(
                f"No model is named {quoted(name)}{suggestion(name, forecast_set.names)}; name one that is.", field
            )
        return rows

    card = forecast_set.card
    benchmark = rows_of(request.benchmark, "benchmark")[0] if request.benchmark else card.benchmark
    asked = (
        range(len(forecast_set.names))
        if request.models is None
        else [r for n in request.models for r in rows_of(n, "models")]
    )
    rows = sorted({benchmark, *asked})
    portfolios = card.portfolios and replace(card.portfolios, returns=card.portfolios.returns[rows])
    card = replace(
        card,
        forecasts=card.forecasts[rows],
        hits=card.hits[rows],
        crps=None if card.crps is None else card.crps[rows],
        portfolios=portfolios,
        benchmark=rows.index(benchmark),
    )
    return replace(forecast_set, names=[forecast_set.names[row] for row in rows], card=card)


def chosen_sets(forecast_sets: list[ForecastSet], request: EvaluateRequest) -> list[ForecastSet]:
    """With the horizon and the models that the request names."""
    if not (chosen := [own for own in forecast_sets if request.horizon in (None, own.horizon)]):
        horizons = [own.horizon for own in forecast_sets]
        raise InvalidInput(f"The backtest has the horizons {horizons}; pick one of them.", "horizon")
    return [select_models(forecast_set, request) for forecast_set in chosen]


def evaluation_seconds(forecast_set: ForecastSet, request: EvaluateRequest) -> float:
    """A rough cost. Also refuses tests that are beyond their limits."""
    (models, count), draws = forecast_set.card.forecasts.shape, request.bootstrap.draws
    if "mcs" in request.tests and models**2 * draws > MAX_PAIR_DRAWS:
        most = int((MAX_PAIR_DRAWS / draws) ** 0.5)
        raise InvalidInput(f"With {draws:,} draws `mcs` takes {most} models at most; pick some with `models`.", "tests")
    if "encompassing" in request.tests and models > MAX_ENCOMPASSING_MODELS:
        raise InvalidInput(
            f"`encompassing` takes {MAX_ENCOMPASSING_MODELS} models at most; pick some with `models`.", "tests"
        )
    cells = models * count * (1 + (request.variance_lags or forecast_set.horizon) / 20)
    costs = {
        "encompassing": models * (2e-5 * models + 2e-8 * cells),
        **dict.fromkeys(("spa", "stepm"), draws * (5e-5 + 3e-8 * count + 1e-7 * models + 3e-10 * models * count)),
        "mcs": draws * (5e-5 + 2e-9 * models * count + 3e-9 * models**3),
        "fluctuation": 2e-7 * cells,
    }
    parts = 1 + sum(3 if subsample.terciles_of else 1 for subsample in request.subsamples)
    return parts * (2e-7 * cells + sum(costs[test] for test in request.tests))


def _assess(forecast_set: ForecastSet, request: EvaluateRequest) -> dict[str, Any]:
    """The models' scores, and the comparisons that were asked for."""
    card, names, tests = forecast_set.card, forecast_set.names, request.tests
    variance = LongRunVariance(forecast_set.horizon, request.variance == "newey_west", request.variance_lags)
    q, count = request.bootstrap.q, len(card.actual)
    block = round(1 / q) if q else max(forecast_set.horizon, round(count ** (1 / 3)))
    resampling = comparisons.Resampling(request.bootstrap.draws, block, request.seed)
    errors = card.errors()
    losses = losses_of(errors, request.loss)
    fields: dict[str, Any] = dict.fromkeys(Comparisons.model_fields)
    if "encompassing" in tests:
        fields["encompassing"] = comparisons.encompassing(names, errors, 10 * ROUNDING * np.abs(card.actual), variance)
    if asked := {"spa", "stepm"}.intersection(tests):
        many = ManyModels(names, losses, card.benchmark, resampling, None if q else forecast_set.horizon)
        fields |= {name: getattr(many, name)() for name in asked}
    if "mcs" in tests:
        fields["mcs"] = comparisons.model_confidence_set(names, losses, resampling)
    if "fluctuation" in tests:
        fields["fluctuation"] = [
            comparisons.fluctuation(
                name, losses[card.benchmark] - own, np.nansum(own) / max(count, 1), forecast_set.periods,
                request.fluctuation_window, variance,
            )
            for row, (name, own) in enumerate(zip(names, losses, strict=True))
            if row != card.benchmark
        ]  # fmt: skip
    fields["models"] = [
        {"name": name, "hindsight": name in forecast_set.hindsight, "metrics": metrics}
        for name, metrics in zip(names, score(card, variance, request.loss), strict=True)
    ]
    return fields


def _subsamples(
    forecast_set: ForecastSet, request: EvaluateRequest, data: Dataset, notes: list[str]
) -> list[dict[str, Any]]:
    results = []
    for index, subsample in enumerate(request.subsamples):
        assert forecast_set.periods is not None and forecast_set.calendar is not None
        periods = read_stamps([parse_stamp(text) for text in forecast_set.periods], forecast_set.calendar.frequency)[1]
        with blaming(f"subsamples.{index}"):
            selected = select(subsample, data, forecast_set.calendar, periods, notes)
        for name, inside in selected.items():
            part = replace(
                forecast_set,
                card=forecast_set.card.during(inside),
                periods=list(compress(forecast_set.periods, inside)),
            )
            notes += [] if inside.any() else [f"The subsample {name} holds no scored period."]
            results.append({"name": name, **_assess(part, request)})
    return results


def evaluate(forecast_sets: list[ForecastSet], request: EvaluateRequest, data: Dataset) -> Evaluation:
    """`data` holds the series that the subsamples use."""
    results, notes = [], list[str]()
    with np.errstate(all="ignore"):
        for forecast_set in forecast_sets:
            fields = {"subsamples": _subsamples(forecast_set, request, data, notes), **_assess(forecast_set, request)}
            losses = losses_of(forecast_set.card.errors(), request.loss)
            for model, gains in zip(fields["models"], losses[forecast_set.card.benchmark] - losses, strict=True):
                model["cumulative_difference"] = numbers(np.where(np.isnan(gains), np.nan, np.nancumsum(gains)))
            fields |= {
                "horizon": forecast_set.horizon,
                "benchmark": forecast_set.names[forecast_set.card.benchmark],
                "periods": forecast_set.periods,
            }
            results.append(HorizonEvaluation.model_validate(fields))
    if request.tests and any(forecast_set.hindsight & set(forecast_set.names) for forecast_set in forecast_sets):
        notes.append(
            "The tests take models chosen in hindsight at face value, which flatters them; drop them with `models`."
        )
    return Evaluation(results=results, notes=list(dict.fromkeys(notes)))
