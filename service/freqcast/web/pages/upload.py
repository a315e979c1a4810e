"""Uploading a file: first see how it is read, then save it."""

import base64
import binascii
from collections import Counter
from typing import Any

from fastapi import Request, Response
from starlette.datastructures import FormData, UploadFile

from freqcast.core.data.names import ID
from freqcast.core.engine.validation import validated
from freqcast.errors import FreqcastError, InvalidInput
from freqcast.ingest.options import ReadOptions
from freqcast.operations.data.imports import ImportOptions, ImportReport, import_file
from freqcast.web.forms import PostedForm, text_of
from freqcast.web.pages.base import curl, page, page_router, service_of, with_query

router = page_router()

UPLOAD = "/upload"
_FIELDS = ("prefix", "known_at", *ReadOptions.model_fields)
# Between the two steps the page itself holds the file, so nothing is stored before the user agrees.
_MOST_KEPT_BYTES = 10_000_000
_MOST_PATTERNS = 5


def _form_page(
    request: Request, values: dict[str, str], file_name: str, error: FreqcastError | None = None, **context: Any
) -> Response:
    sending = ("--data-binary", f"@{file_name or 'FILE'}")
    queries = (values | {"dry_run": "true"}, values)
    return page(
        request,
        "upload.html",
        error,
        values=values,
        file_name=file_name,
        most_bytes=service_of(request).settings.max_upload_bytes,
        calls=[curl(request, with_query("/v1/imports", query), None, *sending) for query in queries],
        **{"kept": "", "report": None, "saved": False, "patterns": {}} | context,
    )


def _file_of(form: FormData) -> tuple[str, bytes]:
    """A newly chosen file, or else the one that the page held."""
    if isinstance(chosen := form.get("file"), UploadFile) and chosen.filename:
        return chosen.filename[:200], chosen.file.read()
    try:
        return text_of(form, "file_name")[:200], base64.b64decode(text_of(form, "kept"), validate=True)
    except (binascii.Error, ValueError):
        return "", b""


def _patterns(report: ImportReport) -> dict[str, int]:
    """For each value column of a long table, the target that stands for all of its series, with their number."""
    parts = (item.name.partition(f".{item.id}") for item in report.series if item.id)
    found = Counter(f"{head}.{ID}{tail}" for head, middle, tail in parts if middle)
    return {pattern: count for pattern, count in found.most_common(_MOST_PATTERNS) if count > 1}


@router.get(UPLOAD)
def upload_page(request: Request) -> Response:
    return _form_page(request, dict.fromkeys(_FIELDS, ""), "")


@router.post(UPLOAD)
def upload(request: Request, form: PostedForm) -> Response:
    values, (file_name, content) = {name: text_of(form, name) for name in _FIELDS}, _file_of(form)
    saving, service = text_of(form, "action") == "save", service_of(request)
    room = min(_MOST_KEPT_BYTES, service.settings.max_upload_bytes // 2)
    kept = base64.b64encode(content).decode() if len(content) <= room else ""
    try:
        if not content:
            raise InvalidInput("There is no file, or it is empty; choose one.")
        given = {name: value for name, value in values.items() if value}
        report = import_file(service, content, validated(ImportOptions, given | {"dry_run": not saving}))
    except FreqcastError as error:
        return _form_page(request, values, file_name, error, kept=kept)
    context = {"kept": "" if saving else kept, "report": report, "saved": saving, "patterns": _patterns(report)}
    return _form_page(request, values, file_name, None, **context)
