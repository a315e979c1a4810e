"""/v1/imports"""

from typing import Annotated

from fastapi import APIRouter, Query, Request
from fastapi.concurrency import run_in_threadpool
from starlette.datastructures import UploadFile

from freqcast.api.common import IdempotencyKey, TheService
from freqcast.errors import InvalidInput, quoted
from freqcast.operations.data.imports import ImportOptions, ImportReport, import_file

router = APIRouter(prefix="/v1/imports", tags=["series"])

_FILE = {"type": "string", "format": "binary"}
_BODY = {
    "required": True,
    "content": {
        "application/octet-stream": {"schema": _FILE, "example": "period,sales\n2020Q1,10.5\n2020Q2,11.25\n"},
        "multipart/form-data": {"schema": {"type": "object", "properties": {"file": _FILE}, "required": ["file"]}},
    },
}


async def _content(request: Request) -> bytes:
    content_type = request.headers.get("content-type", "").lower()
    if not content_type.startswith("multipart/form-data") or "boundary=" not in content_type:
        return await request.body()
    async with request.form(max_part_size=request.app.state.service.settings.max_upload_bytes) as form:
        parts = form.multi_items()
        if len(parts) != 1:
            found = ", ".join(quoted(name) for name, _ in parts[:5]) or "nothing"
            raise InvalidInput(
                f"The form holds {found}; send one file, and put the options in the query string.", "file"
            )
        part = parts[0][1]
        return await part.read() if isinstance(part, UploadFile) else part.encode()


@router.post("", openapi_extra={"requestBody": _BODY})
async def create_import(
    service: TheService, options: Annotated[ImportOptions, Query()], request: Request, key: IdempotencyKey = None
) -> ImportReport:
    """Add or revise one series for each column of a file, all or nothing. Send it as the raw body, or as a form."""
    return await run_in_threadpool(import_file, service, await _content(request), options, key)
