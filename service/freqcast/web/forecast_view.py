"""One model of a forecast, as pages and charts show it."""

from functools import cached_property
from itertools import groupby
from typing import NamedTuple

from freqcast.core.tasks.history import History
from freqcast.core.tasks.track_record import HorizonTrack
from freqcast.errors import Busy, InvalidInput
from freqcast.operations.forecasting.forecasts import Forecast, target_history
from freqcast.operations.forecasting.track_records import track_record
from freqcast.operations.runtime.service import Service
from freqcast.presentation import forecast_tables as tables
from freqcast.presentation.charts.backtests import forecasts_timeline
from freqcast.presentation.charts.canvas import Chart, short
from freqcast.presentation.charts.forecasts import fan
from freqcast.presentation.charts.timeline import Timeline
from freqcast.presentation.numbers import figure
from freqcast.presentation.transformations import TRANSFORMATIONS, transformed
from freqcast.web.subjects import subject_of, subjects_of

_MOST_STEPS = 4


class Record(NamedTuple):
    first: HorizonTrack
    table: tables.TextTable
    chart: Chart


class ForecastView:
    """`unchanged` is the scenario with no change, to compare with."""

    def __init__(
        self, service: Service, forecast: Forecast, model: str | None, unchanged: Forecast | None = None
    ) -> None:
        self._service, self.forecast = service, forecast
        self.results = sorted(forecast.results, key=lambda result: result.horizon)
        self.model = model or tables.leading_model(forecast.study, self.results)
        self.points = [tables.model_named(result.models, self.model) for result in self.results]
        self.subject, self.show = subject_of(service, forecast.study.target), tables.spread_format(self.points)
        self.unchanged = None
        self._unchanged_at = (
            {own.series: own.observations[0].value for own in unchanged.study.assume} if unchanged else {}
        )
        if unchanged is not None:
            values = {own.period: tables.model_named(own.models, self.model).value for own in unchanged.results}
            self.unchanged = [values.get(result.period) for result in self.results]

    @cached_property
    def past(self) -> History:
        return target_history(self._service, self.forecast)

    def fan(self) -> Timeline:
        return fan(self.subject.title, self.past, self.results, self.points, self.model, self.unchanged)

    def table(self) -> tables.TextTable:
        return tables.forecast_table(self.results, self.points, self.unchanged)

    def parts(self) -> tables.TextTable | None:
        """An input that is known ahead goes by its series' description, together with its lags."""
        study = self.forecast.study
        inputs = {*study.known_ahead, *study.predictors} & {own.name for own in self.points[0].components}
        subjects = subjects_of(self._service, inputs).items()
        titles = {text: short(own.series.description or own.series.name, 30) for text, own in subjects if own.series}
        return tables.parts_table(self.results, self.points, titles)

    def assumptions(self) -> list[str]:
        """Each in words, as in "Crude oil is 72 from 2026-02 to 2027-01"."""
        found = []
        for own in self.forecast.study.assume:
            runs = [
                (value, [item.period for item in items])
                for value, items in groupby(own.observations, lambda item: item.value)
            ]
            words = [
                f"{figure(value, 5)} {'from ' + periods[0] + ' to ' if periods[1:] else 'in '}{periods[-1]}"
                for value, periods in runs
            ]
            words = words if len(words) <= _MOST_STEPS else [*words[: _MOST_STEPS - 1], f"so on to {words[-1]}"]
            listed = " and ".join(filter(None, [", ".join(words[:-1]), words[-1]]))
            last = self._unchanged_at.get(own.series)
            against = "" if last is None else f", against a last value of {figure(last, 5)}"
            found.append(f"{subject_of(self._service, own.series).title} is {listed}{against}")
        return found

    def models(self) -> tables.TextTable:
        return tables.models_table(self.results, self.show)

    def implied(self) -> list[tuple[str, Chart, tables.TextTable]]:
        """The title, the fan and the table of each implied expression."""
        found = []
        for place, text in enumerate(self.forecast.study.implied):
            points = [point.implied[place] for point in self.points if point.implied]
            if len(points) == len(self.points):
                title, past = subject_of(self._service, text).title, target_history(self._service, self.forecast, text)
                chart = fan(title, past, self.results, points, self.model).chart()
                found.append((title, chart, tables.forecast_table(self.results, points)))
        return found

    def level(self) -> list[str]:
        """What to imply, for a target such as a growth rate: its series' level, and that year on year."""
        series, target = self.subject.series, self.forecast.study.target
        if series is None or self.subject.transformation == "filled" or series.name == target.lower():
            return []
        year_on_year = TRANSFORMATIONS["year_on_year"].forms.keys() - {"annual"}
        is_growth = self.subject.transformation in ("growth", "annualised") and series.frequency in year_on_year
        return [series.name, *([transformed(series.name, "year_on_year", series.frequency)] if is_growth else [])]

    def scenario_notes(self) -> list[str]:
        """Those that a page need not stress, since it shows the assumption itself."""
        return [note for note in self.forecast.notes if note.startswith("It is conditional on")]

    def record(self, patience: float | None = None) -> Record | str | None:
        """Or why it has none. None if it would take more seconds than `patience`."""
        try:
            tracks = track_record(self._service, self.forecast, self.model, patience)
        except (InvalidInput, Busy) as error:
            return error.detail
        if tracks is None:
            return None
        first = tracks[0]
        return Record(first, tables.track_table(tracks), forecasts_timeline(first.result, [first.model], None).chart())
