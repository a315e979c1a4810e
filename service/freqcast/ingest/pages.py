"""Replies that come in pages: where the next one is, and how they become one table."""

from collections.abc import Sequence
from dataclasses import replace
from typing import Any

from freqcast.errors import InvalidInput
from freqcast.ingest.sheet import NextPage, Sheet

_LINKS = ("next", "next_url", "nextLink", "@odata.nextLink", "odata.nextLink")


def _number(node: Any, *names: str) -> int | None:
    values = (node.get(name) for name in names) if isinstance(node, dict) else ()
    texts = (str(value).removesuffix(".0") for value in values)
    return next((int(text) for text in texts if text.isascii() and text.isdecimal()), None)


def next_page(document: Any) -> NextPage | None:
    """By `page` and `pages` (the World Bank), by `offset`, `limit` and a count (FRED, DBnomics), or by a link."""
    top = (
        document[0] if isinstance(document, list) and len(document) == 2 and isinstance(document[1], list) else document
    )
    if not isinstance(top, dict):
        return None
    for node in (top, *(top.get(name) for name in ("series", "meta", "links", "pagination", "paging"))):
        for address in (node.get(name) for name in _LINKS) if isinstance(node, dict) else ():
            if isinstance(address, str) and address.startswith(("http://", "https://", "/", "?")):
                return NextPage("it links to a next page", address)
        page, pages = _number(node, "page"), _number(node, "pages", "total_pages")
        if page and pages and page < pages:
            return NextPage(f"it is page {page} of {pages}, so {pages - 1} pages are missing", "", {"page": page + 1})
        offset, limit, count = (
            _number(node, "offset"),
            _number(node, "limit"),
            _number(node, "count", "num_found", "total"),
        )
        # Newest first, a limit asks for the latest rows alone.
        if offset is not None and limit and count and offset + limit < count and top.get("sort_order") != "desc":
            return NextPage(f"it holds {limit:,} of {count:,}, so the rest are missing", "", {"offset": offset + limit})
    return None


def joined(pages: Sequence[Sheet]) -> Sheet:
    """Each page has a header in its first row."""
    pages = [page for page in pages if page.rows] or pages[:1]
    if len(pages) == 1:
        return pages[0]
    header = list(dict.fromkeys(name for page in pages for name in page.rows[0]))
    if any(len({*page.rows[0]}) < page.width or 2 * page.width <= len(header) for page in pages):
        raise InvalidInput("The pages of the reply do not share one header; ask the publisher for all of it at once.")
    rows = [header]
    for page in pages:
        places = [page.rows[0].index(name) if name in page.rows[0] else None for name in header]
        rows += [["" if place is None else row[place] for place in places] for row in page.rows[1:]]
    titles = {ids: title for page in pages for ids, title in page.declared.titles.items()}
    sheet = Sheet.of("", rows, separator=pages[0].separator)
    return replace(sheet, declared=pages[0].declared._replace(titles=titles, next_page=None))
