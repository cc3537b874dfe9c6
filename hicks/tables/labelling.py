"""Bringing a file's labels to a model: the alternatives go by their labels, in the tables and in requests."""

from collections.abc import Mapping
from dataclasses import replace
from typing import TypeVar

import polars as pl
from pydantic import BaseModel

from hicks.tables.cells import as_truths
from hicks.tables.codes import Codes
from hicks.tables.names import match
from hicks.tables.table import Table, Tables
from hicks.tables.times import DATE
from schemas.datasets import Codebook, Variable
from schemas.errors import InputError, suggestion
from schemas.model import Layout, ModelSpec
from schemas.wide import Wide

Codebooks = Mapping[str, Codebook]
"""By the role of the table."""
Request = TypeVar("Request", bound=BaseModel)

_OF_OTHER_COLUMNS = {"wide", "tariffs"}
"""The fields of a spec whose labels are not those of the alternatives."""


def item_codes(spec: ModelSpec, codebooks: Codebooks) -> Codes:
    """The codes of the alternatives, sites or goods. In a wide file they are those of the choice column."""
    layout = spec.layout()
    places = [(role, layout.item) for role in ("data", "join", "sites")]
    has_own_codes = isinstance(spec.wide, Wide) and isinstance(spec.wide.alternatives, dict)
    if spec.wide and layout.outcome_is_choice and not layout.outcome_is_rank and not has_own_codes:
        places.insert(0, ("data", layout.outcome))
    if layout.item is not None and match(layout.item, spec.derived) is None:
        for role, name in places:
            codebook = codebooks.get(role, {})
            variable = codebook.get(match(str(name), codebook) or "", Variable())
            if variable.value_labels or variable.levels or variable.kind == "date":
                return Codes(variable)
    return Codes(None)


def with_names(request: Request, codes: Codes) -> Request:
    """The request with each alternative by its name, whether it was given by that or by its code."""
    if not codes.names and codes.variable.kind != "date":
        return request
    given = request.model_dump(exclude_unset=True)
    named = type(request).model_validate(given, context={"name_of": codes.name_of})
    changes = {field: getattr(named, field) for field in given.keys() - _OF_OTHER_COLUMNS}
    for column, stated in getattr(request, "coefficients", {}).items():
        if getattr(stated, "base", None) is not None:
            # A coefficient's base is a value of its own column.
            changes["coefficients"][column].base = stated.base
    return request.model_copy(update=changes)


def for_other_data(codebooks: Codebooks, columns: list[str], own: Codebook) -> Codebooks:
    """The codebooks with which a fitted model reads other `data`, so that it finds the names that it knows.

    A column has labels only if it had them in the fit, and keeps those unless its new file has its own.
    """
    fitted = {**codebooks.get("join", {}), **codebooks.get("data", {})}
    codebook = dict(codebooks.get("data", {}))
    for name in columns:
        old, new = fitted.get(match(name, fitted) or "", Variable()), own.get(name, Variable())
        labels = old.value_labels and (new.value_labels or old.value_labels)
        codebook[name] = new.model_copy(update={"value_labels": labels, "levels": old.levels})
    return {**codebooks, "data": codebook}


def with_dates(table: Table) -> Table:
    """Mark the columns of dates in a dataset that was stored without a codebook."""
    dates = {
        column.name: Variable(kind="date")
        for column in table.frame
        if column.dtype == pl.String and column.head(100).str.contains(DATE).mean() == 1
    }
    return replace(table, codebook={**dates, **table.codebook})


def name_items(tables: Tables, layout: Layout, codes: Codes) -> Tables:
    """The tables with the names of the alternatives in place of their codes."""
    data, item = tables["data"], layout.item
    tables = dict(tables)
    if layout.available is not None and layout.available in data.codebook:
        flags = as_flags(data.column(layout.available), data.codes(layout.available))
        data = tables["data"] = data if flags is None else data.with_column(layout.available, flags)
    if item is None or item not in data or codes.variable == Variable():
        return tables
    names = codes.named(data.column(item))
    tables["data"] = _described(data, item, names, codes.variable)
    if "sites" in tables and item in (sites := tables["sites"]):
        keys = sites.codes(item).in_terms_of(codes, sites.column(item), names.unique().drop_nulls())
        tables["sites"] = _described(sites, item, keys, codes.variable)
    return tables


def _described(table: Table, name: str, cells: pl.Series, variable: Variable) -> Table:
    name = table.column(name).name
    table = table.with_column(name, cells) if variable.value_labels else table
    return replace(table, codebook={**table.codebook, name: variable})


def as_flags(column: pl.Series, codes: Codes) -> pl.Series | None:
    """A labelled column as 1 and 0, if its labels are yes and no or else its codes are 1 and 0."""
    for cells in (codes.named(column), codes.coded(column)):
        if (truths := as_truths(cells)).null_count() == column.null_count():
            return truths.cast(pl.Int8)
    return None


def with_categories(tables: Tables, names: list[str]) -> Tables:
    """Mark the columns that the spec lists in `categorical`."""
    tables = dict(tables)
    for name in names:
        for role, table in tables.items():
            if column := table.find(name, "/model/categorical"):
                variable = table.codebook.get(column, Variable())
                variable = variable.model_copy(update={"levels": variable.levels or []})
                tables[role] = replace(table, codebook={**table.codebook, column: variable})
    return tables


def refuse_unknown_columns(spec: ModelSpec, tables: Tables, uploaded: list[str]) -> None:
    """Refuse a name in `missing_codes`, `real_values` or `categorical` that no table has, or had."""
    columns = [*uploaded, *(name for table in tables.values() for name in table.frame.columns), *spec.derived]
    for field in ("missing_codes", "real_values", "categorical"):
        for name in getattr(spec, field):
            if match(name, dict.fromkeys(columns), f"/model/{field}") is None:
                raise InputError(
                    f"There is no column `{name}`. {suggestion(name, columns)}", f"/model/{field}"
                )
