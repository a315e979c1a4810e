"""The OpenAPI description, with errors as they really are."""

from typing import Any

from freqcast.api.problems import MEDIA_TYPE, Problem

_ERRORS = {
    "400": "The body cannot be read.",
    "404": "There is no such resource.",
    "409": "The request contradicts what is stored.",
    "413": "The body is over a limit.",
    "422": "The request is invalid, or the data cannot satisfy it.",
    "429": "Too much work is waiting; see `Retry-After`.",
    "503": "The service cannot work just now; see `Retry-After`.",
}


def describe_errors(description: dict[str, Any]) -> dict[str, Any]:
    schemas = description["components"]["schemas"]
    for name in ("HTTPValidationError", "ValidationError"):
        schemas.pop(name, None)
    schema = Problem.model_json_schema(ref_template="#/components/schemas/{model}")
    schemas |= {**schema.pop("$defs"), "Problem": schema}
    content = {MEDIA_TYPE: {"schema": {"$ref": "#/components/schemas/Problem"}}}
    for path, operations in description["paths"].items():
        for operation in operations.values():
            applies = {"400": "requestBody" in operation, "413": "requestBody" in operation, "404": "{" in path}
            for status, text in _ERRORS.items():
                if applies.get(status, path.startswith("/v1") or status == "503"):
                    operation["responses"][status] = {"description": text, "content": content}
    return description
