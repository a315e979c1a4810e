"""The record of a saved study that runs as a batch: for one of its series, or pooled over all."""

from collections import defaultdict
from collections.abc import Iterator, Mapping, Sequence
from contextlib import suppress
from typing import Any, NamedTuple

import numpy as np
from sqlalchemy import Connection

from freqcast.core.data.arrays import Floats, numbers
from freqcast.core.data.names import ID
from freqcast.core.data.periods import Calendar
from freqcast.core.engine.study import Study
from freqcast.core.expressions.evaluate import Expression, Setting
from freqcast.core.expressions.syntax import parse
from freqcast.core.sample.vintages import first_releases
from freqcast.core.tasks.batch.layout import Layout
from freqcast.core.tasks.batch.pattern import StudyPattern
from freqcast.core.tasks.batch.pooled import PooledMetrics
from freqcast.core.tasks.batch.record import Realigned, SeriesRecord
from freqcast.core.tasks.live_record import HorizonRecord, ModelRecord
from freqcast.core.tasks.model_changes import changed_models
from freqcast.errors import InvalidInput, NotFound, quoted
from freqcast.operations.data import inputs
from freqcast.operations.forecasting.batches.members import Member, Members, find_members
from freqcast.operations.forecasting.batches.reading import details_of, find_item
from freqcast.operations.forecasting.forecasts import Forecast
from freqcast.operations.nightly.outcomes import Outcomes, changed_notes, is_live
from freqcast.operations.runtime.paging import PageQuery, page_fields
from freqcast.operations.runtime.service import Service
from freqcast.store import batch_items, results, saved

MOST_BATCHES = 20_000
# Pooled scores take the newest batches that hold so many numbers, and read so many at a time.
MOST_POOLED_NUMBERS, _NUMBERS_A_PAGE = 300_000_000, 2_000_000
_SEARCHED_BATCHES = 30


def _targets(connection: Connection, study: Study) -> Members:
    """All of them, since `fill` runs to the latest period of any."""
    with suppress(InvalidInput):
        pattern = StudyPattern(Study(target=study.target))
        return find_members(connection, pattern, None, 2**62, study.actuals == "first_release")
    return Members([], {}, [])


def _outcomes(connection: Connection, study: Study, targets: Members, some: Sequence[Member]) -> dict[str, Outcomes]:
    """Those that can still be evaluated, by id."""
    found = {}
    for member, own in zip(
        some, inputs.reload_each(connection, [targets.shared | m.pins for m in some], targets.history), strict=True
    ):
        text, data = study.target.replace(ID, member.id), own.dataset()
        with suppress(InvalidInput):
            series = Expression(parse(text), data).series()
            if member.fill_to:
                last = np.array([series.calendar.bound(member.fill_to, "last")])
                series = Expression(parse(text), data, Setting(now=int(series.calendar.end_hours(last)[0]))).series()
            scored = first_releases(text, data, series.part(slice(0))) if targets.history else series
            found[member.id] = Outcomes(series, scored)
    return found


class _Batches:
    """The study's batches with its present target that succeeded, newest first."""

    def __init__(self, connection: Connection, row: saved.Row) -> None:
        self.study = Study.model_validate(row.definition["study"])
        self.layout = Layout.of("forecast", self.study, row.definition["models"], [])
        self.benchmark = self.layout.models.index(row.definition["benchmark"])
        rows = results.page(connection, "batch", None, MOST_BATCHES, row.name)
        self.rows = {
            own.sequence: own
            for own in rows
            if own.status == "succeeded" and own.header["study"]["target"] == self.study.target
        }
        self.live = [sequence for sequence, own in self.rows.items() if is_live(own.header["study"], own.created_at)]
        self.changed: set[str] = set()  # the models that had other settings in some batch that has been read
        self._realigned: dict[int, Realigned] = {}

    def id_of(self, connection: Connection, text: str, targets: Members) -> str:
        """A series is looked for among today's, and then in the batches."""
        by_label = {next(iter(m.labels.values())): m.id for m in targets.items if len(m.labels) == 1}
        ids = {member.id for member in targets.items}
        if (own := text if text in ids else by_label.get(text, text.lower())) in ids:
            return own
        for batch in list(self.rows.values())[:_SEARCHED_BATCHES]:
            if item := find_item(connection, batch, text):
                return item.id
        raise NotFound(f"The study has no series {quoted(text)}; use an id from the items of one of its batches.")

    def _realigning(self, header: Mapping[str, Any]) -> Realigned:
        earlier, study = Layout(**header["layout"] | {"labels": []}), Study.model_validate(header["study"])
        names = [name for name in earlier.models if name in self.layout.models]
        changed = (
            set() if study == self.study else changed_models(study, self.study, names, study.start == self.study.start)
        )
        self.changed |= changed
        return Realigned(earlier, self.layout, changed)

    def record(self, items: Sequence[batch_items.Row], outcomes: Outcomes | None) -> tuple[SeriesRecord, Floats, float]:
        """Of one series' items, oldest first: with the actual values, and the scale of the MASE."""
        items = [item for item in items if outcomes and item.frequency == outcomes.latest.frequency]
        for item in items:
            if item.batch not in self._realigned:
                self._realigned[item.batch] = self._realigning(self.rows[item.batch].header)
        figures = self.layout.unpack([self._realigned[item.batch](item.figures) for item in items])
        record = SeriesRecord(self.layout, self.study.coverage, figures)
        if not items or outcomes is None:
            return record, np.empty(record.periods.shape), np.nan
        return record, outcomes.on(record.periods), outcomes.naive_error(self.study.start, int(figures.periods[0, 0]))


