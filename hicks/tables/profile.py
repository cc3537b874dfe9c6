"""A column at a glance: its minimum, median, maximum and commonest values. All are exact."""

import numpy as np
import polars as pl

from hicks.numerics.arrays import Indices
from hicks.tables.cells import as_numbers
from hicks.tables.files.columns import distinct_cells
from hicks.tables.times import DATE
from schemas.datasets import ColumnInfo, Frequency, Variable
from schemas.errors import clipped

COMMONEST = 5
SLICE_ROWS = 2**17
"""Long columns are counted a slice at a time, which stays in the processor's cache and needs no copy."""
FEW_BINS, MOST_BINS = 16, 2**20
MOST_DECIMALS = 4


def profile(
    column: pl.Series, variable: Variable | None = None, tally: pl.DataFrame | None = None
) -> ColumnInfo:
    """The description of a column, given what its file says about it, and its `tally` if reading made one."""
    variable = variable or Variable()
    kind = "number" if column.dtype.is_numeric() else "boolean" if column.dtype == pl.Boolean else "text"
    values, counts = value_counts(column, tally)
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


def value_counts(column: pl.Series, tally: pl.DataFrame | None = None) -> tuple[pl.Series, Indices]:
    """The distinct values in order, leaving out missing and infinite ones, and how often each occurs."""
    if column.dtype.is_numeric():
        if binned := _binned(column):
            return binned
        values, counts = np.unique(column.drop_nulls().to_numpy(), return_counts=True)
        finite = np.isfinite(values)
        return pl.Series(values[finite]), counts[finite]
    distinct, lengths = (distinct_cells(column) if tally is None else tally).drop_nulls()
    return distinct, lengths.to_numpy().astype(np.int64)


def _binned(column: pl.Series) -> tuple[pl.Series, Indices] | None:
    """The same without sorting, if the values are whole or have a few decimals, and span a modest range."""
    if not column.count():
        return None
    low, high = float(column.min()), float(column.max())  # type: ignore[arg-type]
    if not max(abs(low), abs(high)) < 1e11:
        return None
    first = column.head(1000).drop_nulls().to_numpy().astype(np.float64)
    scales = (10**decimals for decimals in range(MOST_DECIMALS + 1))
    scale = next((each for each in scales if (np.rint(first * each) / each == first).all()), None)
    if scale is None or (high - low) * scale > MOST_BINS:
        return None
    start = round(low * scale)
    counts = np.zeros(round(high * scale) - start + 1, dtype=np.int64)
    for row in range(0, len(column), SLICE_ROWS):
        part = column.slice(row, SLICE_ROWS)
        values = steps = (part.drop_nulls() if part.has_nulls() else part).to_numpy()
        if column.dtype.is_float() and not ((steps := np.rint(values * scale)) / scale == values).all():
            return None
        if len(counts) <= FEW_BINS:
            counts += [np.count_nonzero(steps == start + step) for step in range(len(counts))]
        elif len(counts) <= SLICE_ROWS:
            counts += np.bincount(steps.astype(np.int64) - start, minlength=len(counts))
        else:
            np.add.at(counts, steps.astype(np.int64) - start, 1)
    used = np.flatnonzero(counts)
    return pl.Series((used + start) / scale if column.dtype.is_float() else used + start), counts[used]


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
