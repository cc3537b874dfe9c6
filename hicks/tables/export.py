"""Tables as CSV that a spreadsheet opens cleanly and never executes."""

import codecs
import json
from collections.abc import Mapping, Sequence
from typing import Any

import polars as pl

_FORMULA = r"^(\s*[=+\-@]|[\t\r\n])"
_NUMBER = r"^-(\d+\.?\d*|\.\d+)([eE][+-]?\d+)?$"


def frame_of(rows: Sequence[Mapping[str, Any]], columns: Sequence[str] = ()) -> pl.DataFrame:
    """Rows as a flat table, with anything nested written as JSON. `columns` head a table with no rows."""
    flat = [{k: json.dumps(v) if isinstance(v, dict | list) else v for k, v in row.items()} for row in rows]
    return pl.DataFrame(flat, infer_schema_length=None) if rows else pl.DataFrame(schema=list(columns))


def _inert(text: pl.Series) -> pl.Series:
    """Put an apostrophe before each would-be formula, which makes a spreadsheet show it as text."""
    return (
        ("'" + text)
        .zip_with(text.str.contains(_FORMULA) & ~text.str.contains(_NUMBER), text)
        .alias(text.name)
    )


def to_csv(frame: pl.DataFrame) -> bytes:
    names = _inert(pl.Series(frame.columns, dtype=pl.String)).to_frame().transpose() if frame.width else frame
    cells = frame.with_columns(_inert(column) for column in frame if column.dtype == pl.String)
    text = "".join(part.write_csv(include_header=False, line_terminator="\r\n") for part in (names, cells))
    # Excel needs the byte-order mark to read UTF-8. It is left off plain ASCII, as it trips other readers.
    return (b"" if text.isascii() else codecs.BOM_UTF8) + text.encode()
