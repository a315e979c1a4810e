"""Scores and tests of a backtest, or of forecasts that the caller brings."""

from dataclasses import dataclass, replace
from itertools import compress
from typing import Any

import numpy as np
from pydantic import Field

from freqcast.core.data.arrays import ROUNDING, Floats, floats, numbers
from freqcast.core.data.periods import Calendar, infer_frequency, parse_stamp, read_stamps
from freqcast.core.data.schema import Reply
from freqcast.core.data.series import Dataset
from freqcast.core.engine.graph import TWIN
from freqcast.core.engine.study import Study
from freqcast.core.evaluation import comparisons
from freqcast.core.evaluation.economic import Portfolios
from freqcast.core.evaluation.intervals import hits
from freqcast.core.evaluation.metrics import Metrics, Scorecard, losses_of, score
from freqcast.core.evaluation.request import EvaluateRequest
from freqcast.core.evaluation.significance import LongRunVariance
from freqcast.core.evaluation.subsamples import select
from freqcast.core.outcomes.record import Outcomes, Record
from freqcast.core.tasks.backtest import HorizonBacktest
from freqcast.errors import InvalidInput, blaming, quoted, suggestion

# The confidence set keeps every pair of models in every draw.
MAX_PAIR_DRAWS = 25_000_000
MAX_ENCOMPASSING_MODELS = 200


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
    spa: comparisons.SuperiorAbility | None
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
class Contest:
    """One horizon's forecasts, with their names and periods."""

    horizon: int
    names: list[str]
    hindsight: set[str]
    card: Scorecard
    periods: list[str] | None
    calendar: Calendar | None


def contest_of_backtest(result: HorizonBacktest, inside: Floats, study: Study, calendar: Calendar) -> Contest:
    names, portfolios = [model.name for model in result.models], None
    if study.investor and result.risk_free is not None:
        returns = np.array([floats(model.portfolio.returns) for model in result.models if model.portfolio])
        portfolios = Portfolios(
            returns, floats(result.risk_free), study.investor.risk_aversion, calendar.periods_per_year
        )
    forecasts = np.array([floats(model.forecasts) for model in result.models])
    card = Scorecard(
        floats(result.actual), forecasts, names.index(str(study.benchmark)), study.coverage, inside, portfolios
    )
    return Contest(
        result.horizon, names, {m.name for m in result.models if m.hindsight}, card, result.periods, calendar
    )


def contest_of_request(request: EvaluateRequest) -> Contest:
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
    outcomes, levels = Outcomes(actual[None], None, slice(None)), Study.model_fields["coverage"].default
    inside = hits(forecasts, Record(horizon, 0, [outcomes], outcomes), levels)
    card = Scorecard(actual, forecasts, names.index("benchmark") if "benchmark" in names else 0, levels, inside)
    return Contest(horizon, names, set(), card, request.periods, calendar)


def narrowed(contest: Contest, request: EvaluateRequest) -> Contest:
    """To the request's models, with its benchmark."""

    def rows_of(name: str, field: str) -> list[int]:
        group = [
            row for row, other in enumerate(contest.names) if other.startswith(f"{name}[") and not other.endswith(TWIN)
        ]
        rows = [contest.names.index(name)] if name in contest.names else group if field == "models" else []
        if not rows:
            raise InvalidInput(
                f"No model is named {quoted(name)}{suggestion(name, contest.names)}; name one that is.", field
            )
        return rows

    card = contest.card
    benchmark = rows_of(request.benchmark, "benchmark")[0] if request.benchmark else card.benchmark
    asked = (
        range(len(contest.names))
        if request.models is None
        else [r for n in request.models for r in rows_of(n, "models")]
    )
    rows = sorted({benchmark, *asked})
    portfolios = card.portfolios and replace(card.portfolios, returns=card.portfolios.returns[rows])
    card = replace(
        card,
        forecasts=card.forecasts[rows],
        hits=card.hits[rows],
        portfolios=portfolios,
        benchmark=rows.index(benchmark),
    )
    return replace(contest, names=[contest.names[row] for row in rows], card=card)


