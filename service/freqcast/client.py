"""A client for the service: pandas in and out, waiting for jobs, and safe retries."""

import json
import os
import time
import uuid
from collections.abc import Callable, Iterator, Mapping, Sequence
from contextlib import AbstractContextManager, nullcontext
from functools import partial
from pathlib import Path
from typing import Any, Self
from urllib.parse import quote

import httpx
import pandas as pd
from socksio import ProtocolError

from freqcast.dated_tables import as_evaluation, as_file, as_pandas, only_series
from freqcast.errors import FreqcastError, InvalidInput, JobFailed, StillRunning, Unavailable, error_for
from freqcast.frames import (
    as_index,
    as_observations,
    bands_frame,
    is_hourly,
    zone_of,
)
from freqcast.proxies import client_for, untrusted
from freqcast.results import BacktestResult, FitResult, ForecastResult, Reply, Scored

DEFAULT_URL = "http://127.0.0.1:8000"
_WORTH_RETRYING = (429, 502, 503, 504)
_LONGEST_PAUSE = 60.0

Json = dict[str, Any]
OnProgress = Callable[[float], None]


def _error(response: httpx.Response) -> FreqcastError:
    try:
        problem = response.json()
        error = error_for(response.status_code)(problem["detail"], next((e["field"] for e in problem["errors"]), None))
    except (ValueError, KeyError, TypeError):
        error = error_for(response.status_code)(
            f"The reply was {response.status_code}, and not from freqcast; check the URL."
        )
    return error


def _as_json(value: object) -> object:
    return list(value) if isinstance(value, range) else str(value)


def _path(*parts: str) -> str:
    return "/v1/" + "/".join(quote(part, safe="") for part in parts)


class _AtTheService:
    """Fetches what a result needs for its plot or its report, even once the client has been closed."""

    def __init__(self, client: "Client", another: Callable[[], "Client"]) -> None:
        self._client, self._another = client, another

    def __reduce__(self) -> tuple[type[None], tuple[()]]:
        """A pickled result holds no connection, and no key."""
        return type(None), ()

    def _open(self) -> AbstractContextManager["Client"]:
        return self._another() if self._client.is_closed else nullcontext(self._client)

    def history(self, forecast: Reply) -> Reply:
        with self._open() as client:
            return client.request("GET", _path("forecasts", forecast["id"], "history"))

    def report(self, backtest: Reply, horizons: Sequence[int]) -> str:
        with self._open() as client:
            return client.download(_path("backtests", backtest["id"], "report"), horizon=list(horizons)).decode()

    def evaluate(self, backtest: Reply, request: Reply) -> Reply:
        with self._open() as client:
            return dict(client.evaluate(backtest, **request))


