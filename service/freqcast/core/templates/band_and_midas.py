"""The studies of Reschenhofer and Chudy (2015), and of Tay (2006)."""

from typing import Any

from freqcast.core.templates.base import Facts, Template, TemplateRequest


def _band_regression(request: TemplateRequest, facts: Facts) -> dict[str, Any]:
    own, band = {"predictors": [request.target]}, {"kind": "band_regression", "band": request.band or 0.2}
    recent = {"weights": "average_window"}
    return {
        "benchmark": "ols",
        "models": [
            {"name": "ols", "kind": "regression"},
            {"name": "mean", "kind": "historical_mean"},
            {"name": "mean_aw", "kind": "historical_mean", **recent},
            {"name": "ols_aw", "kind": "regression", **recent},
            {"name": "ols_ro", "kind": "regression", "weights": "robust"},
            {"name": "ols_ah", "kind": "regression", "weights": "hyperbolic"},
            {"name": "band", **band},
            {"name": "band_aw", **band, **recent},
            {"name": "band_bic", "kind": "band_regression", "criterion": "bic"},
            {"name": "own", "kind": "regression", **own},
            {"name": "own_aw", "kind": "regression", **own, **recent},
            {"name": "own_band", **band, **own},
            {"name": "own_band_aw", **band, **own, **recent},
            {"name": "own_band_bic", "kind": "band_regression", **own, "criterion": "bic"},
        ],
    }


def _mixed_frequency(request: TemplateRequest, facts: Facts) -> dict[str, Any]:
    models: list[dict[str, Any]] = [{"name": "benchmark", "kind": "autoregression", "lags": 1}]
    for number, text in enumerate(request.predictors, 1):
        # Just over a year: the paper's 270 weekdays.
        longest = request.lag_count or min(round(1.04 * facts.per_year.get(text, 12)), 270)
        step = 5 if longest > 30 else 1
        midas: dict[str, Any] = {"kind": "midas", "predictor": text}
        midas |= {} if request.steps_before_end is None else {"steps_before_end": request.steps_before_end}
        suffix = f"_{number}" if len(request.predictors) > 1 else ""
        models += [
            {
                "name": f"flat{suffix}",
                **midas,
                "shape": "flat",
                "lag_counts": sorted({1, *range(step, longest + 1, step)}),
            },
            {"name": f"spline{suffix}", **midas, "shape": "spline", "lag_counts": [longest + -longest % 5]},
        ]
    return {"benchmark": "benchmark", "predictors": [], "models": models}


BAND_REGRESSION = Template(
    "band_regression",
    "Reschenhofer and Chudy (2015)",
    "The mean, the regression on the predictors and the regression on the target's own last value: plain, with old "
    "rows downweighted, on the low frequencies only, and both.",
    ("band",),
    _band_regression,
    rows_needed=12,
)
MIXED_FREQUENCY = Template(
    "mixed_frequency",
    "Tay (2006)",
    "For each predictor, of higher frequency than the target: flat sums of every length up to about a year, and a "
    "spline over the same lags, against an AR(1).",
    ("lag_count", "steps_before_end"),
    _mixed_frequency,
    rows_needed=24,
)
