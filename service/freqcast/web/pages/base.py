"""What all pages share: the layout's context, errors as pages, and the equivalent API call."""

import json
import shlex
from collections.abc import Awaitable, Callable, Mapping
from http import HTTPStatus
from typing import Any, Literal, TypeVar
from urllib.parse import urlencode

from fastapi import APIRouter, Request, Response
from fastapi.responses import RedirectResponse
from fastapi.routing import APIRoute
from pydantic import BaseModel

from freqcast.core.engine.validation import validated
from freqcast.errors import Conflict, FreqcastError
from freqcast.operations.nightly.saved import stored_definition
from freqcast.operations.runtime.service import Service
from freqcast.presentation.charts.canvas import MEDIA_TYPES, Chart
from freqcast.web.forms import form_token, keep_form_secret
from freqcast.web.rendering import html

Query = TypeVar("Query", bound=BaseModel)
_TITLES = {403: "That is not allowed", 404: "Not found", 413: "That is too large", 422: "That did not work"}


def service_of(request: Request) -> Service:
    return request.app.state.service


def page(request: Request, template: str, error: FreqcastError | None = None, **context: Any) -> Response:
    shared = {
        "error": error,
        "path": request.url.path,
        "token": form_token(request),
        "has_keys": service_of(request).settings.has_keys,
        "level": getattr(request.state, "level", None),
    }
    response = html(template, error.status if error else 200, shared | context)
    keep_form_secret(request, response)
    return response


def error_page(request: Request, status: int, detail: str) -> Response:
    error = FreqcastError(detail)
    error.status = status
    return page(request, "error.html", error, title=_TITLES.get(status, HTTPStatus(status).phrase))


def see(path: str, anchor: str = "", **query: object) -> Response:
    return RedirectResponse(with_query(path, query) + f"#{anchor}" * bool(anchor), 303)


def refuse_if_taken(request: Request, kind: Literal["study", "source"], name: str) -> None:
    """A form for something new must not replace what has that name."""
    if stored_definition(service_of(request), kind, name) is not None:
        raise Conflict(f"There is a {kind} {name.lower()} already; choose another name, or edit that one.", "name")


def thumbnail(chart: Chart) -> Response:
    """Of a stored result, which never changes."""
    headers = {
        "Cache-Control": "private, max-age=86400",
        "Content-Security-Policy": "default-src 'none'; style-src 'unsafe-inline'",
    }
    return Response(chart.render("svg", 400, titled=False), media_type=MEDIA_TYPES["svg"], headers=headers)


def query_of(request: Request, schema: type[Query]) -> Query:
    """An empty field of a form counts as left out."""
    given = {name: value.strip() for name, value in request.query_params.items() if name in schema.model_fields}
    return validated(schema, {name: value for name, value in given.items() if value})


def with_query(path: str, query: Mapping[str, object]) -> str:
    text = urlencode({name: value for name, value in query.items() if value not in (None, "")})
    return f"{path}?{text}" if text else path


def curl(request: Request, path: str, body: object = None, *options: str) -> str:
    """A command to paste into a shell."""
    words = ["curl", shlex.quote(str(request.base_url).rstrip("/") + path)]
    words += ['-H "Authorization: Bearer $KEY"'] * service_of(request).settings.has_keys
    if body is not None:
        words += ["--json", shlex.quote(json.dumps(body, ensure_ascii=False))]
    return " ".join([*words, *map(shlex.quote, options)])


class _PageRoute(APIRoute):
    def get_route_handler(self) -> Callable[[Request], Any]:
        handle: Callable[[Request], Awaitable[Response]] = super().get_route_handler()

        async def handle_or_explain(request: Request) -> Response:
            try:
                return await handle(request)
            except FreqcastError as error:
                return error_page(request, error.status, error.detail)

        return handle_or_explain


def page_router() -> APIRouter:
    return APIRouter(route_class=_PageRoute, include_in_schema=False)
