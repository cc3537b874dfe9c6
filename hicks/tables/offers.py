"""What each task offers: unlabelled alternatives, the opt-out, and alternatives that are left out."""

from collections.abc import Iterable, Mapping
from dataclasses import replace

import numpy as np
import polars as pl

from hicks.numerics.arrays import Indices, Mask
from hicks.tables.cells import as_labels
from hicks.tables.derivation import needed_for
from hicks.tables.formula import Formula
from hicks.tables.names import folded, match
from hicks.tables.table import Table
from schemas.errors import InputError, counted, listing, suggestion
from schemas.findings import Finding, note
from schemas.model import Layout


def rows_of(table: Table, layout: Layout, labels: Iterable[str | None]) -> Mask:
    """The rows of these alternatives, whose labels may differ from the table's in case."""
    wanted = [label for label in labels if label is not None]
    if not wanted or layout.item is None or layout.item not in table:
        return np.zeros(len(table), dtype=bool)
    items = as_labels(table.column(layout.item))
    names = items.drop_nulls().unique().to_list()
    return items.is_in([match(label, names) or label for label in wanted]).fill_null(False).to_numpy()


def opt_out_rows(table: Table, layout: Layout) -> Mask:
    return rows_of(table, layout, [layout.opt_out])


def may_be_blank(table: Table, layout: Layout, column: str) -> Mask:
    """The rows that need no value of a column: the opt-out's, and those of alternatives it does not enter."""
    if column not in layout.attributes:
        return np.zeros(len(table), dtype=bool)
    only, opt_out = layout.attributes[column], opt_out_rows(table, layout)
    return opt_out if only is None else opt_out | ~rows_of(table, layout, only)


def first_rows(table: Table, keys: Iterable[str | None], avoiding: Mask | None = None) -> Indices:
    """For each row, the first with the same keys that is not to be avoided, or itself if there is none."""
    frame = pl.DataFrame({str(k): table.column(key) for k, key in enumerate(keys) if key is not None})
    row = pl.int_range(pl.len())
    usable = row if avoiding is None else pl.when(~pl.Series(avoiding)).then(row)
    first = frame.with_columns(row=usable).select(pl.col("row").min().over(frame.columns).fill_null(row))
    return first.to_series().to_numpy()


def in_same_task(table: Table, layout: Layout, rows: Mask) -> Mask:
    """Every row of the tasks that hold any of these rows."""
    first = first_rows(table, (layout.person, layout.occasion))
    return np.bincount(first, rows, len(table))[first] > 0


def is_same_within(column: pl.Series, first: Indices, ignoring: Mask | bool = False) -> bool:
    return bool((column.gather(first).eq_missing(column).to_numpy() | ignoring).all())


def with_numbered_alternatives(
    table: Table, layout: Layout, derived: Iterable[str], has_task: bool
) -> tuple[Table, list[Finding]]:
    """Add the columns of tasks and of alternatives, where the spec names none and the file has none."""
    made = set(map(folded, derived))
    item, task = str(layout.item), layout.occasion or layout.person
    is_unlabelled = layout.is_item_optional and item not in table and folded(item) not in made
    if not has_task and task == "task" and task not in table and task not in made and layout.opt_out:
        if layout.occasion and not is_unlabelled:
            table = table.with_column(task, pl.Series(np.ones(len(table), dtype=np.int64)))
        elif is_unlabelled:
            table = table.with_column(task, pl.Series(table.rows))
    keys = [name for name in (layout.person, layout.occasion) if name is not None]
    if not is_unlabelled or any(folded(key) in made and key not in table for key in keys):
        return table, []
    frame = pl.DataFrame({str(k): table.column(key) for k, key in enumerate(keys)})
    numbers = frame.select(pl.int_range(1, pl.len() + 1).over(frame.columns)).to_series()
    text = "No column names the alternatives, so they are numbered from 1 in the order of each task's rows."
    return table.with_column(item, numbers), [note("numbered_alternatives", text)]