def _one_series(connection: Connection, row: saved.Row, text: str) -> tuple[_Batches, str, Outcomes | None]:
    batches = _Batches(connection, row)
    targets = _targets(connection, batches.study)
    own = batches.id_of(connection, text, targets)
    return (
        batches,
        own,
        _outcomes(connection, batches.study, targets, [m for m in targets.items if m.id == own]).get(own),
    )


class _Issued(NamedTuple):
    sequence: int
    forecast: Forecast


def _issued(
    connection: Connection, batches: _Batches, own: str, outcomes: Outcomes | None, sequences: Sequence[int]
) -> Iterator[_Issued]:
    for item in reversed(batch_items.succeeded_in(connection, sequences, [own], whole=True)):
        batch = batches.rows[item.batch]
        study, used, forecasts, _ = details_of(batch, item)
        if outcomes and item.frequency == outcomes.latest.frequency:
            periods = Layout(**batch.header["layout"]).unpack([item.figures]).periods[0, 1:].astype(np.int64)
            for result, value in zip(forecasts or [], numbers(outcomes.on(periods)), strict=True):
                result.actual = value
        fields = {"id": batch.id, "batch_id": batch.id, "created_at": batch.created_at, "fit_id": None}
        fields |= {"study": study, "inputs": used, "version": batch.header["version"], "notes": item.notes}
        yield _Issued(item.batch, Forecast.model_validate(fields | {"results": forecasts}))


def issued_for(connection: Connection, row: saved.Row, text: str, query: PageQuery) -> dict[str, Any]:
    """A page of one series' forecasts, newest first."""
    batches, own, outcomes = _one_series(connection, row, text)
    before, found = query.numeric_cursor(), list[_Issued]()
    left = [sequence for sequence in batches.rows if before is None or sequence < before]
    while left and (wanted := query.limit + 1 - len(found)) > 0:
        found, left = [*found, *_issued(connection, batches, own, outcomes, left[:wanted])], left[wanted:]
    return page_fields(found, query, lambda issued: issued.forecast, "sequence")


def series_record(service: Service, row: saved.Row, text: str) -> tuple[list[HorizonRecord], list[str]]:
    with service.database.read() as connection:
        batches, own, outcomes = _one_series(connection, row, text)
        items = batch_items.succeeded_in(connection, batches.live, [own])
    record, actual, scale = batches.record(items, outcomes)
    calendar = outcomes.latest.calendar if outcomes else Calendar("daily")
    return record.in_full(calendar, actual, batches.benchmark, scale), changed_notes(batches.changed)


def pooled_record(service: Service, row: saved.Row) -> tuple[list[HorizonRecord], list[str]]:
    """Over the series that exist today, a few at a time."""
    with service.database.read() as connection:
        batches = _Batches(connection, row)
        targets = _targets(connection, batches.study)
    layout, count = batches.layout, len(targets.items)
    sequences = batches.live[: max(1, MOST_POOLED_NUMBERS // (layout.size * max(count, 1)))]
    pooled, each = PooledMetrics(layout.models, layout.horizons, batches.study.coverage), layout.size * len(sequences)
    step = min(max(1, _NUMBERS_A_PAGE // max(each, 1)), 500)
    with service.admission.queued(count * (3e-4 + 3e-8 * each)):
        for low in range(0, count if sequences else 0, step):
            some, items = targets.items[low : low + step], defaultdict[str, list[batch_items.Row]](list)
            with service.database.read() as connection:
                outcomes = _outcomes(connection, batches.study, targets, some)
                for item in batch_items.succeeded_in(connection, sequences, list(outcomes)):
                    items[item.id].append(item)
            scored = (batches.record(own, outcomes[name]) for name, own in items.items())
            if metrics := [record.scale_free(actual, batches.benchmark, scale) for record, actual, scale in scored]:
                pooled.add({name: np.array([own[name] for own in metrics]) for name in metrics[0]})
    records = [
        HorizonRecord(
            horizon=result.horizon,
            periods=[],
            actual=[],
            models=[ModelRecord(forecasts=[], **dict(model)) for model in result.models],
        )
        for result in pooled.results()
    ]
    note = f"The newest {len(sequences):,} of {len(batches.live):,} batches are pooled; a series' own scores take all."
    return records, [note] * (len(sequences) < len(batches.live)) + changed_notes(batches.changed)
