"""A formula's value in every row. Whatever depends on a missing cell is missing."""

import ast
import operator
from collections.abc import Callable, Collection, Mapping
from dataclasses import dataclass, field
from functools import reduce
from itertools import cycle
from typing import Any

import numpy as np
import polars as pl

from hicks.tables import distance
from hicks.tables.cells import as_labels, as_numbers, as_truths, examples, holds_text
from hicks.tables.codes import Codes
from hicks.tables.formula import Formula, terms
from hicks.tables.table import Table
from hicks.tables.times import DATE, comparable
from schemas.errors import clipped, suggestion

_ARITHMETIC: dict[type, np.ufunc] = {
    ast.Add: np.add,
    ast.Sub: np.subtract,
    ast.Mult: np.multiply,
    ast.Div: np.divide,
    ast.Mod: np.mod,
    ast.Pow: np.power,
}
_FUNCTIONS: dict[str, np.ufunc] = {
    "log": np.log,
    "exp": np.exp,
    "sqrt": np.sqrt,
    "abs": np.abs,
    "floor": np.floor,
    "min": np.minimum,
    "max": np.maximum,
}
_ORDERINGS: dict[type, Callable[[Any, Any], Any]] = {
    ast.Lt: operator.lt,
    ast.LtE: operator.le,
    ast.Gt: operator.gt,
    ast.GtE: operator.ge,
}


