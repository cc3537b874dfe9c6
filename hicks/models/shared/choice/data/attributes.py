"""From a spec's coefficients to the columns that they multiply."""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
import polars as pl

from hicks.numerics.arrays import Indices, Mask, Matrix, Vector
from hicks.tables.cells import as_labels, as_numbers
from hicks.tables.design import Design
from hicks.tables.names import match
from hicks.tables.offers import first_rows, is_same_within, may_be_blank, opt_out_rows
from hicks.tables.table import Table
from schemas.errors import InputError, suggestion
from schemas.families.choice import ChoiceSpec, Coefficient, in_full
from schemas.findings import Finding, note
from schemas.model import Layout

_ROWS_AT_ONCE = 4096
"""So many stay in the cache while each column is written."""


class Attribute(NamedTuple):
    """What one coefficient multiplies."""

    column: str
    variable: str
    """The column's name, or that of one of its dummies."""
    item: str | None
    """The alternative, if each has a coefficient of its own."""
    alternatives: list[int] | None
    """Those whose utility it enters, if not all."""

    @property
    def name(self) -> str:
        return self.variable if self.item is None else f"{self.variable},{self.item}"


@dataclass(frozen=True)
class Attributes:
    """How a table's columns become attributes. It is learnt once, so that every table is coded alike."""

    design: Design
    stated: dict[str, Coefficient]
    listed: list[Attribute]
    opt_out: int | None
    own_levels: dict[str, str]
    """By column, a category that the opt-out alone has. Its constant stands for that."""

    @classmethod
    def learn(
        cls, spec: ChoiceSpec, stated: dict[str, Coefficient], table: Table, alternatives: list[str]
    ) -> "Attributes":
        layout = spec.layout()
        opt_out = (
            None
            if spec.opt_out is None
            else place_of_alternative(spec.opt_out, alternatives, "/model/opt_out")
        )
        levels: dict[str, list[str] | None] = {}
        own_levels, listed = {}, []
        for column, given in stated.items():
            rows, own_level = _telling_rows(table, layout, column)
            bases = {} if given.base is None else {column: given.base}
            design = Design.learn(table.filter(rows), [column], bases)
            if given.coding == "effects" and design.numeric:
                raise InputError(
                    f"`{column}` holds numbers, and effects coding is for categories. Give it a `base`.",
                    "/model/coefficients",
                )
            if own_level is not None and (not design.numeric or not _is_number(own_level)):
                own_levels[column] = own_level
            levels |= design.levels
            scopes = _scopes(spec, given, table, column, alternatives, opt_out)
            listed += [Attribute(column, name, *scope) for name in design.names for scope in scopes]
        return cls(Design(levels), stated, listed, opt_out, own_levels)

    @property
    def notes(self) -> list[Finding]:
        effects = {name: x for name, x in self.design.levels.items() if self.stated[name].coding == "effects"}
        text = (
            "`{}` is effects coded: each category is measured from the average of all, and `{}` is minus the "
            "sum of the others. The value of a move between two categories is the difference of theirs."
        )
        return Design({name: x for name, x in self.design.levels.items() if name not in effects}).notes + [
            note("effects", text.format(name, x[0]), "summary", "draws", "wtp")
            for name, x in effects.items()
            if x
        ]

    def matrix(self, table: Table, likes: Indices) -> Matrix:
        """A table's attributes, as row x coefficient. `likes` says which alternative each row is."""
        result = np.zeros((len(table), len(self.listed)))
        whole: dict[int, Vector] = {}
        for column in self.design.levels:
            rows, names = self._read_rows(table, column, likes), self.design.names_of(column)
            if not rows.any():
                continue
            values = self.design.block(table.filter(rows), column)
            if self.stated[column].coding == "effects":
                values[~values.any(axis=1)] = -1.0
            for k, attribute in enumerate(self.listed):
                if attribute.column != column:
                    continue
                own = values[:, names.index(attribute.variable)]
                if attribute.alternatives is not None:
                    result[rows, k] = own * np.isin(likes[rows], attribute.alternatives)
                elif len(own) < len(result):
                    result[rows, k] = own
                else:
                    whole[k] = own
        for first in range(0, len(result), _ROWS_AT_ONCE):
            for k, own in whole.items():
                result[first : first + _ROWS_AT_ONCE, k] = own[first : first + _ROWS_AT_ONCE]
        return result

    def _read_rows(self, table: Table, column: str, likes: Indices) -> Mask:
        """The rows whose cell counts. The rest add nothing to utility."""
        scopes = [each.alternatives for each in self.listed if each.column == column]
        rows = np.ones(len(table), dtype=bool)
        if None not in scopes:
            rows = np.isin(likes, [j for scope in scopes for j in scope or ()])
        if self.opt_out is None:
            return rows
        cells = table.column(column)
        is_blank = cells.is_null() | (~as_numbers(cells).is_finite()).fill_null(False)
        if column in self.own_levels:
            is_blank |= as_labels(cells).eq_missing(self.own_levels[column])
        return np.asarray(rows & ~(is_blank.to_numpy() & (likes == self.opt_out)))


