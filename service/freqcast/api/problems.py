"""Every error, from any layer, as RFC 9457 problem+json."""

import json
import logging
from collections.abc import Mapping, Sequence
from http import HTTPStatus
from typing import Any

from fastapi import FastAPI, Request, Response
from fastapi.exceptions import RequestValidationError
from pydantic import Field
from starlette.exceptions import HTTPException

from freqcast.core.data.schema import Reply
from freqcast.core.engine.validation import explained
from freqcast.errors import FreqcastError

MEDIA_TYPE = "application/problem+json"
MAX_LISTED_ERRORS = 20
RETRY_AFTER = {"Retry-After": "2"}
log = logging.getLogger(__name__)


class FieldError(Reply):
    field: str = Field(description="A path such as `models.0.levels`.")
    message: str


class Problem(Reply):
    """An error, as RFC 9457 describes it."""

    type: str
    title: str
    status: int
    detail: str = Field(description="One sentence that names the cause and the remedy.")
    errors: list[FieldError] = Field(description="The fields at fault, for invalid input.")


def problem(
    status: int, detail: str, errors: Sequence[FieldError] = (), headers: Mapping[str, str] | None = None
) -> Response:
    body = Problem(
        type="about:blank", title=HTTPStatus(status).phrase, status=status, detail=detail, errors=list(errors)
    )
    headers = {**(RETRY_AFTER if status in (429, 503) else {}), **(headers or {})}
    return Response(json.dumps(body.model_dump()), status, headers, MEDIA_TYPE)


def _field_error(error: Mapping[str, Any]) -> FieldError:
    field, message = explained(error, error["loc"][1:])
    return FieldError(field=field or str(error["loc"][0]), message=message)


async def _invalid_request(request: Request, error: Exception) -> Response:
    assert isinstance(error, RequestValidationError)
    errors = [_field_error(item) for item in error.errors()[:MAX_LISTED_ERRORS]]
    more = f" (and {len(error.errors()) - 1} more under `errors`)" if len(errors) > 1 else ""
    return problem(422, f"`{errors[0].field}`: {errors[0].message}{more}.", errors)


async def _own_error(request: Request, error: Exception) -> Response:
    assert isinstance(error, FreqcastError)
    errors = [FieldError(field=error.field or "body", message=error.detail)] if error.status == 422 else []
    return problem(error.status, error.detail, errors)


async def _http_error(request: Request, error: Exception) -> Response:
    assert isinstance(error, HTTPException)
    if isinstance(error.__cause__, RecursionError):
        detail = "The JSON is nested far deeper than any request needs; flatten it."
        return problem(422, detail, [FieldError(field="body", message=detail)])
    details = {
        400: "The request body cannot be read; check its syntax, its encoding and its Content-Type.",
        404: "There is no such page or route; check the address, or see /docs for the routes.",
        405: f"This route does not take {request.method}; see /docs for its methods.",
    }
    return problem(error.status_code, details.get(error.status_code, error.detail), headers=error.headers)


async def _disk_error(request: Request, error: Exception) -> Response:
    log.error("The operating system refused: %s", error)
    return problem(503, "The service is out of disk space or another resource; try again shortly.")


def handle_errors(app: FastAPI) -> None:
    app.add_exception_handler(RequestValidationError, _invalid_request)
    app.add_exception_handler(FreqcastError, _own_error)
    app.add_exception_handler(HTTPException, _http_error)
    app.add_exception_handler(OSError, _disk_error)
