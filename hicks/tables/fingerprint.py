"""A hash of a table's contents, whatever file they came in."""

import hashlib

import polars as pl


def fingerprint(frame: pl.DataFrame) -> str:
    """SHA-256 over the names and values of the columns."""
    digest = hashlib.sha256()
    for column in frame:
        digest.update(f"{column.name}\0{column.dtype}\0{len(column)}\0".encode())
        for start in range(0, len(column), 1_000_000):
            part = column.slice(start, 1_000_000)
            if part.dtype.is_numeric():
                if part.has_nulls():
                    digest.update(part.is_null().to_numpy().data)
                digest.update(part.fill_null(0).to_numpy().data)
            else:
                digest.update(part.cast(pl.String).fill_null("\1").str.join("\0").item().encode())
    return digest.hexdigest()
