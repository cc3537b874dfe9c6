"""Screening the numbers that a model uses for what a survey puts among them. Nothing is ever recoded."""

import ast
import json
from collections.abc import Iterator
from dataclasses import dataclass, field

import numpy as np
import polars as pl

from hicks.numerics.arrays import Mask
from hicks.tables.cells import as_labels, as_numbers
from hicks.tables.derivation import evaluation, in_rows_of
from hicks.tables.formula import Formula
from hicks.tables.missing import unread_rows
from hicks.tables.missing_codes import holding
from hicks.tables.names import folded, match
from hicks.tables.offers import may_be_blank
from hicks.tables.recipe import Place
from hicks.tables.suspects import RARE, suspects
from hicks.tables.table import Table, Tables
from schemas.errors import clipped, counted, listing
from schemas.findings import Finding, caution, note, serious
from schemas.model import Layout, ModelSpec

MOST_LISTED = 10
_NOT_NUMBERS = {f"/model/{name}" for name in ("cluster", "stratum", "available", "tariff", "person")}


@dataclass
class _Use:
    """How a model uses one of the uploaded columns as a number."""

    rows: Mask
    is_direct: bool = False
    through: list[Place] = field(default_factory=list)
    """The derived columns that are computed from it."""
    in_negative_price: Mask | None = None
    """If a price rests on it, the rows in which that price is negative."""


def screen(spec: ModelSpec, tables: Tables, where: Formula | None) -> list[Finding]:
    """Findings on likely codes for missing, negative prices, and labelled values that are used as numbers."""
    findings = []
    for place, use in _uses(spec, tables, where).items():
        findings += _Screen(spec, tables, place, use).findings()
    return findings


def _uses(spec: ModelSpec, tables: Tables, where: Formula | None) -> dict[Place, _Use]:
    layout, data = spec.layout(), tables["data"]
    read = ~unread_rows(data, layout)
    uses: dict[Place, _Use] = {}

    def follow(place: Place, rows: Mask, user: Place | None, negative: Mask | None, seen: set[Place]) -> None:
        table = tables[place.role]
        if recipe := table.recipes.get(place.column):
            is_copy = isinstance(recipe.formula.tree, ast.Name)
            for source in sorted({recipe.sources[name] for name in _as_numbers(recipe.formula)} - seen):
                follow(source, rows, user if is_copy else place, negative, seen)
            seen.add(place)
            return
        use = uses.setdefault(place, _Use(np.zeros(len(table), dtype=bool)))
        use.rows |= rows if len(rows) == len(table) and place.role == "data" else True
        use.is_direct |= user is None
        use.through += [user] if user else []
        use.in_negative_price = use.in_negative_price if negative is None else negative

    price = getattr(spec, "money", None) or getattr(spec, "price", None)
    for role, name in _numeric_columns(spec, layout, tables):
        column, negative = tables[role].column(name), None
        rows = read & ~(may_be_blank(data, layout, name) & _is_restricted(layout, name))
        if role == "data" and name == price:
            prices = as_numbers(column).to_numpy()
            negative = rows & (prices < 0)
            negative = negative if negative.sum() < RARE * np.sum(rows & (prices != 0)) else None
        follow(Place(role, column.name), rows, None, negative, set())
    for name in sorted(_as_numbers(where)) if where else ():
        if (found := data.find(name)) and found not in data.recipes and name not in layout.ids:
            uses.setdefault(Place("data", found), _Use(read))
    return uses


def _is_restricted(layout: Layout, name: str) -> bool:
    return layout.attributes.get(name) is not None


def _numeric_columns(spec: ModelSpec, layout: Layout, tables: Tables) -> Iterator[tuple[str, str]]:
    """The role and name of each column that the model takes for numbers."""
    aside = {
        *layout.ids,
        *layout.fixed,
        *((layout.outcome, layout.worst) if layout.outcome_is_choice else ()),
    }
    aside |= {
        name for name, given in getattr(spec, "coefficients", {}).items() if getattr(given, "base", None)
    }
    for role, columns in (("data", layout.columns), ("sites", layout.site_columns)):
        for name, pointer in columns.items():
            is_read = name not in aside and pointer not in _NOT_NUMBERS and role in tables
            if is_read and name in tables[role] and not tables[role].is_text(name):
                yield role, name


