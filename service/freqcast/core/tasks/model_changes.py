"""Which models of a saved study are still the ones that issued an earlier forecast."""

from collections.abc import Callable, Sequence
from functools import cache

from freqcast.core.engine.graph import TWIN
from freqcast.core.engine.study import Study

# The fields that shape every model's forecasts, but for `first_origin`, whose default moves with the data.
_SHARED = {"end", "window", "alignment", "vintages", "unrevised", "gaps", "late_inputs", "bounds"}
_SHARED |= {"issue_day", "release_lags"}


def _settings(study: Study) -> Callable[[str], object]:
    """By a model's name: all that its forecasts depend on, its members' settings too."""
    specs = [model.with_predictors(study.predictors) for model in study.models or []]

    @cache
    def of(name: str) -> object:
        name = name.removesuffix(TWIN)
        named = (spec for spec in specs if name == spec.name)
        if (spec := next(named, None) or next((s for s in specs if name.startswith(f"{s.name}[")), None)) is None:
            return study.model_dump(include=_SHARED)
        # One of a group has its own predictor or lag count in its name.
        ignored = {"name"} if name == spec.name else {"name", "predictors", "lag_counts"}
        fields = _SHARED | ({"known_ahead", "holidays"} if spec.reads_known_ahead else set())
        fields |= {"holdout", "investor"} if spec.uses_past_outcomes() else set()
        members = [of(member) for names in spec.references().values() for member in names]
        return spec.model_dump(exclude=ignored), study.model_dump(include=fields), members

    return of


def changed_models(earlier: Study, study: Study, names: Sequence[str], same_start: bool) -> set[str]:
    """Of the names that both have. `same_start` says whether their samples hold the same values of the target."""
    old, new = _settings(earlier), _settings(study)
    return {name for name in names if not same_start or old(name) != new(name)}
