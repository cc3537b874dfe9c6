"""A column at a glance: its minimum, median, maximum and commonest values. All are exact."""

import numpy as np
import polars as pl

from hicks.numerics.arrays import Indices, Vector
from hicks.tables.cells import as_numbers
from hicks.tables.times import DATE
from schemas.datasets import ColumnInfo, Frequency, Variable
from schemas.errors import clipped

COMMONEST = 5
SLICE_ROWS = 250_000
"""Long columns are counted a slice at a time, so that no copy of one is needed."""
WIDEST_RANGE = 2**20


def profile(column: pl.Series, variable: Variable | None = None) -> ColumnInfo:
    """The description of a column, given what its file says about it."""
    variable = variable or Variable()
    kind = "number" if column.dtype.is_numeric() else "boolean" if column.dtype == pl.Boolean else "text"
    values, counts = _counts(column)
    most = _largest(counts)
    commonest = [
        Frequency(value=clipped(value) if isinstance(value, str) else value, count=count)
        for value, count in zip(values.gather(most), counts[most].tolist(), strict=True)
    ]
    low = middle = high = None
    values, counts = _ordered(values, counts, variable)
    if total := int(counts.sum()):
        below, above = np.searchsorted(np.cumsum(counts), [(total + 1) // 2, total // 2 + 1]).tolist()
        low, middle, high = values[0], values[below], values[-1]
        if values.dtype != pl.String and below != above:
            middle = middle / 2 + values[above] / 2
    return ColumnInfo(
        **dict(variable),
        name=column.name,
        type=kind,
        missing=column.null_count(),
        minimum=low,
        median=middle,
        maximum=high,
        commonest=commonest,
    )


def _counts(column: pl.Series) -> tuple[pl.Series, Indices]:
    """The distinct values in order, leaving out missing and infinite ones, and how often each occurs."""
    if column.dtype.is_integer() and column.count():
        low, high = int(column.min()), int(column.max())  # type: ignore[arg-type]
        if high - low < WIDEST_RANGE and high < 2**63:
            counts = np.zeros(high - low + 1, dtype=np.int64)
            for start in range(0, len(column), SLICE_ROWS):
                part = column.slice(start, SLICE_ROWS).drop_nulls().to_numpy()
                found = np.bincount(np.subtract(part, low, dtype=np.int64))
                counts[: len(found)] += found
            return pl.Series(np.flatnonzero(counts) + low), counts[counts > 0]
    if column.dtype.is_float():
        return _float_counts(column)
    lazy = column.to_frame("value").lazy().group_by("value").len().drop_nulls().sort("value")
    values, lengths = lazy.collect(engine="streaming")
    return values, lengths.to_numpy().astype(np.int64)


def _float_counts(column: pl.Series) -> tuple[pl.Series, Indices]:
    values: Vector = np.empty(0)
    counts: Indices = np.empty(0, dtype=np.int64)
    for start in range(0, len(column), SLICE_ROWS):
        new, times = np.unique(column.slice(start, SLICE_ROWS).drop_nulls().to_numpy(), return_counts=True)
        if start and len(values) > SLICE_ROWS // 2:
            # Few values repeat, so merging slices would cost more than one sort.
            values, counts = np.unique(column.drop_nulls().to_numpy(), return_counts=True)
            break
        values, places = np.unique(np.concatenate([values, new]), return_inverse=True)
        counts = np.bincount(places, np.concatenate([counts, times])).astype(np.int64)
    finite = np.isfinite(values)
    return pl.Series(values[finite]), counts[finite]


def _largest(counts: Indices) -> Indices:
    """The places of the largest counts, the first among equals."""
    if len(counts) <= COMMONEST:
        return np.argsort(-counts, kind="stable")
    least = np.partition(counts, -COMMONEST)[-COMMONEST]
    places = np.concatenate([np.flatnonzero(counts > least), np.flatnonzero(counts == least)[:COMMONEST]])
    return places[np.argsort(-counts[places], kind="stable")[:COMMONEST]]


def _ordered(values: pl.Series, counts: Indices, variable: Variable) -> tuple[pl.Series, Indices]:
    """Those of the values that have an order: numbers and dates, without the stray words among them."""
    if values.dtype != pl.String:
        return values.cast(pl.Int8) if values.dtype == pl.Boolean else values, counts
    if variable.kind == "date":
        known = values.str.contains(DATE).to_numpy()
        return values.filter(known), counts[known]
    numbers = as_numbers(values).to_numpy()
    order = np.argsort(numbers)[: np.count_nonzero(~np.isnan(numbers))]
    order = order[np.isfinite(numbers[order])]
    if 2 * counts[order].sum() <= counts.sum():
        order = order[:0]
    return pl.Series(numbers[order]), counts[order]
