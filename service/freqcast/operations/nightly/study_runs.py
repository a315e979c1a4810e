"""Runs of saved studies: each issues a forecast, unless nothing has changed."""

import hashlib
import json
from contextlib import suppress
from typing import Any

from pydantic import Field
from sqlalchemy import Connection

from freqcast.core.data.names import ID
from freqcast.core.data.progress import Progress, part_of
from freqcast.core.engine.plan import Plan, make_plan
from freqcast.core.engine.study import Study
from freqcast.core.expressions.evaluate import Expression
from freqcast.core.expressions.structure import definitions_behind
from freqcast.core.expressions.syntax import parse
from freqcast.core.tasks.forecast import HorizonForecast, run_forecast
from freqcast.core.tasks.live_record import HorizonChange, changes
from freqcast.core.tasks.news import NewsAnalysis, PeriodNews, leading_name, values_by_period
from freqcast.errors import InvalidInput
from freqcast.operations.data import inputs
from freqcast.operations.data.first_releases import first_releases_of
from freqcast.operations.data.run_queue import Trigger, queue_run
from freqcast.operations.forecasting.forecasts import FORECASTS, as_forecast, forecast_header
from freqcast.operations.forecasting.news import plan_of, release_dates
from freqcast.operations.nightly.batch_runs import execute_batch_run
from freqcast.operations.nightly.lone_record import add_to_record
from freqcast.operations.nightly.saved import start_job
from freqcast.operations.nightly.webhooks import Delivery
from freqcast.operations.runtime.job_lifecycle import Job, working_on
from freqcast.operations.runtime.paging import Page
from freqcast.operations.runtime.results import require
from freqcast.operations.runtime.service import Service
from freqcast.store import results, series
from freqcast.store.database import lock


class Run(Job):
    trigger: Trigger
    progress: float
    skipped: bool = Field(description="Whether it issued nothing, because its inputs were those of the last forecast.")
    forecast_id: str | None = Field(description="The forecast that it issued, or the one that still stands.")
    batch_id: str | None = Field(None, description="In its place, for a study with `{id}`: the batch.")
    succeeded: int | None = Field(None, description="How many of that batch's series did.")
    failed: int | None = None
    changes: list[HorizonChange] = Field(description="What moved since the forecast before, and why.")
    news: list[PeriodNews] | None = Field(
        None, description="As from /v1/news, against the forecast before; null if there is none to compare with."
    )
    webhook: Delivery | None = Field(description="Once the first attempt has been made.")


class RunPage(Page[Run]):
    """Newest first."""


def _fingerprint(connection: Connection, run: results.Row) -> str:
    """Of its study and its inputs, with their codes for `stationary` if they have any."""
    rows = series.current(connection, run.private["pins"])
    codes = {name: row.transformation for name, row in rows.items() if row.transformation}
    facts = [run.private["study"], run.private["pins"], *[codes] * bool(codes)]
    return hashlib.sha256(json.dumps(facts, sort_keys=True).encode()).hexdigest()


def _skip_if_stale(connection: Connection, run: results.Row, fingerprint: str) -> bool:
    """Ends the run if the newest forecast has its inputs, or came from a later run."""
    last = results.newest(connection, "forecast", run.owner)
    if last is None or (last.private["fingerprint"] != fingerprint and last.private["run"] < run.sequence):
        return False
    results.revise(connection, run.id, run.header | {"skipped": True, "forecast_id": last.id}, {})
    results.succeed(connection, run.id, b"")
    return True


def _news(
    service: Service, study: str, plan: Plan, forecasts: list[HorizonForecast], progress: Progress
) -> tuple[str | None, list[dict[str, Any]] | None]:
    """The id of the study's last forecast, and the news since. A forecast is issued even if they cannot be told."""
    with service.database.read() as connection:
        last = results.newest(connection, "forecast", study)
    if (
        last is None
        or last.header["study"]["target"] != plan.study.target
        or plan.study.assume
        or last.header.get("conditional")
    ):
        return None, None
    before, model = as_forecast(last), leading_name(plan.study, list(plan.graph.nodes))
    try:
        values = values_by_period(before.results, model, "earlier"), values_by_period(forecasts, model, "later")
        if values[0].keys().isdisjoint(values[1]):
            return last.id, []
        with service.database.read() as connection:
            earlier = plan_of(connection, before)
        found = NewsAnalysis(earlier, plan, model, release_dates(service)).run(*values, progress)
    except InvalidInput:
        return None, None
    return last.id, [own.model_dump(mode="json") for own in found]


def _keep_first_releases(service: Service, target: str) -> None:
    """So that the scores need not go through all revisions again."""
    with suppress(InvalidInput):
        with service.database.read() as connection:
            loaded = inputs.load_behind(connection, {"target": target}, None)
            found = first_releases_of(connection, target, loaded, Expression(parse(target), loaded.dataset()).series())
        if not found.is_stored:
            with service.database.write() as connection:
                found.store(connection)


def _execute_lone_run(service: Service, run_id: str) -> None:
    with working_on(service, run_id) as report:
        report(0.0)
        with service.database.write() as connection:
            run = require(connection, "run", run_id)
            if run.status not in results.ACTIVE:
                return
            fingerprint = _fingerprint(connection, run)
            is_stale, study = _skip_if_stale(connection, run, fingerprint), Study.model_validate(run.private["study"])
        if study.actuals == "first_release":
            _keep_first_releases(service, study.target)
        if is_stale:
            return
        with service.database.read() as connection:
            loaded = inputs.reload(connection, run.private["pins"], study.forecast_needs_history)
        plan = make_plan(study, loaded.dataset())
        forecasts, notes = run_forecast(plan, part_of(report, 0, 2))
        earlier_id, news = _news(service, run.owner, plan, forecasts, part_of(report, 1, 2))
        with service.database.write() as connection:
            lock(connection, f"study {run.owner}")
            if not results.report_progress(connection, run_id, 0.99) or _skip_if_stale(connection, run, fingerprint):
                return
            last, forecast_id = results.newest(connection, "forecast", run.owner), results.new_id()
            same_target = last is not None and last.header["study"]["target"] == plan.study.target
            moved = changes(FORECASTS.validate_json(last.body), forecasts) if last and same_target else []
            header, news = forecast_header(plan, loaded, notes), news if last and last.id == earlier_id else None
            known_at = max(rows[-1].known_at for rows in loaded.rows.values())
            private = {"fingerprint": fingerprint, "run": run.sequence, "news": news, "known_at": known_at.isoformat()}
            private["definitions"] = definitions_behind(study.target, plan.sample.data)
            results.add(connection, forecast_id, "forecast", header, private, FORECASTS.dump_json(forecasts), run.owner)
            add_to_record(connection, require(connection, "forecast", forecast_id))
            outcome = {"forecast_id": forecast_id, "changes": [change.model_dump() for change in moved], "news": news}
            results.revise(connection, run_id, run.header | outcome, {})
            results.succeed(connection, run_id, b"")
            if run.private["notify"]:
                service.queue.enqueue(connection, "webhook", run_id, 1, lane="network")


def execute_run(service: Service, run_id: str) -> None:
    with service.database.read() as connection:
        run = results.get(connection, "run", run_id)
    if run is None or run.status not in results.ACTIVE:
        return
    if ID in run.private["study"]["target"]:
        execute_batch_run(service, run)
    else:
        _execute_lone_run(service, run_id)


def start_run(service: Service, name: str, key: str | None = None) -> dict[str, Any]:
    """The fields of a `Run`, and its study as `owner`."""
    return start_job(
        service, "study", name, key, lambda connection, study: queue_run(service, connection, study, "request")
    )
