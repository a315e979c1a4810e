"""/v1/sources"""

from typing import Annotated

from fastapi import APIRouter, Body, Query, Request, Response
from fastapi.concurrency import run_in_threadpool

from freqcast.api.common import IdempotencyKey, TheService, WaitQuery, examples, mark_created, wait_for
from freqcast.operations.nightly import saved, sources
from freqcast.operations.nightly.sources import Pull, PullPage, Source, SourcePage, SourcePut, queue_pull
from freqcast.operations.runtime.paging import PageQuery

router = APIRouter(prefix="/v1/sources", tags=["sources"])

_SOURCES = examples(
    fred_if_its_host_is_allowed={
        "url": "https://fred.stlouisfed.org/graph/fredgraph.csv?id=UNRATE",
        "prefix": "fred",
        "schedule": {"cron": "0 6 * * *", "timezone": "America/New_York"},
    }
)


@router.get("")
def list_sources(service: TheService, query: Annotated[PageQuery, Query()]) -> SourcePage:
    """Sources, by name, each with its last pull."""
    return sources.list_sources(service, query)


@router.put("/{name}", responses={201: {"model": Source, "description": "Created"}})
def put_source(
    service: TheService, name: str, body: Annotated[SourcePut, Body(openapi_examples=_SOURCES)], response: Response
) -> Source:
    """Save a link to a file, to download and import on request or on a schedule."""
    source, created = sources.put_source(service, name, body)
    mark_created(response, created, f"{router.prefix}/{source.name}")
    return source


@router.get("/{name}")
def get_source(service: TheService, name: str) -> Source:
    """A source, with its last pull."""
    return sources.get_source(service, name)


@router.delete("/{name}", status_code=204)
def delete_source(service: TheService, name: str) -> None:
    """Delete a source and its pulls. Its series stay."""
    saved.delete_saved(service, "source", name)


@router.post("/{name}/pulls", status_code=202)
def create_pull(service: TheService, name: str, response: Response, key: IdempotencyKey = None) -> Pull:
    """Download and import now. A failed, empty or HTML reply leaves the stored series alone."""
    fields = saved.start_job(
        service, "source", name, key, lambda connection, source: queue_pull(service, connection, source, "request")
    )
    response.headers["Location"] = f"{router.prefix}/{fields['owner']}/pulls/{fields['id']}"
    return Pull.model_validate(fields)


@router.get("/{name}/pulls")
def list_pulls(service: TheService, name: str, query: Annotated[PageQuery, Query()]) -> PullPage:
    """A source's pulls, newest first."""
    return PullPage(**saved.list_jobs(service, "source", name, query))


@router.get("/{name}/pulls/{id}")
async def get_pull(
    service: TheService, name: str, id: str, query: Annotated[WaitQuery, Query()], request: Request
) -> Pull:
    """A pull, and what it imported."""
    await wait_for(request, id, query.wait)
    return Pull.model_validate(await run_in_threadpool(saved.get_job, service, "source", name, id))