def with_opt_out(table: Table, layout: Layout, formulas: Mapping[str, Formula]) -> tuple[Table, bool]:
    """The table with a row for the opt-out in every task if it had none, and whether that was so.

    The opt-out's rows take from their task whatever describes the person, and are blank in all attributes.
    """
    keys = layout.person, layout.occasion
    if layout.opt_out is None:
        return table, False
    if lacking := [name for name in layout.ids if name not in table and name in formulas]:
        raise InputError(
            f"With `opt_out`, `{lacking[0]}` must be in the file and not derived. Add it there.",
            "/model/opt_out",
        )
    is_out = opt_out_rows(table, layout)
    first = first_rows(table, keys, is_out)
    shared = _describing_the_task(table, layout, formulas, first, is_out)
    if is_out.any():
        filled = [table.frame[name].fill_null(table.frame[name].gather(first)) for name in shared]
        return replace(table, frame=table.frame.with_columns(filled)), False
    item, firsts = table.column(str(layout.item)), np.unique(first)
    copied = shared | _sources(
        table, formulas, [] if layout.outcome_is_rank else [layout.outcome, layout.worst]
    )
    frame = table.frame.with_columns(as_labels(item))
    added = (
        frame[firsts]
        .select(*(name for name in copied - {item.name}))
        .with_columns(pl.lit(layout.opt_out).alias(item.name))
    )
    rows = np.append(table.rows, table.rows[firsts])
    return replace(table, frame=pl.concat([frame, added], how="diagonal"), rows=rows), True


def _sources(table: Table, formulas: Mapping[str, Formula], names: Iterable[str | None]) -> set[str]:
    """The file's columns that these columns are, or are derived from."""
    given = [name for name in names if name is not None]
    used = [name for formula in needed_for(given, formulas).values() for name in formula.columns.values()]
    return {found for name in given + used if (found := table.find(name))}


def _describing_the_task(
    table: Table, layout: Layout, formulas: Mapping[str, Formula], first: Indices, is_out: Mask
) -> set[str]:
    """The columns that are the same for all of a task's offers, but for those that make an attribute.

    A referendum has one offer a task, so there only the spec can tell a bid from an income.
    """
    same = {column.name for column in table.frame if is_same_within(column, first, is_out)}
    item = table.column(str(layout.item)).name
    made_of = [_sources(table, formulas, [name]) for name in layout.attributes]
    needed = _sources(table, formulas, [name for name in layout.columns if name not in layout.attributes])
    needed |= {name for sources in made_of if item in sources for name in sources}
    same -= {table.find(name) for name in layout.attributes if name not in formulas}
    of_person = first_rows(table, [layout.person], is_out)
    for sources in made_of:
        if item not in sources and sources <= same:
            free = sources - needed
            same -= {n for n in free if not is_same_within(table.frame[n], of_person, is_out)} or free
    return same - {item, *_sources(table, formulas, [layout.outcome, layout.worst])}


def without_excluded(table: Table, layout: Layout, are_chosen: Mask) -> tuple[Table, Finding]:
    """Leave out the excluded alternatives, and the tasks in which one is among the rows that `are_chosen`."""
    rows = rows_of(table, layout, layout.excluded)
    dropped = in_same_task(table, layout, rows & are_chosen)
    if (dropped | rows).all():
        raise InputError("`exclude` leaves no task. Name fewer alternatives there.", "/model/exclude")
    first = first_rows(table, (layout.person, layout.occasion))
    count = counted(len(np.unique(first[dropped])), "task")
    text = (
        f"Left out {listing(list(layout.excluded))}, and {count} of {len(np.unique(first)):,} that chose so."
    )
    return table.filter(~dropped & ~rows), note("excluded", text)


def refuse_unknown_alternatives(table: Table, layout: Layout) -> None:
    """Refuse a label in `exclude`, or among a coefficient's `alternatives`, that no row has."""
    named = [(label, "/model/exclude") for label in layout.excluded]
    named += [(x, "/model/coefficients") for only in layout.attributes.values() for x in only or ()]
    names = as_labels(table.column(str(layout.item))).drop_nulls().unique().to_list() if named else []
    for label, pointer in named:
        if match(label, names, pointer) is None:
            raise InputError(
                f"There is no {layout.item} `{label}`. {suggestion(label, sorted(names))}", pointer
            )
