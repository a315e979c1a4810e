"""Bridge equations (Baffigi, Golinelli and Parigi 2004), and MIDAS regressions on the same extended indicators."""

from collections.abc import Mapping
from typing import Any, NamedTuple

import numpy as np

from freqcast.core.data.arrays import Floats
from freqcast.core.estimation.nowcast.extension import Extended
from freqcast.core.estimation.nowcast.outliers import is_wild, limits
from freqcast.core.estimation.nowcast.ridge import ridge
from freqcast.core.estimation.nowcast.view import Nowcast, View

FEWEST_ROWS = 8
PENALTIES = (0.01, 0.3, 2.0, 8.0, 25.0, 75.0, 250.0)
_YEARLY_DECAY = 0.985**4
_WILD_TARGET, _CARRIED_RANGES = 5.0, 3.0
_SEASONAL = 0.5
# Almon's polynomial of degree two over the six thirds, made orthogonal.
_ALMON = np.linalg.qr(np.vander(np.arange(6.0), 3, increasing=True))[0]


class _Scaling(NamedTuple):
    mean: float
    deviation: float

    @classmethod
    def of(cls, values: Floats, weights: Floats) -> "_Scaling | None":
        """None if there are too few values, or they never vary."""
        used = values[np.isfinite(values) & (weights > 0)]
        if len(used) < FEWEST_ROWS or not used.std() > 1e-9 * np.abs(used).max():
            return None
        return cls(float(used.mean()), float(used.std()))

    def __call__(self, values: Floats) -> Floats:
        """Where an indicator has no value, it is taken to be as usual."""
        return np.nan_to_num((values - self.mean) / self.deviation, posinf=0.0, neginf=0.0)


def row_weights(view: View, decay: float | None) -> Floats:
    """(T,): older rows count less, and those with a bridged or a wild target not at all."""
    decay = decay or _YEARLY_DECAY ** (1 / view.calendar.periods_per_year)
    usable = ~np.isnan(view.outcomes) & ~is_wild(view.target, _WILD_TARGET)
    return usable * decay ** np.arange(len(usable))[::-1]


def _own_lags(view: View, weights: Floats) -> list[int]:
    """The last value; and if the target's changes repeat with the season, the two that lie a season back."""
    season, changes = view.calendar.season_length, np.where(weights > 0, np.diff(view.target, prepend=np.nan), np.nan)
    if season > 1 and len(changes) >= 3 * season + FEWEST_ROWS:
        changes = np.nan_to_num(changes - np.nanmean(changes))
        if changes[season:] @ changes[:-season] > _SEASONAL * (changes @ changes):
            return [1, season, season + 1]
    return [1]


def _correlation(x: Floats, y: Floats, weights: Floats) -> float:
    used = np.isfinite(x) & (weights > 0)
    return abs(float(np.nan_to_num(np.corrcoef(x[used], y[used])[0, 1]))) if used.sum() > 2 else 0.0


def aggregations(view: View, extended: Mapping[str, Extended], weights: Floats) -> dict[str, tuple[bool, float]]:
    """Whether each indicator is aggregated as a growth rate, and how closely it then moves with the target.

    One whose expression does not say so counts as a growth rate if that fits the target clearly better.
    """
    found = {}
    for text, own in extended.items():
        mean, growth = (_correlation(own.actual(way), view.target, weights) for way in (False, True))
        as_growth = view.indicators[text].is_growth or growth > mean + 0.05
        found[text] = as_growth, growth if as_growth else mean
    return found


def _fit_bridge(
    view: View, extended: Mapping[str, Extended], penalty: float | None, decay: float | None
) -> tuple[dict[str, Any], Floats] | None:
    """The parameters, and how far each row has moved the coefficients."""
    weights = row_weights(view, decay)
    lags, (low, high) = _own_lags(view, weights), limits(view.target, _CARRIED_RANGES)
    weights[: max(lags)] = 0.0
    if (own := _Scaling.of(view.target, weights)) is None:
        return None
    indicators, columns = {}, [np.ones(len(weights)), *(own(np.roll(view.target, k).clip(low, high)) for k in lags)]
    for text, (as_growth, _) in aggregations(view, extended, weights).items():
        values = extended[text].actual(as_growth)
        values = np.where(is_wild(values), np.nan, values)
        if scaling := _Scaling.of(values, weights):
            indicators[text] = [as_growth, *scaling]
            columns.append(scaling(values))
    shrunk = np.append(np.zeros(1 + len(lags)), np.ones(len(indicators)))
    fit = ridge(
        np.column_stack(columns), own(view.target), weights, shrunk, PENALTIES if penalty is None else [penalty]
    )
    parameters = {"target": list(own), "lags": lags, "limits": [low, high], "indicators": indicators}
    parameters |= {"coefficients": fit.coefficients.tolist(), "penalty": fit.penalty, "rows": int((weights > 0).sum())}
    return parameters, fit.pulls


