"""Leaving out the rows that are not data: remarks at the end, and totals."""

import re

import polars as pl

from hicks.tables.cells import as_numbers
from hicks.tables.files.columns import trimmed
from hicks.tables.files.raw import Raw
from hicks.tables.files.totals import ENOUGH_TERMS, MEAN, TOTAL, Totals
from schemas.errors import clipped, counted, listing
from schemas.findings import caution, serious

MOST_FOOTER_ROWS = 20


def drop_footer(raw: Raw, given: int | None) -> None:
    """Drop the `given` number of last rows, or else the remarks that end a text file or a sheet."""
    height = len(raw.columns[0]) if raw.columns else 0
    count = given if given is not None else _remarks(raw.columns) if raw.may_have_footer and height else 0
    if count:
        raw.columns[:] = [column.head(max(height - count, 0)) for column in raw.columns]
        _note_footer(raw, count)


def drop_totals(raw: Raw) -> None:
    """Drop the rows that sum up the others. A row that is only called a total stays, with a caution."""
    if not raw.columns or (height := len(raw.columns[0])) < 2:
        return
    totals = Totals(raw.columns)
    rows, named = totals.rows(), totals.name_of(height - 1, f"{TOTAL}|{MEAN.removeprefix('(?i)')}")
    if not rows and named and _holds_numbers(named[0].head(height - 1)):
        # A word in place of an id is no respondent, even if its sums are out of date.
        rows = [height - 1]
    if not rows:
        if named and re.search(TOTAL, named[1]) and (named[0].str.strip_chars() == named[1]).sum() == 1:
            message = (
                f"The last row is called `{clipped(named[1])}`, but does not hold the sums of the others, so "
                "it was kept. Set `footer` to 1 if it is not data, or to 0 if it is."
            )
            raw.notes.append(caution("total_kept", message))
    elif rows[0] + len(rows) == height:
        raw.columns[:] = [column.head(rows[0]) for column in raw.columns]
        _note_footer(raw, len(rows))
    else:
        keep = pl.repeat(True, height, eager=True).scatter(rows, False)
        raw.columns[:] = [column.filter(keep) for column in raw.columns]
        message = (
            f"Left out {counted(len(rows), 'row')} of totals ({listing([row + 1 for row in rows])} under the "
            "names). Set `footer` to 0 to keep every row."
        )
        raw.notes.append(caution("rows_left_out", message))


def warn_of_totals(raw: Raw) -> None:
    """A DataFrame has no option that would keep a row, so its totals are pointed out and stay."""
    if raw.columns and len(raw.columns[0]) > ENOUGH_TERMS and (rows := Totals(raw.columns).rows()):
        message = (
            f"The table has totals of its other rows in {counted(len(rows), 'row')} "
            f"({listing([row + 1 for row in rows])}), which are taken for data. Remove them."
        )
        raw.notes.append(serious("total_kept", message))


def _note_footer(raw: Raw, count: int) -> None:
    message = f"Left out {counted(count, 'row')} of notes or totals at the end; see `footer`."
    raw.notes.append(caution("rows_left_out", message))


def _holds_numbers(column: pl.Series) -> bool:
    numbers = as_numbers(column.head(1000).str.strip_chars())
    return 2 * numbers.count() > len(numbers)


def _remarks(columns: list[pl.Series]) -> int:
    """How many of the last rows are lone remarks, under numbers or after an empty row."""
    tails = [trimmed(column.tail(MOST_FOOTER_ROWS).cast(pl.String), [""]).to_list() for column in columns]
    rows = [[(i, cell) for i, cell in enumerate(row) if cell] for row in zip(*tails, strict=True)]
    count = 0
    for place in range(len(rows) - 1, 0, -1):
        if not rows[place]:
            continue
        column, cell = columns[rows[place][0][0]], rows[place][0][1]
        if column.dtype != pl.String or not any(letter.isalpha() for letter in cell):
            break
        under_numbers = len(columns) > 2 and _holds_numbers(column.head(len(column) - len(rows) + place))
        after_gap = not all(rows[1:place][-3:])
        if not (len(rows[place]) == 1 < len(columns) and (under_numbers or after_gap)):
            break
        count = len(rows) - place
    return count
