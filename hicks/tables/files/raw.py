"""A table as a file holds it, and the limits on its size."""

from collections.abc import Sequence
from dataclasses import dataclass

import polars as pl

from schemas.errors import InputError, TooLargeError, clipped
from schemas.findings import Finding
from schemas.limits import enforce


@dataclass
class Raw:
    names: list[str]
    """As written, so perhaps blank or repeated."""
    columns: list[pl.Series]
    notes: list[Finding]
    delimiter: str | None = None
    """Of a text file. Other formats store numbers as numbers."""
    may_have_footer: bool = False


def enforce_shape(rows: int, columns: int) -> None:
    enforce("max_rows", rows, "rows", "Upload a sample", error=TooLargeError)
    enforce("max_columns", columns, "columns", "Leave out those that no model uses", error=TooLargeError)
    enforce_size(8 * rows * columns)


def enforce_size(size: int) -> None:
    cure = "Leave out rows or columns that no model uses"
    enforce("max_decompressed_bytes", size, "bytes of unpacked data", cure, error=TooLargeError)


def column_of(name: str, values: Sequence[object]) -> pl.Series:
    """Python values as a column. Mixed types become text, so that a stray word can be reported by row."""
    kinds = set(map(type, values)) - {type(None)}
    if any(issubclass(kind, dict | list | tuple | set) for kind in kinds):
        raise InputError(f"`{clipped(name)}` holds lists or objects. Give each cell one number or text.")
    if kinds in ({float}, {bool}):
        return pl.Series(values)
    if kinds <= {int, float} and all(abs(value) < 2**53 for value in values if isinstance(value, int)):
        return pl.Series(values, dtype=pl.Float64)
    texts = [None if value is None else str(value).encode(errors="replace").decode() for value in values]
    return pl.Series(texts, dtype=pl.String)
