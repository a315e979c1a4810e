"""What the series routes take and return."""

from datetime import datetime
from typing import Self

from pydantic import Field, model_validator

from freqcast.core.data.periods import Frequency
from freqcast.core.data.schema import (
    AsOf,
    Description,
    ExpressionText,
    KnownAt,
    Label,
    PeriodText,
    Real,
    Reply,
    Request,
    TimeZone,
    Whole,
)
from freqcast.core.data.series import MAX_PERIODS
from freqcast.operations.runtime.paging import Page, PageQuery


class Observation(Request):
    period: PeriodText = Field(description="2020, 2020Q1, 2020-01, 2020-01-31 or 2020-01-31T13:00.")
    value: Real | None = Field(description="Null is no value; in a PATCH it withdraws one.")


class SeriesPatch(Request):
    frequency: Frequency | None = Field(None, description="Default: what the periods show, or the series' own.")
    description: Description | None = Field(None, description="Left out, the description stays as it is.")
    timezone: TimeZone | None = Field(
        None,
        description="Of an hourly series: the clock that its seasons follow. Periods stay in UTC. "
        "Left out, it stays as it is.",
    )
    transformation: Whole | None = Field(
        None, ge=1, le=7, description="The FRED-MD code that `stationary` applies. Left out, it stays as it is."
    )
    known_at: KnownAt | None = Field(None, description="When these values were published. Default: now.")
    observations: list[Observation] | None = Field(None, max_length=MAX_PERIODS)


class SeriesPut(SeriesPatch):
    """Either `observations` or a `formula`."""

    formula: ExpressionText | None = Field(None, description="Makes a derived series, which follows its inputs.")

    @model_validator(mode="after")
    def _one_source(self) -> Self:
        if (self.formula is None) == (self.observations is None):
            raise ValueError("a series is either stored or derived; give `observations` or `formula`, not both")
        if self.formula is not None and self.known_at is not None:
            raise ValueError("a formula is as old as its inputs; leave `known_at` out")
        if self.formula is not None and self.timezone is not None:
            raise ValueError("a formula has the time zone of its inputs; leave `timezone` out")
        return self


class SeriesQuery(Request):
    as_of: AsOf | None = Field(None, description="The values as known at this time; a bare date means its end.")
    start: PeriodText | None = None
    end: PeriodText | None = None


class SeriesSearch(PageQuery):
    search: Label | None = Field(None, description="Text in the name, the description or the ids.")


class PrefixQuery(Request):
    prefix: str = Field(max_length=100, description="`shop` stands for every name that starts with `shop.`.")


class RevisionFacts(Reply):
    revision: int
    known_at: datetime
    frequency: Frequency
    timezone: str | None = None
    formula: str | None
    start: str | None = Field(description="Null for an empty series, and in a list for a derived one.")
    end: str | None
    count: int | None = Field(description="How many values it holds.")


class SeriesSummary(RevisionFacts):
    name: str
    description: str | None
    transformation: int | None = Field(None, description="The FRED-MD code that `stationary` applies.")
    labels: dict[str, str] = Field({}, description="The id columns of the long table that it came from.")


class SeriesWritten(SeriesSummary):
    changed: bool = Field(description="Whether the write made a revision.")


class ObservedValue(Reply):
    period: str
    value: float


class SeriesValues(SeriesSummary):
    observations: list[ObservedValue] = Field(description="Oldest first; a gap has no entry.")


class SeriesPage(Page[SeriesSummary]):
    """By name."""


class RevisionPage(Page[RevisionFacts]):
    """In the order of writing."""
