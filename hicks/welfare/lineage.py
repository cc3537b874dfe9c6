"""How the columns that a model reads are derived from each other."""

import ast
from collections.abc import Collection, Iterator

from hicks.tables.derivation import dependents
from hicks.tables.recipe import Place, Recipe
from hicks.tables.table import Tables
from schemas.model import ModelSpec

_CURVED = ("log", "exp", "sqrt")


def place_of(tables: Tables, column: str) -> Place | None:
    """Where a column is, looking in `data` first."""
    roles = sorted(tables, key=lambda role: role != "data")
    return next((Place(role, found) for role in roles if (found := tables[role].find(column))), None)


def read_places(spec: ModelSpec, tables: Tables) -> dict[Place, str]:
    """The columns that explain behaviour, with the field of the spec that names each."""
    layout = spec.layout()
    aside = {*layout.ids, layout.outcome, *layout.fixed}
    named = [("data", layout.columns), ("sites", layout.site_columns)]
    return {
        Place(role, found): field
        for role, columns in named
        for column, pointer in columns.items()
        if role in tables and column not in aside and (found := tables[role].find(column))
        if (field := pointer.split("/")[2]) not in ("weight", "frequency", "cluster", "stratum", "money")
    }


def followers(spec: ModelSpec, tables: Tables, place: Place, held: Collection[Place] = ()) -> list[Place]:
    """The columns that the model reads and that are derived from this one, other than through those
    `held`."""
    read = read_places(spec, tables)
    return [found for found in dependents(tables, [place], held) if found in read]


def recipes_behind(tables: Tables, place: Place) -> Iterator[Recipe]:
    """The recipe of a derived column, and those of all the derived columns that went into it."""
    waiting, seen = [place], {place}
    while waiting:
        role, column = waiting.pop()
        if recipe := tables[role].recipes.get(column):
            yield recipe
            waiting += set(recipe.sources.values()) - seen
            seen |= set(recipe.sources.values())


def origins(tables: Tables, place: Place) -> set[Place]:
    """The uploaded columns that a column is made of."""
    used = {place}.union(*(recipe.sources.values() for recipe in recipes_behind(tables, place)))
    return {each for each in used if each.column not in tables[each.role].recipes}


def _calls(node: ast.AST, *functions: str) -> bool:
    return isinstance(node, ast.Call) and isinstance(node.func, ast.Name) and node.func.id in functions


def _placeholders(recipe: Recipe, node: ast.AST) -> set[str]:
    return {part.id for part in ast.walk(node) if isinstance(part, ast.Name)} & recipe.formula.columns.keys()


def _outermost(recipe: Recipe) -> ast.AST:
    """The formula without any sign or constant factor around it."""
    node: ast.AST = recipe.formula.tree
    while True:
        if isinstance(node, ast.UnaryOp):
            node = node.operand
        elif (
            isinstance(node, ast.BinOp)
            and not isinstance(node.op, ast.Pow)
            and not _placeholders(recipe, node.right)
        ):
            node = node.left
        elif (
            isinstance(node, ast.BinOp)
            and isinstance(node.op, ast.Mult)
            and not _placeholders(recipe, node.left)
        ):
            node = node.right
        else:
            return node


def is_curved(tables: Tables, place: Place) -> bool:
    """Whether a column is a logarithm, or a power or other curve of one uploaded column."""
    recipes = list(recipes_behind(tables, place))
    if recipes and _calls(_outermost(recipes[0]), "log"):
        return True
    nodes = (
        node for recipe in recipes for node in ast.walk(recipe.formula.tree) if _placeholders(recipe, node)
    )
    bends = any(_calls(node, *_CURVED) or isinstance(getattr(node, "op", None), ast.Pow) for node in nodes)
    return bends and len(origins(tables, place)) == 1


def is_ratio(tables: Tables, place: Place) -> bool:
    """Whether a column is derived by dividing by another."""
    recipe = tables[place.role].recipes.get(place.column)
    return recipe is not None and isinstance(getattr(_outermost(recipe), "op", None), ast.Div)


def dummies(tables: Tables) -> list[Place]:
    """The derived columns that are conditions, worth 1 or 0."""
    recipes = {Place(role, name): r for role, table in tables.items() for name, r in table.recipes.items()}
    return [
        place
        for place, recipe in recipes.items()
        if isinstance(recipe.formula.tree, ast.Compare | ast.BoolOp)
    ]


def has_steps(spec: ModelSpec, tables: Tables, place: Place) -> bool:
    """Whether anything that the model reads jumps as this column rises, as a dummy for a threshold does."""
    moving = {place, *dependents(tables, [place], ())}
    for recipe in (each for read in followers(spec, tables, place) for each in recipes_behind(tables, read)):
        for node in ast.walk(recipe.formula.tree):
            jumps = (
                isinstance(node, ast.Compare)
                or _calls(node, "floor")
                or isinstance(getattr(node, "op", None), ast.Mod)
            )
            if jumps and not moving.isdisjoint(
                recipe.sources[recipe.formula.columns[name]] for name in _placeholders(recipe, node)
            ):
                return True
    return False
