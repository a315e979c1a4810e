"""Fits and forecasts: computed inside the request, and stored."""

from collections.abc import Callable, Sequence
from contextlib import suppress
from typing import Any

from pydantic import Field, TypeAdapter
from sqlalchemy import Connection

from freqcast.core.data.arrays import numbers
from freqcast.core.data.periods import parse_stamp, read_stamps
from freqcast.core.data.series import Series
from freqcast.core.engine.plan import Plan, make_plan
from freqcast.core.engine.scenario import unconditional
from freqcast.core.engine.study import Study
from freqcast.core.engine.workload import estimated_seconds
from freqcast.core.expressions.evaluate import Expression
from freqcast.core.expressions.syntax import parse
from freqcast.core.tasks.fit import FitState, HorizonFit, NewerData, forecast_from_fit, run_fit
from freqcast.core.tasks.forecast import HorizonForecast, run_forecast
from freqcast.core.tasks.history import History, history_of
from freqcast.errors import InvalidInput
from freqcast.operations.data.first_releases import first_releases_of
from freqcast.operations.data.inputs import Inputs, load_behind, load_expressions, load_study
from freqcast.operations.forecasting.provenance import StoredResult, header_of
from freqcast.operations.runtime.idempotency import IdempotentRequest
from freqcast.operations.runtime.paging import Page, PageQuery
from freqcast.operations.runtime.results import fetch, fields_of, list_results, require
from freqcast.operations.runtime.service import Service
from freqcast.store import results as store
from freqcast.store import saved, series

FITS = TypeAdapter(list[HorizonFit])
FORECASTS = TypeAdapter(list[HorizonForecast])

ResultParts = tuple[dict[str, Any], dict[str, Any], bytes]  # a result's header, private part and body


class Fit(StoredResult):
    results: list[HorizonFit]


class ForecastSummary(StoredResult):
    fit_id: str | None = Field(description="The stored fit whose coefficients it used, if any.")
    conditional: bool = Field(False, description="Whether it rests on `assume`. It then stays off the live record.")


class Forecast(ForecastSummary):
    batch_id: str | None = Field(None, description="If it is one series of a batch: that batch, whose id it has.")
    results: list[HorizonForecast]


class FitPage(Page[StoredResult]):
    """Newest first."""


class ForecastPage(Page[ForecastSummary]):
    """Newest first."""


def forecast_header(plan: Plan, loaded: Inputs, notes: list[str]) -> dict[str, Any]:
    return header_of(plan, loaded) | {"notes": notes, "fit_id": None, "conditional": bool(plan.study.assume)}


def _store_once(
    service: Service, kind: store.Kind, attempt: IdempotentRequest, make: Callable[[], ResultParts]
) -> store.Row:
    if earlier := attempt.earlier(service.database):
        return fetch(service, kind, earlier)
    header, private, body = make()
    with service.database.write() as connection:
        if not (result_id := attempt.claim(connection)):
            result_id = store.new_id()
            store.add(connection, result_id, kind, header, private, body)
            attempt.remember(connection, result_id)
        return require(connection, kind, result_id)


def as_fit(row: store.Row) -> Fit:
    return Fit.model_validate(fields_of(row) | {"results": FITS.validate_json(row.body)})


def as_forecast(row: store.Row) -> Forecast:
    return Forecast.model_validate(fields_of(row) | {"results": FORECASTS.validate_json(row.body)})


def load_target(connection: Connection, target: str, actuals: str) -> tuple[Series, Series]:
    """As it is now, and as its forecasts are scored."""
    loaded = load_behind(connection, {"target": target}, None)
    latest = Expression(parse(target), loaded.dataset()).series()
    return latest, latest if actuals == "latest" else first_releases_of(connection, target, loaded, latest).values


def attach_actuals(connection: Connection, forecasts: Sequence[Forecast]) -> None:
    """Set `actual` from the data as it is now. What was issued is never rewritten in the store."""
    groups: dict[tuple[str, str], list[HorizonForecast]] = {}
    for forecast in forecasts:
        groups.setdefault((forecast.study.target, forecast.study.actuals), []).extend(forecast.results)
    for (target, actuals), results in groups.items():
        # A target that can no longer be evaluated keeps the actuals that it was issued with.
        with suppress(InvalidInput):
            latest, scored = load_target(connection, target, actuals)
            periods = read_stamps([parse_stamp(result.period) for result in results], latest.frequency)[1]
            for result, value in zip(results, numbers(scored.on(periods)), strict=True):
                result.actual = value


