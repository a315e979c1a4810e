"""How one model of a forecast would have done in the past: a small backtest against the naive models."""

from dataclasses import dataclass

import numpy as np

from freqcast.core.data.arrays import floats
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


@dataclass(frozen=True)
class HorizonTrack:
    result: HorizonBacktest
    model: ModelBacktest
    rival: str  # the naive rule that did best
    relative_rmse: float | None  # against that, over the periods that both forecast
    share_closer: float | None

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


def _against(result: HorizonBacktest, model: ModelBacktest, rival: ModelBacktest) -> tuple[float | None, float | None]:
    """The relative RMSE, and the share of periods in which the model came closer."""
    errors = np.abs(np.array([floats(model.forecasts), floats(rival.forecasts)]) - floats(result.actual))
    own, other = errors[:, np.isfinite(errors).all(axis=0)]
    return (
        (float(np.hypot.reduce(own) / np.hypot.reduce(other)), float(np.mean(own < other)))
        if other.any()
        else (None, None)
    )


def run_track_record(plan: Plan, model: str, progress: Progress) -> list[HorizonTrack]:
    tracks = []
    for result in run_backtest(plan, progress).results:
        by_name = {own.name: own for own in result.models}
        own = by_name[model]
        ratios = {name: _against(result, own, by_name[name]) for name in (_MEAN, _LAST, _SEASON) if name in by_name}
        # A rule that made no error has no ratio, and is the toughest.
        exact = [name for name in ratios if by_name[name].metrics.rmse == 0]
        rival = exact[0] if exact else max(ratios, key=lambda name: ratios[name][0] or 0)
        tracks.append(HorizonTrack(result, own, rival, *ratios[rival]))
    return tracks