def _as_numbers(formula: Formula) -> set[str]:
    """The columns whose size matters to a formula, unlike those that it only compares for equality."""
    passed: set[ast.AST] = set()
    for node in ast.walk(formula.tree):
        match node:
            case ast.Compare(ops=[ast.Eq() | ast.NotEq() | ast.In() | ast.NotIn()]):
                passed.update([node.left, *node.comparators])
            case ast.Call(func=ast.Name(id="is_missing")):
                passed.update(node.args)
    names = (node for node in ast.walk(formula.tree) if isinstance(node, ast.Name) and node not in passed)
    return {formula.columns[node.id] for node in names if node.id in formula.columns}


class _Screen:
    """The findings on one column."""

    def __init__(self, spec: ModelSpec, tables: Tables, place: Place, use: _Use) -> None:
        self.spec, self.layout, self.tables, self.place, self.use = spec, spec.layout(), tables, place, use
        self.table: Table = tables[place.role]
        self.codes = self.table.codes(place.column)
        self.name = place.column
        while self.name.endswith(" (original)") and self.name.removesuffix(" (original)") in self.table:
            self.name = self.name.removesuffix(" (original)")
        self.values = as_numbers(self.codes.coded(self.table.frame[place.column])).to_numpy()
        self.rows = use.rows & np.isfinite(self.values)

    def findings(self) -> list[Finding]:
        real = self.spec.real_values.get(match(self.name, self.spec.real_values) or "", [])
        is_item = folded(self.name) in map(folded, self.layout.ids)
        if real == "all" or is_item or not self.rows.any():
            return []
        open_rows = self.rows & ~(
            holding(self.table, self.place.column, real).to_numpy() if real else np.False_
        )
        findings = self._on_scale() if self.use.is_direct else []
        for code, cause, found in (
            ("labelled_value", "is labelled among unlabelled numbers", self._labelled()),
            ("missing_code", "is far from the rest and looks like a code for missing", self._code_like()),
            ("negative_price", "makes a price negative among positive ones", self._negative()),
        ):
            found = np.intersect1d(found, self.values[open_rows]).tolist() if found else []
            found = [value for value in found if code == "negative_price" or not self._is_recoded(value)]
            if found:
                rows = open_rows & np.isin(self.values, found)
                findings.append(serious(code, self._message(found, rows, cause)))
                open_rows &= ~rows
        return findings

    def _labels_in_use(self) -> tuple[list[float], dict[float, str]]:
        """The column's distinct values, and the labels of those that have one."""
        if not self.codes.names or self.codes.variable.kind == "duration":
            return [], {}
        distinct = np.unique(self.values[self.rows]).tolist()
        pairs = zip(distinct, as_labels(pl.Series(distinct)), strict=True)
        return distinct, {value: self.codes.names[code] for value, code in pairs if code in self.codes.names}

    def _on_scale(self) -> list[Finding]:
        """A finding if the column is taken for a quantity that it may not be."""
        name = self.name
        if self.codes.variable.kind == "duration":
            text = (
                f"`{name}` is a duration, and enters in seconds, as does any change to it. For minutes, set "
                f'"derived": {_json({name: f"{_spelt(name)} / 60"})}; for dummies, list it in `categorical`.'
            )
            return [caution("duration_in_seconds", text)]
        distinct, labels = self._labels_in_use()
        if len(distinct) < 2 or len(labels) < len(distinct):
            return []
        pairs = listing([f"{_shown(value)} is {label}" for value, label in labels.items()])
        text = f"Every value of `{name}` has a label ({pairs}), and its codes are taken for numbers."
        if len(distinct) == 2:
            return [note("labelled_number", text)]
        is_covariate = self.layout.column_of("price") != name != self.layout.outcome
        cure = f'set "categorical": {_json([name])} for dummies' if is_covariate else "recode it in `derived`"
        amounts = _json({name: "all"})
        return [
            serious(
                "labelled_number",
                f'{text} If they are amounts, set "real_values": {amounts}; if not, {cure}.',
            )
        ]

    def _labelled(self) -> list[float]:
        distinct, labels = self._labels_in_use()
        if len(labels) == len(distinct):
            return []
        # A scale of agreement is often labelled only at its ends and its middle.
        whole = sorted(value for value in distinct if 0 <= value <= 10 and value % 1 == 0)
        scale = [value for place, value in enumerate(whole) if value == whole[0] + place]
        is_anchored = len(scale) > 2 and {scale[0], scale[-1]} <= labels.keys()
        if is_anchored and set(distinct) <= {*scale, *labels}:
            return [value for value in labels if value not in scale]
        return list(labels)

    def _code_like(self) -> list[float]:
        person = self.layout.person if self.place.role == "data" else None
        owners = self.table.column(person) if person else pl.Series(self.table.rows)
        is_count = self.name == self.layout.outcome
        if self.rows.all():
            return suspects(pl.Series(self.values), owners, is_count)
        return suspects(pl.Series(self.values[self.rows]), owners.filter(self.rows), is_count)

    def _negative(self) -> list[float]:
        if self.use.in_negative_price is None:
            return []
        cells = as_numbers(in_rows_of("data", self.place, self.tables, self.layout)).to_numpy()
        if np.mean(self.values[self.rows] < 0) >= RARE and not self.use.is_direct:
            return []
        found: list[float] = np.unique(cells[self.use.in_negative_price & (cells < 0)]).tolist()
        return found

    def _is_recoded(self, value: float) -> bool:
        """Whether every derived column that uses this value deals with it, by name or by a threshold."""
        if self.use.is_direct or not self.use.through:
            return False
        return all(self._deals_with(value, user) for user in self.use.through)

    def _deals_with(self, value: float, user: Place) -> bool:
        table = self.tables[user.role]
        recipe = table.recipes[user.column]
        formula = recipe.formula
        keys = {key for key, name in formula.columns.items() if recipe.sources[name] == self.place}
        tests = [node for node in ast.walk(formula.tree) if isinstance(node, ast.IfExp)]
        tests = [node for node in tests if keys & _names(node.test) and keys & _names(node.body, node.orelse)]
        constants = [c for key, c in formula.constants.items() if any(key in _names(t.test) for t in tests)]
        if any(
            self.codes.code_of(str(c)).removesuffix(".0") in (_shown(value), _shown(-value))
            for c in constants
        ):
            return True
        if not tests:
            return False
        # Under a threshold, a larger code would give the same result.
        doubled = pl.Series(np.where(self.values == value, 2 * value, self.values), nan_to_null=True)
        rows = as_numbers(in_rows_of(user.role, self.place, self.tables, self.layout)) == value
        tables = self.tables | {self.place.role: self.table.with_column(self.place.column, doubled)}
        again = evaluation(formula, tables, user.role, self.layout, recipe.sources).values()
        return again.filter(rows).equals(table.frame[user.column].filter(rows))

    def _message(self, found: list[float], rows: Mask, cause: str) -> str:
        shown = [_shown(value) for value in found]
        values = [
            f'{code} ("{self.codes.names[code]}")' if code in self.codes.names else code for code in shown
        ]
        others = self.values[self.rows & ~rows]
        span = (
            f" The other values run from {_shown(others.min())} to {_shown(others.max())}."
            if others.size
            else ""
        )
        numbers = [int(value) if value.is_integer() else value for value in found]
        given = _json({self.name: numbers if len(numbers) <= MOST_LISTED else "all"})
        cure = f'If it means missing, set "missing_codes": {given} and "missing": "drop".'
        cure = cure if len(numbers) <= MOST_LISTED else "If it is a mistake, correct it."
        owner = "" if self.place.role == "data" else f" of `{self.place.role}`"
        place = self.table.describe_rows(rows)
        if len(np.unique(self.table.rows[rows])) < rows.sum():
            place = f"{counted(int(rows.sum()), 'cell')} of {place}"
        return (
            f"`{clipped(self.name)}`{owner} is {listing(values)} in {place}, which {cause}. It is being used "
            f'as a number.{span} {cure} If it is real, set "real_values": {given}.'
        )


def _names(*nodes: ast.AST) -> set[str]:
    return {part.id for node in nodes for part in ast.walk(node) if isinstance(part, ast.Name)}


def _shown(value: float) -> str:
    return f"{value + 0.0:.15g}"


def _spelt(name: str) -> str:
    return name if name.isidentifier() else f"`{name.replace('`', '``')}`"


def _json(value: object) -> str:
    return json.dumps(value, ensure_ascii=False)
