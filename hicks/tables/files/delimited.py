"""Reading delimited text: in blocks through polars, after a slower repair if the file is irregular."""

import csv
import re
from collections.abc import Iterator
from contextlib import suppress
from dataclasses import replace
from pathlib import Path
from typing import BinaryIO

import numpy as np
import polars as pl

from hicks.tables.cells import as_numbers
from hicks.tables.files.columns import LABEL_LIKE, missing_words, narrowed, trimmed
from hicks.tables.files.dialect import LONGEST_LINE, Dialect, UnbalancedQuoteError, records, sniff
from hicks.tables.files.raw import Raw, enforce_shape, enforce_size
from hicks.tables.files.tidying import clean_name, text_columns
from schemas.datasets import ReadOptions
from schemas.errors import InputError, counted

BLOCK_BYTES = 2**22
FIRST_BLOCK_BYTES = 2**16
_IN_DOUBT = r"^[+-]?([0-9]+|[0-9]{15,}\.0|[1-9][0-9]{0,2}\.[0-9]{3}|(?i:inf|infinity|nan))$"
"""Cells that do not show a column to hold decimals: long ids, and 1.234, which may be thousands."""

Schema = dict[str, type[pl.DataType]]


class _IrregularError(Exception):
    """Polars cannot read the file, or might read it wrongly."""


def read_delimited(path: Path, options: ReadOptions, scratch: Path) -> Raw:
    dialect = sniff(path, options)
    try:
        if dialect.delimiter == " ":
            raise _IrregularError
        columns = _read(path, dialect, options, repaired=False)
    except _IrregularError:
        _repair(path, scratch / "regular", dialect, options)
        columns = _read(
            scratch / "regular", replace(dialect, delimiter=",", offset=0), options, repaired=True
        )
    return Raw(dialect.names, columns, dialect.notes, dialect.delimiter, may_have_footer=True)


def _read(path: Path, dialect: Dialect, options: ReadOptions, repaired: bool) -> list[pl.Series]:
    """Columns of plain numbers as numbers, and all others as they are written.

    Each column is taken for whole numbers until a block shows otherwise. Those found to be text after the
    first block are read again.
    """
    as_text = text_columns([clean_name(name) for name in dialect.names], options) if options.text else ()
    schema: Schema = {str(i): pl.String if i in as_text else pl.Int64 for i in range(len(dialect.names))}
    parts: dict[str, list[pl.Series]] = {key: [] for key in schema}
    rows = 0
    for block in _blocks(path, dialect):
        lines, has_codes = _survey(block, dialect.delimiter)
        enforce_size(8 * (rows + lines - 1) * len(schema))
        frame = None if has_codes or not rows else _parse_typed(block, dialect, schema, options)
        if frame is None:
            texts = _parse(block, dialect, dict.fromkeys(schema, pl.String))
            frame = pl.DataFrame([_as_plain(column, schema[column.name], options) for column in texts])
            schema = {column.name: type(column.dtype) for column in frame}
        if not repaired:
            _check_regular(block, frame, dialect.delimiter)
        rows += frame.height
        enforce_shape(rows, len(schema))
        for column in frame:
            parts[column.name].append(narrowed(column) if column.dtype == pl.Int64 else column)

    late = [
        key for key in schema if schema[key] == pl.String and any(p.dtype != pl.String for p in parts[key])
    ]
    if late:
        parts |= {key: [] for key in late}
        for block in _blocks(path, dialect):
            for column in _parse(block, dialect, dict.fromkeys(schema, pl.String))[late]:
                parts[column.name].append(column)
    return [_joined(parts.pop(key)) for key in schema]


def _blocks(path: Path, dialect: Dialect) -> Iterator[bytes]:
    """Whole rows, each block under a header of its own so that polars guesses nothing from its first line."""
    header = dialect.delimiter.join(f'"{i}"' for i in range(len(dialect.names))).encode() + b"\n"
    with path.open("rb") as file:
        file.seek(dialect.offset)
        size = FIRST_BLOCK_BYTES
        while body := file.read(size):
            pieces = [header, body, file.readline(LONGEST_LINE)]
            quotes, extra = sum(piece.count(b'"') for piece in pieces[1:] if b'"' in piece), 0
            while quotes % 2 and extra < LONGEST_LINE and (line := file.readline(LONGEST_LINE)):
                pieces.append(line)
                quotes, extra = quotes + line.count(b'"'), extra + len(line)
            if quotes % 2 or len(pieces[-1]) == LONGEST_LINE:
                raise _IrregularError
            yield b"".join(pieces)
            size = BLOCK_BYTES


