"""A batch with no server, on all cores."""

import math
from collections.abc import Callable, Iterator, Mapping, Sequence
from dataclasses import dataclass, field, replace
from functools import partial
from typing import TYPE_CHECKING, Any

import numpy as np

from freqcast.core.data.periods import (
    FREQUENCIES,
    Calendar,
    Frequency,
    Stamp,
    infer_frequency,
    parse_stamp,
    read_stamps,
    spacing_of,
    weekday_of,
)
from freqcast.core.data.progress import Progress, ignore_progress
from freqcast.core.data.series import Dataset, Series, first_conflict
from freqcast.core.data.table_frequency import table_frequencies
from freqcast.core.engine.plan import Plan
from freqcast.core.engine.study import Study
from freqcast.core.engine.validation import validated
from freqcast.core.estimation.structural.shared_gains import SharedGains, sharing_gains
from freqcast.core.expressions.syntax import parse
from freqcast.core.tasks.batch.ends import BatchEnds, End
from freqcast.core.tasks.batch.layout import Layout, Task
from freqcast.core.tasks.batch.pattern import fills_to_end, with_batch_models
from freqcast.core.tasks.batch.results import ItemResult, plan_for, run_items
from freqcast.core.tasks.batch.table import BatchTable, TableItem
from freqcast.core.tasks.batch.trial import try_some
from freqcast.errors import InvalidInput, JobFailed, quoted

if TYPE_CHECKING:
    import pyarrow as pa

    from freqcast.long_tables import LongTable, OnItem

# Less work than this is done sooner than other processes have started.
_SECONDS_FOR_PROCESSES, _CHUNK_SECONDS = 6.0, 1.5


@dataclass(frozen=True)
class LocalSeries:
    """One id's series, by the names that the study gives them; or why it has none."""

    id: str
    data: Dataset
    labels: Mapping[str, str] = field(default_factory=dict)
    error: str | None = None
    fill_to: str | None = None

    def plan(self, task: Task, study: Study) -> Plan:
        if self.error:
            raise InvalidInput(self.error)
        return plan_for(task, study.model_copy(update={"end": self.fill_to}) if self.fill_to else study, self.data)


def _run_chunk(layout: Layout, study: Study, chunk: Sequence[LocalSeries]) -> list[ItemResult]:
    with sharing_gains(SharedGains()):
        return list(run_items(layout, [partial(own.plan, layout.task, study) for own in chunk], ignore_progress))


def _end(data: Dataset, names: frozenset[str]) -> End | None:
    targets = [series for name, series in data.series.items() if name in names and len(series)]
    return max((End.of(s.calendar, int(s.periods[-1])) for s in targets), key=lambda end: end.moment, default=None)


class LocalBatch:
    """Checks a study against its series at once. `pages` then does the work."""

    def __init__(self, task: Task, study: Study, series: Sequence[LocalSeries], model: str | None = None) -> None:
        if task not in ("forecast", "backtest"):
            raise InvalidInput(f"{quoted(task)} is not a task; give forecast or backtest.", "task")
        if study.as_of or study.needs_history:
            raise InvalidInput("A table has no revisions; leave out `as_of`, `vintages` and `actuals`.")
        self._study = study = with_batch_models(study)
        self._ends = BatchEnds([_end(own.data, parse(study.target).names) for own in series])
        fill_to: list[str | None] = [None] * len(series)
        if study.end is None and fills_to_end(study.target, {}):
            fill_to = self._ends.fill_to(lambda place: (study.target, series[place].data))
        self.series = [replace(own, fill_to=end) for own, end in zip(series, fill_to, strict=True)]
        self.notes = self._ends.batch_notes(fill_to, lambda place: series[place].id)

        trial = try_some(
            len(series), lambda place: self.series[place].plan(task, study), lambda place: series[place].id
        )
        labels = list(dict.fromkeys(header for own in series for header in own.labels))
        self._layout, self._seconds_each = (
            Layout.of(task, study, list(trial.plan.graph.nodes), labels),
            trial.seconds_each,
        )
        self.table = BatchTable(self._layout, model)
        self.succeeded: list[int] = []  # places among the series
        self.failed: dict[int, str] = {}
        self.item_notes: dict[int, list[str]] = {}

    def _results(self, jobs: int | None) -> Iterator[list[ItemResult]]:
        from joblib import Parallel, cpu_count, delayed

        layout, study, series = self._layout, self._study, self.series
        jobs = jobs or (cpu_count() if len(series) * self._seconds_each > _SECONDS_FOR_PROCESSES else 1)
        size = min(math.ceil(_CHUNK_SECONDS / self._seconds_each), math.ceil(len(series) / jobs), 500)
        chunks = (series[low : low + size] for low in range(0, len(series), size))
        # The first series is run here, so that the loops are compiled once and not in every process.
        _run_chunk(layout, study, series[: jobs > 1])
        return Parallel(jobs, return_as="generator")(delayed(_run_chunk)(layout, study, chunk) for chunk in chunks)

    def pages(self, progress: Progress = ignore_progress, jobs: int | None = None) -> Iterator["pa.Table"]:
        """The table, a chunk at a time and in the order of the series."""
        done = 0
        for results in self._results(jobs):
            items = []
            for place, result in enumerate(results, done):
                own, self.item_notes[place] = self.series[place], self._ends.notes(place) + result.notes
                if result.frequency is None:
                    self.failed[place] = str(result.error)
                else:
                    self.succeeded.append(place)
                    items.append(
                        TableItem(own.id, own.labels, Calendar(result.frequency, result.weekday), result.figures)
                    )
            done += len(results)
            progress(done / len(self.series))
            yield self.table.page(items)
        if not self.succeeded:
            raise JobFailed(f"Every series failed. For {self.series[0].id}: {self.failed[0]}")


