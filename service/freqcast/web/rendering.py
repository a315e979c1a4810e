"""Templates, which escape all that they are given, and the policy that browsers get with them."""

import base64
import hashlib
import json
import re
from datetime import datetime
from functools import cache, partial
from pathlib import Path
from typing import Any

import jinja2
from fastapi.responses import HTMLResponse
from markupsafe import Markup, escape

_FOLDER = Path(__file__).with_name("templates")


def _moment(value: datetime) -> str:
    return f"{value:%Y-%m-%d %H:%M} UTC"


def _figure(value: float | None, digits: int = 4) -> str:
    return "" if value is None else format(value, f"z,.{digits}g" if abs(value) < 10**digits else "z,.12g")


def _pretty_json(fields: dict[str, object]) -> str:
    """A line for each field, and for each model."""
    dump = partial(json.dumps, ensure_ascii=False)

    def shown(name: str, value: Any) -> str:
        return "[\n    " + ",\n    ".join(map(dump, value)) + "\n  ]" if name == "models" else dump(value)

    return "{\n" + ",\n".join(f"  {dump(name)}: {shown(name, value)}" for name, value in fields.items()) + "\n}"


def _with_code(message: str) -> Markup:
    """Our messages put the names of fields between backticks."""
    return Markup(re.sub(r"`([\w.]+)`", r"<code>\1</code>", str(escape(message))))


@cache
def _asset(name: str) -> Markup:
    return Markup((_FOLDER / name).read_text(encoding="utf-8"))


_TEMPLATES = jinja2.Environment(
    loader=jinja2.FileSystemLoader(_FOLDER),
    autoescape=True,
    undefined=jinja2.StrictUndefined,
    finalize=lambda value: "" if value is None else value,
    trim_blocks=True,
    lstrip_blocks=True,
)
_TEMPLATES.filters |= {"moment": _moment, "figure": _figure, "pretty_json": _pretty_json, "with_code": _with_code}
_TEMPLATES.globals["asset"] = _asset


@cache
def _policy() -> str:
    """Nothing from another host, and no script but ours."""
    script = base64.b64encode(hashlib.sha256(_asset("app.js").encode()).digest()).decode()
    return (
        f"default-src 'none'; script-src 'sha256-{script}'; style-src 'unsafe-inline'; img-src data:; "
        "connect-src 'self'; form-action 'self'; base-uri 'none'; frame-ancestors 'none'"
    )


def html(template: str, status: int = 200, **context: Any) -> HTMLResponse:
    headers = {
        "Content-Security-Policy": _policy(),
        "Referrer-Policy": "same-origin",
        "Cache-Control": "private, no-cache",
    }
    return HTMLResponse(_TEMPLATES.get_template(template).render(context), status, headers)
