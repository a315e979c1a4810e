"""The same backtest on predictors that are known to be worthless."""

from collections.abc import Sequence

import numpy as np
from pydantic import BaseModel

from freqcast.core.data.arrays import Floats, number, numbers
from freqcast.core.data.progress import Progress, ignore_progress, part_of
from freqcast.core.engine.estimates import Estimator
from freqcast.core.engine.plan import Plan
from freqcast.core.evaluation.ranking import ranked
from freqcast.core.tasks.backtest import (
    BestPlacebo,
    HorizonBacktest,
    ModelBacktest,
    Placebo,
    PlaceboMetric,
    engine_for,
    scorecard,
)
from freqcast.errors import InvalidInput

MAX_STORED_FIGURES = 20_000_000
_LOWER_IS_BETTER = ("rmse", "mae", "bias", "relative_rmse", "relative_mse", "relative_mae", "squared_bias", "remainder")
METRICS = (*_LOWER_IS_BETTER, "r2_os", "cer_gain", "sharpe")


def _predictors(plan: Plan) -> list[str]:
    return list(dict.fromkeys(text for model in plan.study.models or [] for text in model.predictor_texts()))


def check_placebo(plan: Plan, placebo: Placebo) -> None:
    if not _predictors(plan):
        raise InvalidInput("A placebo replaces predictors, and no model has any; add some, or leave it out.", "placebo")
    most = MAX_STORED_FIGURES // (len(plan.graph.nodes) * len(plan.study.horizons) * len(METRICS))
    if placebo.draws > most:
        raise InvalidInput(f"So many models and horizons allow {most:,} draws at most; ask for fewer.", "placebo.draws")


class Ar1Surrogate:
    """Draws Gaussian AR(1) series with the mean, standard deviation and persistence of (T,) values.

    A draw is missing where the original is.
    """

    def __init__(self, values: Floats) -> None:
        self._known = ~np.isnan(values)
        known = values[self._known]
        self._mean, self._spread = known.mean(), known.std(ddof=min(1, len(known) - 1))
        before = known[:-1] - known[:-1].sum() / max(len(known) - 1, 1)
        slope = before @ (known[1:] - self._mean) / (before @ before) if before.any() else 0.0
        self._persistence = float(np.clip(slope, -0.9999, 0.9999))

    def draw(self, rng: np.random.Generator) -> Floats:
        from scipy.signal import lfilter

        shocks = rng.standard_normal(np.count_nonzero(self._known))
        shocks[1:] *= (1 - self._persistence**2) ** 0.5
        values = np.full(len(self._known), np.nan)
        values[self._known] = self._mean + self._spread * lfilter([1.0], [1.0, -self._persistence], shocks)
        return values


def placebo_figures(plan: Plan, seed: int, draws: range, progress: Progress = ignore_progress) -> Floats:
    """(draws, horizons, models, METRICS). A draw depends on the seed and its own number alone."""
    originals = {text: plan.sample.series_of(text) for text in _predictors(plan)}
    surrogates = {text: Ar1Surrogate(series.values) for text, series in originals.items()}
    engines = [engine_for(plan, horizon) for horizon in plan.study.horizons]
    result = np.empty((len(draws), len(engines), len(plan.graph.nodes), len(METRICS)))
    for row, draw in enumerate(draws):
        rng = np.random.default_rng(np.random.SeedSequence(seed, spawn_key=[draw]))
        fakes = {text: series.with_values(surrogates[text].draw(rng)) for text, series in originals.items()}
        estimator = Estimator(plan, placebo=fakes)
        for step, (column, engine) in enumerate(sorted(enumerate(engines), key=lambda pair: pair[1].horizon)):
            outputs = engine.run(estimator, part_of(progress, row * len(engines) + step, len(draws) * len(engines)))
            figures = scorecard(engine, outputs)[0].figures()
            result[row, column] = np.transpose([figures[name] for name in METRICS])
    return result


def _summary(metric: str, real: float, draws: Floats) -> PlaceboMetric:
    draws = draws[np.isfinite(draws)]
    p05, p50, p95 = numbers(np.quantile(draws, [0.05, 0.5, 0.95])) if len(draws) else (None,) * 3
    margin = abs(real) - np.abs(draws) if metric in _LOWER_IS_BETTER else draws - real
    # A model without predictors is the same in every draw, and has beaten nothing.
    share = number(np.mean(margin > 0)) if (np.abs(margin) > 1e-12 * abs(real)).any() else None
    return PlaceboMetric(metric=metric, p05=p05, p50=p50, p95=p95, share_better=share)


def add_placebo(results: Sequence[HorizonBacktest], figures: Floats) -> None:
    """Set each model's `placebo`, for the metrics that it has."""
    for horizon, result in enumerate(results):
        for row, model in enumerate(result.models):
            model.placebo = [
                _summary(metric, real, figures[:, horizon, row, column])
                for column, metric in enumerate(METRICS)
                if (real := getattr(model.metrics, metric)) is not None
            ]


class PlaceboDraws(BaseModel):
    """A histogram of the draws' best out-of-sample R². The first release kept `model`'s own, and no `share_better`."""

    model: str
    edges: list[float]
    counts: list[int]
    share_better: float | None = None


def best_draws(result: HorizonBacktest, figures: Floats, benchmark: str | None) -> PlaceboDraws | None:
    """Sets the best model against each draw's best, since it was itself picked as the best.

    The real-time models that a placebo changes compete. `figures` is (draws, models, METRICS).
    """

    def competes(model: ModelBacktest) -> bool:
        changed = any(item.metric == "r2_os" and item.share_better is not None for item in model.placebo or [])
        return changed and not model.hindsight and model.name != benchmark

    if not (rows := ranked((row, model.metrics) for row, model in enumerate(result.models) if competes(model))):
        return None
    best, most = result.models[rows[0]], max(result.models[row].metrics.n for row in rows)
    rows = [row for row in rows if 2 * result.models[row].metrics.n >= most]
    draws = np.fmax.reduce(figures[:, rows, METRICS.index("r2_os")], axis=1)
    draws = draws[np.isfinite(draws)]
    # A few wild draws must not squeeze the rest into one bar.
    counts, edges = np.histogram(np.clip(draws, *np.quantile(draws, [0.005, 0.995])), bins=40)
    share = float(np.mean(draws > best.metrics.r2_os))
    result.best_placebo = BestPlacebo(model=best.name, models=len(rows), share_better=share)
    return PlaceboDraws(model=best.name, edges=edges.tolist(), counts=counts.tolist(), share_better=share)
