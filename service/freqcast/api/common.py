"""What the routes share: the service, headers, waiting, and CSV."""

import time
from typing import Annotated, Any

import anyio
from fastapi import Depends, Header, Request, Response
from fastapi.concurrency import run_in_threadpool
from fastapi.openapi.models import Example
from fastapi.responses import StreamingResponse
from pydantic import Field

from freqcast.core.data import schema
from freqcast.operations.forecasting.tables import Format, Pages, written
from freqcast.operations.runtime.job_lifecycle import is_active
from freqcast.operations.runtime.service import Service


def as_text(media_type: str) -> dict[int | str, dict[str, Any]]:
    return {200: {"content": {media_type: {"schema": {"type": "string"}}}}}


def as_file(media_type: str) -> dict[int | str, dict[str, Any]]:
    """Client generators know a file only as a stream of octets, so that comes first."""
    file = {"schema": {"type": "string", "format": "binary"}}
    return {200: {"content": dict.fromkeys(["application/octet-stream", media_type], file)}}


CSV_TOO = as_text("text/csv")
XLSX = "application/vnd.openxmlformats-officedocument.spreadsheetml.sheet"
PARQUET = "application/vnd.apache.parquet"
TABLE_TYPES: dict[Format, str] = {"csv": "text/csv", "xlsx": XLSX, "parquet": PARQUET}


async def _service(request: Request) -> Service:
    return request.app.state.service


TheService = Annotated[Service, Depends(_service)]
IdempotencyKey = Annotated[
    str | None,
    Header(
        alias="Idempotency-Key",
        pattern=r"^[ -~]{1,255}$",
        description="Repeating a request with the same key returns what the first one made.",
    ),
]


class WaitQuery(schema.Request):
    wait: float = Field(0, ge=0, le=3600, description="Wait up to so many seconds for the job to end.")


async def wait_for(request: Request, job_id: str, seconds: float) -> None:
    """Holds no thread and no connection between looks, so that many can wait at once."""
    started = time.monotonic()
    while (waited := time.monotonic() - started) < seconds and not request.app.state.stopping.is_set():
        if not await run_in_threadpool(is_active, request.app.state.service, job_id) or await request.is_disconnected():
            return
        await anyio.sleep(min(0.01 + waited / 20, 0.25, seconds - waited))


def mark_created(response: Response, created: bool, location: str) -> None:
    if created:
        response.status_code, response.headers["Location"] = 201, location


def wants_csv(request: Request) -> bool:
    quality = {}
    for item in request.headers.get("accept", "").lower().replace(" ", "").split(","):
        media_type, *parameters = item.split(";")
        weight = next((text[2:] for text in parameters if text.startswith("q=")), "1")
        quality[media_type] = float(weight) if weight.replace(".", "", 1).isdecimal() else 0.0
    return quality.get("text/csv", 0) > quality.get("application/json", 0)


def csv_response(text: str, name: str) -> Response:
    headers = {"Content-Disposition": f'attachment; filename="{name}.csv"', "Vary": "Accept"}
    return Response(text, media_type="text/csv", headers=headers)


class TableQuery(schema.Request):
    model: str | None = Field(None, description="Only this model's rows.")


def table_response(pages: Pages, kind: Format, name: str, streamed: bool = False) -> Response:
    headers = {"Content-Disposition": f'attachment; filename="{name}.{kind}"', "Vary": "Accept"}
    if streamed:
        return StreamingResponse(written(pages, kind), media_type=TABLE_TYPES[kind], headers=headers)
    return Response(b"".join(written(pages, kind)), media_type=TABLE_TYPES[kind], headers=headers)


def examples(**values: Any) -> dict[str, Example]:
    return {name: Example(summary=name.replace("_", " ").capitalize(), value=value) for name, value in values.items()}
