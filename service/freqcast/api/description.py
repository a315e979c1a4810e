"""The OpenAPI description, with errors as they really are, and fit for generating clients."""

import json
from typing import Any

from freqcast.api.gate import OPEN
from freqcast.api.problems import MEDIA_TYPE, Problem

_ERRORS = {
    "400": "The body cannot be read.",
    "401": "The API key is missing or unknown.",
    "403": "The key may only read, or the host or origin is foreign.",
    "404": "There is no such resource.",
    "409": "The request contradicts what is stored.",
    "413": "The body is over a limit.",
    "422": "The request is invalid, or the data cannot satisfy it.",
    "429": "Too much work is waiting; see `Retry-After`.",
    "503": "The service cannot work just now; see `Retry-After`.",
}


def _tell_default(field: dict[str, Any]) -> None:
    """In words, since TypeScript generators make a field with a `default` required, even in a request."""
    default = field.pop("default", None)
    if default not in (None, []) and "efault" not in field.get("description", ""):
        field["description"] = f"{field.get('description', '')} Default: `{json.dumps(default)}`.".strip()


def completed(description: dict[str, Any]) -> dict[str, Any]:
    schemas = description["components"]["schemas"]
    for name in ("HTTPValidationError", "ValidationError"):
        schemas.pop(name, None)
    schema = Problem.model_json_schema(ref_template="#/components/schemas/{model}")
    schemas |= {**schema.pop("$defs"), "Problem": schema}
    for model in schemas.values():
        for field in model.get("properties", {}).values():
            _tell_default(field)
    description["components"]["securitySchemes"] = {"key": {"type": "http", "scheme": "bearer"}}
    # The empty choice is a service without keys.
    description["security"] = [{"key": []}, {}]
    content = {MEDIA_TYPE: {"schema": {"$ref": "#/components/schemas/Problem"}}}
    for path, operations in description["paths"].items():
        for operation in operations.values():
            applies = {"400": "requestBody" in operation, "413": "requestBody" in operation, "404": "{" in path}
            applies |= {"401": not OPEN.fullmatch(path), "403": True}
            operation |= {} if applies["401"] else {"security": []}
            for status, text in _ERRORS.items():
                if applies.get(status, path.startswith("/v1") or status == "503"):
                    operation["responses"][status] = {"description": text, "content": content}
    return description
