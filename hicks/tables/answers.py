"""Choices as survey programs record them: in a task's first row, by a number, or by a labelled code."""

from collections.abc import Mapping

import numpy as np
import polars as pl

from hicks.tables.cells import as_labels, as_numbers
from hicks.tables.codes import Codes
from hicks.tables.labelling import as_flags
from hicks.tables.offers import first_rows, is_same_within
from hicks.tables.table import Table
from schemas.findings import Finding, note
from schemas.model import Layout


def spread_answers(table: Table, layout: Layout, answer: str) -> tuple[Table, list[Finding]]:
    """Copy to a task's rows the number of its chosen concept, where only the first has it, as in Sawtooth's
    exports. The others are 0 or blank."""
    if any(name not in table for name in [answer, *layout.ids]) or table.codes(answer).names:
        return table, []
    column = table.column(answer)
    if not column.dtype.is_numeric() or not (column > 1).any():
        return table, []
    concepts = as_numbers(table.codes(str(layout.item)).coded(table.column(str(layout.item)))).to_numpy()
    first, values = first_rows(table, (layout.person, layout.occasion)), column.fill_null(0).to_numpy()
    is_filled, lowest = values != 0, np.full(len(table), np.inf)
    if not (concepts > 0).all() or np.bincount(first, is_filled).max() > 1 or np.bincount(first).max() == 1:
        return table, []
    np.minimum.at(lowest, first, concepts)
    # Otherwise these are flags, of which one is mistyped.
    if not ((concepts == lowest[first])[is_filled].all() or (concepts == values)[is_filled].all()):
        return table, []
    answers = pl.Series(np.bincount(first, values, len(table))[first]).replace(0, None)
    text = f"`{column.name}` has the number of the chosen `{layout.item}` in one row of each task."
    return table.with_column(column.name, answers), [note("answer_in_one_row", text)]


def plain_answers(table: Table, layout: Layout, wide_codes: Mapping[str, str] | None) -> Table:
    """The table with its choices as 1 and 0, or spelt as the alternatives are, if they can be read so."""
    column, own = table.column(layout.outcome), table.codes(layout.outcome)
    if layout.item is None:
        return table
    items = as_labels(table.column(layout.item).unique().drop_nulls()).replace(dict(wide_codes or {}))
    opt_out = (wide_codes or {}).get(layout.opt_out or "", layout.opt_out)
    numbers = _numbers_in(items.filter(items != opt_out) if opt_out else items)
    theirs = Codes(None) if wide_codes else table.codes(layout.item)
    if not (own.names or theirs.names or numbers):
        return table
    flags = as_flags(column, own)
    if flags is not None and not is_same_within(flags, first_rows(table, (layout.person, layout.occasion))):
        return table.with_column(column.name, flags)
    known = [*items, *([opt_out] if opt_out else [])]
    answers = own.in_terms_of(theirs, column, known)
    if numbers and not answers.is_in(items.to_list()).all():
        by_number = own.coded(as_labels(column)).replace(numbers)
        answers = max((answers, by_number), key=lambda cells: cells.is_in(known).sum())
    is_flag = flags is not None and not answers.is_in(known).all()
    return table.with_column(column.name, flags if flags is not None and is_flag else answers)


def _numbers_in(names: pl.Series) -> dict[str, str]:
    """The alternatives by their numbers, if there are several and all are named as Ngene's `alt1` is."""
    stems, numbers = (names.str.extract(r"^([^0-9]+?)0*([0-9]+)$", group) for group in (1, 2))
    if stems.has_nulls() or stems.n_unique() != 1 or not 1 < numbers.n_unique() == len(names):
        return {}
    return dict(zip(numbers, names, strict=True))
