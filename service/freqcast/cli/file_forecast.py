"""Forecasts every series in a data file, and writes one table."""

import re
import sys
from collections import Counter
from collections.abc import Iterable, Mapping, Sequence
from contextlib import suppress
from pathlib import Path
from typing import Any, NamedTuple, cast, get_args

from freqcast.cli.terminal import content_of, progress_bar
from freqcast.core.data.names import name_from
from freqcast.core.data.progress import ignore_progress
from freqcast.core.data.series import Dataset
from freqcast.core.engine.plan import series_used
from freqcast.core.engine.study import Study
from freqcast.core.engine.validation import validated
from freqcast.errors import FreqcastError, InvalidInput, quoted, suggestion
from freqcast.ingest.options import OWN_MACHINE, Column, ReadOptions
from freqcast.ingest.reader import read_file
from freqcast.local_batch import LocalBatch, LocalSeries
from freqcast.operations.forecasting.tables import Format, Pages, written

_Y, _MOST_LISTED = "y", 10


class FileStudy(NamedTuple):
    horizon: int
    target: str | None
    fill: float | None
    known_ahead: Sequence[str]
    holidays: str | None
    model: str | None


def _say(text: str) -> None:
    print(text, file=sys.stderr)


def _as_options(error: FreqcastError) -> FreqcastError:
    """With the reader's options as this command writes them."""
    names = "|".join(ReadOptions.model_fields)
    detail = re.sub(rf"`({names})(=[^`]*)?`", lambda m: f"--{m[1].replace('_', '-')}{m[2] or ''}", error.detail)
    return type(error)(detail, error.field)


def _series(columns: Sequence[Column], known: set[str], each_column: bool) -> list[LocalSeries]:
    """A long table's ids with their columns, or a wide table's columns with those that they share.

    With `each_column`, every column that is not `known` is a target of its own, as y.
    """
    by_id: dict[tuple[str, ...], dict[str, Column]] = {}
    for column in columns:
        name = name_from(column.value_column or column.label, None)
        own = by_id.setdefault(tuple(column.ids.values()), {})
        own[f"{name} {len(own)}" if name in own else name] = column
    several, found = len({name for own in by_id.values() for name in own} - known) > 1, []
    for own in by_id.values():
        first = next(iter(own.values()))
        if not each_column:
            data = Dataset({name: column.series for name, column in own.items()})
            found.append(LocalSeries(first.id_text or _Y, data, first.ids))
            continue
        shared = {name: column.series for name, column in own.items() if name in known}
        for column in (column for name, column in own.items() if name not in known):
            labels = {**column.ids, **({"column": column.value_column} if several and column.ids else {})}
            series_id = column.label if several or not column.ids else column.id_text
            found.append(LocalSeries(series_id, Dataset({**shared, _Y: column.series}), labels))
    return found


def _batch(columns: Sequence[Column], asked: FileStudy) -> LocalBatch:
    headers = {name_from(c.value_column or c.label, None): c.value_column or c.label for c in columns}

    def expression(text: str) -> str:
        return next((name for name, header in headers.items() if header.lower() == text.lower()), text)

    known_ahead = list(map(expression, asked.known_ahead))
    target = asked.target or (_Y if _Y in headers and columns[0].ids else None)
    fields: dict[str, Any] = {"horizons": list(range(1, asked.horizon + 1)), "holidays": asked.holidays}
    study = validated(Study, fields | {"target": expression(target or _Y), "known_ahead": known_ahead})
    used = series_used(study)
    for name, field in used.items():
        if name not in headers and (target or field != "target"):
            listed = ", ".join(list(headers)[:12])
            raise InvalidInput(f"The file has no column {quoted(name)}{suggestion(name, headers)}; it has {listed}.")
    if asked.fill is not None:
        # A day without a row had no promotion either, but its price was that of the day before.
        dummies = {
            n for n in headers if all({*c.series.values} <= {0, 1} for c in columns if headers[n] == c.value_column)
        }
        filled = [(f"fill({t}, 0)" if t in dummies else f"fill({t})") if t in headers else t for t in known_ahead]
        study = study.model_copy(update={"target": f"fill({study.target}, {asked.fill:.17g})", "known_ahead": filled})
    known = {name for name, field in used.items() if field != "target"}
    series = _series(columns, known, target is None)
    if not series:
        raise InvalidInput("Every column is listed as known ahead, and none is left to forecast; list fewer.")
    if columns[0].ids and (others := [headers[name] for name in headers if name not in used]):
        listed = ", ".join(map(quoted, others[:_MOST_LISTED]))
        if target:
            _say(f"Note: Not used: {listed}. Give --known-ahead for a column that is known in advance.")
        elif len(others) > 1:
            _say(f"Note: Each of {listed} is forecast. Pick one with --target, and give others as --known-ahead.")
    if target and not columns[0].ids:
        series = [LocalSeries(target, series[0].data)]
    return LocalBatch("forecast", study, series, asked.model)


def _write(pieces: Iterable[bytes], output: Path | None) -> None:
    """An earlier file is replaced only by a whole table."""
    if output is None:
        sys.stdout.buffer.writelines(pieces)
        sys.stdout.flush()
        return
    partial = output.with_name(f".{output.name}.partial")
    try:
        with partial.open("wb") as file:
            file.writelines(pieces)
        partial.replace(output)
    except OSError as error:
        raise InvalidInput(f"Cannot write {output} ({error.strerror}); check the path.") from None
    finally:
        with suppress(OSError):
            partial.unlink()


def _report(batch: LocalBatch, output: Path | None) -> None:
    for note in batch.notes:
        _say(f"Note: {note}")
    # Notes that differ only in their figures are of one kind.
    kinds, examples = Counter[str](), dict[str, str]()
    for place, notes in batch.item_notes.items():
        for note in notes:
            kinds[kind := re.sub(r"\d[\d,:TQ-]*( to |, )?", "", note)] += 1
            examples.setdefault(kind, f"{batch.series[place].id}: {note[:300]}")
    for kind, count in kinds.most_common(_MOST_LISTED):
        _say(f"Note: {examples[kind]}" + f" ({count - 1:,} more series have such a note.)" * (count > 1))
    for place, reason in batch.failed.items():
        _say(f"Failed: {batch.series[place].id}: {reason}")
    failed = f"; {len(batch.failed):,} failed" * bool(batch.failed)
    _say(f"Forecast {len(batch.succeeded):,} series{f' into {output}' if output else ''}{failed}.")


def forecast_file(file: Path, options: Mapping[str, Any], asked: FileStudy, output: Path | None) -> None:
    output = None if str(output) == "-" else output
    kind = output.suffix.lower()[1:] if output else "csv"
    if kind not in get_args(Format):
        raise InvalidInput(f"The kind of table in {output} is not known; end its name with .csv, .xlsx or .parquet.")
    if output and output.resolve() == file.resolve():
        raise InvalidInput(f"The forecasts would overwrite {file}; give another --output.")
    try:
        reading = read_file(content_of(file), validated(ReadOptions, options), OWN_MACHINE)
    except FreqcastError as error:
        raise _as_options(error) from None
    for note in reading.notes:
        _say(f"Note: {note}")
    batch = _batch(reading.columns, asked)
    with progress_bar(f"Forecasting {len(batch.series):,} series") as on_progress:
        rows = len(batch.series) * batch.table.rows_per_series
        _write(
            written(Pages(batch.pages(on_progress or ignore_progress), rows, "forecasts"), cast(Format, kind)), output
        )
    _report(batch, output)
