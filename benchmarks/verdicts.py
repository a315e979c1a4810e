"""How often the report's verdict and its placebo cry wolf, where no model is truly better. Both claim 5%."""

from collections.abc import Callable, Iterator

import numpy as np

from benchmarks.measure import Row, as_dataset, simulated
from freqcast.core.data.arrays import Floats
from freqcast.core.engine.study import Study
from freqcast.core.evaluation.comparisons import Resampling
from freqcast.core.evaluation.many_models import ManyModels
from freqcast.core.tasks.backtest import plan_backtest, run_backtest
from freqcast.core.tasks.placebo import add_placebo, best_draws, placebo_figures

_PERIODS, _MODELS, _TRIALS, _PLACEBO_TRIALS, _DRAWS = 150, 15, 2000, 400, 100
Errors = Callable[[np.random.Generator], Floats]


def _normal(rng: np.random.Generator) -> Floats:
    """The benchmark's errors, then those of its equals, with which it shares the unforecastable part."""
    return rng.normal(size=_PERIODS) + 0.5 * rng.normal(size=(1 + _MODELS, _PERIODS))


def _fat_tailed(rng: np.random.Generator) -> Floats:
    return rng.standard_t(4, size=_PERIODS) + 0.5 * rng.standard_t(4, size=(1 + _MODELS, _PERIODS))


def _overlapping(rng: np.random.Generator) -> Floats:
    errors = _normal(rng)
    return sum((np.roll(errors, lag, axis=1) for lag in range(1, 4)), errors)


def _with_a_steady_rival(rng: np.random.Generator) -> Floats:
    errors = _normal(rng)
    return np.vstack([errors, 0.999 * errors[0]])


def _best_survives(errors: Floats, horizon: int, seed: int) -> bool:
    """As the report decides it. A model after the benchmark's equals is truly better, so it may be credited."""
    losses, names = errors**2, [str(row) for row in range(len(errors))]
    tested = ManyModels(names, losses, 0, Resampling(500, round(_PERIODS ** (1 / 3)), seed), horizon).stepm()
    best = int(losses[1:].mean(axis=1).argmin())
    return best < _MODELS and (tested[best].p_value or 1) < 0.05


def _placebo_looks_significant(seed: int) -> bool:
    values = simulated(200, _MODELS, seed)
    values[0] = np.random.default_rng([seed, 1]).normal(size=200)
    data, names = as_dataset(values, "quarterly")
    models = [{"name": "ts", "kind": "regression", "each": True}]
    plan = plan_backtest(Study.model_validate({"target": "y", "predictors": names, "models": models}), data)
    results, figures = run_backtest(plan).results, placebo_figures(plan, seed, range(_DRAWS))
    add_placebo(results, figures)
    draws = best_draws(results[0], figures[:, 0], plan.benchmark)
    assert draws is not None and draws.share_better is not None
    return draws.share_better < 0.05


def _row(work: str, outcomes: list[bool]) -> Row:
    share = float(np.mean(outcomes))
    return Row(work, f"{len(outcomes):,} trials", f"{share:.1%}", "", "", "2.5 to 8%", 0.025 <= share <= 0.08)


def run() -> Iterator[Row]:
    cases: dict[str, Errors] = {
        "normal errors": _normal,
        "fat tails": _fat_tailed,
        "horizon 4": _overlapping,
        "beside a rival with a tiny, steady gain": _with_a_steady_rival,
    }
    for name, errors in cases.items():
        rng = np.random.default_rng(0)
        outcomes = [_best_survives(errors(rng), 4 if errors is _overlapping else 1, seed) for seed in range(_TRIALS)]
        yield _row(f"the best of {_MODELS} equals of the benchmark survives: {name}", outcomes)
    outcomes = [_placebo_looks_significant(seed) for seed in range(_PLACEBO_TRIALS)]
    yield _row(f"the best of {_MODELS} noise predictors beats 95% of {_DRAWS} placebo draws", outcomes)
