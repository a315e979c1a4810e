"""What all pages share: the layout's context, errors as pages, and the equivalent API call."""

import json
import shlex
from collections.abc import Awaitable, Callable, Mapping
from http import HTTPStatus
from typing import Any, TypeVar
from urllib.parse import urlencode

from fastapi import APIRouter, Request, Response
from fastapi.routing import APIRoute
from pydantic import BaseModel

from freqcast.core.engine.validation import validated
from freqcast.errors import FreqcastError
from freqcast.operations.runtime.service import Service
from freqcast.web.forms import form_token, keep_form_secret
from freqcast.web.rendering import html

Query = TypeVar("Query", bound=BaseModel)


def service_of(request: Request) -> Service:
    return request.app.state.service


def page(request: Request, template: str, error: FreqcastError | None = None, **context: Any) -> Response:
    response = html(
        template,
        error.status if error else 200,
        error=error,
        path=request.url.path,
        token=form_token(request),
        has_keys=service_of(request).settings.has_keys,
        level=request.state.level,
        **context,
    )
    keep_form_secret(request, response)
    return response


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
                return page(request, "error.html", error, title=HTTPStatus(error.status).phrase)

        return handle_or_explain


def page_router() -> APIRouter:
    return APIRouter(route_class=_PageRoute, include_in_schema=False)