def _frequencies(stamps: Sequence[Stamp], rows: Sequence[np.ndarray], given: str | None) -> list[Frequency]:
    """`rows` are each series' places among the distinct stamps."""
    if given is not None and given not in FREQUENCIES:
        raise InvalidInput(f"{quoted(given)} is not a frequency; give one of {', '.join(FREQUENCIES)}.", "frequency")
    whole: Frequency = given or infer_frequency(stamps)
    if given or whole == "hourly":
        return [whole] * len(rows)
    all_days = np.array([stamp.day for stamp in stamps])
    days = [np.unique(all_days[own]) for own in rows]
    own = [spacing_of(dates) if len(dates) > 1 else None for dates in days]
    return [frequency or whole for frequency in table_frequencies(own, days, whole)]


def _series_of(table: "LongTable", frequency: str | None) -> list[LocalSeries]:
    from freqcast.frames import written_periods, zone_of

    texts, stated = written_periods(table.times)
    stamps, rows = list(map(parse_stamp, texts)), list(table.rows_by_series())
    frequencies = _frequencies(stamps, [table.time_codes[own] for own in rows], frequency or stated)
    numbers = {own: read_stamps(stamps, own)[1] for own in set(frequencies)}
    days, columns = np.array([stamp.day for stamp in stamps]), {name: table.values(name) for name in table.columns}

    def one(series_id: str, own: np.ndarray, frequency: Frequency) -> LocalSeries:
        calendar, series = Calendar(frequency, timezone=zone_of(table.times) if frequency == "hourly" else None), {}
        if frequency == "weekly":
            calendar = Calendar(frequency, int(np.bincount(weekday_of(days[table.time_codes[own]])).argmax()))
        for name, all_values in columns.items():
            known = own[~np.isnan(all_values[own])]
            periods, values = numbers[frequency][table.time_codes[known]], all_values[known]
            if clash := first_conflict(periods, values):
                raise InvalidInput(
                    f"The column {name} has two values for {calendar.label(periods[clash[0]])}; aggregate them."
                )
            periods, first = np.unique(periods, return_index=True)
            series[name] = Series.of(calendar, periods, values[first])
        return LocalSeries(series_id, Dataset(series))

    found, faults = [], table.faults()
    for place, fields in enumerate(zip(table.ids, rows, frequencies, strict=True)):
        try:
            found.append(LocalSeries(fields[0], Dataset({}), error=faults[place]) if place in faults else one(*fields))
        except InvalidInput as error:
            found.append(LocalSeries(fields[0], Dataset({}), error=error.detail))
    return found


def batch(
    study: Mapping[str, Any],
    table: Any,
    *,
    task: Task = "forecast",
    model: str | None = None,
    frequency: str | None = None,
    jobs: int | None = None,
    on_progress: Callable[[float], None] | None = None,
    on_item: "OnItem | None" = None,
) -> Any:
    """As POST /v1/batches, on a pandas or Polars table with the columns `unique_id`, `ds` and `y`.

    The study names the table's columns, and its target defaults to `y`. The result is a table of the same kind, with
    a row for each series, model and horizon. `on_item` is told each series' status, error and notes. `jobs` is the
    number of processes; by default one for each core, unless the work is small.
    """
    import pyarrow as pa

    from freqcast.long_tables import LongTable

    if jobs is not None and jobs < 1:
        raise InvalidInput("`jobs` is the number of processes; give 1 or more, or leave it out.", "jobs")
    given = LongTable(table, study)
    request = validated(Study, given.study)
    if given.unknown:
        raise given.no_column(given.unknown[0])
    run = LocalBatch(task, request, _series_of(given, frequency), model)
    result = pa.concat_tables(run.pages(on_progress or ignore_progress, jobs))
    if on_item is not None:
        for place, notes in run.item_notes.items():
            error = run.failed.get(place)
            on_item(
                {"id": given.ids[place], "status": "failed" if error else "succeeded", "error": error, "notes": notes}
            )
    return given.result(result, np.repeat(run.succeeded, run.table.rows_per_series), run.failed, run.notes)
