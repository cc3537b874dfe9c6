"""From a raw table to one with distinct names, no empty rows and no footer."""

import re
import unicodedata
from collections import Counter

import polars as pl

from hicks.tables.cells import as_numbers
from hicks.tables.files.columns import trimmed, type_columns
from hicks.tables.files.notes import format_note
from hicks.tables.files.raw import Raw, enforce_shape, enforce_size
from hicks.tables.names import is_wildcard, match
from schemas.datasets import ReadOptions
from schemas.errors import InputError, clipped, counted, listing, suggestion
from schemas.findings import Finding, caution

MOST_FOOTER_ROWS = 20
_TOTAL = re.compile(r"(grand |sub)?totals?:?|sum|summe|gesamt|totaal|totale|average|mean", re.IGNORECASE)


def tidy(raw: Raw, options: ReadOptions) -> tuple[pl.DataFrame, list[Finding]]:
    """The finished table and all the notes. It uses `raw` up."""
    enforce_shape(len(raw.columns[0]) if raw.columns else 0, len(raw.columns))
    if raw.delimiter is None:
        # Other formats can store one long text once and repeat it in every row.
        texts = (column for column in raw.columns if column.dtype in (pl.String, pl.Categorical, pl.Enum))
        enforce_size(sum(int(c.cast(pl.String).str.len_bytes().cast(pl.Int64).sum()) for c in texts))
    raw.names = [clean_name(name) for name in raw.names]
    _drop_nested_columns(raw)
    _drop_footer(raw, options.footer)
    _drop_empty_rows(raw)
    unnamed = _name_columns(raw)
    raw.notes += type_columns(raw, options, text_columns(raw.names, options))
    columns = [column.alias(name) for name, column in zip(raw.names, raw.columns, strict=True)]
    columns = [column for column in columns if column.count() or column.name not in unnamed]
    if len(columns) > 1 and columns[0].name in unnamed and _counts_rows(columns[0]):
        raw.notes.append(format_note("Left out the unnamed first column, which only numbers the rows."))
        del columns[0]
    if kept := [f"`{column.name}`" for column in columns if column.name in unnamed]:
        raw.notes.append(format_note(f"Columns without a name are called {listing(kept)}."))
    if not columns or not len(columns[0]):
        raise InputError("The table has no rows of data. It needs a row of names and at least one of values.")
    return pl.DataFrame(columns), raw.notes


def clean_name(name: str) -> str:
    name = name.encode(errors="replace").decode().replace("\0", "")
    name = " ".join(unicodedata.normalize("NFC", name).strip("\ufeff\u200b").split())
    return f"_{name}" if is_wildcard(name) else name


def text_columns(names: list[str], options: ReadOptions) -> set[int]:
    """The places of the columns that the option `text` names."""
    places = set()
    for name in options.text or ():
        if (found := match(name, names)) is None:
            raise InputError(
                f"The option `text` names no column: `{clipped(name)}`. {suggestion(name, names)}"
            )
        places.add(names.index(found))
    return places


def _drop_nested_columns(raw: Raw) -> None:
    nested = [
        i for i, c in enumerate(raw.columns) if c.dtype.is_nested() or c.dtype in (pl.Binary, pl.Object)
    ]
    if nested:
        names = listing([f"`{raw.names[i]}`" for i in nested])
        raw.notes.append(format_note(f"Left out {names}, whose cells are not single numbers or texts."))
    for i in reversed(nested):
        del raw.names[i], raw.columns[i]


def _drop_footer(raw: Raw, given: int | None) -> None:
    height = len(raw.columns[0]) if raw.columns else 0
    count = given if given is not None else _footer_rows(raw.columns) if raw.may_have_footer and height else 0
    if count:
        raw.columns[:] = [column.head(max(height - count, 0)) for column in raw.columns]
        raw.notes.append(
            caution(
                "rows_left_out",
                f"Left out {counted(count, 'row')} of notes or totals at the end; see `footer`.",
            )
        )


def _footer_rows(columns: list[pl.Series]) -> int:
    """How many of the last rows are a total, or a lone remark under numbers or after an empty row."""
    tails = [trimmed(column.tail(MOST_FOOTER_ROWS).cast(pl.String), [""]).to_list() for column in columns]
    rows = [[(i, cell) for i, cell in enumerate(row) if cell] for row in zip(*tails, strict=True)]
    count = 0
    for place in range(len(rows) - 1, 0, -1):
        if not rows[place]:
            continue
        column, cell = columns[rows[place][0][0]], rows[place][0][1]
        if column.dtype != pl.String or not any(letter.isalpha() for letter in cell):
            break
        above = column.head(len(column) - len(rows) + place)
        is_total = _TOTAL.fullmatch(cell) and not (above.str.strip_chars() == cell).any()
        numbers = as_numbers(above.head(1000).str.strip_chars())
        under_numbers = len(columns) > 2 and 2 * numbers.count() > len(numbers)
        after_gap = not all(rows[1:place][-3:])
        if not is_total and not (len(rows[place]) == 1 < len(columns) and (under_numbers or after_gap)):
            break
        count = len(rows) - place
    return count


def _drop_empty_rows(raw: Raw) -> None:
    if not raw.columns or any(column.dtype != pl.String and not column.has_nulls() for column in raw.columns):
        return
    empty = pl.Series([True]).new_from_index(0, len(raw.columns[0]))
    for column in raw.columns:
        empty &= (trimmed(column, [""]) if column.dtype == pl.String else column).is_null()
        if not empty.any():
            return
    for i, column in enumerate(raw.columns):
        raw.columns[i] = column.filter(~empty)
    raw.notes.append(format_note(f"Left out {counted(int(empty.sum()), 'empty row')}."))


def _name_columns(raw: Raw) -> set[str]:
    """Make the names distinct, and return those that were blank.

    No column keeps a name that two of them had, so a spec cannot pick one by accident.
    """
    times, taken, unnamed = Counter(raw.names), set(raw.names), set()
    for i, name in enumerate(raw.names):
        if name and times[name] == 1:
            continue
        new = f"{name} (column {i + 1})" if name else f"column_{i + 1}"
        while new in taken:
            new += "_"
        taken.add(new)
        raw.names[i] = new
        if not name:
            unnamed.add(new)
    if repeated := [f"`{name}`" for name, count in times.items() if name and count > 1]:
        raw.notes.append(
            format_note(f"Several columns are called {listing(repeated)}, so each has its place added.")
        )
    return unnamed


def _counts_rows(column: pl.Series) -> bool:
    return column.dtype.is_integer() and column[0] in (0, 1) and (column.cast(pl.Int64).diff() == 1).all()
