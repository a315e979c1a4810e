"""Sources: making and editing one, and what its pulls brought."""

from collections.abc import Mapping
from typing import Any

from fastapi import Request, Response
from starlette.datastructures import FormData

from freqcast.core.engine.validation import validated
from freqcast.errors import FreqcastError, InvalidInput
from freqcast.ingest.options import ReadOptions
from freqcast.operations.nightly import sources
from freqcast.operations.nightly.saved import delete_saved, list_jobs, start_job, stored_definition
from freqcast.operations.runtime.maintenance import live_workers
from freqcast.operations.runtime.paging import PageQuery
from freqcast.web import schedule_form
from freqcast.web.forms import PostedForm, text_of
from freqcast.web.pages.base import curl, page, page_router, query_of, refuse_if_taken, see, service_of, with_query

router = page_router()

# The source's own name is `source`, since `name` is an option of the reader.
_FIELDS = (
    "source",
    "url",
    "prefix",
    "headers",
    "schedule_timezone",
    "repeat",
    "time",
    "cron",
    *ReadOptions.model_fields,
)
_PULLS_SHOWN = 7


def _as_text(option: object) -> str:
    return ",".join(option) if isinstance(option, list) else str(option)


def _headers_in(text: str) -> dict[str, str]:
    lines = [line.partition(":") for line in text.splitlines() if line.strip()]
    if not all(colon for _, colon, _ in lines):
        raise InvalidInput("A header lacks its colon; write one on each line, like `Accept: text/csv`.", "headers")
    return {name.strip(): value.strip() for name, _, value in lines}


def _schedule_values(shown: Mapping[str, str]) -> dict[str, str]:
    return {**shown, "timezone": "", "schedule_timezone": shown["timezone"]}


def _form_page(
    request: Request, values: Mapping[str, str], saved: sources.Source | None, error: FreqcastError | None = None
) -> Response:
    body = {"url": "https://HOST/FILE", "prefix": values["prefix"] or "PREFIX"}
    return page(
        request,
        "source_form.html",
        error,
        values=values,
        saved=saved,
        hosts=service_of(request).settings.allowed_hosts,
        calls=[curl(request, f"/v1/sources/{saved.name if saved else 'NAME'}", body, "-X", "PUT")],
    )


def _pull(request: Request, name: str) -> Response:
    service = service_of(request)
    job = start_job(
        service, "source", name, None, lambda connection, own: sources.queue_pull(service, connection, own, "request")
    )
    return see(f"/sources/{job['owner']}")


def _save(request: Request, form: FormData, saved: sources.Source | None) -> Response:
    service, values = service_of(request), {name: text_of(form, name) for name in _FIELDS}
    name = saved.name if saved else values["source"]
    try:
        if saved is None:
            refuse_if_taken(request, "source", name)
        stored = saved.options.model_dump() if saved else {}
        # An option that is unchanged stays as it was stored, even a header with a comma in it.
        options = {own: values[own] for own in ReadOptions.model_fields if values[own]}
        options |= {
            own: stored[own] for own, text in options.items() if own in stored and _as_text(stored[own]) == text
        }
        body: dict[str, Any] = {
            "url": values["url"] or (stored_definition(service, "source", name) or {}).get("url", ""),
            "prefix": values["prefix"] or None,
            "options": options,
            "headers": _headers_in(values["headers"]),
            "schedule": schedule_form.schedule_sent(values | {"timezone": values["schedule_timezone"]}),
        }
        return _pull(request, sources.put_source(service, name, validated(sources.SourcePut, body))[0].name)
    except FreqcastError as error:
        return _form_page(request, values, saved, error)


@router.get("/sources")
def source_list(request: Request) -> Response:
    found = sources.list_sources(service_of(request), query_of(request, PageQuery))
    more = found.next and with_query("/sources", {"cursor": found.next})
    return page(request, "source_list.html", items=found.items, more=more, calls=[curl(request, "/v1/sources")])


@router.get("/new/source")
def new_source(request: Request) -> Response:
    return _form_page(
        request, dict.fromkeys(_FIELDS, "") | _schedule_values(schedule_form.NIGHTLY | {"time": "01:00"}), None
    )


@router.post("/new/source")
def save_new_source(request: Request, form: PostedForm) -> Response:
    return _save(request, form, None)


@router.get("/sources/{name}/edit")
def edit_source(request: Request, name: str) -> Response:
    saved = sources.get_source(service_of(request), name)
    values = dict.fromkeys(_FIELDS, "") | _schedule_values(schedule_form.schedule_shown(saved.schedule))
    values |= {own: _as_text(option) for own, option in saved.options.model_dump(exclude_defaults=True).items()}
    values |= {
        "prefix": saved.prefix or "",
        "headers": "\n".join(f"{own}: {mask}" for own, mask in saved.headers.items()),
    }
    return _form_page(request, values, saved)


@router.post("/sources/{name}/edit")
def save_source(request: Request, name: str, form: PostedForm) -> Response:
    return _save(request, form, sources.get_source(service_of(request), name))


@router.get("/sources/{name}")
def source_page(request: Request, name: str) -> Response:
    service = service_of(request)
    saved = sources.get_source(service, name)
    pulls = sources.PullPage(**list_jobs(service, "source", name, PageQuery(limit=_PULLS_SHOWN))).items
    return page(
        request,
        "source.html",
        saved=saved,
        pulls=pulls,
        imported=next((pull for pull in pulls if pull.series), None),
        unattended=not live_workers(service),
        calls=[
            curl(request, f"/v1/sources/{saved.name}"),
            curl(request, f"/v1/sources/{saved.name}/pulls", None, "-X", "POST"),
        ],
    )


@router.post("/sources/{name}/pulls")
def pull_source(request: Request, name: str, form: PostedForm) -> Response:
    return _pull(request, name)


@router.post("/sources/{name}/delete")
def delete_source(request: Request, name: str, form: PostedForm) -> Response:
    delete_saved(service_of(request), "source", name)
    return see("/sources")
