"""Requests to other hosts: only to those allowed, and with no secret of a URL in any message."""

import re
from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from datetime import UTC
from email.utils import parsedate_to_datetime
from typing import Any

import httpx
from socksio import ProtocolError

from freqcast.errors import InvalidInput
from freqcast.proxies import client_for, proxy_for, untrusted
from freqcast.settings import Settings
from freqcast.store.database import now
from freqcast.version import __version__

_SCHEMES = ("Bearer", "Digest")
_DEFAULT_PORTS = {"http": 80, "https": 443}


class Transient(Exception):
    """A failure that may pass. `wait` is how long the other side asked us to stay away."""

    def __init__(self, reason: str, wait: float = 0.0) -> None:
        super().__init__(reason)
        self.reason, self.wait = reason, wait


class Misconfigured(Transient):
    """A failure that passes only when someone mends a proxy or a certificate. Its reason names the remedy."""


def allowed_url(text: str | httpx.URL, settings: Settings, field: str) -> httpx.URL:
    try:
        url = httpx.URL(text)
        host, port = url.raw_host.decode().lower(), url.port or _DEFAULT_PORTS[url.scheme]
        if url.scheme not in _DEFAULT_PORTS or not host or not 0 < port < 65536:
            raise ValueError
    except (httpx.InvalidURL, KeyError, ValueError):
        raise InvalidInput("The URL is not valid; give one that starts with https:// or http://.", field) from None
    host = f"[{host}]" if ":" in host else host
    for entry in settings.allowed_hosts:
        if any(
            name == entry or (entry.startswith("*.") and name.endswith(entry[1:])) for name in (host, f"{host}:{port}")
        ):
            return url
    raise InvalidInput(
        f"The host {host} is not allowed; add it to FREQCAST_ALLOWED_HOSTS on the API and its workers.", field
    )


def redacted(text: str) -> str:
    """Its scheme and host alone, since a key may sit anywhere in the rest."""
    url = httpx.URL(text)
    return f"{url.scheme}://{url.netloc.decode()}/***"


def scrubbed(message: str, text: str, headers: Iterable[str] = ()) -> str:
    """Without the parts of the URL, and the headers' values, that a reply may have echoed."""
    url = httpx.URL(text)
    certain = [
        url.password,
        *(word for value in headers for word in value.split() if len(word) >= 6 and word not in _SCHEMES),
        *(v for k, v in url.params.multi_items() if re.search("(?i)key|token|secret|pass|sig|auth", k)),
    ]
    possible = [url.username, *url.path.split("/"), *url.params.values(), *url.params.keys()]
    for secret in sorted({*certain, *(part for part in possible if len(part) >= 12)} - {""}, key=len, reverse=True):
        # A message may quote only the start of a long text.
        message = re.sub(re.escape(secret[:6]) + r"[^\s'\",]*", "***", message)
    return message


@contextmanager
def exchange(
    settings: Settings, method: str, url: httpx.URL, cookies: httpx.Cookies | None = None, **request: Any
) -> Iterator[httpx.Response]:
    """One request, with its reply to be streamed. Any failure on the way is `Transient` or `Misconfigured`."""
    headers = {"User-Agent": f"freqcast/{__version__}", "Accept-Encoding": "identity"}
    try:
        client = client_for(url, timeout=settings.network_timeout_seconds, headers=headers, cookies=cookies)
    except InvalidInput as error:
        raise Misconfigured(error.detail.rstrip(".")) from None
    try:
        with client, client.stream(method, url, **request) as reply:
            yield reply
    except (httpx.HTTPError, httpx.InvalidURL, ProtocolError, OSError) as error:
        if sentence := untrusted(error, url.host):
            raise Misconfigured(sentence.rstrip(".")) from None
        what = (
            "did not answer in time"
            if isinstance(error, httpx.TimeoutException)
            else "could not be reached, or broke off"
        )
        through = ", through the proxy" * bool(proxy_for(url))
        raise Transient(f"{url.host} {what}{through} ({type(error).__name__})") from None


def retry_after(response: httpx.Response) -> float:
    text = response.headers.get("retry-after", "").strip()
    try:
        if text.isdecimal():
            return float(text[:9])
        moment = parsedate_to_datetime(text)
        return max(0.0, ((moment if moment.tzinfo else moment.replace(tzinfo=UTC)) - now()).total_seconds())
    except (ValueError, OverflowError):
        return 0.0
