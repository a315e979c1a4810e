"""Refuses a body that is too large before it has been read."""

from starlette.datastructures import Headers
from starlette.exceptions import HTTPException
from starlette.types import ASGIApp, Message, Receive, Scope, Send

from freqcast.api.problems import problem
from freqcast.settings import Settings


class BodyLimit:
    def __init__(self, app: ASGIApp, settings: Settings, upload_paths: tuple[str, ...]) -> None:
        self._app, self._settings, self._upload_paths = app, settings, upload_paths

    async def __call__(self, scope: Scope, receive: Receive, send: Send) -> None:
        if scope["type"] != "http":
            return await self._app(scope, receive, send)
        is_upload = scope["path"].startswith(self._upload_paths)
        limit = self._settings.max_upload_bytes if is_upload else self._settings.max_body_bytes
        remedy = "compress or split the file" if is_upload else "send less, or upload long series as a file"
        detail, size = f"The body is larger than {limit:,} bytes, which is the limit; {remedy}.", 0

        async def counted() -> Message:
            nonlocal size
            message = await receive()
            size += len(message.get("body", b""))
            if size > limit:
                raise HTTPException(413, detail)
            return message

        declared = Headers(scope=scope).get("content-length", "")
        if declared.isdecimal() and int(declared) > limit:
            return await problem(413, detail)(scope, receive, send)
        await self._app(scope, counted, send)
