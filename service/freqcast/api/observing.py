"""A request's id, its log line and its metrics."""

import logging
import re
import secrets
import time

from prometheus_client import CollectorRegistry, Counter, Histogram
from starlette.datastructures import Headers, MutableHeaders
from starlette.requests import ClientDisconnect
from starlette.types import ASGIApp, Message, Receive, Scope, Send

from freqcast.api.problems import problem
from freqcast.logs import request_id

_METHODS = ("GET", "HEAD", "POST", "PUT", "PATCH", "DELETE")
_PROBES = ("/health", "/ready", "/metrics")
log = logging.getLogger(__name__)


class Observer:
    def __init__(self, app: ASGIApp, registry: CollectorRegistry) -> None:
        self._app = app
        self._requests = Counter(
            "freqcast_requests", "Requests answered.", ["method", "route", "status"], registry=registry
        )
        self._seconds = Histogram("freqcast_request_seconds", "Time to answer.", ["method", "route"], registry=registry)

    async def __call__(self, scope: Scope, receive: Receive, send: Send) -> None:
        if scope["type"] != "http":
            return await self._app(scope, receive, send)
        offered, started, status = Headers(scope=scope).get("x-request-id", ""), time.perf_counter(), 0
        identity = offered if re.fullmatch(r"[A-Za-z0-9_.:-]{1,100}", offered) else secrets.token_hex(8)
        token = request_id.set(identity)

        async def marked(message: Message) -> None:
            nonlocal status
            if message["type"] == "http.response.start":
                status = message["status"]
                MutableHeaders(scope=message).update({"X-Request-ID": identity, "X-Content-Type-Options": "nosniff"})
            await send(message)

        try:
            await self._app(scope, receive, marked)
        except ClientDisconnect:
            status = 499
        except Exception:
            log.exception("A request failed")
            if not status:
                await problem(500, f"The service met an internal error; report it with the request id {identity}.")(
                    scope, receive, marked
                )
        finally:
            self._record(scope, status, time.perf_counter() - started)
            request_id.reset(token)

    def _record(self, scope: Scope, status: int, seconds: float) -> None:
        # Labels come from a fixed set, whatever is asked for.
        method = scope["method"] if scope["method"] in _METHODS else "other"
        route = getattr(scope.get("route"), "path", "other")
        self._requests.labels(method, route, status).inc()
        self._seconds.labels(method, route).observe(seconds)
        # Never the query or an unknown path, where a careless caller might put a key.
        path = scope["path"][:300] if route != "other" else None
        fields = {"method": method, "path": path, "status": status, "milliseconds": round(1000 * seconds, 1)}
        log.log(logging.DEBUG if route in _PROBES else logging.INFO, "request", extra={"fields": fields})
