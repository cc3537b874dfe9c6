"""Formats whose columns are already typed: Parquet, Stata and SPSS."""

from pathlib import Path

import polars as pl

from hicks.tables.cells import as_labels
from hicks.tables.files.notes import format_note
from hicks.tables.files.raw import Raw, column_of, enforce_shape
from schemas.datasets import ReadOptions
from schemas.errors import listing
from schemas.findings import note
from schemas.limits import limits


def read_parquet(path: Path) -> Raw:
    scan = pl.scan_parquet(path, glob=False)
    enforce_shape(scan.select(pl.len()).collect().item(), len(scan.collect_schema()))
    frame = scan.collect()
    return Raw(frame.columns, frame.get_columns(), [format_note("Read as Parquet.")])


def read_labelled(path: Path, kind: str, options: ReadOptions) -> Raw:
    """A Stata or SPSS file. Values that it declares missing are missing."""
    import pyreadstat

    read = pyreadstat.read_dta if kind == "Stata" else pyreadstat.read_sav
    settings = {"output_format": "dict", "encoding": options.encoding}
    _, about = read(path, metadataonly=True, **settings)
    enforce_shape(about.number_rows or 0, about.number_columns)
    values, about = read(
        path, **settings, **({} if about.number_rows else {"row_limit": limits().max_rows + 1})
    )
    names, columns, labelled = list(values), [], []
    for name in names:
        cells = values.pop(name)
        column = column_of(name, cells if isinstance(cells, list) else cells.tolist())
        if about.readstat_variable_types[name] == "float" and column.dtype == pl.Float64:
            column = column.cast(pl.Float32)
        if labels := about.variable_value_labels.get(name):
            labelled.append(f"`{name}`")
            if options.value_labels:
                codes = as_labels(column_of(name, list(labels)))
                column = as_labels(column).replace(codes, list(map(str, labels.values())))
        columns.append(column)
    notes = [format_note(f"Read as {kind}.")]
    if labelled and not options.value_labels:
        notes.append(
            note(
                "value_labels",
                f"Kept the codes of {listing(labelled, 10)}. For their labels, set `value_labels`.",
            )
        )
    return Raw(names, columns, notes)
