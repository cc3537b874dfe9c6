"""Query strings. An unknown option is refused, so that a mistyped one cannot silently do nothing."""

from typing import Annotated, Literal

from pydantic import Field

from schemas.base import Level, Strict
from schemas.jobs import Status
from schemas.kinds import Kind

Offset = Annotated[int, Field(ge=0, le=10**12)]


class Page(Strict):
    offset: Offset = 0
    limit: Annotated[int, Field(ge=1, le=10**12)] | None = None
    """Rows per page. All of them unless set."""


class TableQuery(Page):
    format: Literal["json", "csv"] = "json"


class Filters(Strict):
    """Each keeps the rows with this value, or with any of them if it is repeated."""

    scenario: list[str] = Field(default_factory=list)
    """Only this scenario's rows. Repeat it for several."""
    measure: list[str] = Field(default_factory=list)
    """Only this measure's rows, such as `cv`. Repeat it for several."""
    group: list[str] = Field(default_factory=list)
    """Only this group's rows. An empty value stands for everyone. Repeat it for several."""
    item: list[str] = Field(default_factory=list)
    """Only this item's rows. An empty value stands for the total. Repeat it for several."""


class FilteredQuery(Filters, TableQuery):
    pass


class IntervalOptions(Strict):
    level: Level = 0.95
    """The probability between `lower` and `upper`."""


class IntervalQuery(IntervalOptions, TableQuery):
    pass


class ComparisonQuery(TableQuery):
    job: list[str] = Field(min_length=2, max_length=20)
    """A job to compare. Repeat it for each."""


class DrawsQuery(Page):
    format: Literal["json", "csv", "parquet", "netcdf"] = "json"
    parameters: list[str] = Field(default_factory=list)
    """Names, separated by commas or repeated. `sd` stands for every `sd[...]`."""


class ListQuery(TableQuery):
    limit: Annotated[int, Field(ge=1, le=10_000)] = 100


class JobsQuery(ListQuery):
    status: Status | None = None
    name: str | None = None
    family: str | None = None
    kind: Kind | None = None


class JobQuery(Strict):
    wait: Annotated[float, Field(ge=0, le=60)] = 0
    """Hold the answer for up to this many seconds, until the job ends."""
