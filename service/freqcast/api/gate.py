"""Lets a request in, or not, before any of its body is read."""

import re
from urllib.parse import urlencode

from fastapi import Request, Response
from fastapi.responses import RedirectResponse
from starlette.types import ASGIApp, Receive, Scope, Send

from freqcast.api.problems import problem
from freqcast.operations.runtime.access import Level, level_of_key, level_of_session
from freqcast.proxies import is_loopback
from freqcast.settings import Settings
from freqcast.web.forms import SESSION_COOKIE, SIGN_IN

OPEN = re.compile(r"/(health|ready|sign-in|docs|openapi\.json|static-offline-docs/[\w.-]+|static/[\w./-]+)")
# These take a body, but store nothing.
READING_POSTS = re.compile(r"/v1/(decompose|spectrum|evaluate|news|templates/[^/]+)|/sign-out")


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
        if (
            level is None
            and "text/html" in request.headers.get("accept", "")
            and "authorization" not in request.headers
        ):
            wanted = f"{request.url.path}?{request.url.query}".rstrip("?") if request.method == "GET" else "/"
            return RedirectResponse(f"{SIGN_IN}?{urlencode({'next': wanted})}", 303)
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
        if scheme.lower() == "bearer":
            return level_of_key(self._settings, key.strip())
        # A browser sends its cookie unasked, so it may change things only through the pages' guarded forms.
        if request.method == "GET" or not request.scope["path"].startswith("/v1"):
            return level_of_session(self._settings, request.cookies.get(SESSION_COOKIE, ""))
        return None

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
