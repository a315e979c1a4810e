"""A nowcast from many indicators."""

from typing import Any

from freqcast.core.templates.base import Facts, Template, TemplateRequest

# With more, a factor model of them all is too slow for a direct call. `auto` has one of the best among them.
_MOST_FOR_FACTORS = 20


def _nowcast(request: TemplateRequest, facts: Facts) -> dict[str, Any]:
    factors = [{"name": "dynamic_factor", "kind": "dynamic_factor"}] * (len(request.predictors) <= _MOST_FOR_FACTORS)
    return {
        "benchmark": "ar",
        "models": [
            {"name": "ar", "kind": "autoregression", "lags": 1},
            {"name": "bridge", "kind": "bridge"},
            *factors,
            {"name": "auto", "kind": "auto"},
        ],
    }


NOWCAST = Template(
    "nowcast",
    "Baffigi, Golinelli and Parigi (2004); Bańbura and Modugno (2014)",
    "The period under way and later ones, from indicators of the target's frequency or a higher one. `auto` is the "
    "answer; beside it stand an AR(1), a bridge equation and, for up to twenty indicators, a dynamic factor model.",
    ("prefix",),
    _nowcast,
    rows_needed=24,
)
