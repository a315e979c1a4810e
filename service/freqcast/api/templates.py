"""/v1/templates"""

from typing import Annotated

from fastapi import APIRouter, Body, Path

from freqcast.api.common import TheService, examples
from freqcast.core.engine.study import Study
from freqcast.core.templates.base import TemplateRequest
from freqcast.operations.forecasting import templates
from freqcast.operations.forecasting.templates import TemplatePage

router = APIRouter(prefix="/v1/templates", tags=["templates"])

_REQUESTS = examples(
    inflation={
        "target": "400 * diff(log(macro.cpi))",
        "predictors": ["macro.tbilrate", "diff(log(macro.m1))", "macro.unemp"],
    }
)


@router.get("")
def list_templates() -> TemplatePage:
    """The ready studies, one for each paper."""
    return templates.list_templates()


@router.post("/{name}", response_model_exclude_unset=True)
def fill_template(
    service: TheService,
    name: Annotated[str, Path(openapi_examples=examples(inflation="inflation_suite"))],
    body: Annotated[TemplateRequest, Body(openapi_examples=_REQUESTS)],
) -> Study:
    """A complete study on your series, to read, edit and post. Nothing is stored."""
    return templates.fill_template(service, name, body)
