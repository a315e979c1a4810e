"""The state of things in the morning: the latest forecasts, and what has failed."""

from datetime import datetime, timedelta
from typing import NamedTuple

from freqcast.operations.forecasting.forecasts import Forecast, as_forecast
from freqcast.operations.runtime.results import require
from freqcast.operations.runtime.service import Service
from freqcast.store import results
from freqcast.store.database import now

LAST_NIGHT = timedelta(hours=36)
_MOST_SEARCHED = 1000


class Failure(NamedTuple):
    kind: results.Kind
    id: str
    owner: str | None  # the saved study or the source
    at: datetime
    error: str
    target: str  # of a backtest or a batch
    is_mended: bool = False  # whether a later run or pull has succeeded


def latest_forecasts(service: Service, count: int) -> list[tuple[str | None, Forecast]]:
    """Each with its saved study: the newest of each study, and of each other target. Scenarios are left out."""
    with service.database.read() as connection:
        chosen: dict[str, results.Row] = {}
        rows = results.latest_of_each(connection, "forecast", 20 * count)
        owned = {row.header["study"]["target"] for row in rows if row.owner}
        for row in rows:
            target = row.header["study"]["target"]
            if row.owner or not (row.header.get("conditional") or target in owned):
                chosen.setdefault(f"study {row.owner}" if row.owner else target, row)
        return [(row.owner, as_forecast(require(connection, "forecast", row.id))) for row in [*chosen.values()][:count]]


def _trouble(row: results.Row) -> str | None:
    """Why a job that has ended needs a look."""
    delivery = row.header.get("webhook") or {}
    if row.status == "failed":
        return row.error
    if row.header.get("failed"):
        return f"{row.header['failed']:,} of its {row.header['failed'] + row.header['succeeded']:,} series failed."
    return f"Its webhook was not delivered: {delivery['error']}" if delivery.get("error") else None


def failures(service: Service) -> list[Failure]:
    """Whatever failed in the last 36 hours, and each study and source whose last job failed, however long ago."""
    since, found = now() - LAST_NIGHT, dict[tuple[str, str], Failure]()
    with service.database.read() as connection:
        last = [row for kind in ("run", "pull") for row in results.latest_of_each(connection, kind, _MOST_SEARCHED)]
        batches = [row for row in results.page(connection, "batch", None, 100) if row.created_at >= since]
        recent = results.failed_since(connection, since, _MOST_SEARCHED)
    succeeded = {(row.kind, row.owner) for row in last if row.status == "succeeded"}
    for row in (*last, *recent, *batches):
        # A saved study's batch is told by its run.
        if (error := _trouble(row)) and row.finished_at and not (row.kind == "batch" and row.owner):
            is_mended = row.status == "failed" and (row.kind, row.owner) in succeeded
            failure = Failure(
                row.kind,
                row.id,
                row.owner,
                row.finished_at,
                error,
                row.header.get("study", {}).get("target", ""),
                is_mended,
            )
            found.setdefault((row.kind, row.owner or row.id), failure)
    return sorted(found.values(), key=lambda own: (own.is_mended, -own.at.timestamp()))
