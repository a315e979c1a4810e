"""HTTP clients that follow the environment's proxies and certificates, and say so when these are at fault."""

import ipaddress
import os
import socket
import ssl
import threading
from contextlib import suppress
from typing import Any
from urllib.request import getproxies

import httpx

from freqcast.errors import InvalidInput


def is_loopback(host: str) -> bool:
    try:
        return host.lower() == "localhost" or ipaddress.ip_address(host.strip("[]")).is_loopback
    except ValueError:
        return False


def _is_exempt(url: httpx.URL, entry: str) -> bool:
    """Whether an entry of NO_PROXY covers a URL. httpx fails on an IPv6 network there, and ignores an IPv4 one."""
    with suppress(ValueError):
        network = ipaddress.ip_network(entry.strip("[]"), strict=False)
        with suppress(ValueError):
            return ipaddress.ip_address(url.host) in network
        return False
    name, port = entry.rpartition("://")[2].lstrip("*."), url.port or (443 if url.scheme == "https" else 80)
    host = f"[{url.host}]" if ":" in url.host else url.host
    return entry == "*" or any(own == name or own.endswith(f".{name}") for own in (host, f"{host}:{port}"))


def proxy_for(url: httpx.URL) -> str | None:
    """A call to this machine never goes through one."""
    proxies = getproxies()
    entries = filter(None, proxies.get("no", "").lower().replace(",", " ").split())
    if is_loopback(url.host) or any(_is_exempt(url, entry) for entry in entries):
        return None
    proxy = proxies.get(url.scheme) or proxies.get("all")
    return proxy if not proxy or "://" in proxy else f"http://{proxy}"


def _trusted_certificates() -> ssl.SSLContext:
    try:
        return httpx.create_ssl_context()
    except OSError:
        name = "SSL_CERT_FILE" if os.environ.get("SSL_CERT_FILE") else "SSL_CERT_DIR"
        raise InvalidInput(f"{name} names no readable certificates; correct it, or unset it.") from None


def _limit_socks_greeting(request: httpx.Request) -> None:
    """httpx would wait for ever for a SOCKS proxy that accepts the connection and says nothing."""
    waiting: list[tuple[threading.Timer, socket.socket]] = []

    def trace(event: str, facts: dict[str, Any]) -> None:
        if event.endswith("setup_socks5_connection.started"):
            own = facts["stream"].get_extra_info("socket")
            timer = threading.Timer(request.extensions["timeout"]["connect"], own.shutdown, [socket.SHUT_RDWR])
            waiting.append((timer, own))
            timer.start()
        elif waiting:
            timer, own = waiting.pop()
            timer.cancel()
            if event.endswith("failed"):
                own.close()

    request.extensions["trace"] = trace


def client_for(url: httpx.URL, **options: Any) -> httpx.Client:
    """For one host. Raises InvalidInput if the environment's settings cannot be used."""
    verify = _trusted_certificates() if url.scheme == "https" else ssl.SSLContext(ssl.PROTOCOL_TLS_CLIENT)
    try:
        hooks = {"request": [_limit_socks_greeting]}
        return httpx.Client(proxy=proxy_for(url), verify=verify, trust_env=False, event_hooks=hooks, **options)
    except (ValueError, ImportError, httpx.InvalidURL):
        # The proxy's URL may hold a password, so it is not shown.
        raise InvalidInput(
            f"The proxy in {url.scheme.upper()}_PROXY or ALL_PROXY cannot be used; write it like http://host:3128 or "
            f"socks5://host:1080, or add {url.host} to NO_PROXY."
        ) from None


def untrusted(error: BaseException, host: str) -> str | None:
    """A sentence for the user, if a connection failed because of the other side's certificate."""
    cause: BaseException | None = error
    while cause is not None and not isinstance(cause, ssl.SSLCertVerificationError):
        cause = cause.__cause__ or cause.__context__
    if cause is None:
        return None
    return (
        f"The certificate of {host} is not trusted ({cause.verify_message.rstrip('.')}); have it renewed, "
        "or set SSL_CERT_FILE to a file that holds its authority's."
    )
