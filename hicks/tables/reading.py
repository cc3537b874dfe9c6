"""From an uploaded file, or a DataFrame, to a typed table."""

import errno
import gzip
import zipfile
import zlib
from collections.abc import Mapping
from dataclasses import replace
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import Any

import numpy as np
import polars as pl

from hicks.tables.files.archives import format_of, unpack
from hicks.tables.files.delimited import read_delimited
from hicks.tables.files.encoding import as_utf8
from hicks.tables.files.isolated import damaged, read_isolated, reader_failed
from hicks.tables.files.json_rows import looks_like_json
from hicks.tables.files.notes import format_note
from hicks.tables.files.raw import Raw, column_of
from hicks.tables.files.tidying import Reading as Reading
from hicks.tables.files.tidying import tidy
from schemas.datasets import Codebook, ReadOptions
from schemas.errors import InputError, clipped
from schemas.findings import Finding

MOST_ARCHIVES = 2
MOST_NOTES = 100


class FrameWithCodebook(pl.DataFrame):
    """A DataFrame that remembers its file's labels. One that is made from it does not."""

    codebook: Codebook | None = None


def read_table(path: Path, options: ReadOptions | None = None) -> Reading:
    """Read a file, recognising its format by content. Whatever is wrong with it is an `InputError`."""
    options = options or ReadOptions()
    with TemporaryDirectory(prefix="hicks-") as folder:
        scratch = Path(folder)
        path, kind, notes, options = _unpacked(path, options, scratch)
        if kind == "text":
            path, noted = as_utf8(path, options.encoding, scratch)
            kind, notes = "JSON" if looks_like_json(path) else kind, notes + noted
        if options.sheet is not None and kind not in ("Excel", "R", "SAS transport"):
            raise InputError("`sheet` is for Excel workbooks, and this file is not one. Leave it out.")
        if kind == "text":
            reading = _read_text(path, options, scratch)
        else:
            reading = read_isolated(path, kind, options, scratch)
    # What bears on results comes through, however many remarks there are on the format.
    notes += reading.findings
    kept = set(sorted(notes, key=lambda note: bool(note.bears_on))[:MOST_NOTES])
    shown = [
        note.model_copy(update={"message": clipped(note.message, 1000)}) for note in notes if note in kept
    ]
    return replace(reading, findings=shown)


def _unpacked(
    path: Path, options: ReadOptions, scratch: Path
) -> tuple[Path, str, list[Finding], ReadOptions]:
    """The file inside any archives, its format, notes, and the options that are left for its reader."""
    notes: list[Finding] = []
    left = options
    try:
        while (kind := format_of(path)) in ("gzip", "zip"):
            if len(notes) == MOST_ARCHIVES:
                raise InputError(
                    "The file is an archive of archives. Unpack it, and upload the table itself."
                )
            target = scratch / f"unpacked-{len(notes)}"
            notes.append(format_note(unpack(path, kind, options.member, target)))
            path, left = target, options.model_copy(update={"member": None}) if kind == "zip" else left
    except InputError:
        raise
    except (zipfile.BadZipFile, gzip.BadGzipFile, zlib.error, EOFError, NotImplementedError, ValueError):
        raise damaged("an archive or a workbook") from None
    except OSError as error:
        # A damaged zip file can ask for a place before its own start.
        raise damaged("an archive or a workbook") if error.errno == errno.EINVAL else error from None
    return path, kind, notes, left


def _read_text(path: Path, options: ReadOptions, scratch: Path) -> Reading:
    try:
        return tidy(read_delimited(path, options, scratch), options)
    except (pl.exceptions.PolarsError, pl.exceptions.PanicException) as error:
        raise reader_failed("text", error) from error


def read_frame(frame: Any) -> Reading:
    """A polars or pandas DataFrame, or a dict of columns, typed as an uploaded file would be."""
    codebook = frame.codebook if isinstance(frame, FrameWithCodebook) else None
    if isinstance(frame, pl.LazyFrame):
        frame = frame.collect()
    if isinstance(frame, pl.DataFrame):
        frame = frame.to_dict()
    if not hasattr(frame, "items") or hasattr(frame, "dtype"):
        raise InputError("A table must be a polars or pandas DataFrame, a dict of columns, or a path.")
    pairs = list(frame.items())
    if not isinstance(frame, Mapping):
        levels = [name for name in frame.index.names if name is not None and name not in frame.columns]
        pairs = [(name, frame.index.get_level_values(name)) for name in levels] + pairs
    names = [str(name) for name, _ in pairs]
    columns = [_series(str(name), values) for name, values in pairs]
    if len(set(map(len, columns))) > 1:
        raise InputError("The columns differ in length. Give each one value for every row.")
    raw = Raw(names, columns, [], variables=dict(codebook or {}))
    return tidy(raw, ReadOptions(footer=None if codebook is None else 0), is_file=False)


def _series(name: str, values: Any) -> pl.Series:
    if isinstance(values, pl.Series):
        return values.alias("")
    dtype = getattr(values, "dtype", None)
    if isinstance(dtype, np.dtype) and dtype.kind in "biuf" and values.ndim == 1:
        return pl.Series(np.asarray(values))
    if hasattr(values, "isna"):
        values = [None if gap else value for value, gap in zip(values.tolist(), values.isna(), strict=True)]
    if isinstance(values, str | Mapping) or not hasattr(values, "__len__"):
        raise InputError(f"`{clipped(name)}` is not a column. Give it a list with one value for every row.")
    if isinstance(dtype, np.dtype) and dtype.kind in "mM" and isinstance(values, np.ndarray):
        return pl.Series(values.astype(f"{dtype.kind}8[us]"))
    return column_of([value.item() if isinstance(value, np.generic) else value for value in values])
