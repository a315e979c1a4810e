"""Reschenhofer and Chudy (2015), and Tay (2006)."""

from collections import defaultdict
from pathlib import Path

from freqcast.core.tasks.backtest import plan_backtest, run_backtest
from freqcast.core.tasks.evaluate import EvaluateRequest, backtest_forecast_set, evaluate
from replication import published
from replication.common import beside, load, models_of, study_from, table

SUBPERIODS = {"1990-94": ("1990", "1994"), "1995-2000": ("1995", "2000"), "2001-05": ("2001", "2005")}


def nine_countries(folder: Path) -> dict[str, float]:
    """Each model's squared errors, summed over the countries, relative to the regression on the spread."""
    data, totals = load(folder / "gvar_quarterly.csv"), defaultdict[str, float](float)
    for country in ("us", "jp", "de", "uk", "fr", "it", "es", "ca", "au"):
        study = study_from(
            "band_regression", data, target=f"100 * diff(log({country}_gdp))", predictors=[f"{country}_spread"],
            start="1979Q1", first_origin="1993Q4", end="2009Q4",
        )  # fmt: skip
        for name, model in models_of(study, data).items():
            totals[name] += (model.metrics.rmse or 0.0) ** 2
    return {name: total / totals["ols"] for name, total in totals.items()}


def band(folder: Path) -> str:
    rows = [[f"`{name}`", beside(value, published.BAND.get(name), 3)] for name, value in nine_countries(folder).items()]
    return table(["model", "relative squared errors"], rows[1:])


def midas(folder: Path) -> str:
    data, rows = load(folder / "gdp_2006_quarterly.csv", folder / "sp500_daily.csv"), []
    subsamples = [{"name": name, "start": start, "end": end} for name, (start, end) in SUBPERIODS.items()]
    request = EvaluateRequest.model_validate(
        {"backtest_id": "tay", "tests": ["spa"], "bootstrap": {"q": 0.25}, "subsamples": subsamples}
    )
    for steps, (spline, lags, flat, *p_values) in published.MIDAS.items():
        horizon = 1 + steps // 65
        study = study_from(
            "mixed_frequency", data, target="(gdp / lag(gdp)) ^ 4 - 1", predictors=["diff(log(weekdays(close)))"],
            horizons=[horizon], steps_before_end=steps, window=104, start="1962Q1", first_origin=f"1989Q{5 - horizon}",
            end="2005Q4",
        )  # fmt: skip
        plan = plan_backtest(study, data)
        outcome = run_backtest(plan)
        forecast_set = backtest_forecast_set(outcome.results[0], outcome.scores[0], plan.study, plan.sample.calendar)
        tested = [
            part.spa.consistent for part in evaluate([forecast_set], request, data).results[0].subsamples if part.spa
        ]
        found = {model.name: model.metrics.relative_mse or 0.0 for model in outcome.results[0].models}
        best = min((name for name in found if name.startswith("flat")), key=found.__getitem__)
        cells = [beside(found["spline"], spline, 3), f"{best[5:-1]} ({lags})", beside(found[best], flat, 3)]
        rows.append(
            [str(steps), *cells, *(beside(ours, theirs, 3) for ours, theirs in zip(tested, p_values, strict=True))]
        )
    return table(["days", "spline", "best flat: lags", "best flat", *(f"SPA {name}" for name in SUBPERIODS)], rows)
