"""Joining a second dataset to `data` by key columns, as a design is joined to the answers."""

from dataclasses import dataclass, replace

import numpy as np
import polars as pl

from hicks.numerics.arrays import Indices, Mask
from hicks.tables.names import folded, match
from hicks.tables.table import Table
from schemas.errors import InputError, counted, listing
from schemas.findings import Finding, note
from schemas.limits import enforce
from schemas.model import ModelSpec

POINTER = "/model/join_on"


@dataclass(frozen=True)
class Joined:
    table: Table
    keys: list[str]
    unmatched: Indices
    """The rows of the uploaded `data` that found no partner."""
    notes: list[Finding]

    def refuse_unmatched(self, data: Table) -> None:
        """Refuse those of the rows without a partner that `where` has left in the data."""
        if (rows := np.isin(data.rows, self.unmatched)).any():
            own = self.table.filter(np.isin(self.table.rows, data.rows[rows]))
            raise InputError(
                f"`join` has no row for {examples_of(own, self.keys)}, which `data` has in "
                f"{data.describe_rows(rows)}. Add them to `join`, correct those keys, or leave those rows "
                "out with `where`.",
                POINTER,
            )


def key_pairs(spec: ModelSpec) -> dict[str, str]:
    """Each key's name in `data`, with its name in `join`."""
    return spec.join_on if isinstance(spec.join_on, dict) else {name: name for name in spec.join_on}


def join(spec: ModelSpec, data: Table, other: Table) -> Joined:
    """Give each row of `data` the columns of its one partner in `other`.

    Where only `other` has the column of alternatives, a row has a partner for each, and is repeated.
    """
    pairs, item = key_pairs(spec), spec.layout().item
    left, right = key_cells(data, other, pairs)
    own_keys = [other.column(name).name for name in pairs.values()]
    is_long = item is not None and item in other and item not in data and not spec.wide
    unique = right.with_columns(item=other.column(str(item))) if is_long else right
    names = [*own_keys, *([str(item)] if is_long else [])]
    if (blank := unique.select(pl.any_horizontal(pl.all().is_null())).to_series().to_numpy()).any():
        raise InputError(
            f"A key ({_quoted(names)}) is missing in {other.describe_rows(blank)} of `join`. Fill those "
            "cells, or remove those rows.",
            POINTER,
        )
    if (repeated := unique.is_duplicated().to_numpy()).any():
        raise InputError(
            f"`join` repeats {examples_of(other.filter(repeated), names)}, in "
            f"{other.describe_rows(repeated)}, so a row of `data` would have several partners. Add to "
            "`join_on` the column that tells them apart, or remove the repeats.",
            POINTER,
        )
    partners = left.join(right.group_by(right.columns).len(), on=left.columns, how="left")["len"]
    rows = int(partners.fill_null(1).cast(pl.Int64).sum())
    cure = "Check `join_on`, or upload fewer rows and columns"
    enforce("max_rows", rows, "rows after joining", cure, POINTER)
    size = 16 * rows * (data.frame.width + other.frame.width)
    enforce("max_job_bytes", size, "bytes of memory after joining", cure, POINTER)
    links = left.with_row_index("own").join(right.with_row_index("partner"), on=left.columns, how="left")
    own, partner = links.sort("own", "partner").select("own", "partner")
    table = replace(data, frame=data.frame[own], rows=data.rows[own.to_numpy()])
    is_matched = partner.is_not_null().to_numpy()
    added = [column.gather(partner) for column in other.frame if column.name not in own_keys]
    table, notes = _with_columns(table, added, other, is_matched)
    if unused := len(other) - partner.drop_nulls().n_unique():
        text = f"No row of `data` has the keys of {counted(unused, 'row')} of the {len(other):,} in `join`."
        notes.append(note("join", text))
    return Joined(table, list(pairs), np.unique(table.rows[~is_matched]), notes)


def key_cells(
    data: Table, other: Table, pairs: dict[str, str], pointer: str = POINTER
) -> tuple[pl.DataFrame, pl.DataFrame]:
    """The keys of both tables as text, spelt alike whether each holds codes or labels."""
    data = replace(data, pointers=dict.fromkeys(pairs, pointer))
    other = replace(other, pointers=dict.fromkeys(pairs.values(), pointer))
    left, right = {}, {}
    for number, (own, theirs) in enumerate(pairs.items()):
        codes = data.codes(own) if data.codes(own).names else other.codes(theirs)
        left[str(number)] = cells = codes.named(data.column(own))
        right[str(number)] = other.codes(theirs).in_terms_of(
            codes, other.column(theirs), cells.unique().drop_nulls()
        )
    return pl.DataFrame(left), pl.DataFrame(right)


def _with_columns(
    table: Table, added: list[pl.Series], other: Table, is_matched: Mask
) -> tuple[Table, list[Finding]]:
    """Add the partner's columns. Where both tables have a name and differ, neither column keeps it."""
    columns, codebook, clashes = table.frame.to_dict(), dict(table.codebook), []
    for column in added:
        name = column.name
        if twin := match(name, table.frame.columns):
            mine, theirs = table.codes(twin).named(table.frame[twin]), other.codes(name).named(column)
            if mine.filter(is_matched).equals(theirs.filter(is_matched)):
                continue
            clashes.append(twin)
            columns[f"{twin} (data)"], name = columns.pop(twin, table.frame[twin]), f"{name} (join)"
            if twin in codebook:
                codebook[f"{twin} (data)"] = codebook.pop(twin)
        columns[name] = column
        if column.name in other.codebook:
            codebook[name] = other.codebook[column.name]
    notes = []
    if clashes:
        text = (
            f"`data` and `join` differ in {_quoted(clashes)}, so `(data)` or `(join)` is added to each name."
        )
        notes.append(note("join", text))
    return replace(table, frame=pl.DataFrame(columns), codebook=codebook), notes


def joins_on_item(spec: ModelSpec) -> bool:
    """Whether a key is the column that `wide` or `visits` creates, so that the join must wait for it."""
    is_made = bool(spec.wide) or "visits" in spec.datasets()
    return is_made and folded(spec.layout().item or "") in map(folded, key_pairs(spec))


def _quoted(names: list[str]) -> str:
    return listing([f"`{name}`" for name in names], 10)


def examples_of(table: Table, keys: list[str]) -> str:
    cells = pl.DataFrame({key: table.codes(key).named(table.column(key)).fill_null("blank") for key in keys})
    rows = cells.unique(maintain_order=True).head(1000).rows()
    return listing(
        [" with ".join(f"{key} {cell}" for key, cell in zip(keys, row, strict=True)) for row in rows], 3
    )
