"""The list of series, and one series with its bands and revisions."""

from fastapi import Request, Response
from pydantic import Field

from freqcast.core.data.schema import AsOf
from freqcast.core.engine.validation import validated
from freqcast.core.tasks.decompose import DecomposeRequest
from freqcast.errors import InvalidInput
from freqcast.operations.data.series import list_revisions, list_series, load_series, write_series
from freqcast.operations.data.series_schemas import SeriesPatch, SeriesQuery, SeriesSearch
from freqcast.operations.forecasting.analysis import decompose_series
from freqcast.operations.runtime.paging import PageQuery
from freqcast.presentation.charts.series import decomposition_chart, series_chart
from freqcast.web.forms import PostedForm, text_of
from freqcast.web.pages.base import curl, page, page_router, query_of, see, service_of, with_query

router = page_router()

_METHODS = {
    "modwt": "Wavelets",
    "one_sided": "Trailing Haar",
    "hp": "Hodrick-Prescott",
    "cf": "Christiano-Fitzgerald",
}


class _View(PageQuery):
    as_of: AsOf | None = None
    start: str | None = Field(None, max_length=40)
    end: str | None = Field(None, max_length=40)
    method: str = "modwt"
    levels: int | None = None


@router.get("/series")
def series_list(request: Request) -> Response:
    query = query_of(request, SeriesSearch)
    found = list_series(service_of(request), query)
    return page(
        request,
        "series_list.html",
        search=query.search,
        items=found.items,
        more=found.next and with_query("/series", {"search": query.search, "cursor": found.next}),
        calls=[curl(request, with_query("/v1/series", query.model_dump(exclude_defaults=True)))],
    )


@router.get("/series/{name}")
def series_page(request: Request, name: str) -> Response:
    service, view = service_of(request), query_of(request, _View)
    shown = view.model_dump(mode="json", exclude_defaults=True, exclude={"cursor", "limit"})
    span = {field: value for field, value in shown.items() if field in SeriesQuery.model_fields}
    row, series = load_series(service, name, validated(SeriesQuery, span))
    body, bands, no_bands = {"series": row.name, **shown}, None, None
    try:
        bands = decomposition_chart(row.name, decompose_series(service, validated(DecomposeRequest, body)))
    except InvalidInput as error:
        no_bands = error.detail
    revisions, path = list_revisions(service, name, view), f"/v1/series/{row.name}"
    periods, values = series.observed()
    return page(
        request,
        "series.html",
        row=row,
        view=view,
        methods=_METHODS,
        frequency=series.frequency,
        count=len(values),
        ends=series.calendar.labels(periods[[0, -1]]) if len(values) else None,
        last_value=values[-1] if len(values) else None,
        chart=series_chart(row.name, row.description, series),
        bands=bands,
        no_bands=no_bands,
        revisions=revisions.items,
        more=revisions.next and with_query(request.url.path, shown | {"cursor": revisions.next}),
        links={
            "Series as SVG": with_query(f"{path}/chart.svg", span),
            "Series as PNG": with_query(f"{path}/chart.png", span),
            **({"Bands as SVG": with_query(f"{path}/decomposition.svg", shown)} if bands else {}),
        },
        calls=[
            curl(request, with_query(path, span)),
            curl(request, "/v1/decompose", body),
            curl(request, f"{path}/revisions"),
        ],
    )


@router.post("/series/{name}/description")
def describe_series(request: Request, name: str, form: PostedForm) -> Response:
    patch = validated(SeriesPatch, {"description": text_of(form, "description") or None})
    return see(f"/series/{write_series(service_of(request), name, patch)[0].name}")