def bridge(
    view: View,
    extended: Mapping[str, Extended],
    penalty: float | None = None,
    decay: float | None = None,
    stored: Mapping[str, Any] | None = None,
) -> Nowcast | None:
    """y(s) = c + its own lags + sum_i b_i x_i(s), where x_i is an indicator aggregated to the target's periods.

    The b_i of the standardised indicators have a ridge penalty. Later periods take the forecasts before them as lags.
    """
    count = len(view.target)
    if stored is not None:
        parameters, pulls = dict(stored), np.zeros((count, len(stored["coefficients"])))
    elif found := _fit_bridge(view, extended, penalty, decay):
        parameters, pulls = found
    else:
        return None
    own, lags = _Scaling(*parameters["target"]), parameters["lags"]
    indicators = [
        _Scaling(*scaling)(extended[text].ahead(as_growth)) if text in extended else np.zeros((count, view.ahead))
        for text, (as_growth, *scaling) in parameters["indicators"].items()
    ]
    forecasts, rows = np.empty((count, view.ahead)), np.arange(count)
    pulls = np.vstack([pulls, np.zeros((view.ahead, pulls.shape[1]))])
    for step in range(view.ahead):
        earlier = [forecasts[:, step - k] if k <= step else view.target[(rows + step + 1 - k).clip(0)] for k in lags]
        x = [np.ones(count), *(own(y.clip(*parameters["limits"])) for y in earlier), *(i[:, step] for i in indicators)]
        coefficients = np.array(parameters["coefficients"]) - pulls[rows + step + 1]
        forecasts[:, step] = own.mean + own.deviation * (np.column_stack(x) * coefficients).sum(axis=1)
    return Nowcast(forecasts, parameters)


def midas(view: View, extended: Mapping[str, Extended], stored: Mapping[str, Any] | None = None) -> Nowcast | None:
    """For each indicator and horizon: y(s + h) on y(s), and on an Almon polynomial in the indicator's latest values.

    The indicators' forecasts are averaged, with weights that fall steeply with their leave-one-out errors.
    """
    weights, count = row_weights(view, None), len(view.target)
    own = _Scaling(*stored["target"]) if stored else _Scaling.of(view.target, weights)
    if own is None:
        return None
    low, high = stored["limits"] if stored else limits(view.target, _CARRIED_RANGES)
    outcomes, later_weights = own(view.later(view.target)), np.nan_to_num(view.later(weights))
    equations, forecasts = dict(stored["equations"]) if stored else {}, []
    for text in [text for text in (list(equations) if stored else extended) if text in extended]:
        thirds = extended[text].thirds()
        usable = np.isfinite(thirds).all(axis=1) & ~is_wild(thirds.mean(axis=1))
        scaling = (
            _Scaling(*equations[text]["scaling"]) if stored else _Scaling.of(thirds[:, 3], usable.astype(np.float64))
        )
        if scaling is None:
            continue
        x = np.column_stack([np.ones(count), own(view.target.clip(low, high)), scaling(thirds) @ _ALMON])
        if stored:
            forecasts.append(x @ np.array(equations[text]["coefficients"]).T)
            continue
        rows = later_weights * usable[:, None]
        if (rows[:, -1] > 0).sum() >= 2 * FEWEST_ROWS:
            fits = [ridge(x, y, w, np.array([0, 0, 1, 1, 1]), [1.0]) for y, w in zip(outcomes.T, rows.T, strict=True)]
            forecasts.append(np.column_stack([(x * (fit.coefficients - fit.pulls)).sum(axis=1) for fit in fits]))
            equations[text] = {"scaling": list(scaling), "coefficients": [fit.coefficients.tolist() for fit in fits]}
    if not forecasts:
        return None
    used = [text for text in equations if text in extended]
    if not stored:
        losses = (later_weights * np.minimum((np.array(forecasts) - outcomes) ** 2, 25.0)).sum(axis=1) + 1e-12
        for text, shares in zip(used, (losses.min(axis=0) / losses) ** 4, strict=True):
            equations[text]["weights"] = shares.tolist()
    shares = np.array([equations[text]["weights"] for text in used]) + 1e-300
    mean = np.einsum("ita,ia->ta", forecasts, shares / shares.sum(axis=0))
    parameters = {"target": list(own), "limits": [low, high], "equations": equations}
    return Nowcast(own.mean + own.deviation * mean, parameters)
