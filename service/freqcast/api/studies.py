"""/v1/studies"""

from typing import Annotated

from fastapi import APIRouter, Body, Path, Query, Request, Response
from fastapi.concurrency import run_in_threadpool

from freqcast.api.common import IdempotencyKey, TheService, WaitQuery, examples, mark_created, wait_for
from freqcast.operations.nightly import record, saved, studies
from freqcast.operations.nightly.record import IssuedPage, IssuedQuery, Scores, ScoresQuery
from freqcast.operations.nightly.studies import SavedStudy, StudyPage, StudyPut
from freqcast.operations.nightly.study_runs import Run, RunPage, start_run
from freqcast.operations.runtime.paging import PageQuery

router = APIRouter(prefix="/v1/studies", tags=["saved studies"])

Name = Annotated[
    str, Path(description="Letters, digits, `_`, `.` and `-`.", openapi_examples=examples(jobs="unemployment"))
]
_STUDIES = examples(
    every_weekday_morning={
        "study": {"target": "macro.unemp", "predictors": ["macro.tbilrate"], "horizons": [1, 2, 3, 4]},
        "schedule": {"cron": "30 6 * * 1-5", "timezone": "America/New_York"},
        "on_update": True,
    }
)


@router.get("")
def list_studies(service: TheService, query: Annotated[PageQuery, Query()]) -> StudyPage:
    """Saved studies, by name, each with its last run."""
    return studies.list_studies(service, query)


@router.put("/{name}", responses={201: {"model": SavedStudy, "description": "Created"}})
def put_study(
    service: TheService, name: Name, body: Annotated[StudyPut, Body(openapi_examples=_STUDIES)], response: Response
) -> SavedStudy:
    """Save a study, to run on request, on a schedule, or after an input changes."""
    study, created = studies.put_study(service, name, body)
    mark_created(response, created, f"{router.prefix}/{study.name}")
    return study


@router.get("/{name}")
def get_study(service: TheService, name: Name) -> SavedStudy:
    """A saved study, with its last run."""
    return studies.get_study(service, name)


@router.delete("/{name}", status_code=204)
def delete_study(service: TheService, name: Name) -> None:
    """Delete a study and its runs. Its forecasts stay under /v1/forecasts."""
    saved.delete_saved(service, "study", name)


@router.post("/{name}/runs", status_code=202)
def create_run(service: TheService, name: Name, response: Response, key: IdempotencyKey = None) -> Run:
    """Estimate, forecast and record now. With unchanged inputs, the run is skipped."""
    fields = start_run(service, name, key)
    response.headers["Location"] = f"{router.prefix}/{fields['owner']}/runs/{fields['id']}"
    return Run.model_validate(fields)


@router.get("/{name}/runs")
def list_runs(service: TheService, name: Name, query: Annotated[PageQuery, Query()]) -> RunPage:
    """A study's runs, newest first."""
    return RunPage(**saved.list_jobs(service, "study", name, query))


@router.get("/{name}/runs/{id}")
async def get_run(
    service: TheService, name: Name, id: str, query: Annotated[WaitQuery, Query()], request: Request
) -> Run:
    """A run, and what moved since the forecast before."""
    await wait_for(request, id, query.wait)
    return Run.model_validate(await run_in_threadpool(saved.get_job, service, "study", name, id))


@router.get("/{name}/forecasts")
def list_study_forecasts(service: TheService, name: Name, query: Annotated[IssuedQuery, Query()]) -> IssuedPage:
    """Every forecast as it was issued, newest first, with `actual` once that is known."""
    return record.list_issued(service, name, query)


@router.get("/{name}/scores")
def get_scores(service: TheService, name: Name, query: Annotated[ScoresQuery, Query()]) -> Scores:
    """How the issued forecasts have done. A period counts once, with the last forecast issued before its outcome."""
    return record.get_scores(service, name, query.id)