def evaluation_seconds(contest: Contest, request: EvaluateRequest) -> float:
    """A rough cost. Also refuses tests that are beyond their limits."""
    (models, count), draws = contest.card.forecasts.shape, request.bootstrap.draws
    if "mcs" in request.tests and models**2 * draws > MAX_PAIR_DRAWS:
        most = int((MAX_PAIR_DRAWS / draws) ** 0.5)
        raise InvalidInput(f"With {draws:,} draws `mcs` takes {most} models at most; pick some with `models`.", "tests")
    if "encompassing" in request.tests and models > MAX_ENCOMPASSING_MODELS:
        raise InvalidInput(
            f"`encompassing` takes {MAX_ENCOMPASSING_MODELS} models at most; pick some with `models`.", "tests"
        )
    cells = models * count * (1 + (request.variance_lags or contest.horizon) / 20)
    costs = {
        "encompassing": models * (2e-5 * models + 2e-8 * cells),
        "spa": draws * (1e-4 + 3e-8 * models * count),
        "mcs": draws * (5e-5 + 2e-9 * models * count + 3e-9 * models**3),
        "fluctuation": 2e-7 * cells,
    }
    parts = 1 + sum(3 if subsample.terciles_of else 1 for subsample in request.subsamples)
    return parts * (2e-7 * cells + sum(costs[test] for test in request.tests))


def _assess(contest: Contest, request: EvaluateRequest) -> dict[str, Any]:
    """The models' scores, and the comparisons that were asked for."""
    card, names, tests = contest.card, contest.names, request.tests
    variance = LongRunVariance(contest.horizon, request.variance == "newey_west", request.variance_lags)
    q, count = request.bootstrap.q, len(card.actual)
    block = round(1 / q) if q else max(contest.horizon, round(count ** (1 / 3)))
    resampling = comparisons.Resampling(request.bootstrap.draws, block, request.seed)
    errors = card.errors()
    losses = losses_of(errors, request.loss)
    fields: dict[str, Any] = dict.fromkeys(Comparisons.model_fields)
    if "encompassing" in tests:
        fields["encompassing"] = comparisons.encompassing(names, errors, 10 * ROUNDING * np.abs(card.actual), variance)
    if "spa" in tests:
        fields["spa"] = comparisons.superior_ability(names, losses, card.benchmark, resampling)
    if "mcs" in tests:
        fields["mcs"] = comparisons.confidence_set(names, losses, resampling)
    if "fluctuation" in tests:
        fields["fluctuation"] = [
            comparisons.fluctuation(
                name, losses[card.benchmark] - own, np.nansum(own) / max(count, 1), contest.periods,
                request.fluctuation_window, variance,
            )
            for row, (name, own) in enumerate(zip(names, losses, strict=True))
            if row != card.benchmark
        ]  # fmt: skip
    fields["models"] = [
        {"name": name, "hindsight": name in contest.hindsight, "metrics": metrics}
        for name, metrics in zip(names, score(card, variance, request.loss), strict=True)
    ]
    return fields


def _subsamples(contest: Contest, request: EvaluateRequest, data: Dataset, notes: list[str]) -> list[dict[str, Any]]:
    results = []
    for index, subsample in enumerate(request.subsamples):
        assert contest.periods is not None and contest.calendar is not None
        periods = read_stamps([parse_stamp(text) for text in contest.periods], contest.calendar.frequency)[1]
        with blaming(f"subsamples.{index}"):
            selected = select(subsample, data, contest.calendar, periods, notes)
        for name, inside in selected.items():
            part = replace(contest, card=contest.card.during(inside), periods=list(compress(contest.periods, inside)))
            notes += [] if inside.any() else [f"The subsample {name} holds no scored period."]
            results.append({"name": name, **_assess(part, request)})
    return results


def evaluate(contests: list[Contest], request: EvaluateRequest, data: Dataset) -> Evaluation:
    """`data` holds the series that the subsamples use."""
    results, notes = [], list[str]()
    with np.errstate(all="ignore"):
        for contest in contests:
            fields = {"subsamples": _subsamples(contest, request, data, notes), **_assess(contest, request)}
            losses = losses_of(contest.card.errors(), request.loss)
            for model, gains in zip(fields["models"], losses[contest.card.benchmark] - losses, strict=True):
                model["cumulative_difference"] = numbers(np.where(np.isnan(gains), np.nan, np.nancumsum(gains)))
            fields |= {
                "horizon": contest.horizon,
                "benchmark": contest.names[contest.card.benchmark],
                "periods": contest.periods,
            }
            results.append(HorizonEvaluation.model_validate(fields))
    if request.tests and any(contest.hindsight & set(contest.names) for contest in contests):
        notes.append(
            "The tests take models chosen in hindsight at face value, which flatters them; drop them with `models`."
        )
    return Evaluation(results=results, notes=list(dict.fromkeys(notes)))
