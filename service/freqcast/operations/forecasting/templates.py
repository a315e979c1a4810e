"""Ready studies."""

from pydantic import Field

from freqcast.core.data.schema import Reply
from freqcast.core.engine.study import Study
from freqcast.core.templates.base import TemplateRequest
from freqcast.core.templates.catalogue import TEMPLATES, draft, fill, template_named, with_coded_series
from freqcast.operations.data.inputs import load_study
from freqcast.operations.runtime.paging import Page
from freqcast.operations.runtime.service import Service
from freqcast.store import series


class TemplateSummary(Reply):
    name: str
    paper: str
    description: str
    options: list[str] = Field(description="What it takes besides the fields of a study.")


class TemplatePage(Page[TemplateSummary]):
    """All templates."""


def list_templates() -> TemplatePage:
    items = [
        TemplateSummary(name=item.name, paper=item.paper, description=item.description, options=list(item.options))
        for item in TEMPLATES.values()
    ]
    return TemplatePage(items=items, next=None)


def fill_template(service: Service, name: str, request: TemplateRequest) -> Study:
    template = template_named(name)
    with service.database.read() as connection:
        request = with_coded_series(template, request, lambda head: series.with_transformations(connection, head))
    return fill(template, request, load_study(service, draft(template, request)).dataset())
