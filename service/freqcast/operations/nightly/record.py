"""A saved study's record: the forecasts that it has issued, and how they have done."""

import math

from pydantic import Field

from freqcast.core.data.schema import Reply, Request
from freqcast.core.engine.study import Study
from freqcast.core.tasks.batch.pattern import is_batch
from freqcast.core.tasks.live_record import HorizonRecord, live_record
from freqcast.errors import InvalidInput
from freqcast.operations.forecasting.forecasts import Forecast, as_forecast, attach_actuals, naive_error_before
from freqcast.operations.nightly.batch_record import issued_for, pooled_record, series_record
from freqcast.operations.nightly.saved import require_saved
from freqcast.operations.runtime.paging import Page, PageQuery, page_fields
from freqcast.operations.runtime.service import Service
from freqcast.store import results, saved

MAX_SCORED_FORECASTS = 20_000
_ID = "For a study with `{id}`: one series, by its id or its only label."


class IssuedQuery(PageQuery):
    id: str | None = Field(None, description=_ID)


class ScoresQuery(Request):
    id: str | None = Field(None, description=f"{_ID} Default: the scale-free metrics of all, pooled.")


class IssuedPage(Page[Forecast]):
    """Newest first."""


class Scores(Reply):
    benchmark: str
    results: list[HorizonRecord]
    notes: list[str] = Field(default_factory=list)


def _study_of(row: saved.Row, series_id: str | None) -> Study:
    study = Study.model_validate(row.definition["study"])
    if series_id is not None and not is_batch(study):
        raise InvalidInput(f"The study {row.name} has one target; leave `id` out.", "id")
    return study


def list_issued(service: Service, name: str, query: IssuedQuery) -> IssuedPage:
    with service.database.read() as connection:
        row = require_saved(connection, "study", name)
        if not is_batch(_study_of(row, query.id)):
            rows = results.page(connection, "forecast", query.numeric_cursor(), query.limit + 1, row.name, True)
            page = IssuedPage(**page_fields(rows, query, as_forecast, "sequence"))
            attach_actuals(connection, page.items)
            return page
        if query.id is None:
            raise InvalidInput(
                f"The study runs as a batch; give the `id` of a series, or see /v1/batches?saved_study={row.name}.",
                "id",
            )
        return IssuedPage(**issued_for(connection, row, query.id, query))


def get_scores(service: Service, name: str, series_id: str | None = None) -> Scores:
    with service.database.read() as connection:
        row = require_saved(connection, "study", name)
    if is_batch(study := _study_of(row, series_id)):
        records, notes = pooled_record(service, row) if series_id is None else series_record(service, row, series_id)
        return Scores(benchmark=row.definition["benchmark"], results=records, notes=notes)
    with service.database.read() as connection:
        rows = results.page(connection, "forecast", None, MAX_SCORED_FORECASTS, row.name, with_body=True)
        rows = [row for row in rows if row.header["study"]["target"] == study.target]
        issued = [as_forecast(row) for row in reversed(rows) if not row.header.get("conditional")]
        # One whose outcome was known when it was issued was no forecast.
        live = [result for forecast in issued for result in forecast.results if result.actual is None]
        attach_actuals(connection, issued)
        scale = naive_error_before(connection, issued[0]) if issued else math.nan
    benchmark, names = str(study.benchmark), row.definition["models"]
    return Scores(
        benchmark=benchmark,
        results=[live_record(h, live, names, benchmark, study.coverage, scale) for h in study.horizons],
    )
