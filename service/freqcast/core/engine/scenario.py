"""A study's `assume`: values that stand in for the future of stored series, in one forecast."""

from collections.abc import Iterator, Sequence
from dataclasses import replace

import numpy as np

from freqcast.core.data.periods import parse_stamp, read_stamps
from freqcast.core.data.series import Dataset, Series
from freqcast.core.engine.study import Assumption, Study
from freqcast.core.expressions.evaluate import Expression
from freqcast.core.expressions.formulas import sources
from freqcast.core.expressions.structure import is_growth_rate
from freqcast.core.expressions.syntax import parse, parse_fixed
from freqcast.core.models.base import ModelSpec
from freqcast.core.sample.sample import Sample
from freqcast.errors import InvalidInput, blaming, quoted, suggestion


def _assumed(assumption: Assumption, data: Dataset) -> Series:
    if (name := assumption.series.lower()) in data.formulas:
        listed = ", ".join(sorted(sources([name], data.formulas) & data.series.keys()))
        raise InvalidInput(f"The series {name} is a formula; assume values for {listed} instead.")
    if name not in data.series:
        raise InvalidInput(
            f"No model reads the series {quoted(name)}{suggestion(name, data.series)}; add it to `predictors`."
        )
    stored = data.series[name]
    periods = read_stamps([parse_stamp(item.period) for item in assumption.observations], stored.frequency)[1]
    distinct, rows = np.unique(periods, return_index=True)
    if len(distinct) < len(periods):
        raise InvalidInput(f"Two of the values for {name} fall in one {stored.frequency} period; keep one.")
    return Series(stored.calendar, distinct, np.array([item.value for item in assumption.observations])[rows])


def unconditional(study: Study) -> Study:
    """Without its assumptions, and without the inputs that were known ahead only through them."""
    assumed = {own.series.lower() for own in study.assume}
    known = [text for text in study.known_ahead if assumed.isdisjoint(parse(text).names)]
    return study.model_copy(update={"assume": [], "known_ahead": known})


class Scenario:
    """`predictors` are those that read an assumed series. `known_ahead` are those of them that count as known ahead."""

    def __init__(self, study: Study, models: Sequence[ModelSpec], data: Dataset, live: bool) -> None:
        self._study, self._models, self._data, self._assumed = study, models, data, dict[str, Series]()
        if study.assume and not live:
            raise InvalidInput("A backtest cannot rest on an assumption; leave `assume` out, or forecast.", "assume")
        for position, assumption in enumerate(study.assume):
            with blaming(f"assume.{position}"):
                if assumption.series.lower() in self._assumed:
                    raise InvalidInput(f"The series {quoted(assumption.series)} is assumed twice; join the two.")
                self._assumed[assumption.series.lower()] = _assumed(assumption, data)
        texts = (*study.predictors, *(text for model in models for text in model.predictor_texts()))
        self.predictors = frozenset(filter(self._assumed_in, texts) if study.assume else ())
        readers = [model for model in models if model.reads_known_ahead and not model.indicator_texts()]
        listed = (text for model in readers for text in getattr(model, "predictors", study.predictors))
        self.known_ahead = [
            text
            for text in dict.fromkeys(listed)
            if text in self.predictors and text not in study.known_ahead and not parse(text).reestimated
        ]

    def _assumed_in(self, text: str) -> set[str]:
        return sources(parse(text).names, self._data.formulas) & self._assumed.keys()

    def applied_to(self, data: Dataset) -> Dataset:
        """Each series ends with its assumed values, so that none of its real ones follows them."""
        amended = {
            name: data.series[name].between(None, int(own.periods[0]) - 1).updated(own.periods, own.values)
            for name, own in self._assumed.items()
        }
        return replace(data, series={**data.series, **amended}) if amended else data

    def check(self, sample: Sample) -> list[str]:
        """Refuses an assumption about the past, or one that no model reads. Gives notes."""
        if not self._assumed:
            return []
        origin = sample.calendar.end_hours(sample.periods[-1:])[0]
        target = Expression(parse_fixed(self._study.target, "a target"), self._data).series().trimmed()
        ahead = [*sample.known_ahead] * any(model.reads_known_ahead for model in self._models)
        read = {
            name for text in (*ahead, *sample.indicators, *sample.high_frequency) for name in self._assumed_in(text)
        }
        for position, (name, own) in enumerate(self._assumed.items()):
            field, stored, first = f"assume.{position}", self._data.series[name], own.calendar.label(own.periods[0])
            is_past = own.calendar.end_hours(own.periods[:1])[0] <= origin
            if name in self._assumed_in(self._study.target) and (is_past or sample.periods[-1] > target.periods[-1]):
                raise InvalidInput(f"The assumption for {name} sets the target itself; assume a predictor.", field)
            if is_past and len(stored) and own.periods[0] <= stored.periods[-1]:
                raise InvalidInput(
                    f"The series {name} is known up to {stored.calendar.label(stored.periods[-1])}, and its "
                    f"assumption starts at {first}; start it later, or change the series itself.",
                    field,
                )
            if name not in read and not (is_past and any(name in self._assumed_in(text) for text in sample.inputs)):
                raise InvalidInput(
                    f"No model reads the future of {name}; give a predictor that reads it, and is not re-estimated, "
                    "to a model of kind auto, structural, bridge or dynamic_factor.",
                    field,
                )
        spans = (
            f"{name} from {' to '.join(s.calendar.labels(s.periods[[0, -1]]))}" for name, s in self._assumed.items()
        )
        deaf = [
            model.name
            for model in self._models
            if not (ahead and model.reads_known_ahead)
            and self.predictors.isdisjoint(model.indicator_texts() + model.high_frequency_expressions())
        ]
        ignored = f" The assumed future does not enter {', '.join(deaf[:8])}." * bool(deaf)
        notes = [f"It is conditional on the values assumed for {'; '.join(spans)}.{ignored}"]
        return [*notes, *self._skipped_periods(), *self._passing_effects(ahead)]

    def _skipped_periods(self) -> Iterator[str]:
        for name, own in self._assumed.items():
            known = self._data.series[name].between(None, int(own.periods[0]) - 1).observed()[0][-1:]
            steps = np.flatnonzero(np.diff(periods := np.append(known, own.periods)) > 1)
            if len(steps) and own.frequency != "daily":
                yield (
                    f"The assumption for {name} skips {own.calendar.label(periods[steps[0]] + 1)}; each period that "
                    "it skips lies on a straight line between its neighbours."
                )

    def _passing_effects(self, ahead: Sequence[str]) -> Iterator[str]:
        """A change moves the forecast of its own period alone, which suits only a target that is such a change too."""
        if is_growth_rate(parse(self._study.target), self._data):
            return
        for name in self._assumed:
            readers = [text for text in ahead if name in self._assumed_in(text)]
            if readers and all(is_growth_rate(parse(text), self._data) for text in readers):
                yield (
                    f"{readers[0]} is a change, so the assumption moves only the periods in which {name} changes. For "
                    "an effect that lasts, give a predictor in the target's own form, such as a level or a "
                    "year-on-year rate."
                )