@dataclass
class Evaluation:
    """One formula, evaluated over one table.

    A constant is a series of length 1. A column keeps its name, for messages; all else is unnamed.
    """

    formula: Formula
    table: Table
    inputs: Mapping[str, pl.Series]
    """By the name that the formula uses."""
    ids: Collection[str] = ()
    """Inputs that are labels even when most of them look like numbers."""
    codes: Mapping[str, Codes] = field(default_factory=dict)
    """Of the inputs that have labels, or hold dates or durations."""
    warnings: list[str] = field(default_factory=list)
    _strays: dict[str, pl.Series] = field(default_factory=dict)

    def values(self) -> pl.Series:
        """The formula's value in each row, as numbers or text. A condition gives 1 or 0."""
        result = self._finished(self._value(self.formula.tree))
        return result.cast(pl.Int64) if result.dtype == pl.Boolean else result

    def condition(self) -> pl.Series:
        return self._finished(self._truth(self._value(self.formula.tree)))

    def _finished(self, result: pl.Series) -> pl.Series:
        if len(result) != len(self.table):
            result = result.new_from_index(0, len(self.table))
        # A stray word is an error only where it decides the result, so that a formula can recode it.
        for name, strays in self._strays.items():
            if (spoilt := strays & result.is_null()).any():
                words = examples(self.inputs[name].filter(spoilt))
                kind = "dates" if self._is_date(self.inputs[name].alias(name)) else "numbers"
                raise self.formula.error(
                    f"`{name}` must hold {kind}, but has {words} in "
                    f"{self.table.describe_rows(spoilt.to_numpy())}. Correct those cells, or list them in "
                    "`missing_codes` if they mean missing."
                )
        return result

    def _value(self, node: ast.expr) -> pl.Series:
        if not isinstance(node, ast.Name):
            return self._compound(node).alias("")
        if node.id in self.formula.columns:
            name = self.formula.columns[node.id]
            return self.inputs[name].alias(name)
        constant = self.formula.constants[node.id]
        return pl.Series([str(constant) if isinstance(constant, int) and constant >= 2**63 else constant])

    def _compound(self, node: ast.expr) -> pl.Series:
        """Evaluate a node that has operands."""
        match node:
            case ast.BinOp():
                first, rest = terms(node)
                result = self._value(first)
                for sign, term in rest:
                    result = self._calculate(_ARITHMETIC[type(sign)], result, self._value(term))
                return result
            case ast.UnaryOp(op=ast.Not()):
                return ~self._truth(self._value(node.operand))
            case ast.UnaryOp():
                function = np.negative if isinstance(node.op, ast.USub) else np.positive
                return self._calculate(function, self._value(node.operand))
            case ast.BoolOp():
                join = operator.and_ if isinstance(node.op, ast.And) else operator.or_
                return reduce(join, (self._truth(self._value(part)) for part in node.values))
            case ast.IfExp():
                return self._choose(*(self._value(part) for part in (node.test, node.body, node.orelse)))
            case ast.Compare():
                return self._comparison(node)
            case ast.Call(func=ast.Name(id="is_missing")):
                return self._value(node.args[0]).is_null()
            case ast.Call(func=ast.Name(id="miles")):
                return self._calculate(distance.miles, *self._coordinates(node.args))
            case ast.Call(func=ast.Name(id=name), args=[argument]):
                return self._calculate(_FUNCTIONS[name], self._value(argument))
            case ast.Call(func=ast.Name(id=name)):
                return reduce(
                    lambda a, b: self._calculate(_FUNCTIONS[name], a, b), map(self._value, node.args)
                )
        raise AssertionError("The parser lets no other node through.")

    def _coordinates(self, nodes: list[ast.expr]) -> list[pl.Series]:
        values = [self._value(node) for node in nodes]
        if values[0].name and [each.name for each in values[:2]] == [each.name for each in values[2:]]:
            raise self.formula.error(distance.SAME_POINT.format(values[0].name, values[1].name))
        for each, (kind, limit) in zip(values, cycle(distance.LIMITS.items())):
            if (
                wrong := self._broadcast(self._number(each).fill_nan(None).abs() > limit).fill_null(False)
            ).any():
                rows = self.table.describe_rows(wrong.to_numpy())
                raise self.formula.error(distance.OUT_OF_RANGE.format(kind=kind, limit=limit, rows=rows))
        return values

    def _calculate(self, function: Callable[..., Any], *operands: pl.Series) -> pl.Series:
        # NumPy, because polars divides by a constant through its reciprocal, so that 0.3 / 3 depends on
        # whether 3 is a column, and because its min and max skip missing cells.
        numbers = [self._number(operand) for operand in operands]
        with np.errstate(all="ignore"):
            result = pl.Series(function(*(column.to_numpy() for column in numbers)))
        missing = reduce(operator.or_, (column.is_null() for column in numbers))
        return result.set(missing, None) if missing.any() else result

    def _choose(self, test: pl.Series, yes: pl.Series, no: pl.Series) -> pl.Series:
        truth = pl.lit(self._broadcast(self._truth(test)))
        if self._is_text(yes) or self._is_text(no):
            yes, no = (self._codes_of(side).named(side) for side in (yes, no))
        elif yes.dtype != no.dtype or yes.dtype == pl.String:
            yes, no = self._number(yes), self._number(no)
        yes, no = self._broadcast(yes), self._broadcast(no)
        return pl.select(pl.when(truth).then(yes).when(~truth).then(no)).to_series()

    def _broadcast(self, values: pl.Series) -> pl.Series:
        return values if len(values) == len(self.table) else values.new_from_index(0, len(self.table))

    def _comparison(self, node: ast.Compare) -> pl.Series:
        left = self._value(node.left)
        if isinstance(items := node.comparators[0], ast.List | ast.Tuple):
            among: pl.Series = reduce(operator.or_, (self._equal(left, self._value(i)) for i in items.elts))
            return among if isinstance(node.ops[0], ast.In) else ~among
        result = pl.Series([True])
        for sign, right in zip(node.ops, map(self._value, node.comparators), strict=True):
            if isinstance(sign, ast.Eq):
                result &= self._equal(left, right)
            elif isinstance(sign, ast.NotEq):
                result &= ~self._equal(left, right)
            else:
                sides = self._ordered(left, right)
                result &= _ORDERINGS[type(sign)](*sides)
            left = right
        return result

    def _ordered(self, left: pl.Series, right: pl.Series) -> tuple[pl.Series, pl.Series]:
        """Two operands in a form that has an order: dates or numbers."""
        left, right = self._as_value_of(right, left), self._as_value_of(left, right)
        if all(self._is_date(side) or _holds_dates(side) for side in (left, right)):
            if self._is_date(left) or self._is_date(right):
                return comparable(self._dates(left), self._dates(right))
            return left, right
        return self._number(left).fill_nan(None), self._number(right).fill_nan(None)

    def _codes_of(self, values: pl.Series) -> Codes:
        return self.codes.get(values.name) or Codes(None)

    def _as_value_of(self, column: pl.Series, other: pl.Series) -> pl.Series:
        """A quoted label, date or time as the column's cells hold it. Anything else stays as it is."""
        if other.name or len(other) != 1 or other.dtype != pl.String or other[0] is None:
            return other
        return pl.Series([self._codes_of(column).code_of(other[0])])

    def _is_date(self, values: pl.Series) -> bool:
        return self._codes_of(values).variable.kind == "date" and values.dtype == pl.String

    def _dates(self, values: pl.Series) -> pl.Series:
        strays = ~values.str.contains(DATE).fill_null(True)
        if not strays.any():
            return values
        self._strays[values.name] = strays
        return values.clone().set(strays, None)

    def _is_text(self, values: pl.Series) -> bool:
        codes = self._codes_of(values)
        return holds_text(values if codes.variable.levels is not None else codes.coded(values))

    def _equal(self, left: pl.Series, right: pl.Series) -> pl.Series:
        if right.name and not left.name:
            left, right = right, left
        if self._is_date(left):
            other = self._as_value_of(left, right)
            if self._is_date(other) or _holds_dates(other):
                return self._same(*comparable(left, other))
        own, theirs = self._codes_of(left), self._codes_of(right)
        if right.name and (own.names or theirs.names):
            known = own.named(left).unique().drop_nulls()
            other = theirs.in_terms_of(own, right, known)
            if other.is_in(known.to_list()).any():
                return own.named(left) == other
        return self._same(own.coded(left), theirs.coded(self._as_value_of(left, right)), own)

    def _same(self, left: pl.Series, right: pl.Series, codes: Codes | None = None) -> pl.Series:
        if left.dtype.is_integer() and right.dtype.is_integer():
            return left == right
        if pl.Boolean in (left.dtype, right.dtype) and pl.String in (left.dtype, right.dtype):
            return self._truth(left) == self._truth(right)
        quoted = right.dtype == pl.String and not right.name
        if not quoted and not any(side.dtype == pl.String and self._is_label(side) for side in (left, right)):
            return self._number(left).fill_nan(None) == self._number(right).fill_nan(None)
        labels, wanted = as_labels(left), as_labels(right)
        equal = labels == wanted
        if left.name and len(wanted) == 1 and wanted[0] is not None and not equal.any():
            codes = codes or Codes(None)
            seen = codes.named(labels).drop_nulls().unique(maintain_order=True).head(1000).to_list()
            name = codes.name_of(wanted[0])
            self.warnings.append(f"`{left.name}` is never `{clipped(name)}`. {suggestion(name, seen)}")
        return equal

    def _is_label(self, values: pl.Series) -> bool:
        return values.name in self.ids or holds_text(values)

    def _number(self, values: pl.Series) -> pl.Series:
        values = self._codes_of(values).coded(values)
        numbers = as_numbers(values)
        if values.dtype != pl.String or numbers.null_count() == values.null_count():
            return numbers
        strays = numbers.is_null() & values.is_not_null()
        if holds_text(values) or not values.name:
            raise self.formula.error(
                f"{f'`{values.name}` holds' if values.name else 'there is'} text, such as "
                f'"{clipped(values.filter(strays)[0])}", where a number is needed. Compare text with `==`, '
                "and put backticks, not quotes, around a column name." + _advice_on_dates(values)
            )
        self._strays[values.name] = strays
        return numbers

    def _truth(self, values: pl.Series) -> pl.Series:
        if values.dtype == pl.Boolean:
            return values
        if values.dtype == pl.String and (truths := as_truths(values)).null_count() == values.null_count():
            return truths
        return self._number(values).fill_nan(None) != 0


def _advice_on_dates(values: pl.Series) -> str:
    if not values.head(100).str.contains(r"^[0-9]{1,4}[-/.][0-9]{1,2}[-/.][0-9]{1,4}").any():
        return ""
    return ' Dates compare as "2024-03-31" does. If the file writes them otherwise, upload it with `dates`.'


def _holds_dates(values: pl.Series) -> bool:
    """Whether these are dates written year first, the only text whose alphabetical order means anything."""
    return values.dtype == pl.String and values.str.contains(DATE).all()
