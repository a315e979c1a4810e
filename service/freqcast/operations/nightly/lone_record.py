"""The record of a saved study with one target."""

import hashlib
import json
from contextlib import suppress
from itertools import groupby
from operator import itemgetter

import numpy as np
from sqlalchemy import Connection

from freqcast.core.data.periods import Calendar, Frequency, parse_stamp, read_stamps
from freqcast.core.engine.study import Study
from freqcast.core.expressions.structure import definitions_behind
from freqcast.core.tasks.batch.layout import Figures, Layout, pack
from freqcast.core.tasks.batch.record import Realigned, SeriesRecord
from freqcast.core.tasks.live_record import HorizonRecord
from freqcast.core.tasks.model_changes import changed_models
from freqcast.errors import InvalidInput
from freqcast.operations.data.inputs import load_expressions
from freqcast.operations.forecasting.forecasts import Forecast, as_forecast, load_target
from freqcast.operations.nightly.outcomes import Outcomes, changed_notes, is_live
from freqcast.store import issued, results, saved


def _layout(study: Study, models: list[str]) -> Layout:
    """Values and intervals alone."""
    return Layout.of("forecast", study.model_copy(update={"quantiles": [], "thresholds": []}), models, [])


def _precision(forecast: Forecast) -> Frequency:
    """Weeks are kept as their days, since a stored forecast does not tell them apart."""
    return parse_stamp(forecast.results[0].origin).precision


def add_to_record(connection: Connection, row: results.Row) -> None:
    """A forecast that a saved study has issued. Those of one resolved study and frequency share a variant."""
    if not is_live(row.header["study"], row.created_at):
        return
    forecast = as_forecast(row)
    labels = [forecast.results[0].origin, *(result.period for result in forecast.results)]
    periods = read_stamps(list(map(parse_stamp, labels)), _precision(forecast))[1]
    numbers = [
        [[model.value, *(end for own in model.intervals for end in (own.lower, own.upper))] for model in result.models]
        for result in forecast.results
    ]
    actual = [result.actual for result in forecast.results]
    figures = Figures(periods.astype(np.float64), np.array(actual, np.float64), np.array(numbers, np.float64).T)
    variant = [row.header["study"], _precision(forecast), row.private.get("definitions")]
    digest = hashlib.blake2b(json.dumps(variant).encode(), digest_size=7)
    issued.add(connection, row.owner, row.sequence, int.from_bytes(digest.digest()), pack(figures))


def lone_record(connection: Connection, row: saved.Row) -> tuple[list[HorizonRecord], list[str]]:
    study, outcomes = Study.model_validate(row.definition["study"]), None
    layout, definitions, notes = _layout(study, row.definition["models"]), dict[str, str](), list[str]()
    with suppress(InvalidInput):
        outcomes = Outcomes(*load_target(connection, study.target, study.actuals))
        definitions = definitions_behind(study.target, load_expressions(connection, {"target": study.target}, None))
    calendar = outcomes.latest.calendar if outcomes else Calendar("daily")
    is_weekly, packed, changed = calendar.frequency == "weekly", [], set[str]()
    for variant, rows in groupby(issued.of_study(connection, row.name), itemgetter(0)):
        first = as_forecast(stored := issued.first_of_variant(connection, row.name, variant))
        earlier, names = first.study, [model.name for model in first.results[0].models]
        if (
            outcomes
            and earlier.target == study.target
            and stored.private.get("definitions", definitions) != definitions
        ):
            notes = ["Forecasts from before the target's formula or transformation code changed do not count."]
        elif (
            outcomes
            and earlier.target == study.target
            and _precision(first) == ("daily" if is_weekly else calendar.frequency)
        ):
            same_start = len(outcomes.sample(earlier.start)) == len(outcomes.sample(study.start))
            changed |= (others := changed_models(earlier, study, [n for n in names if n in layout.models], same_start))
            packed.append(Realigned(_layout(earlier, names), layout, others)(b"".join(map(itemgetter(1), rows))))
    figures = layout.unpack(packed)
    if is_weekly:
        weeks = calendar.containing(np.nan_to_num(figures.periods).astype(np.int64))
        figures = figures._replace(periods=weeks + 0 * figures.periods)
    record, actual, scale = SeriesRecord(layout, study.coverage, figures), np.empty((len(study.horizons), 0)), np.nan
    if outcomes and packed:
        actual, scale = outcomes.on(record.periods), outcomes.naive_error(study.start, int(figures.periods[0, 0]))
    return record.in_full(calendar, actual, layout.models.index(str(study.benchmark)), scale), notes + changed_notes(
        changed
    )
