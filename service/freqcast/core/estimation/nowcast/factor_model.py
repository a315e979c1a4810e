"""The dynamic factor model of Bańbura and Modugno (2014), on statsmodels' `DynamicFactorMQ`.

A quarterly target has a monthly model. Any other target has a model at its own frequency.
"""

import warnings
from collections.abc import Iterator, Mapping, Sequence
from contextlib import contextmanager
from dataclasses import dataclass
from importlib import import_module
from typing import Any, NamedTuple

import numpy as np

from freqcast.core.data.arrays import Floats, Ints
from freqcast.core.data.periods import Calendar, is_finer
from freqcast.core.data.series import Series
from freqcast.core.estimation.nowcast.extension import Extended, fit_autoregression
from freqcast.core.estimation.nowcast.outliers import is_wild
from freqcast.core.estimation.nowcast.view import Nowcast, Reading, View

FEWEST_VALUES = 12
# With more indicators than this, their own noise is white, since each autoregression is one more state.
MOST_WITH_OWN_LAGS = 30
_RECORD_ROWS, _LATER_PERIODS = 60, 12
_MONTHLY = Calendar("monthly")


class FactorSettings(NamedTuple):
    factors: int
    lags: int
    iterations: int = 500
    tolerance: float = 1e-6


def _on_grid(reading: Reading, grid: Calendar, periods: Ints) -> Floats:
    """An indicator on the model's periods. A faster one is averaged, and its last period counts from half-way."""
    series = reading.series
    if not is_finer(series.frequency, grid.frequency):
        homes = grid.containing(series.calendar.last_day(series.periods)) if series.frequency == "quarterly" else None
        return (series if homes is None or grid != _MONTHLY else Series(grid, homes, series.values)).on(periods)
    homes = series.calendar.within(grid, series.periods)
    blank = np.zeros(len(periods))
    frame = View(grid, np.append(periods, grid.following(int(periods[-1]), 1)), blank, blank, {})
    values = Extended(frame, reading, fit_autoregression(series)).actual(False)
    is_half = np.sum(homes == homes[-1]) * 2 >= np.sum(homes == homes[max(homes.searchsorted(homes[-1]) - 1, 0)])
    return np.where(periods < homes[-1] + is_half, values, np.nan)


@dataclass(frozen=True)
class _Panel:
    """N rows of the model's periods. Quarterly columns come last, and the target last of all."""

    values: Floats  # (N, indicators + 1)
    texts: list[str]
    monthly: int  # how many columns have the model's frequency
    grid: Calendar
    periods: Ints
    ends: Ints  # (T + A,): the row that holds each of the target's periods

    @classmethod
    def of(cls, view: View, texts: Sequence[str]) -> "_Panel":
        grid, periods, ends = view.calendar, view.periods, np.arange(len(view.periods))
        slow: list[str] = []
        if view.calendar.frequency == "quarterly":
            grid, periods, ends = _MONTHLY, np.arange(3 * periods[0], 3 * periods[-1] + 3), 3 * ends + 2
            slow = [t for t in texts if t in view.indicators and view.indicators[t].series.frequency == "quarterly"]
        if len(slow) == len(texts):
            grid, periods, ends, slow = view.calendar, view.periods, np.arange(len(view.periods)), []
        # Indicators may run on beyond the last period that is forecast, and their next values are of interest too.
        periods = np.append(periods, grid.following(int(periods[-1]), _LATER_PERIODS))
        order = [*(text for text in texts if text not in slow), *slow]
        values = np.full((len(periods), len(order) + 1), np.nan)
        for column, text in enumerate(order):
            if text in view.indicators:
                values[:, column] = _on_grid(view.indicators[text], grid, periods)
        values[ends[: len(view.target)], -1] = view.outcomes
        return cls(values, order, len(order) - len(slow) + (grid == view.calendar), grid, periods, ends)


@contextmanager
def _quietly() -> Iterator[None]:
    """statsmodels sets filters of its own when it is imported, so that comes first."""
    import_module("statsmodels.tsa.statespace.dynamic_factor_mq")
    with warnings.catch_warnings():
        warnings.simplefilter("ignore")
        yield


def _model(values: Floats, monthly: int, settings: FactorSettings) -> Any:
    from statsmodels.tsa.statespace.dynamic_factor_mq import DynamicFactorMQ

    return DynamicFactorMQ(
        values,
        k_endog_monthly=monthly,
        factors=settings.factors,
        factor_orders=settings.lags,
        idiosyncratic_ar1=values.shape[1] <= MOST_WITH_OWN_LAGS + 1,
        standardize=False,
    )


def _tamed(values: Floats) -> Floats:
    """Without wild values. A period in which a third of the series are wild is dropped whole."""
    wild = np.zeros(values.shape, dtype=bool)
    for column, own in enumerate(values.T):
        known = ~np.isnan(own)
        wild[known, column] = is_wild(own[known])
    shock = 3 * wild.sum(axis=1) >= np.maximum((~np.isnan(values)).sum(axis=1), 6)
    wild[:, -1] |= np.convolve(shock, np.ones(4))[: len(shock)] > 0
    return np.where(wild | shock[:, None], np.nan, values)


def _varies(values: Floats) -> bool:
    known = values[~np.isnan(values)]
    return len(known) >= FEWEST_VALUES and bool(known.std() > 1e-9 * np.abs(known).max())


