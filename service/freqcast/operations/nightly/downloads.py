"""Downloads a source's file, with its headers, through redirects and over all of its pages."""

import re
import time
from collections.abc import Callable, Mapping
from typing import Annotated, NamedTuple

import httpx
from pydantic import AfterValidator, Field

from freqcast.errors import InvalidInput, TooLarge, quoted
from freqcast.ingest.pages import joined
from freqcast.ingest.sheet import Sheet
from freqcast.operations.nightly import outbound
from freqcast.settings import Settings

MAX_REDIRECTS, MAX_PAGES = 5, 500
# The download of one page may take this many time-outs.
DOWNLOAD_TIMEOUTS = 4
MASK = "***"
_OURS = ("host", "content-length", "transfer-encoding", "connection", "accept-encoding", "range", "upgrade", "te")


def _checked_headers(headers: dict[str, str]) -> dict[str, str]:
    for name, value in headers.items():
        if not re.fullmatch(r"[A-Za-z0-9_.-]{1,100}", name) or name.lower() in _OURS:
            raise ValueError(f"{quoted(name)} is no header that a source may set; leave it out")
        if not re.fullmatch(r"[ -~]{1,4000}", value.strip()):
            raise ValueError(f"the value of {name} is empty, too long or not plain ASCII on one line; correct it")
    return {name: value.strip() for name, value in headers.items()}


Headers = Annotated[dict[str, str], Field(max_length=30), AfterValidator(_checked_headers)]


class _Page(NamedTuple):
    url: httpx.URL  # after redirects
    content: bytes | None  # None if it is not modified
    conditions: dict[str, str]
    link: str | None  # to the next page


class Download(NamedTuple):
    sheets: list[Sheet] | None  # None if it is not modified
    conditions: dict[str, str]  # the headers that would ask whether it has changed since


def _read(reply: httpx.Response, settings: Settings, room: int, deadline: float) -> _Page:
    host, status = reply.url.host, reply.status_code
    if status == 304:
        return _Page(reply.url, None, {}, None)
    if status in (408, 425, 429) or status >= 500:
        raise outbound.Transient(f"{host} answered {status}", outbound.retry_after(reply))
    if status not in (200, 203):
        raise InvalidInput(f"{host} answered {status} instead of a file; check the URL, its key and the `headers`.")
    content = bytearray()
    # Raw, so that a compressed reply is unpacked by the reader, within its limits.
    for chunk in reply.iter_raw():
        content += chunk
        if len(content) > room:
            raise TooLarge(
                f"The file is larger than {settings.max_upload_bytes:,} bytes, which is the limit; ask for less."
            )
        if time.monotonic() > deadline:
            raise outbound.Transient(f"{host} sent the file too slowly")
    validators = {"If-None-Match": reply.headers.get("etag"), "If-Modified-Since": reply.headers.get("last-modified")}
    conditions = {name: value for name, value in validators.items() if value and value.isascii()}
    return _Page(reply.url, bytes(content), conditions, reply.links.get("next", {}).get("url"))


class _Fetcher:
    """The source's headers are secrets, so they go to its own scheme, host and port alone."""

    def __init__(self, settings: Settings, home: httpx.URL, headers: Mapping[str, str]) -> None:
        self._settings, self._home, self._headers = settings, home, headers
        self._cookies, self._room = httpx.Cookies(), settings.max_upload_bytes

    def _headers_for(self, url: httpx.URL) -> Mapping[str, str]:
        home = self._home
        is_upgrade = (home.scheme, url.scheme, home.port, url.port) == ("http", "https", None, None)
        if url.host == home.host and (is_upgrade or (url.scheme, url.port) == (home.scheme, home.port)):
            return self._headers
        return {name: value for name, value in self._headers.items() if name.lower() in ("accept", "accept-language")}

    def page(self, url: httpx.URL, conditions: Mapping[str, str]) -> _Page:
        settings = self._settings
        deadline = time.monotonic() + DOWNLOAD_TIMEOUTS * settings.network_timeout_seconds
        for _ in range(MAX_REDIRECTS + 1):
            url = outbound.allowed_url(url, settings, "url")
            with outbound.exchange(
                settings, "GET", url, self._cookies, headers={**self._headers_for(url), **conditions}
            ) as reply:
                self._cookies.extract_cookies(reply)
                if reply.next_request is None:
                    page = _read(reply, settings, self._room, deadline)
                    self._room -= len(page.content or b"")
                    return page
                url = reply.next_request.url
        raise InvalidInput(f"The URL redirects more than {MAX_REDIRECTS} times; give the address of the file itself.")


def _following(page: _Page, sheet: Sheet) -> httpx.URL | None:
    stated = sheet.declared.next_page
    try:
        if address := page.link or (stated and stated.address):
            is_addition = address.startswith("&")
            return page.url.copy_merge_params(httpx.QueryParams(address[1:])) if is_addition else page.url.join(address)
    except httpx.InvalidURL:
        raise InvalidInput(f"{page.url.host} gave an invalid link to its next page; ask for all in one page.") from None
    return page.url.copy_merge_params(stated.parameters or {}) if stated else None


def download(
    settings: Settings,
    text: str,
    headers: Mapping[str, str],
    conditions: Mapping[str, str],
    unpack: Callable[[bytes], list[Sheet]],
) -> Download:
    """The pages of a reply become one table. One page says nothing of the others, so these have no conditions."""
    url = outbound.allowed_url(text, settings, "url")
    fetcher = _Fetcher(settings, url, headers)
    if (page := fetcher.page(url, conditions)).content is None:
        return Download(None, {})
    sheets = unpack(page.content)
    if len(sheets) != 1 or (following := _following(page, sheets[0])) is None:
        return Download(sheets, page.conditions)
    seen, first = {url, page.url}, sheets[0].declared.next_page
    while following is not None:
        if following in seen or len(sheets) >= MAX_PAGES:
            raise InvalidInput(
                f"The reply's pages repeat, or are more than {MAX_PAGES}; ask for larger pages, or for less."
            )
        seen.add(following)
        page = fetcher.page(following, {})
        sheets += unpack(page.content or b"")[:1]
        following = _following(page, sheets[-1])
        # Pages that are numbered from 0 end one sooner than they seem to.
        following = None if first and first.pages == len(sheets) else following
    return Download([joined(sheets)], {})
