"""Excel workbooks."""

from pathlib import Path

import fastexcel
import polars as pl

from hicks.tables.cells import as_numbers
from hicks.tables.files.header import SAMPLE_ROWS, find_header
from hicks.tables.files.notes import format_note
from hicks.tables.files.raw import Raw, enforce_shape
from hicks.tables.names import match
from schemas.datasets import ReadOptions
from schemas.errors import InputError, clipped, listing, suggestion
from schemas.findings import note


def read_workbook(path: Path, options: ReadOptions) -> Raw:
    book = fastexcel.read_excel(path.read_bytes())
    sheet = _choose(book, options.sheet)
    enforce_shape(max(sheet.height - SAMPLE_ROWS, 0), sheet.width)
    texts = sheet.to_polars()
    sample = texts.head(SAMPLE_ROWS + (options.header or 0) + (options.skip or 0))
    header = find_header([[cell or "" for cell in row] for row in sample.rows()], options)
    numbers = _load(book, sheet.name, "float").to_polars()
    columns = [_exact(*pair).slice(header.first_data_row) for pair in zip(texts, numbers, strict=True)]
    text = f"Read the sheet `{sheet.name}` of an Excel workbook."
    if others := [f"`{name}`" for name in book.sheet_names if name != sheet.name]:
        text += f" It also has {listing(others, 10)}; see `sheet`."
    found = note("other_sheets", text) if others else format_note(text)
    return Raw(header.names, columns, [found, *header.notes], may_have_footer=True)


def _load(book: fastexcel.ExcelReader, name: str, dtype: fastexcel.DType = "string") -> fastexcel.ExcelSheet:
    return book.load_sheet(name, header_row=None, skip_rows=0, dtypes=dtype)


def _choose(book: fastexcel.ExcelReader, given: str | None) -> fastexcel.ExcelSheet:
    """The sheet with this name or number, or else the first visible one that holds more than a remark."""
    names = book.sheet_names
    if given is not None:
        found = match(given, names) or {str(i + 1): name for i, name in enumerate(names)}.get(given)
        if found is None:
            raise InputError(f"The workbook has no sheet `{clipped(given)}`. {suggestion(given, names)}")
        return _load(book, found)
    for name in names:
        sheet = _load(book, name)
        if sheet.visible == "visible" and sheet.width > 1 and sheet.height > 1:
            return sheet
    return _load(book, names[0])


def _exact(texts: pl.Series, numbers: pl.Series) -> pl.Series:
    """Restore the digits of numbers in a sheet that was read as text, which keeps `007` and stray words
    but rounds numbers."""
    rounded = (as_numbers(texts) != numbers).fill_null(False)
    return numbers.cast(pl.String).zip_with(rounded, texts) if rounded.any() else texts