def _survey(block: bytes, delimiter: str) -> tuple[int, bool]:
    """The number of lines, and whether a cell starts like `007`, which polars would read as 7."""
    codes = np.frombuffer(block, np.uint8)
    lines, has_codes = 0, False
    # In pieces that stay in the processor's cache.
    for start in range(0, len(codes), 2**17):
        piece = codes[start : start + 2**17 + 2]
        lines += int(np.count_nonzero(piece[: 2**17] == 10))
        before = piece[:-2]
        opens = (before <= 44) | (before == ord(delimiter)) if ord(delimiter) > 44 else before <= 44
        has_codes = has_codes or bool((opens & (piece[1:-1] == 48) & (piece[2:] - 48 < 10)).any())
    return lines, has_codes


def _parse(block: bytes, dialect: Dialect, schema: Schema, nulls: list[str] | None = None) -> pl.DataFrame:
    try:
        return pl.read_csv(block, separator=dialect.delimiter, schema=schema, null_values=nulls)
    except pl.exceptions.PolarsError:
        raise _IrregularError from None


def _parse_typed(block: bytes, dialect: Dialect, schema: Schema, options: ReadOptions) -> pl.DataFrame | None:
    """The block in the types of those before it, or None if they no longer fit."""
    for nulls in (None, missing_words(options)):
        with suppress(_IrregularError):
            return _parse(block, dialect, schema, nulls)
    return None


def _check_regular(block: bytes, frame: pl.DataFrame, delimiter: str) -> None:
    """Polars pads a short row in silence, and keeps the quotes of a cell that a space precedes."""
    if b" " in block and re.search(rf'[\n{re.escape(delimiter)}] +"'.encode(), block):
        raise _IrregularError
    if frame.to_series(-1).has_nulls():
        texts = (column for column in frame if column.dtype == pl.String)
        inside = sum(int(column.str.count_matches(delimiter, literal=True).sum()) for column in texts)
        between = block.count(delimiter.encode()) - inside
        if between != (frame.height + 1) * (frame.width - 1):
            blank = len(re.findall(rb"\n(?=\r?\n)", block))
            if between != (frame.height + 1 - blank) * (frame.width - 1):
                raise _IrregularError


def _as_plain(cells: pl.Series, so_far: type[pl.DataType], options: ReadOptions) -> pl.Series:
    """As numbers if they are beyond doubt, and otherwise as they are."""
    if so_far == pl.String:
        return cells
    values = cells
    if as_numbers(cells).null_count() > cells.null_count():
        values = trimmed(cells, missing_words(options))
    if so_far == pl.Int64:
        integers = values.cast(pl.Int64, strict=False)
        if integers.null_count() == values.null_count():
            return cells if values.str.contains(LABEL_LIKE).any() else integers
        if options.decimal == "," or values.str.contains(_IN_DOUBT).all():
            return cells
    numbers = as_numbers(values)
    return numbers if numbers.null_count() == values.null_count() else cells


def _joined(parts: list[pl.Series]) -> pl.Series:
    if not parts:
        return pl.Series(dtype=pl.String)
    return pl.concat([part.to_frame() for part in parts], how="vertical_relaxed", rechunk=True).to_series()


def _repair(path: Path, target: Path, dialect: Dialect, options: ReadOptions) -> None:
    """Write the data again with commas, standard quoting and the same number of cells in every row."""
    width = len(dialect.names)
    named = max((i + 1 for i, name in enumerate(dialect.names) if name), default=width)
    with path.open("rb") as source, target.open("w", encoding="utf-8", newline="") as sink:
        source.seek(dialect.offset)
        writer = csv.writer(sink, lineterminator="\n")
        try:
            for count, (line, row) in enumerate(records(_lines(source), dialect.delimiter, strict=True)):
                if len(row) != width:
                    # A lone cell is a remark: nothing in it can have slipped into the wrong column.
                    is_short = 1 < len(row) < named and options.short_rows != "pad" and any(row)
                    if any(map(str.strip, row[width:])) or (is_short and not row[0].startswith("#")):
                        raise _ragged(line + dialect.lines_above, len(row), width)
                    row = row[:width] + [""] * (width - len(row))
                if count % 1024 == 0:
                    enforce_shape(count, width)
                writer.writerow(row)
        except UnbalancedQuoteError as error:
            raise InputError(
                f"A quotation that opens in line {error.line + dialect.lines_above} does not close at the "
                "end of a cell. Close it, and double any quotation mark inside it."
            ) from None


def _lines(source: BinaryIO) -> Iterator[str]:
    while line := source.readline(LONGEST_LINE):
        if len(line) == LONGEST_LINE:
            raise InputError("A line is over 4 MB long. Save the file with one row a line.")
        yield line.decode()


def _ragged(line: int, cells: int, width: int) -> InputError:
    cure = "Put quotes around cells that contain the separator"
    if cells < width:
        cure = "Mend that line, set `short_rows` to `pad` if only empty cells at the end were left off"
    return InputError(
        f"Line {line} has {counted(cells, 'cell')}, but there are {counted(width, 'name')}, so its values "
        f"may be in the wrong columns. {cure}, or correct the guess of `delimiter` or `header`."
    )
