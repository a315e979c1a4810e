"""The columns of a forecast table, which the exports and the pandas results share."""

from collections.abc import Iterable, Mapping
from typing import Any

_SIDES = ("lower", "upper")


def column_names(coverage: Iterable[float], quantiles: Iterable[float], thresholds: Iterable[float]) -> list[str]:
    """`value`, `lower_90`, `upper_90`, `q0.1`, `below_0` and so on."""
    return [
        "value",
        *(f"{side}_{100 * level:.12g}" for level in coverage for side in _SIDES),
        *(f"q{level:.15g}" for level in quantiles),
        *(f"below_{threshold:.15g}" for threshold in thresholds),
    ]


def forecast_columns(model: Mapping[str, Any]) -> dict[str, float | None]:
    """One model's numbers at one horizon."""
    intervals, quantiles, chances = model["intervals"], model.get("quantiles", []), model.get("probabilities", [])
    names = column_names(
        (own["coverage"] for own in intervals), (own["level"] for own in quantiles), (own["below"] for own in chances)
    )
    values = [model["value"], *(own[side] for own in intervals for side in _SIDES)]
    values += [own["value"] for own in quantiles] + [own["probability"] for own in chances]
    columns = dict(zip(names, values, strict=True))
    for own in model.get("implied", []):
        columns |= {f"{name} of {own['expression']}": value for name, value in forecast_columns(own).items()}
    return columns
