"""Pydantic's errors as a field and a message that names the remedy."""

from collections.abc import Mapping, Sequence
from typing import Any, TypeVar

from pydantic import BaseModel, ValidationError

from freqcast.core.engine.study import MODEL_KINDS
from freqcast.errors import InvalidInput, quoted, suggestion

Schema = TypeVar("Schema", bound=BaseModel)


def explained(error: Mapping[str, Any], location: Sequence[str | int]) -> tuple[str, str]:
    kind, context = error["type"], error.get("ctx", {})
    # Pydantic puts a model's kind into the path.
    pairs = zip(location, [None, *location], strict=False)
    path = [part for part, before in pairs if not (isinstance(before, int) and part in MODEL_KINDS)]
    message = error["msg"].removeprefix("Value error, ")
    message = message[0].lower() + message[1:]
    if kind == "unknown_field":
        path.append(context["name"][:200])
    elif kind == "json_invalid":
        path, message = [], f"it is not valid JSON ({context.get('error')} at character {location[0]}); correct it"
    elif kind == "missing":
        message = "it is required; add it"
    elif kind == "finite_number":
        message = "NaN and infinity are not numbers here; send a finite number, or null where there is no value"
    elif kind in ("union_tag_invalid", "union_tag_not_found"):
        path.append("kind")
        tag = context.get("tag")
        found = "it is required" if tag is None else f"{quoted(tag)} is not a kind{suggestion(tag, MODEL_KINDS)}"
        message = f"{found}; use one of {', '.join(MODEL_KINDS)}"
    elif not location and isinstance(error.get("input"), bytes):
        message = "it was not sent as JSON; set the header Content-Type: application/json"
    return ".".join(map(str, path)), message


def validated(schema: type[Schema], data: object) -> Schema:
    try:
        return schema.model_validate(data)
    except ValidationError as error:
        first = error.errors()[0]
        field, message = explained(first, first["loc"])
        raise InvalidInput(
            f"`{field}`: {message}." if field else f"{message[0].upper()}{message[1:]}.", field or None
        ) from None
