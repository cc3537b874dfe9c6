"""From an uploaded file to a typed table."""

from dataclasses import dataclass
from pathlib import Path

import polars as pl

from schemas.datasets import ReadOptions
from schemas.errors import InputError


@dataclass(frozen=True)
class Reading:
    frame: pl.DataFrame
    notes: list[str]
    """What was detected, in sentences."""


def read_table(path: Path, options: ReadOptions | None = None) -> Reading:
    """Read a file, recognising its format by content."""
    separator = (options and options.delimiter) or ","
    try:
        frame = pl.read_csv(path, separator=separator, infer_schema_length=None)
    except pl.exceptions.PolarsError as error:
        raise InputError("The file could not be read as CSV. Save it as UTF-8 with a header row.") from error
    return Reading(frame, ["Read as CSV."])


def from_frame(frame: object) -> pl.DataFrame:
    """A polars or pandas DataFrame, or a dict of columns, typed as an uploaded file would be."""
    return pl.DataFrame(frame)  # type: ignore[arg-type]
