"""The app's templates and static files, and the policy that browsers get with them."""

import hashlib
from collections.abc import Mapping
from functools import cache
from pathlib import Path
from typing import Any, get_args

from fastapi.responses import HTMLResponse

from freqcast.core.data.periods import FREQUENCIES
from freqcast.ingest.options import Layout
from freqcast.presentation.rendering import environment
from freqcast.web.schedule_form import REPEATS, in_words

STATIC, STATIC_FOLDER = "/static", Path(__file__).with_name("static")
# Nothing from another host, and no script but our own files.
_POLICY = (
    "default-src 'none'; script-src 'self'; style-src 'self' 'unsafe-inline'; img-src 'self' data:; "
    "connect-src 'self'; form-action 'self'; base-uri 'none'; frame-ancestors 'none'"
)


@cache
def _static(name: str) -> str:
    """An address that changes with the file, so that no browser keeps an old one."""
    return f"{STATIC}/{name}?v={hashlib.sha256((STATIC_FOLDER / name).read_bytes()).hexdigest()[:10]}"


_TEMPLATES = environment(Path(__file__).with_name("templates"))
_TEMPLATES.globals |= {"static": _static, "repeats": REPEATS, "frequencies": FREQUENCIES, "layouts": get_args(Layout)}
_TEMPLATES.filters["schedule"] = in_words


def as_page(text: str, status: int = 200) -> HTMLResponse:
    headers = {
        "Content-Security-Policy": _POLICY,
        "Referrer-Policy": "same-origin",
        "Cache-Control": "private, no-cache",
    }
    return HTMLResponse(text, status, headers)


def html(template: str, status: int, context: Mapping[str, Any]) -> HTMLResponse:
    return as_page(_TEMPLATES.get_template(template).render(context), status)
