"""Long rows laid out as a grid of people (or occasions) by sites (or goods)."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from hicks.numerics.arrays import Indices, Mask, Matrix
from hicks.tables.design import Design
from hicks.tables.table import Labels, Table
from schemas.errors import InputError, counted, listing
from schemas.limits import enforce


@dataclass(frozen=True)
class Grid:
    items: list[str]
    rows: Indices
    """Unit x item: the table's row for each cell, or -1 where there is none."""

    @classmethod
    def read(
        cls,
        table: Table,
        unit_of_row: Indices,
        unit_names: Sequence[str],
        item: str,
        known: list[str] | None = None,
    ) -> "Grid":
        """Lay the rows out by unit and by the labels in column `item`, refusing duplicates.

        With `known`, the items are those of a fitted model, and no other may occur.
        """
        items = table.labels(item)
        if known is not None:
            if unknown := [name for name in items.names if name not in known]:
                raise InputError(
                    f"The model was not estimated with {item} {listing(unknown)}. Leave those rows out.",
                    "/data",
                )
            items = Labels(known, np.array([known.index(name) for name in items.names])[items.codes])
        shape = (len(unit_names), len(items.names))
        cure = f"Check that `{item}` names the sites, goods or alternatives and not the rows"
        enforce("max_job_bytes", 64 * shape[0] * shape[1], "bytes of memory", cure, table.pointer(item))
        rows = np.full(shape, -1, dtype=np.int64)
        rows[unit_of_row, items.codes] = np.arange(len(table))
        repeated = np.flatnonzero(rows[unit_of_row, items.codes] != np.arange(len(table)))
        if repeated.size:
            cells = [
                f"{unit_names[unit_of_row[r]]} with {item} {items.names[items.codes[r]]}" for r in repeated
            ]
            raise InputError(
                f"{counted(repeated.size, 'row is a duplicate', 'rows are duplicates')} ({listing(cells)}). "
                f"Keep one row for each, or check that `{item}` is the right column.",
                table.pointer(item),
            )
        return cls(items.names, rows)

    @property
    def present(self) -> Mask:
        return self.rows >= 0

    def arranged(self, values: Matrix, absent: float = 0.0) -> Matrix:
        """Arrange values by row as unit x item, keeping any further axis."""
        result = values[self.rows]
        result[~self.present] = absent
        return result


def site_matrix(sites: Table, key: str, names: Sequence[str], design: Design) -> Matrix:
    """The site covariates as site x covariate, in the order of `names`, from the table with one row per
    site."""
    return design.matrix(sites)[site_rows(sites, key, names)]


def site_rows(sites: Table, key: str, names: Sequence[str]) -> Indices:
    """The row of `sites` that describes each of these sites."""
    labels = sites.labels(key)
    repeated = [labels.names[i] for i in np.flatnonzero(np.bincount(labels.codes) > 1)]
    if repeated:
        raise InputError(
            f"`sites` has more than one row for {key} {listing(repeated)}. Keep one row per site.",
            "/model/sites",
        )
    row_of = {labels.names[code]: row for row, code in enumerate(labels.codes)}
    unknown = [name for name in names if name not in row_of]
    if unknown:
        raise InputError(
            f"`sites` has no row for {key} {listing(unknown)}. Add a row for each, or drop those sites with "
            "`where`.",
            "/model/sites",
        )
    return np.array([row_of[name] for name in names], dtype=np.int64)
