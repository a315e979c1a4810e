"""Forms that only our own pages can post, and the cookie that stands for an API key."""

import hashlib
import secrets
from collections.abc import AsyncIterator
from typing import Annotated

from fastapi import Depends, Request, Response
from starlette.datastructures import FormData

from freqcast.errors import Forbidden
from freqcast.operations.runtime.access import same

SESSION_COOKIE, _FORM_COOKIE = "freqcast_session", "freqcast_form"
SIGN_IN, SIGN_OUT = "/sign-in", "/sign-out"


def set_cookie(request: Request, response: Response, name: str, value: str, seconds: int | None = None) -> None:
    secure = request.url.scheme == "https" or request.headers.get("x-forwarded-proto") == "https"
    response.set_cookie(name, value, max_age=seconds, httponly=True, samesite="lax", secure=secure)


def form_token(request: Request) -> str:
    """Follows from two cookies, which another site cannot read."""
    if not hasattr(request.state, "form_secret"):
        request.state.form_secret = request.cookies.get(_FORM_COOKIE) or secrets.token_hex(16)
    both = f"{request.state.form_secret} {request.cookies.get(SESSION_COOKIE)}"
    return hashlib.sha256(both.encode(errors="replace")).hexdigest()


def keep_form_secret(request: Request, response: Response) -> None:
    if not request.cookies.get(_FORM_COOKIE):
        set_cookie(request, response, _FORM_COOKIE, request.state.form_secret)


def _comes_from_us(request: Request) -> bool:
    if site := request.headers.get("sec-fetch-site"):
        return site == "same-origin"
    origin = request.headers.get("origin")
    return origin is None or origin.partition("://")[2].lower() == request.headers.get("host", "").lower()


async def _checked_form(request: Request) -> AsyncIterator[FormData]:
    limit = request.app.state.service.settings.max_upload_bytes
    async with request.form(max_files=1, max_fields=200, max_part_size=limit) as form:
        if not (_comes_from_us(request) and same(text_of(form, "token"), form_token(request))):
            raise Forbidden("The form came from another site, or is out of date; open its page again.")
        yield form


def text_of(form: FormData, name: str) -> str:
    value = form.get(name)
    return value.strip() if isinstance(value, str) else ""


PostedForm = Annotated[FormData, Depends(_checked_form)]
