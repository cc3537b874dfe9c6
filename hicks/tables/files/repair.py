"""Irregular text, written again so that the fast reader can take it."""

import csv
from collections.abc import Iterator
from pathlib import Path
from typing import BinaryIO

from hicks.tables.files.dialect import LONGEST_LINE, Dialect, UnbalancedQuoteError, records
from hicks.tables.files.raw import enforce_shape
from schemas.datasets import ReadOptions
from schemas.errors import InputError, counted


def repair(path: Path, target: Path, dialect: Dialect, options: ReadOptions) -> None:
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
