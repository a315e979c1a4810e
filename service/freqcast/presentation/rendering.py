"""Templates, which escape all that they are given."""

import json
import re
from datetime import datetime
from functools import partial
from pathlib import Path
from typing import Any

import jinja2
from markupsafe import Markup, escape

from freqcast.presentation.numbers import NumberFormat, figure, percent


def _moment(value: datetime) -> str:
    return f"{value:%Y-%m-%d %H:%M} UTC"


def pretty_json(fields: dict[str, object]) -> str:
    """A line for each field, and for each model."""
    dump = partial(json.dumps, ensure_ascii=False)

    def shown(name: str, value: Any) -> str:
        return "[\n    " + ",\n    ".join(map(dump, value)) + "\n  ]" if name == "models" else dump(value)

    return "{\n" + ",\n".join(f"  {dump(name)}: {shown(name, value)}" for name, value in fields.items()) + "\n}"


def _with_code(message: str) -> Markup:
    """Our messages put the names of fields between backticks."""
    return Markup(re.sub(r"`([^`\n]{1,200})`", r"<code>\1</code>", str(escape(message))))


def spans(horizons: list[int]) -> str:
    """As in "1-4, 8"."""
    runs: list[list[int]] = []
    for horizon in horizons:
        if runs and horizon == runs[-1][-1] + 1:
            runs[-1].append(horizon)
        else:
            runs.append([horizon])
    return ", ".join(f"{run[0]}-{run[-1]}" if run[1:] else str(run[0]) for run in runs)


def environment(*folders: Path) -> jinja2.Environment:
    """With the templates of these folders, and those that all pages share."""
    templates = jinja2.Environment(
        loader=jinja2.FileSystemLoader([*folders, Path(__file__).with_name("templates")]),
        autoescape=True,
        undefined=jinja2.StrictUndefined,
        finalize=lambda value: "" if value is None else value,
        trim_blocks=True,
        lstrip_blocks=True,
    )
    templates.filters |= {"moment": _moment, "figure": figure, "percent": percent, "spans": spans}
    templates.filters |= {"pretty_json": pretty_json, "with_code": _with_code, "exact_format": NumberFormat.exact}
    return templates