def place_of_alternative(label: str, alternatives: list[str], pointer: str) -> int:
    """The number of the alternative with this label."""
    if (found := match(label, alternatives, pointer)) is None:
        raise InputError(f"There is no alternative `{label}`. {suggestion(label, alternatives)}", pointer)
    return alternatives.index(found)


def base_of(spec: ChoiceSpec, alternatives: list[str]) -> int:
    """The alternative that has no constant: the stated one, or else the first that is not the opt-out."""
    if (base := in_full(spec.constants).base) is not None:
        return place_of_alternative(base, alternatives, "/model/constants/base")
    return int(
        spec.opt_out is not None and len(alternatives) > 1 and bool(match(spec.opt_out, alternatives[:1]))
    )


def _telling_rows(table: Table, layout: Layout, column: str) -> tuple[Mask, str | None]:
    """The rows that show what a column holds, and any one value that only the opt-out has."""
    optional = may_be_blank(table, layout, column)
    is_out = optional & opt_out_rows(table, layout)
    if not is_out.any():
        return ~optional, None
    labels = as_labels(table.column(column))
    own = labels.filter(is_out).drop_nulls().unique()
    if len(own) == 1 and own[0] not in labels.filter(~optional):
        return ~optional, own[0]
    return ~optional | (is_out & labels.is_not_null().to_numpy()), None


def _is_number(label: str) -> bool:
    return not as_numbers(pl.Series([label])).has_nulls()


def _scopes(
    spec: ChoiceSpec,
    given: Coefficient,
    table: Table,
    column: str,
    alternatives: list[str],
    opt_out: int | None,
) -> list[tuple[str | None, list[int] | None]]:
    """For each of a column's coefficients, the alternative that names it and those that it enters."""
    named = given.alternatives
    only = (
        None
        if named is None
        else sorted({place_of_alternative(x, alternatives, "/model/coefficients") for x in named})
    )
    if column == spec.price and (named or given.by_alternative):
        raise InputError(
            f"`{column}` is the `price`, and money must be worth the same in every alternative. Remove its "
            "`alternatives` and `by_alternative`, or do without `price`.",
            "/model/coefficients",
        )
    if not given.by_alternative:
        return [(None, only)]
    if only is None:
        layout = spec.layout()
        is_out = opt_out_rows(table, layout)
        first = first_rows(table, (layout.person, layout.occasion), is_out)
        cells = table.column(column)
        has_none = opt_out is not None and cells.filter(is_out).n_unique() < 2
        is_trait = is_same_within(cells, first)
        lacking = base_of(spec, alternatives) if is_trait else opt_out if has_none else None
        only = [j for j in range(len(alternatives)) if j != lacking]
    return [(alternatives[j], [j]) for j in only]
