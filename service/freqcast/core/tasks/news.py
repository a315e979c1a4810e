"""Splits the move between two forecasts of one period into revisions, releases and re-estimation.

The model is fitted as the earlier forecast had it. With those parameters and weights it then meets the revisions, and
the releases one by one. Each impact is the step in its forecast, and the rest of the move is re-estimation.
"""

from collections.abc import Mapping, Sequence
from dataclasses import replace
from datetime import datetime
from typing import Any

import numpy as np
from pydantic import Field

from freqcast.core.data.arrays import Floats, number
from freqcast.core.data.progress import Progress, ignore_progress, part_of
from freqcast.core.data.schema import Reply
from freqcast.core.data.series import Dataset, Series
from freqcast.core.engine.latest import LatestPath, latest_paths
from freqcast.core.engine.plan import Plan, make_plan
from freqcast.core.engine.study import Study
from freqcast.core.engine.timing import FittedLags
from freqcast.core.engine.workload import estimated_seconds
from freqcast.core.models.dynamic_factor import DynamicFactor
from freqcast.core.tasks.fit import paths_from_fit, run_fit
from freqcast.core.tasks.forecast import HorizonForecast
from freqcast.core.tasks.releases import (
    DateOf,
    Release,
    changes_between,
    continued,
    data_seen,
    dates_under,
    stored_names,
)
from freqcast.errors import InvalidInput, quoted, suggestion

_POINTS_ALONE: dict[str, Any] = {"implied": [], "sample_paths": 0, "thresholds": []}
_ON_PLAIN_DATA: dict[str, Any] = {"end": None, "vintages": "latest", "actuals": "latest", "unrevised": []}
_ON_PLAIN_DATA |= {"issue_day": None, "release_lags": []}


class ReleaseImpact(Reply):
    series: str
    period: str = Field(description="If very many values came, the series' last one stands for all of its own.")
    actual: float
    expected: float | None = Field(description="The model's own prediction of it, if it makes one.")
    impact: float
    known_at: datetime | None


class RevisionImpact(Reply):
    series: str
    impact: float


class PeriodNews(Reply):
    """The impacts and `reestimation` add up to `after` less `before`."""

    period: str
    before: float
    after: float
    releases: list[ReleaseImpact] = Field(description="By date, then by name.")
    revisions: list[RevisionImpact]
    reestimation: float = Field(description="What is due to new parameters and weights.")


def leading_name(study: Study, names: Sequence[str]) -> str:
    """`auto`, or else the first model but the benchmark."""
    autos = [model.name for model in study.models or [] if model.kind == "auto"]
    return next(iter([*autos, *(name for name in names if name != study.benchmark), *names]))


def values_by_period(results: Sequence[HorizonForecast], model: str, which: str) -> dict[str, float]:
    names = [own.name for own in results[0].models]
    if model not in names:
        raise InvalidInput(
            f"The {which} forecast has no model {quoted(model)}{suggestion(model, names)}; name one that both have.",
            "model",
        )
    values = {result.period: result.models[names.index(model)].value for result in results}
    return {period: value for period, value in values.items() if value is not None}


