"""Lets a request in, or not, before any of its body is read."""

import re

from fastapi import Request, Response
from starlette.types import ASGIApp, Receive, Scope, Send

from freqcast.api.problems import problem
from freqcast.operations.access import Level, is_loopback, level_of_key
from freqcast.settings import Settings

OPEN = re.compile(r"/(health|ready|docs|openapi\.json|static-offline-docs/[\w.-]+)")
# These take a body, but store nothing.
READING_POSTS = re.compile(r"/v1/(decompose|spectrum|evaluate|templates/[^/]+)")


class Gate:
    def __init__(self, app: ASGIApp, settings: Settings) -> None:
        self._app, self._settings = app, settings

    async def __call__(self, scope: Scope, receive: Receive, send: Send) -> None:
        refusal = self._refusal(Request(scope)) if scope["type"] == "http" else None
        await (refusal or self._app)(scope, receive, send)

    def _refusal(self, request: Request) -> Response | None:
        request.state.level = "write"
        if not self._settings.has_keys:
            return self._foreign(request)
        path = request.scope["path"]
        request.state.level = level = self._level(request)
        if OPEN.fullmatch(path):
            return None
        if level is None:
            detail = "The API key is missing or unknown; send one as `Authorization: Bearer KEY`."
            return problem(401, detail, headers={"WWW-Authenticate": "Bearer"})
        if (
            level == "read"
            and request.method not in ("GET", "HEAD")
            and not (request.method == "POST" and READING_POSTS.fullmatch(path))
        ):
            return problem(403, "This key may only read; use a write key.")
        return None

    def _level(self, request: Request) -> Level | None:
        scheme, _, key = request.headers.get("authorization", "").partition(" ")
        return level_of_key(self._settings, key.strip()) if scheme.lower() == "bearer" else None

    def _foreign(self, request: Request) -> Response | None:
        """Without keys, a web page must not reach the service through its visitor's browser."""
        host = request.headers.get("host", "")
        if not self._settings.allow_unauthenticated and not is_loopback(re.sub(r":\d*$", "", host)):
            return problem(
                403, "Without API keys the service answers to localhost only; use that name, or set FREQCAST_API_KEYS."
            )
        origin = request.headers.get("origin")
        if origin is not None and origin.partition("://")[2].lower() != host.lower():
            return problem(403, "Without API keys the service refuses calls from other sites; set FREQCAST_API_KEYS.")
        return None
