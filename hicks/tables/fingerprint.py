"""A hash of a table's contents, whatever file they came in."""

import hashlib
from concurrent.futures import ThreadPoolExecutor

import polars as pl

SLICE_ROWS = 250_000


def fingerprint(frame: pl.DataFrame) -> str:
    """SHA-256 over the names, types and values of the columns."""
    with ThreadPoolExecutor(4) as pool:
        return hashlib.sha256(b"".join(pool.map(_of_column, frame))).hexdigest()


def _of_column(column: pl.Series) -> bytes:
    digest = hashlib.sha256(f"{column.name}\0{column.dtype}\0{len(column)}\0".encode())
    for start in range(0, len(column), SLICE_ROWS):
        part = column.slice(start, SLICE_ROWS)
        if part.has_nulls():
            digest.update(part.is_null().to_numpy().data)
        if part.dtype.is_numeric():
            digest.update(part.fill_null(0).to_numpy().data)
        else:
            digest.update(part.cast(pl.String).str.join("\0").item().encode() + b"\0")
    return digest.digest()
