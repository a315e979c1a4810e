"""A study whose target holds `{id}`, and so stands for one study for each series that matches."""

import json
import re
from collections.abc import Iterable, Iterator, Mapping
from typing import Any

from freqcast.core.data.names import ID, id_in
from freqcast.core.engine.plan import series_used
from freqcast.core.engine.study import Study
from freqcast.core.engine.validation import validated
from freqcast.core.expressions.signatures import CARRY
from freqcast.core.expressions.syntax import Node, parse
from freqcast.core.models.auto.model import Auto
from freqcast.core.models.naive import Naive
from freqcast.errors import InvalidInput

# It stands in for an id, so that the grammar can read the expressions.
_BLANK = "zq0z"


def is_batch(study: Study) -> bool:
    return ID in study.target


def with_batch_models(study: Study) -> Study:
    """A batch has fewer default models than a lone study. `benchmark` is added as always."""
    if study.models:
        return study
    return study.model_copy(update={"models": [Naive(name="naive", kind="naive"), Auto(name="auto", kind="auto")]})


def _fills(node: Node, formulas: Mapping[str, str]) -> bool:
    if node.name in formulas:
        return _fills(parse(formulas[node.name]), formulas)
    own = node.word == "fill" and node.options["value"] != CARRY
    return own or any(_fills(part, formulas) for part in node.inputs)


def fills_to_end(target: str, formulas: Mapping[str, str]) -> bool:
    """Whether a target has a `fill(x, value)`, which runs on to the study's `end`."""
    return _fills(parse(target), formulas)


def _texts(value: Any) -> Iterator[str]:
    if isinstance(value, str):
        yield value
    elif isinstance(value, dict | list):
        for item in value.values() if isinstance(value, dict) else value:
            yield from _texts(item)


class StudyPattern:
    """`patterns` and `shared` give the request field behind each series' name. `main` finds the ids."""

    def __init__(self, study: Study) -> None:
        if not is_batch(study):
            raise InvalidInput(
                f"The target holds no {ID}, so it is one series; write it like shop.{ID}_y, or use /v1/forecasts.",
                "target",
            )
        self.study = with_batch_models(study)
        self._json = self.study.model_dump_json(exclude_defaults=True)
        try:
            used = series_used(self.study_for(_BLANK))
        except InvalidInput as error:
            raise InvalidInput(error.detail.replace(_BLANK, ID), error.field) from None
        self.patterns = {name.replace(_BLANK, ID): field for name, field in used.items() if _BLANK in name}
        self.shared = {name: field for name, field in used.items() if _BLANK not in name}
        written = (name.lower() for name in re.findall(r"(?:[\w.]|\{id\})+", study.target))
        self.targets = list(dict.fromkeys(name for name in written if name in self.patterns))
        if not self.targets:
            raise InvalidInput(f"{ID} must stand in a series' name; write the target like shop.{ID}_y.", "target")
        self.main = self.targets[0]

    def study_for(self, series_id: str, end: str | None = None) -> Study:
        fields = json.loads(self._json.replace(ID, series_id))
        return validated(Study, fields | {"end": end} if end else fields)

    def ids_among(self, names: Iterable[str]) -> dict[str, str]:
        """The id in each name that `main` matches, and that name.

        shop.{id} matches shop.a_promo too, but that is no target if the study reads it as shop.{id}_promo.
        """
        found = {own: name for name in names if (own := id_in(name, self.main)) is not None}
        others = [pattern for pattern in self.patterns if pattern != self.main]
        return {own: name for own, name in found.items() if not any(id_in(name, other) in found for other in others)}

    def model_names(self, names: Iterable[str], series_id: str) -> list[str]:
        """One series' model names, with `{id}` back in them."""
        back = {text.replace(ID, series_id): text for text in _texts(json.loads(self._json)) if ID in text}

        def restored(name: str) -> str:
            for own, text in back.items():
                name = name.replace(f"[{own}]", f"[{text}]")
            return back.get(name, name)

        return list(map(restored, names))
