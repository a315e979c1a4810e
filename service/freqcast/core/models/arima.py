"""ARIMA, from statsmodels."""

from collections.abc import Callable, Iterator, Mapping
from typing import Annotated, Any, Literal, NamedTuple

import numpy as np
from pydantic import Field

from freqcast.core.data.arrays import Floats
from freqcast.core.data.schema import Flag, Request, Whole
from freqcast.core.models.refitted import Filtered, RefittedModel

# The search: the highest p and q, P and Q, and how many models it may fit.
_HIGHEST, _HIGHEST_SEASONAL, _MOST_FITS = 3, 1, 30
_STRONG_SEASON = 0.64


class ArimaOrder(Request):
    p: Annotated[Whole, Field(ge=0, le=12)] = Field(0, description="Autoregressive lags.")
    d: Annotated[Whole, Field(ge=0, le=2)] = Field(0, description="Differences.")
    q: Annotated[Whole, Field(ge=0, le=12)] = Field(0, description="Moving-average lags.")


class SeasonalOrder(Request):
    """In whole seasons."""

    p: Annotated[Whole, Field(ge=0, le=2)] = 0
    d: Annotated[Whole, Field(ge=0, le=1)] = 0
    q: Annotated[Whole, Field(ge=0, le=2)] = 0


class _Form(NamedTuple):
    p: int
    q: int
    seasonal_p: int
    seasonal_q: int
    constant: bool


def _seasonal_differences(values: Floats, season: int) -> int:
    """1 if the season explains most of what an STL trend leaves (Wang, Smith and Hyndman 2006)."""
    from statsmodels.tsa.seasonal import STL

    parts = STL(values, season, seasonal=13).fit()
    return int(parts.resid.var() < (1 - _STRONG_SEASON) * (parts.resid + parts.seasonal).var())


def _differences(values: Floats) -> int:
    """As many as the KPSS test asks for at 5%, up to 2."""
    from statsmodels.tsa.stattools import kpss

    for count in range(2):
        own = np.diff(values, count)
        if np.ptp(own) <= 1e-12:
            return count
        test = kpss(own, nlags=int(3 * len(own) ** 0.5 / 13))
        if test[0] < test[3]["5%"]:
            return count
    return 2


def _fit_arma(changes: Floats, form: _Form, season: int) -> tuple[float, dict[str, Any]] | None:
    """The AICc and the parameters; None if the fit fails."""
    from statsmodels.tsa.arima.model import ARIMA

    count = sum(form) + 1
    if len(changes) < count + 2:
        return None
    if not any(form[:4]):
        mean = changes.mean() * form.constant
        variance = max(((changes - mean) ** 2).mean(), 1e-24)
        likelihood, values = -len(changes) / 2 * (np.log(2 * np.pi * variance) + 1), np.array([mean] * form.constant)
    else:
        seasonal = (form.seasonal_p, 0, form.seasonal_q, season * any(form[2:4]))
        try:
            model = ARIMA(
                changes, None, (form.p, 0, form.q), seasonal, "c" if form.constant else "n", concentrate_scale=True
            )
            result = model.fit(cov_type="none", low_memory=True)
        except (ValueError, IndexError, np.linalg.LinAlgError):
            return None
        likelihood, values, variance = result.llf, result.params, result.scale
    criterion = -2 * likelihood + 2 * count * len(changes) / (len(changes) - count - 1)
    if not np.isfinite([criterion, variance, *values]).all() or variance <= 0:
        return None
    return criterion, {
        "mean": float(values[0]) if form.constant else 0.0,
        "values": [*values[form.constant :].tolist(), float(variance)],
    }


