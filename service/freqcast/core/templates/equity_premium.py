"""The two equity-premium papers of Faria and Verona."""

from typing import Any

from freqcast.core.templates.base import Facts, Template, TemplateRequest, largest_subset

_ONE_AT_A_TIME = {"name": "ts", "kind": "regression", "each": True}


def _decomposed_predictors(request: TemplateRequest, facts: Facts) -> dict[str, Any]:
    bands = {"kind": "wavelet", "levels": request.levels or min(6, facts.most_levels), "each": True}
    models: list[dict[str, Any]] = [
        {"name": "benchmark", "kind": "historical_mean"},
        _ONE_AT_A_TIME,
        {"name": "all", **bands},
        {"name": "best", **bands, "search": {"mode": "hindsight"}},
    ]
    for size in range(2, largest_subset(len(request.predictors), 4) + 1):
        search = {"mode": "hindsight", "min_size": size, "max_size": size}
        models.append({"name": f"best_{size}", "kind": "combination", "members": ["best"], "search": search})
    return {"benchmark": "benchmark", "models": models}


def _frequency_combination(request: TemplateRequest, facts: Facts) -> dict[str, Any]:
    levels = request.levels or min(3, facts.most_levels)
    models: list[dict[str, Any]] = [
        {"name": "benchmark", "kind": "historical_mean"},
        {"name": "ar", "kind": "autoregression", "max_lags": 6, "criterion": "aic"},
        _ONE_AT_A_TIME,
        {"name": "fc_td", "kind": "combination", "members": ["ts"]},
        {"name": "fc_fd", "kind": "wavelet", "levels": levels},
        {"name": "no_lf", "kind": "wavelet", "levels": levels, "band_weights": [1] * levels + [0]},
    ]
    if request.price:
        when = f"bear({request.price})"
        models.append({"name": "real_time", "kind": "switch", "when": when, "then": "no_lf", "otherwise": "fc_fd"})
    return {"benchmark": "benchmark", "models": models}


DECOMPOSED_PREDICTORS = Template(
    "decomposed_predictors",
    "Faria and Verona (2017)",
    "For each predictor: a plain regression, the sum of its bands' forecasts, and the best band weights; then the "
    "best two, three and four together. The searches use hindsight, as the paper's do, and have real-time twins.",
    ("levels",),
    _decomposed_predictors,
    rows_needed=32,
    adaptive=True,
)
FREQUENCY_COMBINATION = Template(
    "frequency_combination",
    "Faria and Verona (2023)",
    "The mean of one-predictor forecasts in the time domain, and band by band, with and without the smooth. "
    "With a `price`, also the model that drops the smooth in bear markets.",
    ("levels", "price"),
    _frequency_combination,
    rows_needed=20,
)