def _by_em(model: Any, settings: FactorSettings) -> Floats:
    """The EM algorithm also estimates the first state, whose variance may vanish and wreck a step.

    The likelihood then falls, and the fit is made again with the first state left alone.
    """
    default = model.ssm.initialization
    for first_state in (True, False):
        model.ssm.initialization = default
        fit = model.fit_em(maxiter=settings.iterations, tolerance=settings.tolerance, em_initialization=first_state)
        if fit.mle_retvals.llf[-1] > fit.mle_retvals.llf.max() - 1:
            break
    return np.asarray(fit.params)


def fit_factor_model(view: View, texts: Sequence[str], settings: FactorSettings) -> dict[str, Any] | None:
    """By the EM algorithm. The parameters are JSON, or None if the model cannot be fitted."""
    panel = _Panel.of(view, texts)
    panel = _Panel.of(
        view, [text for text, own in zip(panel.texts, _tamed(panel.values).T, strict=False) if _varies(own)]
    )
    values = _tamed(panel.values)
    if not panel.texts or not _varies(values[:, -1]):
        return None
    values = values[: np.flatnonzero(~np.isnan(values).all(axis=1))[-1] + 1]
    means, deviations = np.nanmean(values, axis=0), np.nanstd(values, axis=0, ddof=1)
    settings = settings._replace(factors=min(settings.factors, max(panel.monthly - 1, 1)))
    with _quietly():
        try:
            model = _model((values - means) / deviations, panel.monthly, settings)
            found = _by_em(model, settings)
        except (ValueError, ArithmeticError, NotImplementedError):
            return None
    if not np.isfinite(found).all():
        return None
    parameters = {"indicators": panel.texts, "means": means.tolist(), "deviations": deviations.tolist()}
    return parameters | {"settings": list(settings), "names": model.param_names, "values": found.tolist()}


def _from_earlier_origins(panel: _Panel, values: Floats, smoothed: Any, origins: Ints, ahead: int) -> Floats:
    """(R, A) forecasts of the last column, with every column cut off as far from each origin as it is from the last.

    All origins go through the few ragged periods together, from the filter's states before those.
    """
    design, transition, noise = (getattr(smoothed, name)[..., 0] for name in ("design", "transition", "obs_cov"))
    shocks = smoothed.selection[..., 0] @ smoothed.state_cov[..., 0] @ smoothed.selection[..., 0].T
    last = panel.ends[-1 - ahead]
    reach = np.array([np.flatnonzero(np.append(True, ~np.isnan(own)))[-1] - 1 for own in values.T]) - last
    reach[-1] = 0
    first, targets = max(int(reach.min()) + 1, -12), panel.ends[-ahead:] - last
    rows = panel.ends[origins]
    starts = np.maximum(rows + first, 0)
    states, covariances = smoothed.predicted_state.T[starts], smoothed.predicted_state_cov.transpose(2, 0, 1)[starts]
    forecasts = np.empty((len(rows), ahead))
    for offset in range(first, int(targets[-1]) + 1):
        if offset <= reach.max():
            observed = values[np.clip(rows + offset, 0, len(values) - 1)]
            seen = ~np.isnan(observed) & (offset <= reach)
            loads = design * seen[..., None]
            cross = covariances @ loads.mT
            variances = loads @ cross + (np.where(seen, np.diag(noise) + 1e-10, 1.0))[..., None] * np.eye(len(design))
            gains = np.linalg.solve(variances, cross.mT).mT
            states = states + (gains @ np.where(seen, observed - states @ design.T, 0.0)[..., None])[..., 0]
            covariances = transition @ (covariances - gains @ cross.mT) @ transition.T + shocks
        forecasts[:, targets == offset] = (states @ design[-1])[:, None]
        states = states @ transition.T
    return forecasts


def factor_model(view: View, parameters: Mapping[str, Any]) -> Nowcast | None:
    """The smoothed target, given all that is known. Wild values count here, though they shaped no parameter."""
    panel, count = _Panel.of(view, parameters["indicators"]), len(view.target)
    means, deviations = np.array(parameters["means"]), np.array(parameters["deviations"])
    values, forecasts = (panel.values - means) / deviations, np.full((count, view.ahead), np.nan)
    origins = np.arange(max(count - 1 - _RECORD_ROWS, min(4, count - 1)), count - 1)
    with _quietly():
        try:
            model = _model(values, panel.monthly, FactorSettings(*parameters["settings"]))
            model.update(np.array(parameters["values"]))
            if np.abs(np.linalg.eigvals(model["transition"])).max() > 0.9999:
                model.ssm.initialize_known(np.zeros(model.k_states), 10 * np.eye(model.k_states))
            smoothed = model.ssm.smooth(smoother_output=1)
            forecasts[origins] = _from_earlier_origins(panel, values, smoothed, origins, view.ahead)
        except (ValueError, ArithmeticError):
            return None
    fitted = (model["design"] @ smoothed.smoothed_state).T
    forecasts[-1] = fitted[panel.ends[count:], -1]
    fitted, expected = fitted * deviations + means, {}
    for column, text in enumerate(panel.texts):
        series = view.indicators[text].series if text in view.indicators else None
        if series is not None and not is_finer(series.frequency, panel.grid.frequency):
            own = (
                (panel.periods, slice(None)) if series.frequency == panel.grid.frequency else (view.periods, panel.ends)
            )
            expected[text] = Series(series.calendar, own[0], fitted[own[1], column]).between(
                series.periods[-1] + 1, None
            )
    return Nowcast(forecasts * deviations[-1] + means[-1], dict(parameters), expected)
