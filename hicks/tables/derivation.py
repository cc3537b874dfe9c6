"""Derived columns and conditions, over `data` and `sites` together."""

import ast
from collections.abc import Collection, Iterable, Mapping
from dataclasses import replace

import polars as pl

from hicks.tables.cells import as_labels
from hicks.tables.evaluation import Evaluation
from hicks.tables.formula import Formula
from hicks.tables.grid import site_rows
from hicks.tables.names import folded
from hicks.tables.recipe import Place, Recipe
from hicks.tables.table import Tables
from schemas.errors import clipped, suggestion
from schemas.limits import enforce
from schemas.model import Layout


def locate(formula: Formula, tables: Tables, role: str) -> dict[str, Place]:
    """The column that each name means. A formula on `data` may also use the columns of `sites`, and
    `sites.lat` means that table's `lat` even if `data` has one."""
    roles = ["data", "sites"] if role == "data" and "sites" in tables else [role]
    sources = {}
    for name in formula.columns.values():
        places = [Place(r, column) for r in roles if (column := tables[r].find(name, formula.pointer))]
        if not places and "sites" in roles and folded(name).startswith("sites."):
            column = tables["sites"].find(name.partition(".")[2], formula.pointer)
            places = [Place("sites", column)] if column else []
        if places:
            sources[name] = places[0]
        elif name in tables["data"]:
            raise formula.error(
                f"`{name}` is a column of `data`, and a column of `{role}` cannot differ between people. Use "
                f"only columns of `{role}` here, or work on a derived column of `data`."
            )
        else:
            cure = suggestion(name, [column for r in roles for column in tables[r].frame.columns])
            raise formula.error(f"`{role}` has no column `{clipped(name)}`. {cure} Text needs quotes.")
    return sources


def evaluation(
    formula: Formula, tables: Tables, role: str, layout: Layout, sources: Mapping[str, Place] | None = None
) -> Evaluation:
    """The formula, ready to be evaluated in every row of one table."""
    sources = sources or locate(formula, tables, role)
    inputs = {name: in_rows_of(role, place, tables, layout) for name, place in sources.items()}
    ids = {folded(column) for column in layout.ids}
    codes = {name: tables[place.role].codes(place.column) for name, place in sources.items()}
    return Evaluation(formula, tables[role], inputs, [name for name in inputs if folded(name) in ids], codes)


def in_rows_of(role: str, place: Place, tables: Tables, layout: Layout) -> pl.Series:
    """A column, with each site's value repeated for the rows of `data` if need be."""
    column = tables[place.role].frame[place.column]
    if place.role == role or layout.item is None:
        return column
    sites = tables["sites"]
    keys = sites.labels(layout.item).names
    row_of_key = site_rows(sites, layout.item, keys)
    labels = as_labels(tables[role].column(layout.item))
    return column.gather(labels.replace_strict(keys, row_of_key, default=None, return_dtype=pl.Int64))


def needed_for(names: Iterable[str], formulas: Mapping[str, Formula]) -> dict[str, Formula]:
    """Those derived columns that these names rest on, in order."""
    wanted, needed = set(map(folded, names)), []
    for name, formula in reversed(list(formulas.items())):
        if folded(name) in wanted:
            wanted.update(map(folded, formula.columns.values()))
            needed.append(name)
    return {name: formulas[name] for name in reversed(needed)}


def derive(tables: Tables, formulas: Mapping[str, Formula], layout: Layout) -> tuple[Tables, list[str]]:
    """Add each derived column: to `sites` if it describes only the site, and otherwise to `data`."""
    size = 8 * len(formulas) * len(tables["data"])
    enforce("max_job_bytes", size, "bytes of derived columns", "Derive fewer columns", "/model/derived")
    warnings = []
    site_covariates = needed_for(layout.site_columns, formulas)
    for name, formula in formulas.items():
        on_sites = "sites" in tables and (
            name in site_covariates or _is_about_sites(name, formula, tables, layout)
        )
        role = "sites" if on_sites else "data"
        sources = locate(formula, tables, role)
        result = evaluation(formula, tables, role, layout, sources)
        tables = overwrite(tables, Place(role, name), result.values(), Recipe(formula, sources))
        warnings += result.warnings
    return tables, warnings


def _is_about_sites(name: str, formula: Formula, tables: Tables, layout: Layout) -> bool:
    """Whether it uses only columns of `sites`, and the model does not look for it in `data`."""
    where = [
        column in tables["sites"] and column not in tables["data"] for column in formula.columns.values()
    ]
    return bool(where) and all(where) and folded(name) not in map(folded, layout.columns)


def overwrite(tables: Tables, place: Place, values: pl.Series, recipe: Recipe | None = None) -> Tables:
    """Set a column. If it exists, it stays under another name for the recipes that used it."""
    table = tables[place.role]
    aside = place.column
    while aside in table.frame.schema:
        aside += " (original)"
    moved = {place: Place(place.role, aside)}

    def redirected(old: Recipe) -> Recipe:
        return replace(old, sources={name: moved.get(source, source) for name, source in old.sources.items()})

    result = {}
    for role, each in tables.items():
        recipes = {
            aside if Place(role, name) == place else name: redirected(r) for name, r in each.recipes.items()
        }
        result[role] = replace(each, recipes=recipes)
    frame = table.frame if aside == place.column else table.frame.rename({place.column: aside})
    recipes = result[place.role].recipes | ({place.column: redirected(recipe)} if recipe else {})
    codebook = {aside if name == place.column else name: each for name, each in table.codebook.items()}
    if recipe and recipe.sources and isinstance(recipe.formula.tree, ast.Name):
        # A copy of a column keeps its labels.
        (source,) = recipe.sources.values()
        codebook[place.column] = tables[source.role].codes(source.column).variable
    changed = replace(table, frame=frame, recipes=recipes, codebook=codebook)
    result[place.role] = changed.with_column(place.column, values)
    return result


def dependents(tables: Tables, changed: Iterable[Place], fixed: Collection[Place]) -> list[Place]:
    """The derived columns that rest on the changed ones, in the order to make them, but for `fixed` ones."""
    stale, found = set(changed), []
    for role in sorted(tables, key=lambda role: role == "data"):
        for name, recipe in tables[role].recipes.items():
            place = Place(role, name)
            if place not in fixed and not stale.isdisjoint(recipe.sources.values()):
                stale.add(place)
                found.append(place)
    return found


def remake(tables: Tables, places: Iterable[Place], layout: Layout) -> Tables:
    tables = dict(tables)
    for role, name in places:
        recipe = tables[role].recipes[name]
        values = evaluation(recipe.formula, tables, role, layout, recipe.sources).values()
        for amend in recipe.amendments:
            values = amend(values)
        tables[role] = tables[role].with_column(name, values)
    return tables
