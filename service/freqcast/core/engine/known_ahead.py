"""Checks a study's `known_ahead` and `holidays` against its data and its models."""

from collections.abc import Sequence

import numpy as np

from freqcast.core.data.availability import known_from
from freqcast.core.engine.study import Study
from freqcast.core.models.base import ModelSpec
from freqcast.core.sample.sample import Sample
from freqcast.errors import InvalidInput, quoted

_MOST_NAMED = 8


def _check_ends(study: Study, sample: Sample, live: bool) -> None:
    origin = np.array([sample.last_origin])
    furthest = int(sample.periods_ahead(max(study.horizons), origin)[0])
    own = {id(series) for series in sample.target.expression.stored_series()}
    for position, item in enumerate(sample.known_ahead.values()):
        # In a backtest, the target's own values would be perfect foresight, unless they are lagged by the horizon.
        if any(id(series) in own for series in item.expression.stored_series()):
            reach = item.expression.in_setting(now=None).series().trimmed().periods[-1]
            if reach < sample.whole_target.following(max(study.horizons))[-1]:
                raise InvalidInput(
                    f"{quoted(item.text)} reads the target's own series, which is not known ahead; "
                    "lag it by the longest horizon, or make it a predictor.",
                    f"known_ahead.{position}",
                )
        needed = furthest if live else min(furthest, int(sample.periods[-1]))
        if item.last < needed:
            if item.text not in study.known_ahead:
                raise InvalidInput(
                    f"The assumption behind {quoted(item.text)} reaches only {sample.calendar.label(item.last)}, and "
                    f"the study forecasts {sample.calendar.label(needed)}; assume more, or shorten the horizons.",
                    "assume",
                )
            raise InvalidInput(
                f"{quoted(item.text)} is known ahead only to {sample.calendar.label(item.last)}, "
                f"and the study forecasts {sample.calendar.label(needed)}; "
                "supply its values up to then, use fill(), or shorten the horizons.",
                f"known_ahead.{position}",
            )


def _unused_future(study: Study, sample: Sample) -> list[str]:
    """The predictors whose stored series all run on beyond the target."""
    end = known_from(sample.whole_target)[-1]
    return [
        text
        for text, item in sample.inputs.items()
        if item is not sample.target
        and text not in sample.known_ahead
        and (stored := item.expression.stored_series())
        and all(
            len(s) and s.frequency == sample.calendar.frequency and s.calendar.end_hours(s.periods[-1:])[0] > end
            for s in stored
        )
    ]


def check_known_ahead(study: Study, models: Sequence[ModelSpec], sample: Sample, live: bool) -> list[str]:
    """Refuses what cannot be used, and gives notes."""
    notes, given = [], [name for name in ("known_ahead", "holidays") if getattr(study, name)]
    if sample.known_ahead:
        _check_ends(study, sample, live)
    if given and not any(model.reads_known_ahead for model in models):
        notes.append(f"No model uses `{'` or `'.join(given)}`; the kinds auto and structural do.")
    elif study.holidays and sample.calendar.frequency == "annual":
        notes.append("`holidays` has no effect on an annual target.")
    for text, item in sample.known_ahead.items():
        if np.ptp(item.on(sample.periods)) == 0:
            notes.append(
                f"{text} is known ahead but has not varied so far, so it has no effect"
                + f"; if it lists only the periods with an event, use fill({text}, 0)" * (not text.startswith("fill("))
                + "."
            )
    if live and (ahead := _unused_future(study, sample)):
        listed = ", ".join(ahead[:_MOST_NAMED]) + f" and {len(ahead) - _MOST_NAMED} more" * (len(ahead) > _MOST_NAMED)
        notes.append(
            f"Values beyond the origin are not used for {listed}; "
            "if they are known in advance, list them under `known_ahead`."
        )
    return notes
