"""The base of all request schemas, and the field types that they share."""

import re
from datetime import UTC, date, datetime, time
from typing import Annotated, Any
from zoneinfo import ZoneInfo, available_timezones

from pydantic import AfterValidator, BaseModel, BeforeValidator, ConfigDict, Field, model_validator
from pydantic_core import PydanticCustomError

from freqcast.errors import quoted, suggestion


class Request(BaseModel):
    """Refuses unknown fields, and suggests the nearest known one."""

    model_config = ConfigDict(extra="forbid", allow_inf_nan=False)

    @model_validator(mode="before")
    @classmethod
    def _refuse_unknown_fields(cls, data: Any) -> Any:
        known = cls.__pydantic_fields__
        if isinstance(data, dict) and not data.keys() <= known.keys():
            name = next(str(key) for key in data if key not in known)
            message = f"unknown field {quoted(name)}{suggestion(name, known)}; use {', '.join(known)}"
            raise PydanticCustomError("unknown_field", "{text}", {"text": message, "name": ascii(name)[1:-1]})
        return data


class Reply(BaseModel):
    """A response, or a part of one. An undefined number is null."""


def _moment(value: object, time_of_bare_date: time) -> datetime:
    # Pydantic alone would read "2020" as seconds since 1970.
    try:
        if isinstance(value, str) and re.fullmatch(r"\d{4}-\d\d-\d\d", value):
            value = date.fromisoformat(value)
        elif isinstance(value, str) and re.match(r"\d{4}-\d\d-\d\d[T ]", value):
            # An unescaped "+" in a query string arrives as a space.
            value = datetime.fromisoformat(re.sub(r"(:\d\d(?:\.\d+)?) (\d\d:?\d\d)$", r"\1+\2", value))
        if isinstance(value, datetime):
            return value.astimezone(UTC) if value.tzinfo else value.replace(tzinfo=UTC)
        if isinstance(value, date):
            return datetime.combine(value, time_of_bare_date, UTC)
    except (ValueError, OverflowError):
        pass
    raise ValueError(f"{quoted(value)} is not a time; write 2020-01-31 or 2020-01-31T13:00:00Z")


def _printable(text: str) -> str:
    if re.search("[\x00-\x08\x0b\x0c\x0e-\x1f\x7f\ud800-\udfff\ufffe\uffff]", text):
        raise ValueError("the text holds a control character; remove it")
    return text


def checked_zone(text: str) -> str:
    try:
        ZoneInfo(text)
    except (KeyError, ValueError, OSError):
        close = suggestion(text, available_timezones())
        raise ValueError(f"{quoted(text)} is not a time zone{close}; give one such as Europe/Helsinki") from None
    return text


def _year_as_text(value: object) -> object:
    return str(value) if type(value) is int else value


def distinct(values: list[Any]) -> list[Any]:
    """Refuses a list that repeats an item."""
    seen = set()
    for value in values:
        if value in seen:
            raise ValueError(f"{quoted(value)} is listed twice; remove one")
        seen.add(value)
    return values


# Strict, so that true or "1,5" is never taken for a number.
Real = Annotated[float, Field(strict=True)]
Whole = Annotated[int, Field(strict=True)]
Flag = Annotated[bool, Field(strict=True)]

Description = Annotated[str, Field(max_length=2000), AfterValidator(_printable)]
Label = Annotated[str, Field(min_length=1, max_length=200), AfterValidator(_printable)]
ExpressionText = Annotated[str, Field(min_length=1, max_length=10_000), AfterValidator(_printable)]
ExpressionList = Annotated[list[ExpressionText], Field(max_length=1000), AfterValidator(distinct)]
PeriodText = Annotated[str, Field(max_length=40), BeforeValidator(_year_as_text)]
TimeZone = Annotated[str, Field(max_length=60), AfterValidator(checked_zone)]
KnownAt = Annotated[datetime, BeforeValidator(lambda value: _moment(value, time.min))]
AsOf = Annotated[datetime, BeforeValidator(lambda value: _moment(value, time.max))]
