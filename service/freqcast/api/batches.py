"""/v1/batches"""

from typing import Annotated

from fastapi import APIRouter, Body, Path, Query, Request, Response
from fastapi.concurrency import run_in_threadpool

from freqcast.api.common import (
    PARQUET,
    XLSX,
    IdempotencyKey,
    TableQuery,
    TheService,
    WaitQuery,
    as_file,
    as_text,
    examples,
    table_response,
    wait_for,
)
from freqcast.operations.forecasting.batches import reading
from freqcast.operations.forecasting.batches.accepting import accept_batch
from freqcast.operations.forecasting.batches.schemas import (
    Batch,
    BatchPage,
    BatchQuery,
    BatchRequest,
    Item,
    ItemPage,
    ItemQuery,
)
from freqcast.operations.runtime.results import delete_result

router = APIRouter(prefix="/v1/batches", tags=["batches"])
_BATCHES = examples(
    every_series={"study": {"target": "macro.{id}", "horizons": [1, 2, 3, 4]}},
    backtest_of_two={"task": "backtest", "study": {"target": "macro.{id}"}, "ids": ["unemp", "infl"]},
)
Table = Annotated[TableQuery, Query()]


@router.post("", status_code=202)
def create_batch(
    service: TheService,
    body: Annotated[BatchRequest, Body(openapi_examples=_BATCHES)],
    response: Response,
    key: IdempotencyKey = None,
) -> Batch:
    """Queue a study for each series that matches, on the data as it is now. Follow `Location`, with `?wait=30`."""
    batch = accept_batch(service, body, key)
    response.headers["Location"] = f"{router.prefix}/{batch.id}"
    return batch


@router.get("")
def list_batches(service: TheService, query: Annotated[BatchQuery, Query()]) -> BatchPage:
    """Batches, newest first."""
    return reading.list_batches(service, query)


@router.get("/{id}")
async def get_batch(service: TheService, id: str, query: Annotated[WaitQuery, Query()], request: Request) -> Batch:
    """A batch's status and progress, and how many of its series have succeeded and failed."""
    await wait_for(request, id, query.wait)
    return await run_in_threadpool(reading.get_batch, service, id)


@router.get("/{id}/items")
def list_batch_items(service: TheService, id: str, query: Annotated[ItemQuery, Query()]) -> ItemPage:
    """Its series, with their notes, and the reason for each that failed."""
    return reading.list_items(service, id, query)


@router.get("/{id}/items/{item:path}")
def get_batch_item(
    service: TheService, id: str, item: Annotated[str, Path(description="An id, or a series' only label.")]
) -> Item:
    """One series, with its whole result."""
    return reading.get_item(service, id, item)


@router.get("/{id}/table.csv", response_class=Response, responses=as_text("text/csv"))
def get_batch_csv(service: TheService, id: str, query: Table) -> Response:
    """One row for each series that succeeded, model and horizon: its forecast, or its metrics."""
    return table_response(reading.batch_table(service, id, query.model), "csv", f"batch-{id}", streamed=True)


@router.get("/{id}/table.parquet", response_class=Response, responses=as_file(PARQUET))
def get_batch_parquet(service: TheService, id: str, query: Table) -> Response:
    """The same table, as Parquet."""
    return table_response(reading.batch_table(service, id, query.model), "parquet", f"batch-{id}", streamed=True)


@router.get("/{id}/table.xlsx", response_class=Response, responses=as_file(XLSX))
def get_batch_xlsx(service: TheService, id: str, query: Table) -> Response:
    """The same table, for Excel."""
    return table_response(reading.batch_table(service, id, query.model), "xlsx", f"batch-{id}", streamed=True)


@router.post("/{id}/cancel")
def cancel_batch(service: TheService, id: str) -> Batch:
    """Stop a batch. The series that have ended keep their results."""
    return reading.cancel_batch(service, id)


@router.delete("/{id}", status_code=204)
def delete_batch(service: TheService, id: str) -> None:
    """Delete a batch, stopping it if need be; unless it is on the record of a saved study."""
    delete_result(service, "batch", id)
