"""The names of series."""

import re
from functools import lru_cache

from anyascii import anyascii

from freqcast.errors import InvalidInput, quoted

MAX_NAME_LENGTH = 200
ID = "{id}"
_RESERVED = ("and", "or", "not")


def checked_name(text: str, field: str = "name") -> str:
    """The name in lower case, as it is stored."""
    if not re.fullmatch(rf"[A-Za-z][A-Za-z0-9_.]{{0,{MAX_NAME_LENGTH - 1}}}", text):
        raise InvalidInput(
            f"{quoted(text)} is not a valid {field}; use up to {MAX_NAME_LENGTH} letters, digits, _ and ., "
            "starting with a letter.",
            field,
        )
    if text.lower() in _RESERVED:
        raise InvalidInput(f"{quoted(text)} is a word of the expression language; choose another {field}.", field)
    return text.lower()


def name_from(label: str, prefix: str | None) -> str:
    """A column's label as a name: "b/m" under the prefix "gw" is "gw.b_m"."""
    plain = anyascii(label).lower()
    name = re.sub(r"[^a-z0-9_.]+", "_", plain).strip("_.") or "value"
    if prefix:
        name = f"{prefix}.{name}"
    elif not name[0].isalpha() or name in _RESERVED:
        name = f"x_{name}"
    # Leaves room for a suffix that tells two columns apart.
    return name[: MAX_NAME_LENGTH - 8]


@lru_cache(maxsize=1024)
def _as_regex(pattern: str) -> re.Pattern[str]:
    head, *rest = map(re.escape, pattern.split(ID))
    return re.compile(head + "(?P<id>.+)" + "(?P=id)".join(rest))


def id_in(name: str, pattern: str) -> str | None:
    """What `{id}` stands for, if a name matches a pattern such as "shop.{id}_y"."""
    return match["id"] if (match := _as_regex(pattern).fullmatch(name)) else None
