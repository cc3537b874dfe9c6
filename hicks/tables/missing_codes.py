"""The values that a spec's `missing_codes` says are missing."""

from collections.abc import Iterable, Mapping

import polars as pl

from hicks.tables.cells import as_labels, as_numbers
from hicks.tables.names import match
from hicks.tables.table import Table, Tables
from schemas.errors import InputError, counted, listing
from schemas.findings import Finding, note
from schemas.model import Code, ModelSpec


def holding(table: Table, name: str, values: Iterable[Code]) -> pl.Series:
    """Which cells hold any of these values, each a number, a word or a label."""
    codes, column = table.codes(name), table.column(name)
    wanted = pl.Series([codes.code_of(str(value)) for value in values], dtype=pl.String)
    column = codes.coded(column)
    found = as_numbers(column).is_in(as_numbers(wanted).drop_nulls().to_list()).fill_null(False)
    if column.dtype == pl.String:
        found |= as_labels(column).is_in(as_labels(wanted).to_list()).fill_null(False)
    return found


def blank_codes(tables: Tables, codes: Mapping[str, list[Code]]) -> tuple[Tables, list[Finding]]:
    """The tables with these values blank, in those of the columns that they have so far."""
    tables, findings = dict(tables), []
    for name, values in codes.items():
        for role, table in tables.items():
            if column := table.find(name, "/model/missing_codes"):
                found = holding(table, column, values)
                if count := int(found.sum()):
                    tables[role] = table.with_column(column, table.frame[column].clone().set(found, None))
                    text = f"Took {listing(values)} in `{column}` for missing, in {counted(count, 'cell')}."
                    findings.append(note("missing_codes", text))
    return tables, findings


def refuse_derived_codes(spec: ModelSpec, tables: Tables, uploaded: list[str]) -> None:
    """Refuse codes for a column that does not exist until it is derived, by when they would be changed."""
    for name in spec.missing_codes:
        is_read = match(name, uploaded) or any(name in table for table in tables.values())
        if not is_read and match(name, spec.derived):
            raise InputError(
                f"`{name}` is derived. Give the codes of the file's column that it is derived from.",
                "/model/missing_codes",
            )
