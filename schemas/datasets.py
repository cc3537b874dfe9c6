"""Uploaded tables, and the options that say how to read them."""

from datetime import datetime

from pydantic import BaseModel, Field

from schemas.base import Strict


class ReadOptions(Strict):
    """Query options of an upload. Each overrides one guess."""

    delimiter: str | None = Field(default=None, min_length=1, max_length=1)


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
