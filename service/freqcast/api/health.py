"""/health and /ready"""

from typing import Literal

from fastapi import APIRouter

from freqcast.api.common import TheService
from freqcast.core.schema import Reply
from freqcast.errors import Unavailable
from freqcast.operations.upkeep import live_workers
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
