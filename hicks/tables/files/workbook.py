"""Excel workbooks."""

import re
from pathlib import Path

import fastexcel
import polars as pl

from hicks.tables.cells import as_labels, as_numbers
from hicks.tables.files.header import NUMBER, SAMPLE_ROWS, find_header
from hicks.tables.files.notes import format_note
from hicks.tables.files.raw import Raw, enforce_shape
from hicks.tables.files.sheet_formats import sheet_formats
from hicks.tables.names import match
from hicks.tables.times import DATE, as_clock
from schemas.datasets import ReadOptions
from schemas.errors import InputError, clipped, counted, listing, suggestion
from schemas.findings import Finding, caution, note

LONGEST_DURATION = 366 * 86_400
"""Excel stores a duration as a date so long after its first day. Anything later is a true date."""

_FRONT_MATTER = re.compile(
    r"about|cover( ?(sheet|page))?|title|read ?me|notes?|info(rmation)?|(table of )?contents|instructions|"
    r"code ?book|(data )?dictionary|variables|meta ?data|legend",
    re.IGNORECASE,
)


def read_workbook(path: Path, options: ReadOptions) -> Raw:
    book = fastexcel.read_excel(path.read_bytes())
    sheet = _choose(book, options.sheet)
    enforce_shape(max(sheet.height - SAMPLE_ROWS, 0), sheet.width)
    texts = sheet.to_polars()
    header = find_header(_sample(texts, SAMPLE_ROWS + (options.header or 0) + (options.skip or 0)), options)
    numbers = _load(book, sheet.name, "float").to_polars()
    columns = [_exact(*pair) for pair in zip(texts, numbers, strict=True)]
    if any(column.str.contains(DATE).any() for column in columns):
        spans = _load(book, sheet.name, "duration").to_polars()
        columns = [_with_durations(*pair) for pair in zip(columns, spans, strict=True)]
    formats = sheet_formats(path, sheet.name)
    for i, column in enumerate(sheet.selected_columns):
        columns[i] = _with_zeros(columns[i], formats.padded.get(column.absolute_index, {}))
    hidden = [row for row in formats.hidden_rows if header.first_data_row <= row < texts.height]
    notes = [_sheet_note(book, sheet.name), *header.notes, *_hidden_notes(hidden)]
    columns = [column.slice(header.first_data_row) for column in columns]
    return Raw(header.names, columns, notes, may_have_footer=True, variables=header.variables)


def _load(book: fastexcel.ExcelReader, name: str, dtype: fastexcel.DType = "string") -> fastexcel.ExcelSheet:
    return book.load_sheet(name, header_row=None, skip_rows=0, dtypes=dtype)


def _sample(texts: pl.DataFrame, count: int) -> list[list[str]]:
    return [[cell or "" for cell in row] for row in texts.head(count).rows()]


def _choose(book: fastexcel.ExcelReader, given: str | None) -> fastexcel.ExcelSheet:
    """The sheet with this name or number, or else the first visible one that holds data.

    If all look like cover sheets, it is the largest of those that hold more than a remark.
    """
    names = book.sheet_names
    if given is not None:
        found = match(given, names) or {str(i + 1): name for i, name in enumerate(names)}.get(given)
        if found is None:
            raise InputError(f"The workbook has no sheet `{clipped(given)}`. {suggestion(given, names)}")
        return _load(book, found)
    sizes = {}
    for name in names:
        sheet = _load(book, name)
        if sheet.visible == "visible" and sheet.width > 1 and sheet.height > 1:
            if not _is_front_matter(sheet):
                return sheet
            sizes[name] = sheet.width * sheet.height
    return _load(book, max(sizes, key=sizes.__getitem__, default=names[0]))


def _is_front_matter(sheet: fastexcel.ExcelSheet) -> bool:
    """Whether a sheet is named as a cover or a codebook is, or is short and has no column of numbers."""
    if _FRONT_MATTER.fullmatch(sheet.name.strip()):
        return True
    if sheet.height > SAMPLE_ROWS:
        return False
    rows = [row for row in _sample(sheet.to_polars(), SAMPLE_ROWS) if sum(map(bool, row)) > 1][1:]
    counts = [sum(bool(NUMBER.fullmatch(cell)) for cell in column) for column in zip(*rows, strict=True)]
    return max(counts, default=0) <= 0.7 * len(rows)


def _sheet_note(book: fastexcel.ExcelReader, chosen: str) -> Finding:
    text = f"Read the sheet `{chosen}` of an Excel workbook."
    if others := [f"`{name}`" for name in book.sheet_names if name != chosen]:
        return note("other_sheets", f"{text} It also has {listing(others, 10)}; see `sheet`.")
    return format_note(text)


def _hidden_notes(rows: list[int]) -> list[Finding]:
    message = (
        f"Read {counted(len(rows), 'row')} that the sheet has hidden or filtered out "
        f"({listing([row + 1 for row in rows])}). To leave them out, repeat the filter in `where`."
    )
    return [caution("hidden_rows", message)] if rows else []


def _exact(texts: pl.Series, numbers: pl.Series) -> pl.Series:
    """Restore the digits of numbers in a sheet that was read as text, which keeps `007` and stray words
    but rounds numbers."""
    rounded = (as_numbers(texts) != numbers).fill_null(False)
    return numbers.cast(pl.String).zip_with(rounded, texts) if rounded.any() else texts


def _with_durations(texts: pl.Series, spans: pl.Series) -> pl.Series:
    """Write durations as a clock does, and a date beyond the calendar as the number that it is."""
    if not spans.count():
        return texts
    seconds = spans.dt.total_milliseconds() / 1000
    if 2 * (seconds.abs() < LONGEST_DURATION).sum() <= seconds.count():
        return texts.fill_null(as_labels(seconds / 86_400))
    distinct = seconds.drop_nulls().unique()
    clocks = seconds.replace_strict(distinct, list(map(as_clock, distinct)), return_dtype=pl.String)
    return clocks.fill_null(texts)


def _with_zeros(texts: pl.Series, digits: dict[int, int]) -> pl.Series:
    rows = [row for row in digits if row < len(texts)]
    if not rows:
        return texts
    cells = zip(rows, texts.gather(rows), strict=True)
    padded = [cell.zfill(digits[row]) if cell and cell.isdigit() else cell for row, cell in cells]
    return texts.clone().scatter(rows, pl.Series(padded, dtype=pl.String))
