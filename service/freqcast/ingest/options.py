"""What a reader takes, and what it gives."""

from collections.abc import Collection, Container, Mapping, Sequence
from dataclasses import dataclass, field
from datetime import datetime
from typing import Annotated, Literal, NamedTuple

from pydantic import BeforeValidator, Field

from freqcast.core.data.periods import Frequency, Stamp
from freqcast.core.data.schema import Label, Request, TimeZone
from freqcast.core.data.series import Series
from freqcast.errors import TooLarge

Layout = Literal["down", "long", "across", "grid", "vintages"]
_DECIMAL_WORDS = {"comma": ",", "point": ".", "dot": "."}


def _listed(value: object) -> object:
    return [value] if isinstance(value, str) else value


def parts_of(texts: Sequence[str], whole: Container[str] = ()) -> list[str]:
    """Of an option that lists things. One entry may hold several, with commas between, unless it is a `whole` name."""
    return [part.strip() for text in texts for part in ([text] if text.lower() in whole else text.split(","))]


class ReadOptions(Request):
    """Each settles something that the reader would otherwise work out for itself."""

    sheet: Label | None = Field(
        None, description="A sheet's name or its number from 1, or a file in a zip. Default: all that hold a table."
    )
    layout: Layout | None = Field(
        None,
        description="Periods `down` a column; `long`, with id columns; periods `across` a row; a year by month `grid`; "
        "or one column for each of the `vintages`.",
    )
    frequency: Frequency | None = Field(None, description="Default: what the periods show.")
    date_column: Label | None = Field(None, description="The header of the periods' column, or its number from 1.")
    date_format: Label | None = Field(None, description="A pattern such as `%d/%m/%Y` (`%q` is a quarter), or `excel`.")
    decimal: Annotated[Literal[".", ","], BeforeValidator(lambda word: _DECIMAL_WORDS.get(str(word), word))] | None = (
        Field(None, description="The decimal mark.")
    )
    encoding: Label | None = Field(None, description="Such as `utf-8` or `cp1250`.")
    id_columns: Annotated[list[Label], BeforeValidator(_listed)] = Field(
        [], max_length=20, description="The headers of the columns that together say which series a row belongs to."
    )
    columns: Annotated[list[Label], BeforeValidator(_listed)] = Field(
        [], max_length=1000, description="The headers, labels or ids of the series to import. Default: all."
    )
    name: Label | None = Field(None, description="The name of the file's only series, after the prefix.")
    names: Literal["labels", "codes"] = Field(
        "labels", description="`codes` names series by a row or a column of codes, where the file has one."
    )
    aggregate: Literal["sum", "mean", "last"] | None = Field(
        None, description="Makes one value of a series' rows in one period of `frequency`."
    )
    missing: Annotated[list[Label], BeforeValidator(_listed)] = Field(
        [], max_length=50, description="Further words or numbers that mean no value."
    )
    timezone: TimeZone | None = Field(
        None,
        description="Such as `Europe/Paris`: the zone of hours without an offset, and the clock that seasons follow.",
    )


@dataclass(frozen=True)
class Limits:
    unpacked_bytes: int = 100_000_000
    cells: int = 5_000_000
    series: int = 100_000

    def check_cells(self, count: int) -> None:
        if count > self.cells:
            raise TooLarge(f"The file has more than {self.cells:,} cells, which is the limit; split it.")

    def check_unpacked(self, count: int) -> None:
        if count > self.unpacked_bytes:
            raise TooLarge(
                f"The file unpacks to more than {self.unpacked_bytes:,} bytes, which is the limit; split it."
            )

    def check_series(self, count: int) -> None:
        if count > self.series:
            raise TooLarge(f"The file holds more than {self.series:,} series, which is the limit; split it.")


# The service's limits guard a shared machine. These are for the user's own.
OWN_MACHINE = Limits(unpacked_bytes=4 * 10**9, cells=200_000_000, series=2_000_000)


@dataclass
class Column:
    """One series of the file."""

    label: str
    series: Series  # the newest vintage, if there are several
    vintages: list[tuple[datetime, Series]] = field(default_factory=list)
    # For a lone date, which shows no frequency: `series` is then provisional.
    lone_date: Stamp | None = None
    # What would tell it from another of the same label: its block's title, and its sheet.
    title: str = ""
    sheet: str = ""
    # In a long table: each id column's header and value, those values as they begin `label`, and the value column.
    ids: Mapping[str, str] = field(default_factory=dict)
    id_text: str = ""
    value_column: str = ""
    # For a few dates in a long table that may also be of a lower frequency than the table's: that reading.
    coarser: Series | None = None
    transformation: int | None = None  # its code in a file like FRED-MD
    # Its ids and the further dimensions that the file gives it, such as the one country that a whole table is about.
    key: Mapping[str, str] = field(default_factory=dict)
    attributes: Collection[str] = ()  # those of its key that may be mere remarks, and count only if the values differ
    is_lone: bool = False  # whether its ids are the same on every row, and only name it
    code: str = ""
    description: str = ""
    unread: Sequence[str] = ()  # the headers of its table's value columns that `columns` left out
    is_partial: bool = False  # whether each vintage holds only the values that were new then
    is_anonymous: bool = False  # whether its publisher gives every series this label


class KnownTable(NamedTuple):
    """The headers of a long table that was imported before."""

    id_columns: Sequence[str]
    value_column: str


@dataclass(frozen=True)
class Reading:
    columns: list[Column]
    notes: list[str]
