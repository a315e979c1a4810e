"""The templates, and the filling in of one."""

from collections.abc import Callable, Sequence

from freqcast.core.data.names import checked_name
from freqcast.core.data.series import Dataset
from freqcast.core.engine.plan import make_plan
from freqcast.core.engine.study import Study
from freqcast.core.engine.workload import estimated_seconds
from freqcast.core.expressions.syntax import parse
from freqcast.core.templates.band_and_midas import BAND_REGRESSION, MIXED_FREQUENCY
from freqcast.core.templates.base import Facts, Template, TemplateRequest
from freqcast.core.templates.equity_premium import DECOMPOSED_PREDICTORS, FREQUENCY_COMBINATION
from freqcast.core.templates.inflation import INFLATION_SUITE
from freqcast.core.templates.nowcast import NOWCAST
from freqcast.errors import InvalidInput, NotFound, blaming, quoted, suggestion

TEMPLATES = {
    template.name: template
    for template in (
        DECOMPOSED_PREDICTORS,
        FREQUENCY_COMBINATION,
        INFLATION_SUITE,
        BAND_REGRESSION,
        MIXED_FREQUENCY,
        NOWCAST,
    )
}


def template_named(name: str) -> Template:
    if name not in TEMPLATES:
        raise NotFound(f"There is no template {quoted(name)}{suggestion(name, TEMPLATES)}; use {', '.join(TEMPLATES)}.")
    return TEMPLATES[name]


def with_coded_series(
    template: Template, request: TemplateRequest, under: Callable[[str], Sequence[str]]
) -> TemplateRequest:
    """Adds the predictors that `prefix` stands for. `under` lists the series with a code whose names start so."""
    if not (request.prefix and "prefix" in template.options):
        return request
    if not (names := under(checked_name(request.prefix, "prefix").rstrip(".") + ".")):
        raise InvalidInput(
            f"No series under {request.prefix} has a transformation code; import FRED-MD, or list `predictors`.",
            "prefix",
        )
    with blaming("target"):
        added = [f"stationary({own})" for own in sorted(names) if own not in parse(request.target).names]
    return request.model_copy(update={"predictors": list(dict.fromkeys(request.predictors + added))[:1000]})


def draft(template: Template, request: TemplateRequest, facts: Facts | None = None, **changes: object) -> Study:
    """The study before the data have a say in it."""
    given = request.model_dump(exclude_none=True)
    for option in sorted(given.keys() - Study.model_fields.keys() - set(template.options)):
        raise InvalidInput(f"The template {template.name} has no option `{option}`; leave it out.", option)
    if not request.predictors:
        raise InvalidInput("The template needs `predictors`; give at least one.", "predictors")
    common = {name: value for name, value in given.items() if name in Study.model_fields}
    return Study.model_validate(common | changes | template.build(request, facts or Facts()))


def fill(template: Template, request: TemplateRequest, data: Dataset) -> Study:
    """A study that the data can satisfy, with room for its models before the first origin."""
    probe = make_plan(draft(template, request, holdout=0), data)
    sample, origin = probe.sample, probe.first_origin
    begin = max(item.first for item in sample.everything() if item.text in (request.target, *request.predictors))
    ready = begin + template.rows_needed + max(request.horizons) - 1
    holdout = request.holdout
    if holdout is None:
        room = (origin if request.first_origin else (ready + sample.last_origin) // 2) - ready
        holdout = max(0, min(5 * sample.calendar.periods_per_year, room)) if template.adaptive else 0
    if request.first_origin is None:
        origin = max(origin, min(ready + holdout, sample.last_origin - max(request.horizons)))
    most_levels = max(1, max(origin - holdout + 1 - begin, 1).bit_length() - 1)
    per_year = {
        text: item.per_period() * sample.calendar.periods_per_year for text, item in sample.high_frequency.items()
    }
    study = draft(template, request, Facts(most_levels, per_year), holdout=holdout, first_origin=sample.label(origin))
    estimated_seconds(make_plan(study, data))
    return study
