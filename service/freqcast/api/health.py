"""/health, /ready and /metrics"""

from collections.abc import Iterator
from typing import Literal

from fastapi import APIRouter, Request
from fastapi.responses import PlainTextResponse
from prometheus_client import generate_latest
from prometheus_client.core import GaugeMetricFamily
from prometheus_client.registry import Collector

from freqcast.api.common import TheService
from freqcast.core.data.schema import Reply
from freqcast.errors import Unavailable
from freqcast.operations.runtime.maintenance import live_workers, queue_state
from freqcast.operations.runtime.service import Service
from freqcast.version import __version__

router = APIRouter(tags=["service"])


class Health(Reply):
    status: Literal["ok"]
    version: str


class Readiness(Reply):
    status: Literal["ready"]
    workers: int


@router.get("/health")
async def get_health() -> Health:
    """Whether the process is alive."""
    return Health(status="ok", version=__version__)


@router.get("/ready")
def get_readiness(service: TheService) -> Readiness:
    """Whether the database answers and a worker is alive; 503 if not."""
    workers = live_workers(service)
    if not workers:
        raise Unavailable("No worker is alive, so jobs will wait; start one with `freqcast worker`.")
    return Readiness(status="ready", workers=len(workers))


class QueueCollector(Collector):
    """Reads the database at each scrape, so every API process reports the same queue."""

    def __init__(self, service: Service) -> None:
        self._service = service

    def collect(self) -> Iterator[GaugeMetricFamily]:
        try:
            state, workers = queue_state(self._service), live_workers(self._service)
        except Unavailable:
            yield GaugeMetricFamily("freqcast_database_up", "Whether the database answers.", 0)
            return
        yield GaugeMetricFamily("freqcast_database_up", "Whether the database answers.", 1)
        yield GaugeMetricFamily("freqcast_workers", "Live worker processes.", len(workers))
        queued = sum(count for (_, status), count in state.counts.items() if status == "queued")
        yield GaugeMetricFamily("freqcast_queue_length", "Jobs that wait for a worker.", queued)
        yield GaugeMetricFamily("freqcast_queue_wait_seconds", "The age of the oldest of them.", state.longest_wait)
        jobs = GaugeMetricFamily("freqcast_jobs", "Stored jobs.", labels=["kind", "status"])
        for labels, count in state.counts.items():
            jobs.add_metric(labels, count)
        yield jobs


@router.get("/metrics", response_class=PlainTextResponse)
def get_metrics(request: Request) -> PlainTextResponse:
    """Prometheus metrics: this process's requests, and the queue and jobs of the whole service."""
    return PlainTextResponse(generate_latest(request.app.state.metrics), media_type="text/plain; version=0.0.4")
