"""A table as a file holds it, and the limits on its size."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from datetime import timedelta

import polars as pl

from schemas.datasets import Variable
from schemas.errors import TooLargeError, clipped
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
    variables: dict[str, Variable] = field(default_factory=dict)
    """By the column's name."""
    tallies: dict[str, pl.DataFrame] = field(default_factory=dict)
    """The distinct cells and their counts, of the columns of labels that typing counted and left alone."""


class DamagedError(Exception):
    """The file breaks the rules of its own format."""


def labelled(label: str, value_labels: Mapping[str, str]) -> Variable:
    """A variable with these labels, each on one line and of a length that a report can show."""
    tidied = {code: clipped(" ".join((text or "").split()), 200) for code, text in value_labels.items()}
    return Variable(
        label=clipped(" ".join(label.split()), 300) or None,
        value_labels={code: text for code, text in tidied.items() if text} or None,
    )


def is_few(odd: int, rows: int) -> bool:
    """Whether so many odd cells among so many rows are slips, which must not refuse a whole file."""
    return 0 < odd <= max(1, rows // 50) and rows > 2 * odd


def enforce_shape(rows: int, columns: int) -> None:
    enforce("max_rows", rows, "rows", "Upload a sample", error=TooLargeError)
    enforce("max_columns", columns, "columns", "Leave out those that no model uses", error=TooLargeError)
    enforce_size(8 * rows * columns)


def enforce_size(size: int) -> None:
    cure = "Leave out rows or columns that no model uses"
    enforce("max_decompressed_bytes", size, "bytes of unpacked data", cure, error=TooLargeError)


def column_of(values: Sequence[object]) -> pl.Series:
    """Python values as a column. Mixed types become text, so that a stray word can be reported by row."""
    kinds = set(map(type, values)) - {type(None)}
    nested = (dict, list, tuple, set)
    if any(issubclass(kind, nested) for kind in kinds):
        if all(issubclass(kind, nested) for kind in kinds):
            # Such a column is left out with a note, as one of a Parquet file is.
            return pl.repeat(None, len(values), dtype=pl.Binary, eager=True)
        values = [clipped(repr(value)) if isinstance(value, nested) else value for value in values]
    if kinds and all(issubclass(kind, timedelta) for kind in kinds):
        return pl.Series(values, dtype=pl.Duration("us"))
    if kinds in ({float}, {bool}):
        return pl.Series(values)
    if kinds <= {int, float} and all(abs(value) < 2**53 for value in values if isinstance(value, int)):
        return pl.Series(values, dtype=pl.Float64)
    texts = [None if value is None else str(value).encode(errors="replace").decode() for value in values]
    return pl.Series(texts, dtype=pl.String)
