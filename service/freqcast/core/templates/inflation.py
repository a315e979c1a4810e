"""The model suite of Verona (2025)."""

from typing import Any

from freqcast.core.estimation.best_subset import MAX_SUBSETS
from freqcast.core.templates.base import Facts, Template, TemplateRequest, largest_subset

_DISCOUNTS = (0.33, 0.67, 1)


def _regressions(prefix: str, predictors: list[str], phillips_curve: dict[str, Any]) -> list[dict[str, Any]]:
    regression = {"kind": "regression", "predictors": predictors}
    most = largest_subset(len(predictors), 5, MAX_SUBSETS // 10)
    return [
        {"name": prefix, **regression, "each": True},
        {"name": f"{prefix}_ks", **regression},
        {"name": f"{prefix}_sic", **regression, "select": "bic", "max_predictors": most},
        {"name": f"{prefix}_pca", **regression, "factors": 1},
        {"name": f"{prefix}_pc", **phillips_curve},
        {"name": f"{prefix}_tvc", "kind": "time_varying", "predictors": predictors, "each": True},
    ]


def _surveys(prefix: str, texts: list[str]) -> list[dict[str, Any]]:
    return [{"name": f"{prefix}_survey_{n}", "kind": "given", "series": text} for n, text in enumerate(texts, 1)]


def _inflation_suite(request: TemplateRequest, facts: Facts) -> dict[str, Any]:
    levels, cycle_levels = request.levels or min(5, facts.most_levels), min(3, facts.most_levels)
    predictors, surveys = request.predictors, request.surveys or []
    curve = request.phillips_curve or predictors[-3:]

    def smooths(texts: list[str]) -> list[str]:
        return [f"low({text}, {levels})" for text in texts]

    def smooth_only(depth: int) -> dict[str, Any]:
        return {"kind": "wavelet", "levels": depth, "band_weights": [0] * depth + [1]}

    suite = [
        *_regressions("ts", predictors, {"kind": "regression", "predictors": curve}),
        *_surveys("ts", surveys),
        *_regressions("wav", smooths(predictors), {**smooth_only(levels), "predictors": curve, "pool": "joint"}),
        {"name": "wav_fc_1", "kind": "wavelet", "levels": cycle_levels},
        {"name": "wav_fc_2", **smooth_only(cycle_levels)},
        *_surveys("wav", smooths(surveys)),
    ]
    count = sum(len(predictors) if model.get("each") else 1 for model in suite)
    pool = {"kind": "combination", "members": [model["name"] for model in suite]}
    methods: dict[str, dict[str, Any]] = {"mean": {}}
    methods |= {f"dmspe_{n}": {"method": "dmspe", "discount": d} for n, d in enumerate(_DISCOUNTS, 1)}
    search = {"mode": "hindsight", "max_size": largest_subset(count, 4)}
    return {
        "alignment": "one_step",
        "benchmark": "ao",
        "models": [
            {"name": "ao", "kind": "moving_average", "periods": 4},
            *suite,
            *({"name": f"{name}_all", **pool, **method} for name, method in methods.items()),
            *({"name": f"{name}_best", **pool, **method, "search": search} for name, method in methods.items()),
        ],
    }


INFLATION_SUITE = Template(
    "inflation_suite",
    "Verona (2025)",
    "Single, multiple, selected, factor, Phillips-curve and time-varying regressions, on the predictors and on their "
    "smooths, with their mean and DMSPE combinations and the best subsets of up to four. Ten predictors and two "
    "`surveys` make the paper's 54 models. The target should be average inflation over the horizon.",
    ("levels", "surveys", "phillips_curve"),
    _inflation_suite,
    rows_needed=41,
    adaptive=True,
)
