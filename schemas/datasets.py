"""Uploaded tables, and the options that say how to read them."""

from datetime import datetime
from typing import Literal

from pydantic import BaseModel, Field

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
    """The file to read, in a zip file that holds several."""
    value_labels: bool = False
    """Stata and SPSS: read the labels of labelled values instead of their codes."""


class ColumnInfo(BaseModel):
    name: str
    type: str
    missing: int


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
