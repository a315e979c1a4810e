"""Results as pandas objects, and pandas objects as observations. The client and the local functions share these."""

import math
from collections.abc import Iterator, Mapping, Sequence
from datetime import datetime
from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from freqcast.columns import forecast_columns
from freqcast.errors import InvalidInput

_PANDAS_FREQUENCIES = {
    "Y": "annual",
    "Q": "quarterly",
    "M": "monthly",
    "W": "weekly",
    "D": "daily",
    "B": "daily",
    "h": "hourly",
}


def as_index(periods: Sequence[str], name: str = "period") -> pd.Index:
    """Years, quarters and months as periods; days and hours as times."""
    example = periods[0] if periods else ""
    frequency = "Q" if "Q" in example else {4: "Y", 7: "M"}.get(len(example))
    return pd.PeriodIndex(periods, freq=frequency, name=name) if frequency else pd.DatetimeIndex(periods, name=name)


def written_periods(index: pd.Index) -> tuple[list[str], str | None]:
    """The periods as text, and the frequency if the index states it."""
    frequency = None
    if isinstance(index, pd.PeriodIndex):
        frequency = _PANDAS_FREQUENCIES.get(index.freqstr.partition("-")[0])
        index = index.end_time.floor("h" if frequency == "hourly" else "D")
    elif isinstance(index, pd.DatetimeIndex) and index.tz is None and not index.hasnans:
        return np.datetime_as_string(index.to_numpy(), "s").tolist(), None
    return [item.isoformat() if isinstance(item, datetime) else str(item) for item in index], frequency


def zone_of(index: pd.Index) -> str | None:
    """The IANA name of the index's time zone, if it has one."""
    zone = getattr(index, "tz", None)
    return getattr(zone, "key", None) or getattr(zone, "zone", None)


def is_hourly(index: pd.Index) -> bool:
    """Whether two of its times lie less than twenty hours apart, by which the service tells that too."""
    return isinstance(index, pd.DatetimeIndex) and bool(
        (index.unique().sort_values().diff() < pd.Timedelta(hours=20)).any()
    )


def as_floats(series: pd.Series) -> NDArray[np.float64]:
    """NaN is a missing value."""
    if series.dtype == np.float64:
        return series.to_numpy(copy=True)
    try:
        return np.array([np.nan if pd.isna(value) else float(value) for value in series], dtype=np.float64)
    except (TypeError, ValueError):
        raise InvalidInput(
            f"The series {series.name!r} holds values that are not numbers; convert or drop it."
        ) from None


def as_observations(series: pd.Series) -> tuple[list[str], list[float | None], str | None]:
    """The written periods, the values, and the frequency if the index states it."""
    values, (periods, frequency) = as_floats(series).tolist(), written_periods(series.index)
    return periods, [None if math.isnan(value) else value for value in values], frequency


def bands_frame(decomposition: Mapping[str, Any]) -> pd.DataFrame:
    """One column for each band. `attrs` holds their cycle lengths and variance shares."""
    bands = decomposition["bands"]
    frame = pd.DataFrame(
        {band["name"]: band["values"] for band in bands}, as_index(decomposition["periods"]), dtype=float
    )
    frame.attrs = {band["name"]: {k: v for k, v in band.items() if k not in ("name", "values")} for band in bands}
    return frame


class Result(Mapping[str, Any]):
    """A reply as the API gives it, with tables on top."""

    def __init__(self, reply: Mapping[str, Any]) -> None:
        self._reply = reply

    def __getitem__(self, key: str) -> Any:
        return self._reply[key]

    def __iter__(self) -> Iterator[str]:
        return iter(self._reply)

    def __len__(self) -> int:
        return len(self._reply)

    def _by_model(self, row: Any) -> pd.DataFrame:
        rows = [
            {"horizon": r["horizon"], "model": m["name"], **row(r, m)} for r in self["results"] for m in r["models"]
        ]
        return pd.DataFrame(rows).set_index(["horizon", "model"])


class Scored(Result):
    @property
    def metrics(self) -> pd.DataFrame:
        """By horizon and model. A test appears as its p-value. `coverage_90` is how often the 90% interval held."""

        def row(result: Mapping[str, Any], model: Mapping[str, Any]) -> dict[str, Any]:
            metrics = {name: value for name, value in model["metrics"].items() if not isinstance(value, list | dict)}
            tests = {f"{name}_p": test["p_value"] for name, test in model["metrics"].items() if isinstance(test, dict)}
            held = {f"coverage_{100 * own['nominal']:.12g}": own["achieved"] for own in model["metrics"]["coverage"]}
            return metrics | tests | {"hindsight": model.get("hindsight", False)} | held

        frame = self._by_model(row)
        return frame.astype(dict.fromkeys(frame.columns.drop(["n", "hindsight"]), float))

    def __repr__(self) -> str:
        return repr(self.metrics.filter(regex="^(n|rmse|relative_rmse|r2_os|diebold_mariano_p|hindsight|coverage_.*)$"))


class BacktestResult(Scored):
    @property
    def forecasts(self) -> pd.DataFrame:
        """By horizon and the period forecast: the actual value, then a column for each model."""
        frames = {
            result["horizon"]: pd.DataFrame(
                zip(result["actual"], *(model["forecasts"] for model in result["models"]), strict=True),
                as_index(result["periods"]),
                ["actual", *(model["name"] for model in result["models"])],
                dtype=float,
            )
            for result in self["results"]
        }
        return pd.concat(frames, names=["horizon"])


class ForecastResult(Result):
    @property
    def forecasts(self) -> pd.DataFrame:
        """By horizon and model: the period, the value, the bounds of each interval, quantiles and probabilities."""

        def row(result: Mapping[str, Any], model: Mapping[str, Any]) -> dict[str, Any]:
            return {"origin": result["origin"], "period": result["period"], **forecast_columns(model)}

        frame = self._by_model(row)
        return frame.astype(dict.fromkeys(frame.columns.drop(["origin", "period"]), float))

    def __repr__(self) -> str:
        return repr(self.forecasts)


class FitResult(Result):
    @property
    def coefficients(self) -> pd.DataFrame:
        return pd.DataFrame(
            {
                "horizon": result["horizon"],
                "model": model["name"],
                "band": equation["band"],
                "predictor": equation["predictor"],
                **coefficient,
            }
            for result in self["results"]
            for model in result["models"]
            for equation in model["equations"]
            for coefficient in equation["coefficients"]
        )

    def __repr__(self) -> str:
        return repr(self.coefficients)
