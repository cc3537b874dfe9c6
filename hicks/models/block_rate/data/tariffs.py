"""Reading and checking tariffs, whether they are given inline or as a dataset."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from hicks.models.block_rate.model.schedules import Schedules
from hicks.numerics.arrays import Indices, Mask
from hicks.tables.table import Table, Tables
from schemas.errors import InputError, counted, listing, suggestion
from schemas.families.block_rate import BlockRateSpec
from schemas.limits import enforce
from schemas.tariffs import MOST_BLOCKS

POINTER = "/model/tariffs"
LARGEST = 1e30
"""Beyond this, or below its reciprocal, products of prices, quantities and incomes could overflow."""


def read_schedules(spec: BlockRateSpec, tables: Tables) -> Schedules:
    """The tariff of each row of `data`."""
    if isinstance(spec.tariffs, str):
        names, schedules = _from_table(tables["tariffs"], spec.tariff)
    else:
        names, schedules = list(spec.tariffs), Schedules.of(list(spec.tariffs.values()))
    refuse_faulty(schedules, names, POINTER)
    chosen = _tariff_of_row(tables["data"], spec.tariff, names)
    enforce_memory(len(chosen), int(schedules.blocks[chosen].max()), "/model/data")
    return schedules.take(chosen)


def enforce_memory(rows: int, blocks: int, pointer: str) -> None:
    cure = "Use a sample of the bills, or tariffs with fewer blocks"
    enforce("max_job_bytes", 160 * rows * blocks, "bytes of memory", cure, pointer)


def refuse_faulty(schedules: Schedules, names: Sequence[str] | None, pointer: str) -> None:
    """Refuse tariffs that are not increasing block rates. A scenario's own tariff has no name."""
    fixed, prices, ends = schedules
    bounded = np.isfinite(ends)

    def refuse(faulty: Mask, fault: str) -> None:
        if faulty.any():
            found = np.flatnonzero(faulty.reshape(len(faulty), -1).any(axis=1))
            raise InputError(f"{_subject(names, found)} {fault}", pointer)

    refuse(prices < 0, "a negative price. Prices must be zero or more.")
    refuse(
        prices[:, 1:] < prices[:, :-1],
        "decreasing prices. They make the budget set non-convex, and this model holds only for increasing "
        "block rates. Check the order of the blocks, or leave out the tariff and the households on it.",
    )
    refuse(prices[:, -1] == 0, "no positive price, so demand would be unlimited. Price the last block.")
    refuse(
        (ends[:, :1] < 0) | (ends[:, 1:] < ends[:, :-1]).any(axis=1, keepdims=True),
        "thresholds that are not in increasing order from zero. Give the total use at which each block ends, "
        "not its width or its start.",
    )
    sizes = np.hstack([np.where(prices > 0, prices, 1.0), np.where(bounded & (ends > 0), ends, 1.0)])
    refuse(
        (np.abs(fixed) > LARGEST) | (sizes.max(axis=1) > LARGEST) | (sizes.min(axis=1) < 1 / LARGEST),
        "a number too large or too small to compute with. Correct it, or change the units.",
    )


def _subject(names: Sequence[str] | None, found: Indices) -> str:
    if names is None:
        return "The new tariff has"
    named = listing([f"`{names[i]}`" for i in found])
    return f"Tariff {named} has" if len(found) == 1 else f"Tariffs {named} have"


def _tariff_of_row(data: Table, column: str | None, names: list[str]) -> Indices:
    if column is None:
        if len(names) > 1:
            raise InputError(
                f"There are {len(names):,} tariffs ({listing(names)}). Set `tariff` to the column that says "
                "which one each row is on.",
                "/model/tariff",
            )
        return np.zeros(len(data), dtype=np.int64)
    labels, codes = data.labels(column), data.codes(column)
    place = {codes.name_of(name): number for number, name in enumerate(names)}
    chosen = np.array([place.get(name, -1) for name in labels.names], dtype=np.int64)[labels.codes]
    if (chosen < 0).any():
        unknown = [name for name in labels.names if name not in place]
        raise InputError(
            f"`tariffs` has no tariff {listing([f'`{name}`' for name in unknown])}, which `{column}` names "
            f"in {data.describe_rows(chosen < 0)}. Add it, or correct those rows. "
            f"{suggestion(unknown[0], names[:1000])}",
            "/model/tariff",
        )
    return chosen


def _from_table(table: Table, column: str | None) -> tuple[list[str], Schedules]:
    """Tariffs from one row per block, in any order."""
    table = replace(table, pointers={})
    key = column if column is not None and (column in table or "tariff" not in table) else "tariff"
    needed = ["price", "threshold"] if column is None else [key, "price", "threshold"]
    missing = [name for name in needed if name not in table]
    if missing or not len(table):
        raise InputError(
            f"`tariffs` has no {f'column `{missing[0]}`' if missing else 'rows'}. It needs one row per "
            f"block, with `{key}`, `price`, `threshold` (where the block ends, blank for the last) and "
            f"optionally `fixed`. Its columns are {listing(table.frame.columns, 20)}.",
            POINTER,
        )
    names, owner = ["tariff"], np.zeros(len(table), dtype=np.int64)
    if key in table:
        labels = table.labels(key)
        names, owner = labels.names, labels.codes
    ends = np.nan_to_num(table.numbers("threshold", allow_missing=True), nan=np.inf)
    counts = np.bincount(owner)
    if counts.max() > MOST_BLOCKS:
        raise InputError(
            f"Tariff `{names[counts.argmax()]}` has {counted(int(counts.max()), 'block')}, and at most "
            f"{MOST_BLOCKS} are allowed. Keep one row per block of each tariff.",
            POINTER,
        )
    unbounded = np.flatnonzero(np.bincount(owner, np.isinf(ends)) != 1)
    if unbounded.size:
        raise InputError(
            f"{_subject(names, unbounded)} no last block, or several. `threshold` is the use at which a "
            "block ends: leave it blank in exactly one row of each tariff.",
            POINTER,
        )
    enforce_memory(len(names), int(counts.max()), POINTER)
    places = (np.cumsum(counts) - counts)[:, None] + np.minimum(np.arange(counts.max()), counts[:, None] - 1)
    prices = table.numbers("price")
    rows = np.lexsort((prices, ends, owner))[places]
    stated = table.numbers("fixed", allow_missing=True)[rows] if "fixed" in table else np.zeros(rows.shape)
    fixed = np.fmax.reduce(stated, axis=1)
    notched = np.flatnonzero(np.fmin.reduce(stated, axis=1) < fixed)
    if notched.size:
        raise InputError(
            f"{_subject(names, notched)} more than one `fixed` charge. A charge that jumps with the block "
            "puts notches in the budget set, which this model does not cover. Use one for the whole tariff. "
            "For one that differs by account, name a column of `data` in `fixed_charge`.",
            POINTER,
        )
    return names, Schedules(np.nan_to_num(fixed), prices[rows], ends[rows])
