"""One change to one column: which column is meant, its new values, and what must be derived again."""

from collections.abc import Collection
from dataclasses import replace

import numpy as np
import polars as pl

from hicks.numerics.arrays import Mask
from hicks.tables.cells import as_labels, as_numbers, as_truths, holds_text
from hicks.tables.derivation import dependents, evaluation, in_rows_of, remake
from hicks.tables.formula import parse_formula
from hicks.tables.missing import unread_rows
from hicks.tables.names import folded
from hicks.tables.offers import opt_out_rows
from hicks.tables.recipe import Place
from hicks.tables.table import Table, Tables
from schemas.errors import InputError, clipped, listing, suggestion
from schemas.model import ModelSpec
from schemas.scenarios import ColumnChange

_ARITHMETIC = {"add": np.add, "multiply": np.multiply, "at_least": np.maximum, "at_most": np.minimum}


def targets(
    spec: ModelSpec, tables: Tables, name: str, used_later: Collection[str], pointer: str
) -> list[Place]:
    """The column that a change names: two of them where `data` repeats a column of `sites`."""
    roles = sorted(tables, key=lambda role: role != "data")
    places = [Place(role, column) for role in roles if (column := tables[role].find(name, pointer))]
    if not places:
        cure = suggestion(name, [column for role in roles for column in tables[role].frame.columns])
        raise InputError(f"There is no column `{name}`. {cure}", pointer)
    fixed = _observed(spec, tables)
    if places[0] in fixed:
        raise InputError(
            f"`{name}` says who was observed or what they did, which a scenario cannot change. Change a "
            "price or an attribute, or use `remove`.",
            pointer,
        )
    read = [place for place in places if reaches_model(spec, tables, place)]
    if len(read) == 2 and not (read[1].role == "sites" and _repeats(spec, tables, *read)):
        raise InputError(
            f"`{name}` is a column of both `data` and `{read[1].role}`, and both are read. Rename one.",
            pointer,
        )
    if read:
        return read
    if any(folded(place.column) in used_later for place in places + dependents(tables, places, fixed)):
        return places[:1]
    options = [f"`{place.column}`" for place in _read(spec, tables) if place not in fixed]
    raise InputError(
        f"The model does not read `{name}`, directly or through a derived column, so changing it would be "
        f"worth nothing. Change one of {listing(options, 20)}, or what they are derived from.",
        pointer,
    )


def reaches_model(spec: ModelSpec, tables: Tables, place: Place) -> bool:
    affected = {place, *dependents(tables, [place], _observed(spec, tables))}
    return not affected.isdisjoint(_read(spec, tables))


def _read(spec: ModelSpec, tables: Tables) -> list[Place]:
    return [place for role, names in spec.layout().read.items() for place in _places(tables, role, names)]


def _observed(spec: ModelSpec, tables: Tables) -> list[Place]:
    """The columns that no scenario changes: ids, weights and the outcome. They stay as observed even if
    derived, as quantity = spending / price."""
    layout = spec.layout()
    names = [*layout.ids, layout.outcome, *layout.fixed, *spec.named_columns("weight", "frequency")]
    return _places(tables, "data", names) + _places(tables, "sites", [layout.item] if layout.item else [])


def _places(tables: Tables, role: str, names: Collection[str]) -> list[Place]:
    return [Place(role, column) for name in names if role in tables and (column := tables[role].find(name))]


def _repeats(spec: ModelSpec, tables: Tables, in_data: Place, in_sites: Place) -> bool:
    data = tables["data"]
    copied = as_labels(in_rows_of("data", in_sites, tables, spec.layout()))
    return in_data.column not in data.recipes and copied.equals(as_labels(data.column(in_data.column)))


def change_column(
    spec: ModelSpec, tables: Tables, target: Place, change: ColumnChange, rows: Mask, pointer: str
) -> tuple[Tables, list[str]]:
    """The tables after the change, with warnings."""
    layout, table = spec.layout(), tables[target.role]
    formula = None if change.expression is None else parse_formula(change.expression, f"{pointer}/expression")
    warnings: list[str] = []

    def amend(old: pl.Series) -> pl.Series:
        if layout.opt_out is not None and old.dtype.is_numeric():  # A blank cell of the opt-out is a zero.
            old = old.set(pl.Series(rows & opt_out_rows(table, layout)) & old.is_null(), 0)
        current = table.with_column(target.column, old)
        if formula is not None:
            result = evaluation(formula, tables | {target.role: current}, target.role, layout)
            new = result.values()
            warnings[:] = result.warnings
        else:
            new = _operate(current, target.column, change, rows)
        return _merged(current, target.column, new, rows, rows & ~unread_rows(table, layout), pointer)

    changed = table.with_column(target.column, amend(table.column(target.column)))
    if recipe := table.recipes.get(target.column):
        amended = replace(recipe, amendments=(*recipe.amendments, amend))
        changed = replace(changed, recipes=table.recipes | {target.column: amended})
    stale = dependents(tables, [target], _observed(spec, tables))
    return remake(tables | {target.role: changed}, stale, layout), list(warnings)


def _operate(table: Table, column: str, change: ColumnChange, rows: Mask) -> pl.Series:
    if change.set is not None:
        return pl.Series([change.set]).new_from_index(0, len(table))
    table.filter(rows).numbers(column, allow_missing=True)
    old = as_numbers(table.column(column))
    name = next(name for name in _ARITHMETIC if getattr(change, name) is not None)
    with np.errstate(all="ignore"):
        return pl.Series(_ARITHMETIC[name](old.to_numpy(), getattr(change, name))).set(old.is_null(), None)


def _merged(table: Table, column: str, new: pl.Series, rows: Mask, read: Mask, pointer: str) -> pl.Series:
    """The new values in the selected rows and the old ones elsewhere, in a type that suits the column."""
    old = table.column(column)
    new = table.codes(column).as_held_in(old, new)
    if old.dtype == pl.Boolean and (truths := as_truths(new)).null_count() == new.null_count():
        new = truths
    elif old.dtype == pl.String and (
        holds_text(old) or new.dtype == pl.String or as_numbers(old).has_nulls()
    ):
        new = as_labels(new)
    else:
        words = new.filter(as_numbers(new).is_null() & new.is_not_null() & pl.Series(rows))
        if len(words):
            raise InputError(f'`{column}` holds numbers, and "{clipped(words[0])}" is not one.', pointer)
        old, new = as_numbers(old), as_numbers(new)
    undefined = new.is_null() & old.is_not_null()
    if new.dtype.is_float():
        undefined |= ~new.is_finite().fill_null(True) & new.ne_missing(old)
    if (spoilt := undefined.to_numpy() & read).any():
        raise InputError(
            f"This leaves `{column}` missing or not finite in {table.describe_rows(spoilt)}. Change it by "
            "less, or leave those rows out with `where`.",
            pointer,
        )
    return new.zip_with(pl.Series(rows), old)