class Arima(RefittedModel):
    """Seasonal ARIMA. Orders that are left out are chosen by the stepwise search of Hyndman and Khandakar (2008)."""

    kind: Literal["arima"]
    order: ArimaOrder | None = Field(None, description="Default: d by the KPSS test, and p and q by AICc.")
    seasonal_order: SeasonalOrder | None = Field(None, description="Default: chosen too; but none if `order` is given.")
    constant: Flag | None = Field(
        None,
        description="A mean, or after one difference a drift. Default: by AICc; with `order`, if its `d` is 0.",
    )

    def fit_seconds(self, length: int, season: int) -> float:
        seasonal = season > 1 and (
            self.order is None if self.seasonal_order is None else self.seasonal_order.p + self.seasonal_order.q > 0
        )
        return (1 if self.order else 15) * (0.03 + length * (1e-4 + 6e-6 * season**2 * seasonal))

    def _fixed(self, form: _Form, season: int, differences: int) -> _Form:
        """With what the request, or the data, leave no choice about."""
        if self.order:
            form = _Form(self.order.p, self.order.q, 0, 0, differences == 0)
        if self.seasonal_order or season == 1:
            seasonal = self.seasonal_order or SeasonalOrder()
            form = form._replace(seasonal_p=seasonal.p, seasonal_q=seasonal.q)
        return form._replace(constant=differences < 2 and (form.constant if self.constant is None else self.constant))

    def _neighbours(self, form: _Form) -> Iterator[_Form]:
        for step in (-1, 1):
            for fields in (("seasonal_p",), ("seasonal_q",), ("p",), ("q",), ("p", "q")):
                other = form._replace(**{name: getattr(form, name) + step for name in fields})
                if (
                    min(other[:4]) >= 0
                    and max(other[:2]) <= _HIGHEST
                    and max(other[2:4]) <= max(_HIGHEST_SEASONAL, *form[2:4])
                ):
                    yield other
        yield form._replace(constant=not form.constant)

    def fit(self, values: Floats, season: int, tick: Callable[[], None]) -> dict[str, Any] | None:
        """Exact maximum likelihood on the differenced values."""
        centre, unit, season = float(values[0]), float(values.std()), season if len(values) >= 2 * season + 2 else 1
        if season == 1 and self.seasonal_order not in (None, SeasonalOrder()):
            return None
        changes = values / unit
        chooses = season > 1 and not self.order
        seasonal_d = (
            self.seasonal_order.d if self.seasonal_order else chooses and _seasonal_differences(changes, season)
        )
        changes = changes[season:] - changes[:-season] if seasonal_d else changes
        d = self.order.d if self.order else _differences(changes)
        changes, fits = np.diff(changes, d), dict[_Form, tuple[float, dict[str, Any]] | None]()
        forms = [_Form(0, 0, 0, 0, True), _Form(1, 0, 1, 0, True), _Form(0, 1, 0, 1, True), _Form(2, 2, 0, 1, True)]
        best, least = None, (np.inf, dict[str, Any]())
        while forms and len(fits) < _MOST_FITS:
            if (form := self._fixed(forms.pop(0), season, d + seasonal_d)) not in fits:
                tick()
                found = fits[form] = _fit_arma(changes, form, season)
                if found and found[0] < least[0]:
                    best, least = form, found
                    forms = forms if len(fits) < 4 else []
            if not forms and best is not None:
                forms = [own for own in self._neighbours(best) if self._fixed(own, season, d + seasonal_d) not in fits]
        if best is None:
            return None
        order, seasonal = [best.p, d, best.q], [best.seasonal_p, int(seasonal_d), best.seasonal_q]
        name = "ARIMA({},{},{})".format(*order) + "({},{},{})[{}]".format(*seasonal, season) * any(seasonal)
        name += (" with a drift" if d + seasonal_d else " with a mean") * best.constant
        level = centre if d + seasonal_d else 0.0
        return {
            "form": name,
            "order": order,
            "seasonal_order": [*seasonal, season * any(seasonal)],
            "centre": level,
            "unit": unit,
            **least[1],
        }

    def filter(self, values: Floats, parameters: Mapping[str, Any], count: int, longest: int) -> Filtered:
        """From the Kalman filter's state a and covariance P at each origin: Z T^(h-1) a, and its variance."""
        from statsmodels.tsa.statespace.sarimax import SARIMAX

        order, seasonal, unit = parameters["order"], parameters["seasonal_order"], parameters["unit"]
        time = np.arange(len(values) + longest) / (seasonal[3] if seasonal[1] else 1)
        trend = parameters["centre"] + unit * parameters["mean"] * (
            time if order[1] + seasonal[1] else np.ones(len(time))
        )
        model = SARIMAX((values - trend[: len(values)]) / unit, order=tuple(order), seasonal_order=tuple(seasonal))
        result = model.filter(np.array(parameters["values"]), return_ssm=True)
        loadings = [result.design[0, :, 0]]
        for _ in range(longest - 1):
            loadings.append(loadings[-1] @ result.transition[:, :, 0])
        ahead, origins = np.array(loadings), np.arange(len(values) - count, len(values))
        response = ahead @ result.selection[:, 0, 0]
        variances = np.einsum(
            "hi,ijo,hj->ho", ahead, result.predicted_state_cov[:, :, origins + 1], ahead, optimize=True
        )
        variances += parameters["values"][-1] * (np.cumsum(response**2) - response**2)[:, None]
        means = (
            unit * ahead @ result.predicted_state[:, origins + 1] + trend[origins + np.arange(1, longest + 1)[:, None]]
        )
        return Filtered(means, unit**2 * variances, response)
