"""Replies that come in pages: where the next one is, and how they become one table."""

import re
from collections.abc import Iterator, Sequence
from dataclasses import replace
from typing import Any

from freqcast.errors import InvalidInput
from freqcast.ingest.sheet import NextPage, Sheet

_LINKS = ("next", "nexturl", "nextlink", "odatanextlink", "nextpage", "nextpageurl")
_DEEPEST = 3


def _envelopes(node: Any, depth: int = 0) -> Iterator[dict[str, Any]]:
    """The objects around a reply's records, outermost first, with their keys as bare lower-case letters."""
    if isinstance(node, dict) and depth <= _DEEPEST and len(node) <= 50:
        yield {re.sub("[^a-z]", "", key.lower()): value for key, value in node.items()}
        for value in node.values():
            yield from _envelopes(value, depth + 1)


def _number(node: dict[str, Any], *names: str) -> int | None:
    texts = (str(node.get(name)).removesuffix(".0") for name in names if not isinstance(node.get(name), dict | list))
    return next((int(text) for text in texts if text.isascii() and text.isdecimal()), None)


def _linked(node: dict[str, Any]) -> NextPage | None:
    for link in (node.get(name) for name in _LINKS):
        address = link.get("href") if isinstance(link, dict) else link
        if isinstance(address, str) and address.startswith(("http://", "https://", "/", "?", "&")):
            return NextPage("it links to a next page", address)
    return None


def _counted(node: dict[str, Any]) -> NextPage | None:
    page, pages = _number(node, "page", "currentpage"), _number(node, "pages", "totalpages", "pagecount", "lastpage")
    if page is not None and pages and max(page, 1) < pages:
        return NextPage(
            f"it is page {page} of {pages}, so {pages - 1} pages are missing", "", {"page": page + 1}, pages
        )
    offset, limit = _number(node, "offset"), _number(node, "limit")
    count = _number(node, "total", "totalcount", "numfound", "count")
    # Newest first, a limit asks for the latest rows alone.
    if offset is not None and limit and count and offset + limit < count and node.get("sortorder") != "desc":
        return NextPage(f"it holds {limit:,} of {count:,}, so the rest are missing", "", {"offset": offset + limit})
    return None


def next_page(document: Any) -> NextPage | None:
    """By a link; by `page` and `pages` (the World Bank); or by `offset`, `limit` and a count (FRED, DBnomics)."""
    is_pair = isinstance(document, list) and len(document) == 2 and isinstance(document[1], list)
    nodes = list(_envelopes(document[0] if is_pair else document))
    return next(filter(None, [*map(_linked, nodes), *map(_counted, nodes)]), None)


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
