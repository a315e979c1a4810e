"""What a run has to say about its models: notes, and why a forecast is missing."""

from collections.abc import Mapping

import numpy as np

from freqcast.core.engine.plan import Plan
from freqcast.core.models.outputs import ModelForecasts
from freqcast.core.sample.late_inputs import last_value_label
from freqcast.core.sample.vintages import IN_GAP


def _cause(plan: Plan, name: str, output: ModelForecasts, origin: int) -> str:
    node = plan.graph.nodes[name]
    if origin in plan.timing.skipped:
        return plan.timing.skipped[origin]
    left_out = [text for text in plan.timing.left_out(origin) if node.spec.reads_any([text])]
    # One of a group of models reads only the predictor in its name.
    if own := [text for text in left_out if name.endswith(f"[{text}]") or not getattr(node.spec, "each", False)]:
        if plan.timing.as_fitted:
            return f"{own[0]} was over a year late when it was fitted; fit it again"
        if plan.study.vintages == "real_time" or plan.study.late_inputs == "wait":
            return f"{own[0]} was not yet published there; use lag(), or leave it out"
        last = last_value_label(plan.sample, own[0], origin)
        return f"{own[0]} ends at {last}, over a year before; update it, or leave it out"
    return (output.estimate.cut_off and output.estimate.cut_off.waiting) or node.spec.missing_reason


def missing_reason(plan: Plan, name: str, output: ModelForecasts, origins: range) -> str | None:
    """Why a model has no forecast at some of its last origins. No model has one from a gap in the target."""
    missing = origins.start + np.flatnonzero(~np.isfinite(output.forecasts[-len(origins) :]))
    found = [origin for origin in missing.tolist() if len(origins) == 1 or plan.timing.skipped.get(origin) != IN_GAP]
    if not found:
        return None
    first, last = plan.sample.label(found[0]), plan.sample.label(found[-1])
    where = first if len(found) == 1 else f"{len(found)} of {len(origins)} origins ({first} to {last})"
    return f"No forecast from {where}: {_cause(plan, name, output, found[-1])}."


def latest_missing_reason(plan: Plan, name: str, output: ModelForecasts) -> str:
    """Why a model has no forecast from the last origin."""
    origin = plan.sample.last_origin
    return f"No forecast from {plan.sample.label(origin)}: {_cause(plan, name, output, origin)}."


def notes_of(plan: Plan, outputs: Mapping[str, ModelForecasts]) -> list[str]:
    notes = [
        f"{name} {note}." for name, output in outputs.items() for note in [output.estimate.note, *output.notes] if note
    ]
    if any(node.hindsight for node in plan.graph.nodes.values()):
        notes.append(
            "Models marked `hindsight` were chosen on the period that scores them; judge by their @real_time twins."
        )
    return notes
