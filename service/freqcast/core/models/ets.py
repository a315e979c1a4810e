"""Exponential smoothing, from statsmodels."""

from collections.abc import Callable, Mapping
from itertools import product
from typing import Any, Literal

import numpy as np

from freqcast.core.data.arrays import Floats
from freqcast.core.models.refitted import Filtered, RefittedModel

_LETTERS = {"none": "N", "additive": "A", "damped": "Ad", "multiplicative": "M"}
_STATSMODELS = {"none": None, "additive": "add", "damped": "add", "multiplicative": "mul"}


def _model(values: Floats, error: str, trend: str, seasonal: str, season: int) -> Any:
    from statsmodels.tsa.exponential_smoothing.ets import ETSModel

    return ETSModel(
        values,
        _STATSMODELS[error],
        _STATSMODELS[trend],
        trend == "damped",
        _STATSMODELS[seasonal],
        None if seasonal == "none" else season,
    )


class Ets(RefittedModel):
    """Exponential smoothing in state-space form (Hyndman and others 2008). What is left out is chosen by AICc."""

    kind: Literal["ets"]
    error: Literal["additive", "multiplicative"] | None = None
    trend: Literal["none", "additive", "damped"] | None = None
    seasonal: Literal["none", "additive", "multiplicative"] | None = None

    def _forms(self, positive: bool, seasons: bool) -> list[tuple[str, str, str]]:
        errors = [self.error] if self.error else ["additive", "multiplicative"]
        trends = [self.trend] if self.trend else ["none", "additive", "damped"]
        seasonals = [self.seasonal] if self.seasonal else ["none", "additive", "multiplicative"]
        return [
            (error, trend, seasonal)
            for error, trend, seasonal in product(errors, trends, seasonals)
            if (positive or "multiplicative" not in (error, seasonal))
            and (seasons or seasonal == "none")
            # This pair is unstable, so it is fitted only on request.
            and (self.error or (error, seasonal) != ("additive", "multiplicative"))
        ]

    def fit_seconds(self, length: int, season: int) -> float:
        return sum(
            (0.02 + 1e-4 * length) * (1 if form[2] == "none" else 1 + season / 3)
            for form in self._forms(True, season > 1)
        )

    def fit(self, values: Floats, season: int, tick: Callable[[], None]) -> dict[str, Any] | None:
        """Maximum likelihood for each form; the one with the least AICc wins."""
        unit, best, least = float(np.abs(values).mean()), None, np.inf
        for form in self._forms(bool(values.min() > 0), 1 < season <= len(values) / 2):
            tick()
            try:
                result = _model(values / unit, *form, season).fit(disp=False)
            except (ValueError, ZeroDivisionError, np.linalg.LinAlgError):
                continue
            if result.df_model + 1 < len(values) and np.isfinite(result.params).all() and result.aicc < least:
                name = f"ETS({','.join(_LETTERS[word] for word in form)})"
                least = result.aicc
                best = {
                    "form": name,
                    "words": list(form),
                    "season": season,
                    "unit": unit,
                    "values": result.params.tolist(),
                    "variance": float(result.mse),
                }
        return best

    def filter(self, values: Floats, parameters: Mapping[str, Any], count: int, longest: int) -> Filtered:
        """The variances are those of Hyndman and others (2008, chapter 6), with class 2 standing in for class 3."""
        (error, trend, seasonal), season, unit = parameters["words"], parameters["season"], parameters["unit"]
        if "multiplicative" in (error, seasonal) and values.min() <= 0:
            return Filtered(np.full((longest, count), np.nan), np.full((longest, count), np.nan), np.ones(longest))
        result = _model(values / unit, error, trend, seasonal, season).smooth(np.array(parameters["values"]))
        steps, origins = np.arange(1, longest + 1)[:, None], np.arange(len(values) - count, len(values))
        sums = np.cumsum((result.damping_trend if trend == "damped" else 1.0) ** steps, axis=0)
        plain, effects = result.level[origins] + 0.0 * steps, np.full(longest, result.smoothing_level)
        if trend != "none":
            plain, effects = plain + sums * result.slope[origins], effects + result.smoothing_trend * sums[:, 0]
        means, factors = plain, 1.0
        if seasonal != "none":
            seasons = result.season[origins + steps - season * ((steps + season - 1) // season)]
            effects = effects + result.smoothing_seasonal * (steps[:, 0] % season == 0)
            means, factors = (plain * seasons, seasons) if seasonal == "multiplicative" else (plain + seasons, 1.0)
        variance, response = parameters["variance"], np.append(1.0, effects[:-1])
        if error == "additive":
            return Filtered(
                unit * means, unit**2 * variance * np.cumsum(response**2)[:, None] * np.ones(count), response
            )
        squares = (means / factors) ** 2
        thetas = squares.copy()
        for h in range(1, longest):
            thetas[h] += variance * effects[:h] ** 2 @ thetas[h - 1 :: -1]
        return Filtered(unit * means, (unit * factors) ** 2 * ((1 + variance) * thetas - squares), response)
