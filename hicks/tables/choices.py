"""A choice column as 1 and 0, however it was recorded."""

from collections.abc import Mapping

import numpy as np
import polars as pl

from hicks.tables.cells import as_labels, as_truths, examples
from hicks.tables.names import folded, match
from hicks.tables.offers import in_same_task, opt_out_rows
from hicks.tables.table import Table
from schemas.errors import InputError, listing
from schemas.model import Layout

MOST_LABELS = 100_000
_FIRST_ROWS = 10_000


def chosen(table: Table, layout: Layout, codes: Mapping[str, str] | None) -> pl.Series:
    """Read the choice column, from 1/0, TRUE/FALSE, yes/no or the chosen alternative's label.

    `codes` gives each alternative's code when the column is known to hold codes, as that of a wide file does.
    """
    column = table.column(layout.outcome)
    truths = as_truths(column)
    are_flags = truths.null_count() == column.null_count()
    if layout.item is None or (are_flags and _varies_within_tasks(table, layout, truths)):
        return _as_flags(table, layout, truths)
    items = as_labels(table.column(layout.item))
    if codes:
        items = items.replace(dict(codes))
    names = items.drop_nulls().unique(maintain_order=True).to_list()
    if (
        layout.opt_out is not None
        and match(layout.opt_out, names) is None
        and not opt_out_rows(table, layout).any()
    ):
        names.append((codes or {}).get(layout.opt_out, layout.opt_out))
        if are_flags and len(names) == 2:  # A referendum.
            return _as_flags(table, layout, truths)
    labels = _respelled(as_labels(column), names)
    unknown = labels.is_not_null() & ~labels.is_in(names).fill_null(True)
    if not unknown.any():
        return (labels == items).fill_null(False).cast(pl.Int8)
    if codes is None and truths.null_count() - column.null_count() < unknown.sum():
        return _as_flags(table, layout, truths)
    hint = (
        "" if codes is None else ' If they are codes, give them in `wide`: "alternatives": {"car": 1, ...}.'
    )
    raise InputError(
        f"`{layout.outcome}` is {examples(labels.filter(unknown))} in "
        f"{table.describe_rows(unknown.to_numpy())}, which is none of the alternatives "
        f"({listing(names, 10)}). Correct those cells, or leave them out with `where`.{hint}",
        table.pointer(layout.outcome),
    )


def chosen_or_none(table: Table, layout: Layout, codes: Mapping[str, str] | None) -> pl.Series:
    """The same where the opt-out's rows were added to the file's. It was chosen where nothing else was."""
    is_out, flags = opt_out_rows(table, layout), np.zeros(len(table), dtype=np.int8)
    flags[~is_out] = chosen(table.filter(~is_out), layout, codes).to_numpy()
    flags[is_out & ~in_same_task(table, layout, flags > 0)] = 1
    return pl.Series(flags)


def _as_flags(table: Table, layout: Layout, truths: pl.Series) -> pl.Series:
    """The flags as numbers, refusing other values. Only unavailable alternatives can still be blank."""
    table.filter(table.column(layout.outcome).is_not_null().to_numpy()).flags(layout.outcome)
    return truths.fill_null(False).cast(pl.Int8)


def _varies_within_tasks(table: Table, layout: Layout, truths: pl.Series) -> bool:
    """Whether the column differs between the rows of any task.

    A label is the same in all rows of a task, which tells it from a flag if alternatives are 0 and 1.
    """
    keys = [name for name in (layout.person, layout.occasion) if name is not None]
    frame = pl.DataFrame({"truth": truths} | {str(i): table.column(key) for i, key in enumerate(keys)})
    if not keys:
        return True
    varies = pl.col("truth").any() & ~pl.col("truth").all()
    parts = frame.head(_FIRST_ROWS), frame  # The first rows nearly always settle it.
    return any(part.group_by(frame.columns[1:]).agg(varies=varies)["varies"].any() for part in parts)


def _respelled(labels: pl.Series, names: list[str]) -> pl.Series:
    """Give a label the spelling of the one alternative from which it differs only in case."""
    spelling = {folded(name): name for name in names}
    if len(spelling) < len(names):
        return labels
    seen = labels.drop_nulls().unique().head(MOST_LABELS).to_list()
    changes = {label: spelling[folded(label)] for label in seen if folded(label) in spelling}
    return labels.replace(changes) if changes else labels