class Client:
    """`url` and `api_key` default to FREQCAST_URL and FREQCAST_API_KEY. Errors are those of `freqcast.errors`."""

    def __init__(
        self,
        url: str | None = None,
        api_key: str | None = None,
        *,
        timeout: float = 120,
        retries: int = 4,
        transport: httpx.BaseTransport | None = None,
    ) -> None:
        key = api_key or os.environ.get("FREQCAST_API_KEY")
        headers = {"Authorization": f"Bearer {key}"} if key else {}
        base_url = url or os.environ.get("FREQCAST_URL") or DEFAULT_URL
        options: Json = {"base_url": base_url, "headers": headers, "timeout": timeout}
        self._http = (
            httpx.Client(transport=transport, **options) if transport else client_for(httpx.URL(base_url), **options)
        )
        self._retries, self._longest_wait = retries, timeout / 2
        self._another = partial(Client, base_url, key, timeout=timeout, retries=retries)

    @property
    def _origin(self) -> _AtTheService:
        return _AtTheService(self, self._another)

    def close(self) -> None:
        self._http.close()

    @property
    def is_closed(self) -> bool:
        return self._http.is_closed

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *error: object) -> None:
        self.close()

    def _send(
        self, method: str, path: str, body: Mapping[str, Any] | bytes | None, query: Mapping[str, Any], is_file: bool
    ) -> httpx.Response | None:
        """A POST carries one Idempotency-Key through all of its attempts, so none is done twice."""
        headers = {"Idempotency-Key": str(uuid.uuid4())} if method == "POST" else {}
        if isinstance(body, Mapping):
            body, headers["Content-Type"] = json.dumps(dict(body), default=_as_json).encode(), "application/json"
        params, attempt = {name: value for name, value in query.items() if value is not None}, 0
        while True:
            pause = 0.25 * 2**attempt
            try:
                response = self._http.request(method, path, content=body, params=params, headers=headers)
            except (httpx.TransportError, ProtocolError) as error:
                place = self._http.base_url.netloc.decode()
                if sentence := untrusted(error, place):
                    raise Unavailable(sentence) from None
                failure: FreqcastError = Unavailable(
                    f"Cannot reach {place} ({type(error).__name__}); check the URL, and that it runs."
                )
            else:
                # A DELETE whose first reply was lost finds nothing the second time.
                if response.status_code == 204 or (method == "DELETE" and attempt and response.status_code == 404):
                    return None
                if response.is_success and (is_file or "json" in response.headers.get("content-type", "")):
                    return response
                failure, asked = _error(response), response.headers.get("retry-after", "")
                if response.status_code not in _WORTH_RETRYING:
                    raise failure
                pause = float(asked) if asked.isdecimal() else pause
            if (attempt := attempt + 1) > self._retries:
                raise failure
            time.sleep(min(pause, _LONGEST_PAUSE))

    def request(self, method: str, path: str, body: Mapping[str, Any] | bytes | None = None, **query: Any) -> Any:
        """Any route that answers in JSON."""
        response = self._send(method, path, body, query, is_file=False)
        return None if response is None else response.json()

    def download(self, path: str, **query: Any) -> bytes:
        """A table, a chart or a report."""
        response = self._send("GET", path, None, query, is_file=True)
        return b"" if response is None else response.content

    def items(self, path: str, **query: Any) -> Iterator[Json]:
        """All pages of a list."""
        cursor = None
        while True:
            page = self.request("GET", path, cursor=cursor, **query)
            yield from page["items"]
            if (cursor := page["next"]) is None:
                return

    def wait(self, path: str, timeout: float | None = None, on_progress: OnProgress | None = None) -> Json:
        """A job, once it has succeeded. It goes on in the service if the time runs out."""
        deadline = time.monotonic() + (float("inf") if timeout is None else timeout)
        while True:
            pause = max(0.0, min(0.5 if on_progress else 30, self._longest_wait, deadline - time.monotonic()))
            job = self.request("GET", path, wait=round(pause, 3))
            if on_progress:
                on_progress(job.get("progress", 0.0))
            if job["status"] == "succeeded":
                return job
            if job["status"] not in ("queued", "running"):
                raise JobFailed(job["error"] or "The job was cancelled; submit it again.")
            if time.monotonic() >= deadline:
                raise StillRunning(f"The job is still {job['status']} after {timeout:g} seconds; follow it at {path}.")

    def put_series(self, name: str, series: Any, *, replace: bool = True, **fields: Any) -> Json:
        """Store a Series indexed by periods or dates, or a pandas or Polars table of dates and one column.

        Without `replace` it updates, and NaN withdraws a value.
        """
        series = only_series(series)
        periods, values, frequency = as_observations(series)
        observations = [{"period": period, "value": value} for period, value in zip(periods, values, strict=True)]
        body = {"frequency": frequency, "observations": observations, **fields}
        if (zone := zone_of(series.index)) and is_hourly(series.index):
            body.setdefault("timezone", zone)
        return self.request("PUT" if replace else "PATCH", _path("series", name), body)

    def get_series(self, name: str, **query: Any) -> pd.Series:
        """`query` may hold `as_of`, `start` and `end`."""
        reply = self.request("GET", _path("series", name), **query)
        index = as_index([item["period"] for item in reply["observations"]])
        return pd.Series([item["value"] for item in reply["observations"]], index, dtype=float, name=reply["name"])

    def import_file(self, file: Any, prefix: str | None = None, **options: Any) -> Json:
        """A path, a file's bytes, or a pandas or Polars table with its dates in the index or in a column."""
        if isinstance(file := as_pandas(file), pd.DataFrame):
            file, own = as_file(file)
            options = own | options
        content = file if isinstance(file, bytes) else Path(file).read_bytes()
        return self.request("POST", _path("imports"), content, prefix=prefix, **options)

    def decompose(self, series: str, **options: Any) -> pd.DataFrame:
        return bands_frame(self.request("POST", _path("decompose"), {"series": series, **options}))

    def backtest(
        self, study: Mapping[str, Any], timeout: float | None = None, on_progress: OnProgress | None = None
    ) -> BacktestResult:
        job = self.request("POST", _path("backtests"), study)
        return BacktestResult(self.wait(_path("backtests", job["id"]), timeout, on_progress), self._origin)

    def forecast(self, study: Mapping[str, Any]) -> ForecastResult:
        return ForecastResult(self.request("POST", _path("forecasts"), study), self._origin)

    def get_forecast(self, forecast_id: str) -> ForecastResult:
        return ForecastResult(self.request("GET", _path("forecasts", forecast_id)), self._origin)

    def batch(
        self,
        study: Mapping[str, Any],
        table: Any = None,
        *,
        task: str = "forecast",
        ids: Sequence[str] | None = None,
        model: str | None = None,
        prefix: str | None = None,
        frequency: str | None = None,
        timeout: float | None = None,
        on_progress: OnProgress | None = None,
        on_item: Callable[[Json], None] | None = None,
    ) -> Any:
        """Run a batch, and give its table in the `unique_id, ds, y` layout.

        Without a `table`, the study's target holds `{id}`. A pandas or Polars table is taken as by `freqcast.batch`,
        and its series stay in the service only if there is a `prefix`, or the study's patterns have one.
        """
        from freqcast.client_batch import RemoteBatch
        from freqcast.long_tables import LongTable

        remote = RemoteBatch(self, model, timeout, on_progress, on_item)
        if table is None:
            return remote.of_stored(
                {"task": task, "study": dict(study), "ids": None if ids is None else [*map(str, ids)]}
            )
        if ids is not None:
            raise InvalidInput("`ids` picks among stored series; leave it out, and give only those rows.", "ids")
        return remote.of_table(LongTable(table, study), task, prefix, frequency)

    def fit(self, study: Mapping[str, Any]) -> FitResult:
        return FitResult(self.request("POST", _path("fits"), study))

    def evaluate(self, backtest: Reply | None = None, **request: Any) -> Scored:
        """Of a backtest's result or its `backtest_id`, or of your own `actual` and `forecasts`."""
        if backtest is not None and "id" not in backtest:
            raise InvalidInput("The backtest was not run by the service; use freqcast.evaluate for it.")
        request |= {} if backtest is None else {"backtest_id": backtest["id"]}
        return Scored(self.request("POST", _path("evaluate"), as_evaluation(request)))

    def news(self, before: str, after: str, model: str | None = None) -> Json:
        """Why the forecast with one id differs from the one with an earlier id."""
        return self.request("POST", _path("news"), {"before": before, "after": after, "model": model})

    def template(self, name: str, **request: Any) -> Json:
        return self.request("POST", _path("templates", name), request)

    def save_study(self, name: str, study: Mapping[str, Any], **fields: Any) -> Json:
        """`fields` may hold `schedule`, `on_update` and `webhook`."""
        return self.request("PUT", _path("studies", name), {"study": dict(study), **fields})

    def run(self, name: str, timeout: float | None = None, on_progress: OnProgress | None = None) -> Json:
        job = self.request("POST", _path("studies", name, "runs"))
        return self.wait(_path("studies", name, "runs", job["id"]), timeout, on_progress)

    def scores(self, name: str, id: str | None = None) -> Scored:
        """`id` picks one series of a study that runs as a batch."""
        return Scored(self.request("GET", _path("studies", name, "scores"), id=id))

    def save_source(self, name: str, url: str, **fields: Any) -> Json:
        """`fields` may hold `prefix`, `options` and `schedule`."""
        return self.request("PUT", _path("sources", name), {"url": url, **fields})

    def pull(self, name: str, timeout: float | None = None) -> Json:
        job = self.request("POST", _path("sources", name, "pulls"))
        return self.wait(_path("sources", name, "pulls", job["id"]), timeout)
