"""A saved study's record: the forecasts that it has issued, and how they have done."""

from pydantic import Field

from freqcast.core.data.schema import Reply, Request
from freqcast.core.engine.study import Study
from freqcast.core.tasks.batch.pattern import is_batch
from freqcast.core.tasks.live_record import HorizonRecord
from freqcast.errors import InvalidInput
from freqcast.operations.forecasting.forecasts import Forecast, as_forecast, attach_actuals
from freqcast.operations.nightly.batch_record import issued_for, pooled_record, series_record
from freqcast.operations.nightly.lone_record import lone_record
from freqcast.operations.nightly.outcomes import is_live
from freqcast.operations.nightly.saved import require_saved
from freqcast.operations.runtime.paging import Page, PageQuery, page_fields
from freqcast.operations.runtime.service import Service
from freqcast.store import results, saved
from freqcast.store.database import now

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
        if not is_batch(study := _study_of(row, series_id)):
            records, notes = lone_record(connection, row)
    if is_batch(study):
        records, notes = pooled_record(service, row) if series_id is None else series_record(service, row, series_id)
    if not is_live(row.definition["study"], now()):
        notes.append("Runs with `assume` or a past `as_of` are not live, and are not scored.")
    return Scores(benchmark=row.definition.get("benchmark", study.benchmark), results=records, notes=notes)
