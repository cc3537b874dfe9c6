"""Reading delimited text: in blocks through polars, after a slower repair if the file is irregular."""

import re
from collections import deque
from collections.abc import Iterator
from concurrent.futures import Future, ThreadPoolExecutor
from contextlib import suppress
from dataclasses import replace
from itertools import islice
from pathlib import Path

import numpy as np
import polars as pl

from hicks.tables.cells import as_numbers
from hicks.tables.files.columns import LABEL_LIKE, missing_words, narrowed, trimmed
from hicks.tables.files.dialect import LONGEST_LINE, Dialect, sniff
from hicks.tables.files.raw import Raw, enforce_shape, enforce_size
from hicks.tables.files.repair import repair
from hicks.tables.files.tidying import clean_name, text_columns
from schemas.datasets import ReadOptions

BLOCK_BYTES = 2**21
FIRST_BLOCK_BYTES = 2**16
AHEAD = 3
"""How many blocks are parsed at once."""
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
        repair(path, scratch / "regular", dialect, options)
        columns = _read(
            scratch / "regular", replace(dialect, delimiter=",", offset=0), options, repaired=True
        )
    return Raw(
        dialect.names,
        columns,
        dialect.notes,
        dialect.delimiter,
        may_have_footer=True,
        variables=dialect.variables,
    )


def _read(path: Path, dialect: Dialect, options: ReadOptions, repaired: bool) -> list[pl.Series]:
    """Read columns of plain numbers as numbers, and all others as they are written.

    Each column is taken for whole numbers until a block shows otherwise. Those found to be text after the
    first block are read again.
    """
    as_text = text_columns([clean_name(name) for name in dialect.names], options) if options.text else ()
    schema: Schema = {str(i): pl.String if i in as_text else pl.Int64 for i in range(len(dialect.names))}
    parts: dict[str, list[pl.Series]] = {key: [] for key in schema}
    rows = 0
    with ThreadPoolExecutor(AHEAD) as pool:
        blocks = _blocks(path, dialect)
        waiting: deque[tuple[bytes, Future[pl.DataFrame | None] | None]] = deque(
            (block, None) for block in islice(blocks, 1)
        )
        while waiting:
            block, attempt = waiting.popleft()
            frame = attempt.result() if attempt else None
            if frame is None or any(_kind(column) != schema[column.name] for column in frame):
                enforce_size(8 * (rows + block.count(b"\n") - 1) * len(schema))
                texts = _parse(block, dialect, dict.fromkeys(schema, pl.String))
                frame = pl.DataFrame([_as_plain(column, schema[column.name], options) for column in texts])
                schema = {column.name: _kind(column) for column in frame}
            if not repaired:
                _check_regular(block, frame, dialect.delimiter)
            rows += frame.height
            enforce_shape(rows, len(schema))
            for column in frame:
                parts[column.name].append(column)
            for block in islice(blocks, AHEAD - len(waiting)):
                waiting.append((block, pool.submit(_parse_typed, block, dialect, schema, options)))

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
    """The block in the types of those before it, or None if they may no longer fit."""
    lines, has_codes = _survey(block, dialect.delimiter)
    enforce_size(8 * (lines - 1) * len(schema))
    for nulls in () if has_codes else (None, missing_words(options)):
        with suppress(_IrregularError):
            frame = _parse(block, dialect, schema, nulls)
            return pl.DataFrame(
                [narrowed(column) if column.dtype == pl.Int64 else column for column in frame]
            )
    return None


def _kind(column: pl.Series) -> type[pl.DataType]:
    return pl.Int64 if column.dtype.is_integer() else type(column.dtype)


def _check_regular(block: bytes, frame: pl.DataFrame, delimiter: str) -> None:
    """Raise if polars may have misread this block.

    Polars pads a short row in silence, and keeps the quotes of a cell that a space precedes.
    """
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
    """The cells as numbers if they are beyond doubt, and otherwise as they are."""
    if so_far == pl.String:
        return cells
    values = cells
    if as_numbers(cells).null_count() > cells.null_count():
        values = trimmed(cells, missing_words(options))
    if so_far == pl.Int64:
        integers = values.cast(pl.Int64, strict=False)
        if integers.null_count() == values.null_count():
            return cells if values.str.contains(LABEL_LIKE).any() else narrowed(integers)
        if options.decimal == "," or values.str.contains(_IN_DOUBT).all():
            return cells
    numbers = as_numbers(values)
    return numbers if numbers.null_count() == values.null_count() else cells


def _joined(parts: list[pl.Series]) -> pl.Series:
    if not parts:
        return pl.Series(dtype=pl.String)
    return pl.concat([part.to_frame() for part in parts], how="vertical_relaxed", rechunk=False).to_series()
