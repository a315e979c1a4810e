"""/v1/series"""

from typing import Annotated

from fastapi import APIRouter, Body, Path, Query, Request, Response

from freqcast.api.common import CSV_TOO, TheService, csv_response, examples, mark_created, wants_csv
from freqcast.operations.data import series
from freqcast.operations.data.series_schemas import (
    PrefixQuery,
    RevisionPage,
    SeriesPage,
    SeriesPatch,
    SeriesPut,
    SeriesQuery,
    SeriesSearch,
    SeriesValues,
    SeriesWritten,
)
from freqcast.operations.forecasting.exports import series_csv
from freqcast.operations.runtime.paging import PageQuery

router = APIRouter(prefix="/v1/series", tags=["series"])

_NAME = "Letters, digits, `_` and `.`, starting with a letter; case does not matter."
DemoName = Annotated[str, Path(description=_NAME, openapi_examples=examples(demo="macro.realgdp"))]
OwnName = Annotated[str, Path(description=_NAME, openapi_examples=examples(own="example"))]
_PUTS = examples(
    derived={"formula": "400 * diff(log(macro.cpi))"},
    stored={"observations": [{"period": "2020Q1", "value": 1.5}, {"period": "2020Q2", "value": -2.25}]},
)
_PATCHES = examples(add_a_quarter={"observations": [{"period": "2020Q3", "value": 3}]})


@router.get("")
def list_series(service: TheService, query: Annotated[SeriesSearch, Query()]) -> SeriesPage:
    """All series, by name."""
    return series.list_series(service, query)


@router.delete("", status_code=204)
def delete_prefix(service: TheService, query: Annotated[PrefixQuery, Query()]) -> None:
    """Delete every series under a prefix, as an import named them; or none, if something uses one."""
    series.delete_prefix(service, query.prefix)


@router.put("/{name}", responses={201: {"model": SeriesWritten, "description": "Created"}})
def put_series(
    service: TheService, name: OwnName, body: Annotated[SeriesPut, Body(openapi_examples=_PUTS)], response: Response
) -> SeriesWritten:
    """Create a series, or replace all of its values. A write that changes a value makes a new revision."""
    written, created = series.write_series(service, name, body)
    mark_created(response, created, f"{router.prefix}/{written.name}")
    return written


@router.patch("/{name}")
def patch_series(
    service: TheService, name: OwnName, body: Annotated[SeriesPatch, Body(openapi_examples=_PATCHES)]
) -> SeriesWritten:
    """Add or revise the given observations, and keep the rest. `null` withdraws a value."""
    return series.write_series(service, name, body)[0]


@router.get("/{name}", response_model=SeriesValues, responses=CSV_TOO)
def get_series(
    service: TheService, name: DemoName, query: Annotated[SeriesQuery, Query()], request: Request
) -> SeriesValues | Response:
    """A series' values, now or as they were known. CSV under `Accept: text/csv`."""
    found = series.read_series(service, name, query)
    return csv_response(series_csv(found), found.name) if wants_csv(request) else found


@router.get("/{name}/revisions")
def list_revisions(service: TheService, name: DemoName, query: Annotated[PageQuery, Query()]) -> RevisionPage:
    """A series' revisions, in the order of writing."""
    return series.list_revisions(service, name, query)


@router.delete("/{name}", status_code=204)
def delete_series(service: TheService, name: OwnName) -> None:
    """Delete a series and its revisions, unless something uses it. Stored results stay."""
    series.delete_series(service, name)
