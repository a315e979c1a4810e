"""Signing in with an API key."""

import re

from fastapi import Request, Response
from fastapi.responses import RedirectResponse

from freqcast.errors import Forbidden
from freqcast.operations.runtime.access import SESSION_SECONDS, level_of_key, new_session
from freqcast.web.forms import SESSION_COOKIE, SIGN_IN, SIGN_OUT, PostedForm, set_cookie, text_of
from freqcast.web.pages.base import page, page_router, service_of

router = page_router()


def _on_this_site(path: str) -> str:
    return path if re.fullmatch(r"/(?!/)[\w.~/?&=%+:@,-]*", path, re.ASCII) else "/"


@router.get(SIGN_IN)
def sign_in_page(request: Request, next: str = "/") -> Response:
    if not service_of(request).settings.has_keys:
        return RedirectResponse("/", 303)
    return page(request, "sign_in.html", next=_on_this_site(next))


@router.post(SIGN_IN)
def sign_in(request: Request, form: PostedForm) -> Response:
    key, destination = text_of(form, "key"), _on_this_site(text_of(form, "next"))
    if level_of_key(service_of(request).settings, key) is None:
        error = Forbidden("That key is unknown; ask whoever runs this service for one.")
        return page(request, "sign_in.html", error, next=destination)
    response = RedirectResponse(destination, 303)
    set_cookie(request, response, SESSION_COOKIE, new_session(key), SESSION_SECONDS)
    return response


@router.post(SIGN_OUT)
def sign_out(request: Request, form: PostedForm) -> Response:
    response = RedirectResponse(SIGN_IN, 303)
    set_cookie(request, response, SESSION_COOKIE, "", 0)
    return response
