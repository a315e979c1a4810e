"""Lists that come a page at a time."""

from collections.abc import Callable, Sequence
from typing import Annotated, Any, Generic, TypeVar

from pydantic import Field

from freqcast.core.data.schema import Reply, Request
from freqcast.errors import InvalidInput

Item = TypeVar("Item")


class PageQuery(Request):
    cursor: Annotated[str, Field(pattern=r"^[a-z0-9_.-]{1,200}$")] | None = Field(
        None, description="The `next` of the page before."
    )
    limit: int = Field(100, ge=1, le=1000, description="The most items to return.")

    def numeric_cursor(self) -> int | None:
        if self.cursor is not None and not (self.cursor.isdigit() and int(self.cursor) < 2**31):
            raise InvalidInput("The cursor is not from this list; pass `next` as you received it.", "cursor")
        return None if self.cursor is None else int(self.cursor)


class Page(Reply, Generic[Item]):
    items: list[Item]
    next: str | None = Field(description="The `cursor` of the next page; null on the last.")


def page_fields(rows: Sequence[Any], query: PageQuery, item: Callable[[Any], Any], key: str) -> dict[str, Any]:
    """From a query for one row more than the limit, which shows whether a next page exists."""
    shown = rows[: query.limit]
    return {
        "items": [item(row) for row in shown],
        "next": str(getattr(shown[-1], key)) if len(rows) > query.limit else None,
    }
