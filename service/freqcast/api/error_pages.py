"""Shows a browser any error as a page, whichever layer it comes from."""

import json

from fastapi import Request
from starlette.datastructures import Headers
from starlette.types import ASGIApp, Message, Receive, Scope, Send

from freqcast.api.problems import MEDIA_TYPE
from freqcast.web.pages.base import error_page


def _is_browsing(scope: Scope) -> bool:
    """Some HTTP libraries ask for HTML by default, so under /v1 it takes a header that only browsers send."""
    headers = Headers(scope=scope)
    accepted = headers.get("accept", "")
    is_browser = "application/xhtml+xml" in accepted or headers.get("sec-fetch-mode") == "navigate"
    return "text/html" in accepted and (is_browser or not scope["path"].startswith("/v1"))


class ErrorPages:
    def __init__(self, app: ASGIApp) -> None:
        self._app = app

    async def __call__(self, scope: Scope, receive: Receive, send: Send) -> None:
        if scope["type"] != "http" or not _is_browsing(scope):
            return await self._app(scope, receive, send)
        held: list[Message] = []

        async def as_page(message: Message) -> None:
            if message["type"] == "http.response.start" and Headers(scope=message).get("content-type") == MEDIA_TYPE:
                held.append(message)
            elif not held:
                await send(message)
            else:
                page = error_page(Request(scope), held[0]["status"], json.loads(message["body"])["detail"])
                page.raw_headers += [pair for pair in held[0]["headers"] if not pair[0].startswith(b"content-")]
                await page(scope, receive, send)

        await self._app(scope, receive, as_page)
