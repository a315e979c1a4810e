"""Saved studies."""

from pydantic import Field
from sqlalchemy import Connection

from freqcast.core.data.schema import Flag, Request
from freqcast.core.engine.plan import make_plan, series_used
from freqcast.core.engine.study import Study
from freqcast.core.tasks.batch.pattern import StudyPattern, is_batch
from freqcast.errors import inside_field
from freqcast.operations.data import inputs
from freqcast.operations.data.revisions import lock_series
from freqcast.operations.forecasting.batches.accepting import prepare_batch
from freqcast.operations.forecasting.batches.schemas import BatchRequest
from freqcast.operations.nightly import outbound
from freqcast.operations.nightly.saved import Saved, checked_name, list_saved, require_saved, saved_fields
from freqcast.operations.nightly.schedules import NewSchedule, schedule_columns
from freqcast.operations.nightly.study_runs import Run
from freqcast.operations.nightly.webhooks import Webhook, new_secret
from freqcast.operations.runtime.job_lifecycle import checked_seconds
from freqcast.operations.runtime.paging import Page, PageQuery
from freqcast.operations.runtime.service import Service
from freqcast.store import saved
from freqcast.store.database import lock

_SECONDS_TO_PIN = 1e-4  # one series of a batch


class StudyPut(Request):
    study: Study
    schedule: NewSchedule | None = None
    on_update: Flag = Field(False, description="Also run after an input changes.")
    webhook: Webhook | None = Field(None, description="Is told of each new forecast, and of each failed run.")


class SavedStudy(Saved):
    study: Study = Field(description="With its defaults as they were first resolved.")
    on_update: bool
    webhook: Webhook | None
    webhook_disabled: str | None = Field(None, description="Why the webhook is off, until the study is saved again.")
    last_run: Run | None


class StudyPage(Page[SavedStudy]):
    """By name."""


def _shown(connection: Connection, row: saved.Row, secret: str | None = None) -> SavedStudy:
    webhook = row.definition["webhook"] and {
        "url": outbound.redacted(row.definition["webhook"]["url"]),
        "secret": secret,
    }
    return SavedStudy.model_validate(saved_fields(connection, "study", row) | {"webhook": webhook})


def _definition(service: Service, study: Study, stored: saved.Row | None) -> dict[str, object]:
    request = study.model_dump(mode="json", exclude_defaults=True)
    if stored is not None and stored.definition["request"] == request:
        return {key: value for key, value in stored.definition.items() if key != "webhook_disabled"}
    if is_batch(study):
        batch = prepare_batch(service, BatchRequest(study=study))
        return {
            "request": request,
            "study": batch.pattern.study.model_dump(mode="json"),
            "models": batch.layout.models,
            "benchmark": batch.benchmark,
            "seconds": _SECONDS_TO_PIN * len(batch.members.items),
        }
    with inside_field("study"):
        plan = make_plan(study, inputs.load_study(service, study, study.forecast_needs_history).dataset())
        seconds = checked_seconds(service, plan)
    return {
        "request": request,
        "study": plan.study.model_dump(mode="json"),
        "models": list(plan.graph.nodes),
        "seconds": seconds,
    }


def put_study(service: Service, name: str, body: StudyPut) -> tuple[SavedStudy, bool]:
    """Also says whether it is new."""
    name, made = checked_name(name), None
    if body.webhook:
        outbound.allowed_url(body.webhook.url, service.settings, "webhook.url")
    with service.database.read() as connection:
        stored = saved.get(connection, "study", name)
    definition, pattern = _definition(service, body.study, stored), is_batch(body.study) and StudyPattern(body.study)
    used = pattern.shared if pattern else series_used(body.study)
    with service.database.write() as connection:
        # No input may be deleted between this check and the commit.
        lock_series(connection)
        inputs.require_all(connection, used)
        lock(connection, f"study {name}")
        stored, definition["webhook"] = saved.get(connection, "study", name), None
        if body.webhook:
            secret = body.webhook.secret or ((stored and stored.definition["webhook"]) or {}).get("secret")
            made = None if secret else new_secret()
            definition["webhook"] = {"url": body.webhook.url, "secret": secret or made}
        columns = schedule_columns(body.schedule, stored)
        is_new = saved.put(connection, "study", name, definition=definition, on_update=body.on_update, **columns)
        saved.set_inputs(connection, name, used | pattern.patterns if pattern else used)
        return _shown(connection, require_saved(connection, "study", name), made), is_new


def get_study(service: Service, name: str) -> SavedStudy:
    with service.database.read() as connection:
        return _shown(connection, require_saved(connection, "study", name))


def list_studies(service: Service, query: PageQuery) -> StudyPage:
    return StudyPage(**list_saved(service, "study", query, _shown))
