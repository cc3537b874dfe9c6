"""Missing values in the columns that a model uses: refused, or dropped a whole task or person at a time."""

import numpy as np
import polars as pl

from hicks.numerics.arrays import Mask
from hicks.tables.cells import as_labels, as_truths
from hicks.tables.offers import may_be_blank, rows_of
from hicks.tables.table import Table
from schemas.errors import InputError, counted, listing
from schemas.findings import Finding, caution, note, serious
from schemas.model import Layout


def unread_rows(table: Table, layout: Layout) -> Mask:
    """The rows of unavailable or excluded alternatives, whose other cells may be missing."""
    excluded = rows_of(table, layout, layout.excluded)
    if layout.available is None or layout.available not in table:
        return excluded
    return np.asarray(excluded | ~as_truths(table.column(layout.available)).fill_null(True).to_numpy())


def gaps(table: Table, layout: Layout, need_outcome: bool) -> dict[str, Mask]:
    """For each column that has any, the rows where the model needs a value and there is none."""
    read, found = ~unread_rows(table, layout), {}
    for name in layout.columns:
        if name == layout.outcome and (layout.outcome_may_be_missing or not need_outcome):
            continue
        if name == layout.worst and not need_outcome:
            continue
        if table.column(name).has_nulls():
            missing = table.column(name).is_null().to_numpy() & (True if name in layout.ids else read)
            missing &= ~may_be_blank(table, layout, name)
            if missing.any():
                found[name] = missing
    return found


def cure_for_gaps(table: Table, layout: Layout, found: dict[str, Mask], otherwise: str) -> str:
    """Advise `opt_out` where the gaps are one alternative's rows, since dropping would leave no task."""
    if layout.outcome_is_choice and layout.opt_out is None and found.keys() <= layout.attributes.keys():
        items, rows = as_labels(table.column(str(layout.item))), np.logical_or.reduce(list(found.values()))
        label = items.filter(rows)[0]
        if np.array_equal(items.eq_missing(label).to_numpy(), rows):
            return (
                f"These are the rows of `{label}`. If that is the opt-out or the status quo, set "
                f'"opt_out": "{label}". Otherwise give those coefficients their `alternatives`.'
            )
    return f"Fill those cells, or {otherwise}."


def refuse_gaps(table: Table, found: dict[str, Mask], cure: str) -> None:
    if found:
        places = [
            f"`{name}`{_origin(table, name)} is missing in {table.describe_rows(rows)}"
            for name, rows in list(found.items())[:5]
        ]
        raise InputError(f"{'; '.join(places)}. {cure}", table.pointer(next(iter(found))))


def _origin(table: Table, name: str) -> str:
    recipe = table.recipes.get(table.find(name) or name)
    return f", derived from {listing([f'`{source}`' for source in recipe.sources])}," if recipe else ""


def incomplete_units(table: Table, layout: Layout, found: dict[str, Mask]) -> tuple[Mask, Finding]:
    """Every row of each task, or else of each person, that has a gap; and a finding that counts them."""
    gap = np.logical_or.reduce(list(found.values()))
    keys = {
        key: table.column(name)
        for key, name in (("person", layout.person), ("occasion", layout.occasion))
        if name is not None
    }
    frame = pl.DataFrame(keys or {"person": np.arange(len(table))})
    units = frame.columns
    frame = frame.with_columns(gap=gap)
    drop = pl.col("gap").any().over(units)
    if len(units) == 2:
        drop |= pl.col("occasion").is_null().any().over("person")
    if frame[units[0]].has_nulls():
        drop |= _owners_of_nameless_rows(table, layout, frame)
    dropped = frame.select(drop).to_series().to_numpy()
    nouns = ("person", "people")
    if layout.occasion or layout.outcome_is_choice:
        nouns = ("task", "tasks") if layout.outcome_is_choice else ("occasion", "occasions")
    count, total = (part.select(units).n_unique() for part in (frame.filter(dropped), frame))
    text = (
        f"Dropped {counted(count, *nouns)} of {total:,} for missing values in "
        f"{listing([f'`{name}`' for name in found])}: {table.describe_rows(dropped)}."
    )
    report = note if count < 0.01 * total else caution if count < 0.2 * total else serious
    return dropped, report("dropped", text)


def _owners_of_nameless_rows(table: Table, layout: Layout, frame: pl.DataFrame) -> pl.Expr:
    """The other rows of the tasks whose rows lack an id. Dropping such a row alone would shrink its task."""
    key = frame.columns[0]
    named, nameless = frame.drop_nulls(), frame[key].is_null()
    if frame.width == 3 and not (nameless & frame["occasion"].is_null()).any():
        restarts = named["occasion"].n_unique() < named.select("person", "occasion").n_unique()
        if not restarts:
            return pl.col("person").is_null().any().over("occasion")
    if layout.item is not None:
        items = table.column(layout.item)
        counts = items.filter(nameless).unique_counts()
        if len(counts) < items.n_unique() or counts.n_unique() > 1:
            name = str(layout.person or layout.occasion)
            cure = "It cannot be told whose rows these are, so they cannot be dropped. Fill in the ids."
            refuse_gaps(table, {name: nameless.to_numpy()}, cure)
    return pl.lit(False)
