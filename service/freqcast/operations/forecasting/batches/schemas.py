"""What the batch routes take and return."""

from typing import Annotated, Literal

from pydantic import AfterValidator, Field

from freqcast.core.data.schema import Description, Reply, Request, distinct
from freqcast.core.engine.study import Study
from freqcast.core.tasks.backtest import HorizonBacktest
from freqcast.core.tasks.batch.layout import Task
from freqcast.core.tasks.batch.pooled import PooledHorizon
from freqcast.core.tasks.forecast import HorizonForecast
from freqcast.operations.data.inputs import InputRevision
from freqcast.operations.runtime.job_lifecycle import Job
from freqcast.operations.runtime.paging import Page, PageQuery

ItemStatus = Literal["queued", "succeeded", "failed", "cancelled"]


class BatchRequest(Request):
    """One study for each stored series that the target matches."""

    task: Task = "forecast"
    study: Study = Field(
        description="Its target holds `{id}`, as in `shop.{id}_y`. The default models are `benchmark`, `naive` and "
        "`auto`."
    )
    ids: Annotated[list[Description], AfterValidator(distinct)] | None = Field(
        None, min_length=1, description="Only these: each an id, or a series' only label. Default: all that match."
    )


class BatchSummary(Job):
    task: Task
    study: Study = Field(description="As asked, with its models. Each item has its own resolved study.")
    saved_study: str | None = Field(description="The one whose run it is.")
    progress: float = Field(description="From 0 to 1.")
    total: int = Field(description="Its series.")
    succeeded: int
    failed: int
    version: str = Field(description="The release of freqcast that accepted it.")
    notes: list[str]


class Batch(BatchSummary):
    summary: list[PooledHorizon] | None = Field(
        description="Of a backtest that has succeeded: each model's metrics across the series."
    )


class BatchPage(Page[BatchSummary]):
    """Newest first."""


class BatchQuery(PageQuery):
    saved_study: str | None = Field(None, pattern=r"^[A-Za-z0-9_.-]{1,100}$", description="Only the runs of this one.")


class ItemSummary(Reply):
    id: str = Field(description="What `{id}` stands for.")
    labels: dict[str, str] = Field(description="The id columns of the imported table, as they were written.")
    status: ItemStatus
    error: str | None = Field(description="Why it failed.")
    notes: list[str]


class Item(ItemSummary):
    study: Study | None = Field(description="Its own, with every default filled in; once it has succeeded.")
    inputs: list[InputRevision]
    results: list[HorizonForecast] | list[HorizonBacktest] | None = Field(
        description="As from /v1/forecasts or /v1/backtests, by the batch's task."
    )


class ItemPage(Page[ItemSummary]):
    """By id."""


class ItemQuery(PageQuery):
    status: ItemStatus | None = None