def target_history(service: Service, forecast: Forecast, implied: str | None = None) -> History:
    """As it was known then, so that a later revision does not part it from the fan."""
    text, data = implied or forecast.study.target, None
    with suppress(InvalidInput), service.database.read() as connection:
        data = load_expressions(connection, {"target": text}, forecast.study.as_of or forecast.created_at)
    return history_of(text, forecast.results, data)


def create_fit(service: Service, study: Study, key: str | None = None) -> Fit:
    def make() -> ResultParts:
        loaded = load_study(service, study, study.forecast_needs_history)
        plan = make_plan(study, loaded.dataset())
        with service.admission.admit(estimated_seconds(plan)) as progress:
            outcome = run_fit(plan, progress)
        header = header_of(plan, loaded) | {"notes": outcome.notes}
        return header, {"state": outcome.state.model_dump()}, FITS.dump_json(outcome.results)

    return as_fit(_store_once(service, "fit", IdempotentRequest.of(key, "fit", study), make))


def forecast_parts(service: Service, study: Study) -> ResultParts:
    loaded = load_study(service, study, study.forecast_needs_history)
    plan = make_plan(study, loaded.dataset())
    with service.admission.admit(estimated_seconds(plan)) as progress:
        results, notes = run_forecast(plan, progress)
    private = {"request": study.model_dump(mode="json", exclude_defaults=True)}
    return forecast_header(plan, loaded, notes), private, FORECASTS.dump_json(results)


def create_forecast(service: Service, study: Study, key: str | None = None) -> Forecast:
    attempt = IdempotentRequest.of(key, "forecast", study)
    return as_forecast(_store_once(service, "forecast", attempt, lambda: forecast_parts(service, study)))


def create_fit_forecast(service: Service, fit_id: str, newer: NewerData, key: str | None = None) -> Forecast:
    def make() -> ResultParts:
        row = fetch(service, "fit", fit_id)
        fit = as_fit(row)
        study = fit.study.model_copy(update={"end": newer.end, "as_of": newer.as_of})
        loaded = load_study(service, study).with_codes_of(fit.inputs)
        state = FitState.model_validate(row.private["state"])
        plan = make_plan(study, loaded.dataset(), fitted_lags=state.lags)
        results = forecast_from_fit(plan, state, fit.results)
        notes = [
            *plan.notes,
            f"Coefficients, weights and intervals from past errors are those of {fit.results[0].origin}.",
        ]
        return header_of(plan, loaded) | {"notes": notes, "fit_id": fit.id}, {}, FORECASTS.dump_json(results)

    return as_forecast(
        _store_once(service, "forecast", IdempotentRequest.of(key, f"forecast from {fit_id!r}", newer), make)
    )


def get_fit(service: Service, fit_id: str) -> Fit:
    return as_fit(fetch(service, "fit", fit_id))


def get_forecast(service: Service, forecast_id: str) -> Forecast:
    with service.database.read() as connection:
        row = require(connection, "forecast", forecast_id)
        forecast = as_forecast(row)
        attach_actuals(connection, [forecast] if row.owner else [])
    return forecast


def request_behind(service: Service, forecast_id: str) -> dict[str, Any]:
    """The study as it was asked for. Where that was not kept, the study with its defaults filled in."""
    with service.database.read() as connection:
        row = require(connection, "forecast", forecast_id)
        owner = saved.get(connection, "study", row.owner) if row.owner else None
    if owner is not None and owner.definition["study"]["models"] == row.header["study"]["models"]:
        asked = owner.definition["request"]
        if (
            asked["target"] == row.header["study"]["target"]
            and asked.get("horizons", [1]) == row.header["study"]["horizons"]
        ):
            return asked
    return row.private.get("request") or as_forecast(row).study.model_dump(mode="json", exclude_defaults=True)


def unconditional_request(service: Service, forecast_id: str) -> dict[str, Any]:
    """That study without its scenario."""
    study = unconditional(Study.model_validate(request_behind(service, forecast_id)))
    return study.model_dump(mode="json", exclude_defaults=True)


def is_outdated(service: Service, forecast: Forecast) -> bool:
    """Whether it was made from the newest data, and one of its series has been written since."""
    with service.database.read() as connection:
        rows = series.current(connection, {own.series for own in forecast.inputs})
    return forecast.study.as_of is None and any(row.created_at > forecast.created_at for row in rows.values())


def list_fits(service: Service, query: PageQuery) -> FitPage:
    return FitPage(**list_results(service, "fit", query))


def list_forecasts(service: Service, query: PageQuery) -> ForecastPage:
    return ForecastPage(**list_results(service, "forecast", query))
