"""How one model of a forecast would have done in the past: a small backtest against the naive models."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from freqcast.core.data.arrays import ROUNDING, Floats, Ints, floats
from freqcast.core.data.progress import Progress
from freqcast.core.data.series import Dataset
from freqcast.core.engine.plan import Plan, make_plan
from freqcast.core.engine.scenario import unconditional
from freqcast.core.engine.study import Model, Study
from freqcast.core.engine.workload import estimated_seconds
from freqcast.core.evaluation.metrics import Metrics
from freqcast.core.models.historical_mean import HistoricalMean
from freqcast.core.models.naive import Naive
from freqcast.core.tasks.backtest import HorizonBacktest, ModelBacktest, plan_backtest, run_backtest, scored_origins
from freqcast.errors import InvalidInput

FEWEST_FORECASTS = 8
_MOST_ORIGINS = 1000
_POINTS_ALONE: dict[str, object] = {"implied": [], "thresholds": [], "quantiles": [], "sample_paths": 0}
_MEAN, _LAST, _SEASON = "the mean so far", "the last value", "the last of that season"
_DRIFT = "the last value plus the trend"


class Contest(NamedTuple):
    """A model against the naive rule that did best, over the periods that both forecast."""

    rival: str
    relative_rmse: float | None
    share_closer: float | None


@dataclass(frozen=True)
class HorizonTrack:
    result: HorizonBacktest
    model: ModelBacktest
    contest: Contest
    shock: list[str]  # the few periods that make most of its squared error, if there are such
    without_shock: Contest

    @property
    def metrics(self) -> Metrics:
        return self.model.metrics


def _with_naive_models(study: Study, model: str, has_seasons: bool) -> list[Model]:
    """The study's other models run only if this one is built from others."""
    listed = study.models or []
    own = [spec for spec in listed if spec.name == model and not any(spec.references().values())] or listed
    naive: list[Model] = [HistoricalMean(name=_MEAN, kind="historical_mean"), Naive(name=_LAST, kind="naive")]
    naive += [Naive(name=_SEASON, kind="naive", seasonal=True)] * has_seasons
    return [*own, *(spec for spec in naive if all(spec.name != other.name for other in own))]


def plan_track_record(study: Study, model: str, data: Dataset, seconds: float) -> Plan:
    """Of a resolved study: its first, middle and last horizon, from as many recent origins as `seconds` allow."""
    study = unconditional(study).model_copy(update=_POINTS_ALONE | {"actuals": "latest"})
    live = make_plan(study.model_copy(update={"horizons": [1], "known_ahead": []}), data)
    horizons = sorted(h for h in study.horizons if len(scored_origins(live, h)) >= FEWEST_FORECASTS)
    if not horizons:
        raise InvalidInput(
            f"The series is too short for a track record, which takes {FEWEST_FORECASTS} past forecasts."
        )
    chosen = sorted({horizons[0], horizons[(len(horizons) - 1) // 2], horizons[-1]})
    models = _with_naive_models(study, model, live.sample.calendar.season_length > 1)
    study = study.model_copy(update={"horizons": chosen, "models": models, "benchmark": _MEAN})
    origins = scored_origins(live, chosen[-1])[-_MOST_ORIGINS:]
    while True:
        plan = plan_backtest(study.model_copy(update={"first_origin": live.sample.label(origins[0])}), data)
        if estimated_seconds(plan) <= seconds or len(origins) < 3 * FEWEST_FORECASTS:
            return plan
        origins = origins[len(origins) // 2 :]


def _contest(own: Floats, rivals: Mapping[str, Floats]) -> Contest:
    """Of absolute errors. A rule that made none has no ratio, and is the toughest."""
    found = []
    for name, errors in rivals.items():
        ours, theirs = (side[np.isfinite(own + errors)] for side in (own, errors))
        if len(theirs) and not theirs.max() > ROUNDING * np.abs(ours).max():
            return Contest(name, None, None)
        if len(theirs):
            found.append(
                Contest(name, float(np.hypot.reduce(ours) / np.hypot.reduce(theirs)), float(np.mean(ours < theirs)))
            )
    return max(found, key=lambda contest: contest.relative_rmse or 0, default=Contest(_MEAN, None, None))


def _shock(errors: Floats) -> Ints:
    """The largest two in a hundred errors, if they make over half of the squared error."""
    sizes = np.nan_to_num(errors)
    largest = np.sort(np.argsort(sizes)[len(sizes) - len(sizes) // 50 :])
    return largest if np.hypot.reduce(sizes[largest]) > 0.5**0.5 * np.hypot.reduce(sizes) else largest[:0]


def _drift(plan: Plan, horizon: int) -> Floats:
    """The last value, plus the mean change so far for each period ahead."""
    target, origins = plan.sample.target, np.array(scored_origins(plan, horizon))
    slopes = (target.values[origins] - target.values[target.first]) / np.maximum(origins - target.first, 1)
    return target.values[origins] + horizon * slopes


def run_track_record(plan: Plan, model: str, progress: Progress) -> list[HorizonTrack]:
    tracks = []
    for result in run_backtest(plan, progress).results:
        models, actual = {own.name: own for own in result.models}, floats(result.actual)
        rules = {name: floats(models[name].forecasts) for name in (_MEAN, _LAST, _SEASON) if name in models}
        # It reads the latest values, which a backtest on vintages or issue days may not.
        rules |= {} if plan.study.dates_origins else {_DRIFT: _drift(plan, result.horizon)}
        own, rivals = (
            np.abs(floats(models[model].forecasts) - actual),
            {n: np.abs(f - actual) for n, f in rules.items()},
        )
        calm, shock = own.copy(), _shock(own)
        calm[shock] = np.nan
        periods = [result.periods[place] for place in sorted(shock, key=lambda place: -own[place])]
        tracks.append(HorizonTrack(result, models[model], _contest(own, rivals), periods, _contest(calm, rivals)))
    return tracks
