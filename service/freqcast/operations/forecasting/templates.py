"""Ready studies."""

from pydantic import Field

from freqcast.core.data.names import checked_name
from freqcast.core.data.schema import Reply
from freqcast.core.engine.study import Study
from freqcast.core.expressions.syntax import parse
from freqcast.core.templates.base import TemplateRequest
from freqcast.core.templates.catalogue import TEMPLATES, draft, fill, template_named
from freqcast.errors import InvalidInput, blaming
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
    if request.prefix and "prefix" in template.options:
        with service.database.read() as connection:
            names = series.with_transformations(connection, checked_name(request.prefix, "prefix").rstrip(".") + ".")
        if not names:
            raise InvalidInput(
                f"No series under {request.prefix} has a transformation code; import FRED-MD, or list `predictors`.",
                "prefix",
            )
        with blaming("target"):
            added = [f"stationary({own})" for own in names if own not in parse(request.target).names]
        request = request.model_copy(update={"predictors": list(dict.fromkeys(request.predictors + added))[:1000]})
    return fill(template, request, load_study(service, draft(template, request)).dataset())
