"""Uploaded tables, and the options that say how to read them."""

from collections.abc import Mapping
from datetime import datetime
from typing import Literal

from pydantic import BaseModel, ConfigDict, Field

from schemas.base import Column, Strict
from schemas.findings import Finding


class ReadOptions(Strict):
    """Query options of an upload. Each overrides one guess."""

    delimiter: str | None = Field(default=None, pattern=r"^([\t !#-/:-@\[-`{-~]|tab|space)$")
    """The sign between cells, or `tab`, or `space` for any run of spaces and tabs."""
    decimal: Literal[".", ","] | None = None
    """The decimal mark. The other sign then separates thousands."""
    percent: Literal["fraction", "points"] | None = None
    """Whether 15% is 0.15, as it is unless set, or 15."""
    encoding: str | None = Field(default=None, pattern=r"^[A-Za-z0-9_-]{1,40}$")
    """Such as `utf-8`, `utf-16` or `cp1250`."""
    header: int | None = Field(default=None, ge=0, le=10_000)
    """The row that holds the names, counting from 1, or 0 if there is none."""
    skip: int | None = Field(default=None, ge=0, le=10_000)
    """How many rows under the names are not data."""
    footer: int | None = Field(default=None, ge=0, le=10_000)
    """How many rows at the end are not data."""
    short_rows: Literal["refuse", "pad"] = "refuse"
    """What to do with a line that has fewer cells than there are names."""
    missing: list[Column] | None = Field(default=None, max_length=100)
    """The words or codes that mean missing, in place of `NA`, `.`, `#N/A` and the like. Blanks always do."""
    text: list[Column] | None = Field(default=None, max_length=1000)
    """Columns to keep exactly as written."""
    sheet: Column | None = None
    """A workbook's sheet, by name or by number from 1."""
    member: Column | None = None
    """The file to read in a zip file that holds several, or the table in such an R or SAS transport file."""
    value_labels: bool = False
    """Store the labels of labelled values in the cells, in place of their codes. A spec may use either
    whether or not this is set."""
    dates: Literal["dmy", "mdy"] | None = None
    """Whether the day or the month comes first in dates such as 3/4/2024."""


class Variable(BaseModel):
    """What a file says about a column beyond its cells."""

    model_config = ConfigDict(frozen=True, use_attribute_docstrings=True)

    label: str | None = None
    """The variable's label, or the survey's question."""
    value_labels: dict[str, str] | None = None
    """The label of each code that has one."""
    levels: list[str] | None = None
    """The categories of an R factor, in order."""
    kind: Literal["date", "duration", "as_written"] | None = None
    """A date is text, year first. A duration is in seconds. The option `text` keeps a column as written."""
    date_format: str | None = None
    """How the file wrote its dates, as for `strptime`."""


Codebook = Mapping[str, Variable]
"""By the name of the column, for those that have anything to say."""

Value = bool | int | float | str


class Frequency(BaseModel):
    value: Value
    count: int


class ColumnInfo(Variable):
    name: str
    type: str
    missing: int
    minimum: Value | None = None
    """Of the numbers or dates, as are the median and the maximum."""
    median: Value | None = None
    maximum: Value | None = None
    commonest: list[Frequency] = Field(default_factory=list)
    """Up to five values, the commonest first."""


class Dataset(BaseModel):
    id: str
    name: str | None
    created_at: datetime
    n_rows: int
    columns: list[ColumnInfo]
    notes: list[str]
    sha256: str
    bytes: int
    findings: list[Finding] = Field(default_factory=list)
    """Those of the notes that every result from this dataset will repeat."""

    @property
    def codebook(self) -> Codebook:
        variables = {
            c.name: Variable(**c.model_dump(include=set(Variable.model_fields))) for c in self.columns
        }
        return {name: variable for name, variable in variables.items() if variable != Variable()}