class NewsAnalysis:
    """`before` and `after` are the two forecasts' plans. `run` does the work."""

    def __init__(self, before: Plan, after: Plan, model: str, date_of: DateOf) -> None:
        self._model, self._names = model, {model}
        for name in reversed(before.graph.order):
            members = before.graph.nodes[name].members.values() if name in self._names else ()
            self._names.update(member for group in members for member in group)
        specs, behind = [before.graph.nodes[name].spec for name in self._names], before.timing.vintages[-1].behind
        self._data, self._new = data_seen(before), data_seen(after)
        plain = _ON_PLAIN_DATA | {"horizons": [horizon + behind for horizon in before.study.horizons]}
        self._study = before.study.model_copy(update=_POINTS_ALONE | plain)
        self._fitted_on = (
            self._plan(self._data) if behind else self._pruned(before, before.study.model_copy(update=_POINTS_ALONE))
        )
        self._inputs = list(dict.fromkeys(text for spec in specs for text in spec.expressions()))
        self._indicators = [text for spec in specs for text in spec.indicator_texts()]
        faster = [text for spec in specs for text in spec.high_frequency_expressions()]
        self._read, self._by_midas = {before.study.target, *self._inputs, *faster}, stored_names(faster, self._data)
        self._is_factor_model = all(isinstance(spec, DynamicFactor) for spec in specs)
        ahead = before.study.known_ahead * any(spec.reads_known_ahead for spec in specs)
        read = (
            stored_names([before.study.target, *self._inputs, *self._indicators, *ahead], self._data) | self._by_midas
        )
        self._revised, self._releases = changes_between(self._data, self._new, read, dates_under(after, date_of))
        self._values: Floats = np.empty(0)  # the forecasts so far, of the periods in question
        self._last: tuple[Series, LatestPath] | None = None  # the last step that gave any

    @property
    def goes_back(self) -> bool:
        return not self._releases and any(
            len(own) < len(self._data.series[name]) for name, own in self._revised.items()
        )

    def _pruned(self, plan: Plan, study: Study | None = None) -> Plan:
        return replace(plan, graph=plan.graph.only(self._names), study=study or plan.study)

    def _plan(self, data: Dataset, lags: FittedLags | None = None) -> Plan:
        return self._pruned(make_plan(self._study, data, fitted_lags=lags))

    @property
    def seconds(self) -> float:
        fit = estimated_seconds(self._fitted_on)
        each = 0.01 + 1e-3 * len(self._data.series) + (min(fit, 0.1) if self._indicators else fit)
        return fit + each * (len(self._revised) + len(self._releases) + 2)

    def _forecast(self, data: Dataset, frozen: bool) -> tuple[Series, LatestPath] | None:
        """The model's forecasts on some data, by period."""
        try:
            plan = self._plan(data, self._lags if frozen else None)
            paths = (
                paths_from_fit(plan, self._fit.state, self._fit.results)
                if frozen
                else latest_paths(plan, ignore_progress)[0]
            )
        except InvalidInput:
            return None
        sample, horizons, path = plan.sample, np.array(plan.study.horizons), paths[self._model]
        periods, order = (
            sample.periods_to(sample.last_origin + horizons.max())[sample.last_origin + horizons],
            horizons.argsort(),
        )
        return Series(sample.calendar, periods[order], path.values[order]), path

    def _step(self, data: Dataset, frozen: bool = True) -> Floats:
        """Moves on to some data, and gives the change in each period's forecast. Where there is none, it stays."""
        self._done += 1
        self._progress(self._done / (len(self._revised) + len(self._releases) + 3))
        earlier, self._last = self._values, self._forecast(data, frozen) or self._last
        found = self._last[0].on(self._periods) if self._last else earlier
        self._values = np.where(np.isnan(found), earlier, found)
        return np.nan_to_num(self._values - earlier)

    def _predictions(self, data: Dataset) -> dict[str, tuple[str, Series]]:
        """By stored series: an expression in it alone, and what the model expects of that."""
        if self._last is None:
            return {}
        expected = {**self._last[1].outputs[0].estimate.expected, self._study.target: self._last[0]}
        alone = {text: names.pop() for text in expected if len(names := stored_names([text], data)) == 1}
        return {name: (text, expected[text]) for text, name in alone.items()}

    def _held(self, data: Dataset, name: str, through: int) -> Series:
        """For a series of which the model expects nothing: its predictor stays as it is, or else the series itself."""
        series, inputs = data.series[name], self._fitted_on.timing.vintages[-1].sample.inputs
        periods = (
            np.arange(series.periods[-1] + 1, through + 1)
            if series.frequency != "daily"
            else self._new.series[name].between(int(series.periods[-1]) + 1, through).periods
        )
        for text in self._inputs:
            values = Series(series.calendar, periods, np.full(len(periods), inputs[text].values[inputs[text].last]))
            if stored_names([text], data) == {name} and (found := continued(data, name, text, values, through)):
                return found
        return series.updated(periods, np.full(len(periods), series.values[-1]))

    def _with_stand_ins(
        self, data: Dataset, pending: Sequence[Release], predictions: Mapping[str, tuple[str, Series]]
    ) -> Dataset:
        """With the releases to come at their expected values, where a model needs them.

        A factor model then gives each surprise the weight that it has among all. Others can move to the next origin.
        """
        texts = [self._study.target, *self._inputs] * self._moves_on + self._indicators * self._is_factor_model
        needed, series = stored_names(texts, data), dict(data.series)
        for name, through in {own.name: own.period for own in pending if own.name in needed}.items():
            found = continued(data, name, *predictions[name], through) if name in predictions else None
            if found is not None or (self._moves_on and name not in stored_names(self._indicators, data)):
                series[name] = self._held(data, name, through) if found is None else found
        return data.with_series(series)

    def _keeps_its_form(self) -> bool:
        """Whether the earlier parameters fit the later data: not if an input is less late, or MIDAS reads further."""
        try:
            later = dict(self._plan(self._new).timing.vintages[-1].lags)
        except InvalidInput:
            return False
        same = all(later.get(text, 0) == self._fit.state.lags.get(text, 0) for text in self._inputs)
        return same and self._by_midas.isdisjoint(release.name for release in self._releases)

    def _release_impacts(self, data: Dataset) -> list[tuple[Release, float | None, Floats]]:
        """Where the model changes its form, each release is met by the model as it is then estimated."""
        releases, predictions, frozen = self._releases, self._predictions(data), self._keeps_its_form()
        targets = stored_names([self._study.target], data)
        self._moves_on = any(release.name in targets for release in releases)
        expected = [
            continued(data, r.name, *predictions[r.name], r.period) if r.name in predictions else None for r in releases
        ]
        opening = self._step(self._with_stand_ins(data, releases, predictions) if frozen else data, frozen) * frozen
        impacts = []
        for place, release in enumerate(releases):
            data = data.with_series(
                {**data.series, release.name: self._new.series[release.name].between(None, release.period)}
            )
            impacts.append(
                self._step(self._with_stand_ins(data, releases[place + 1 :], predictions) if frozen else data, frozen)
            )
        # Moving on to the next origin is part of the target's own release.
        impacts[next((place for place, own in enumerate(releases) if own.name in targets), 0)] += opening
        values = [None if own is None else number(own.values[-1]) for own in expected]
        return list(zip(releases, values, impacts, strict=True))

    def run(
        self, before: Mapping[str, float], after: Mapping[str, float], progress: Progress = ignore_progress
    ) -> list[PeriodNews]:
        """For the periods that both forecasts have a value for."""
        if not (labels := [label for label in after if label in before]):
            return []
        calendar, data = self._fitted_on.sample.calendar, self._data
        self._periods = np.array([calendar.bound(label, "last") for label in labels])
        revisions, releases = {}, []
        if self._revised or self._releases:
            self._fit = run_fit(self._fitted_on, part_of(progress, 0, 2))
            # No input of another model is waited for.
            unread = {item.text for item in self._fitted_on.sample.everything()} - self._read
            self._lags = self._fit.state.lags | dict.fromkeys(unread)
            self._progress, self._done, self._values = part_of(progress, 1, 2), 0, np.full(len(labels), np.nan)
            self._step(data)
            for name, series in self._revised.items():
                revisions[name] = self._step(data := data.with_series({**data.series, name: series}))
            releases = self._release_impacts(data) if self._releases else []
        return [
            self._of_period(label, place, before[label], after[label], revisions, releases)
            for place, label in enumerate(labels)
        ]

    def _of_period(
        self, label: str, place: int, before: float, after: float, revisions: Mapping[str, Floats],
        releases: Sequence[tuple[Release, float | None, Floats]],
    ) -> PeriodNews:  # fmt: skip
        revised = [RevisionImpact(series=name, impact=impacts[place]) for name, impacts in revisions.items()]
        released = [
            ReleaseImpact(
                series=release.name,
                period=(series := self._new.series[release.name]).calendar.label(release.period),
                actual=series.on(np.array([release.period]))[0],
                expected=expected,
                impact=impacts[place],
                known_at=release.known_at,
            )
            for release, expected, impacts in releases
        ]
        rest = after - before - sum(own.impact for own in revised) - sum(own.impact for own in released)
        return PeriodNews(
            period=label, before=before, after=after, releases=released, revisions=revised, reestimation=rest
        )
