"""The columns of a forecast table, which the exports and the pandas results share."""

from collections.abc import Mapping
from typing import Any


def forecast_columns(model: Mapping[str, Any]) -> dict[str, float | None]:
    """One model's numbers at one horizon: `value`, `lower_90`, `upper_90`, `q0.1`, `below_0` and so on."""
    return {
        "value": model["value"],
        **{
            f"{side}_{100 * own['coverage']:.12g}": own[side]
            for own in model["intervals"]
            for side in ("lower", "upper")
        },
        **{f"q{own['level']:.15g}": own["value"] for own in model.get("quantiles", [])},
        **{f"below_{own['below']:.15g}": own["probability"] for own in model.get("probabilities", [])},
    }
