"""Replies with tables, plots and reports on top. The client and the local functions both give these."""

from abc import abstractmethod
from collections.abc import Iterator, Mapping, Sequence
from html import escape
from pathlib import Path
from typing import TYPE_CHECKING, Any, Protocol

import pandas as pd

from freqcast.columns import forecast_columns
from freqcast.errors import InvalidInput
from freqcast.frames import as_index
from freqcast.presentation.numbers import NumberFormat

if TYPE_CHECKING:
    from matplotlib.figure import Figure

Reply = Mapping[str, Any]
_MOST_ROWS, _MOST_NOTES = 60, 10


class Origin(Protocol):
    """Where a result was made, which knows more of it than the reply says."""

    def history(self, forecast: Reply) -> Reply: ...
    def report(self, backtest: Reply, horizons: Sequence[int]) -> str: ...
    def evaluate(self, backtest: Reply, request: Reply) -> Reply: ...


class Report(str):
    """One HTML page. Jupyter shows it in a frame, so that its style stays its own."""

    __slots__ = ()

    def _repr_html_(self) -> str:
        return (
            f'<iframe title="Report" sandbox srcdoc="{escape(self)}" style="width:100%;height:80vh;border:0"></iframe>'
        )


class Result(Mapping[str, Any]):
    """A reply as the API gives it, with tables on top."""

    _origin: Origin | None = None

    def __init__(self, reply: Reply, origin: Origin | None = None) -> None:
        self._reply, self._origin = reply, origin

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

    @abstractmethod
    def _summary(self) -> tuple[str, pd.DataFrame]:
        """A caption, and the table that stands for it."""

    def __repr__(self) -> str:
        return repr(self._summary()[1])

    def _repr_html_(self) -> str:
        caption, table = self._summary()
        numbers = table.select_dtypes(float)
        formats = {name: NumberFormat.showing(column.dropna(), 4) for name, column in numbers.items()}
        formats |= {name: NumberFormat(3) for name in formats if name.endswith("_p") or name.startswith("below_")}
        shown = table.assign(**{name: numbers[name].map(show, "ignore") for name, show in formats.items()})
        notes = "".join(f"<li>{escape(note)}</li>" for note in self.get("notes", [])[:_MOST_NOTES])
        return f"<p>{escape(caption)}</p>{shown.to_html(na_rep='', max_rows=_MOST_ROWS)}<ul>{notes}</ul>"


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

    def _summary(self) -> tuple[str, pd.DataFrame]:
        table = self.metrics.filter(regex="^(n|rmse|relative_rmse|r2_os|diebold_mariano_p|hindsight|coverage_.*)$")
        return "Each model's past errors. A relative RMSE below 1 beats the benchmark; .metrics has more.", table

    def plot(self, horizon: int | None = None, *, figure: "Figure | None" = None) -> "Figure":
        """Each model's running gain over the benchmark, at one horizon; by default the first."""
        from freqcast.presentation import plots

        return plots.scores(self, horizon, figure)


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

    def plot(self, horizon: int | None = None, *, figure: "Figure | None" = None) -> "Figure":
        """The best models' forecasts against the actual values, at one horizon; by default the first."""
        from freqcast.presentation import plots

        return plots.backtest(self, horizon, figure)

    def _known_origin(self) -> Origin:
        if self._origin is None:
            raise InvalidInput("The result no longer knows where it was made; run the backtest again.")
        return self._origin

    def report(self, path: str | Path | None = None, horizons: Sequence[int] = ()) -> Report:
        """The verdict, the metrics and the charts as one HTML page, which is also written to `path` if one is given."""
        report = Report(self._known_origin().report(self, horizons))
        if path is not None:
            Path(path).write_text(report, encoding="utf-8")
        return report

    def evaluate(self, **request: Any) -> Scored:
        """As POST /v1/evaluate: another `benchmark`, `subsamples`, or `tests`."""
        return Scored(self._known_origin().evaluate(self, request))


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

    def _summary(self) -> tuple[str, pd.DataFrame]:
        from freqcast.presentation import plots

        model, target = plots.answer_of(self), self["study"]["target"]
        table = self.forecasts.xs(model, level="model")
        caption = f"{target}, forecast from {table['origin'].iloc[0]} by {model}; .forecasts has every model."
        return caption, table.drop(columns="origin")

    def plot(self, model: str | None = None, *, figure: "Figure | None" = None) -> "Figure":
        """The fan of one model, after the target's recent past; by default that of `auto`."""
        from freqcast.presentation import plots

        return plots.forecast(self, self._origin.history(self) if self._origin else None, model, figure)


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

    def _summary(self) -> tuple[str, pd.DataFrame]:
        return "The coefficients at the latest origin.", self.coefficients

    def plot(self, model: str | None = None, horizon: int | None = None, *, figure: "Figure | None" = None) -> "Figure":
        """Lag weights or coefficient paths, where there are any; else the coefficients."""
        from freqcast.presentation import plots

        return plots.fit(self, model, horizon, figure)
