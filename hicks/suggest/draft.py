"""A spec in the making, with the reason for each of its parts."""

from collections.abc import Iterable, Sequence
from copy import deepcopy
from dataclasses import dataclass, field
from typing import Any

from hicks.numerics.arrays import Vector
from hicks.suggest.sheet import Column
from hicks.suggest.vocabulary import currency_in
from schemas.errors import listing
from schemas.service import FieldError

SURE, LIKELY, POSSIBLE, FAR_FETCHED = 3, 2, 1, 0
"""How well a layout fits. A far-fetched draft is given only to somebody who asks for its family."""

MOST_COVARIATES = 8
_NEVER_COVARIATES = ("weight", "total", "task", "period", "occasions")


@dataclass
class Draft:
    family: str
    title: str
    fit: int
    fields: dict[str, Any] = field(default_factory=dict)
    reasons: list[str] = field(default_factory=list)
    to_check: list[FieldError] = field(default_factory=list)

    def set(self, reason: str, **fields: Any) -> None:
        self.fields |= fields
        self.reasons.append(reason)

    def check(self, name: str, detail: str) -> None:
        """Ask the user to confirm this field."""
        self.to_check.append(FieldError(pointer=f"/model/{name}", detail=detail))

    def variant(self, family: str, title: str) -> "Draft":
        copy = deepcopy(self)
        copy.family, copy.title = family, title
        return copy

    def set_price(self, name: str, rivals: Sequence[str] = ()) -> None:
        self.set(f"`{name}` is named like a price, so values are in its money.", price=name)
        if currency := currency_in(name):
            self.fields["units"] = {"money": currency}
        if rivals:
            text = f"{quoted(rivals)} may be money too. If the price is their sum, make that in `derived`."
            self.check("price", text)

    def set_weight(self, columns: Iterable[Column]) -> None:
        """Take survey weights from one of these columns, which describe the person."""
        for column in columns:
            if column.means("weight") and not column.is_text and column.distinct > 1:
                self.set(f"`{column.name}` is named like a survey weight.", weight=column.name)
                self.check("weight", f"Clear this if `{column.name}` is not the survey's weight.")
                return

    def set_covariates(self, name: str, columns: Iterable[Column], outcome: Vector) -> None:
        """Let these columns explain the outcome, but for those that seem to be made from it."""
        suited = [
            column
            for column in columns
            if column.can_explain
            and column.cells.null_count() <= 0.05 * len(column.cells)
            and not column.is_like_id
            and not any(map(column.means, _NEVER_COVARIATES))
            and not column.follows(outcome)
        ]
        if not suited:
            return
        kept, rest = suited[:MOST_COVARIATES], suited[MOST_COVARIATES:]
        more = f" So might {quoted(c.name for c in rest)}, left out to keep the model small." if rest else ""
        self.fields[name] = [column.name for column in kept]
        self.reasons.append(f"{quoted(self.fields[name])} may explain how much people take.{more}")
        self.mark_categories(kept)
        self.check(name, "Remove any that is a result of what people did, and not a cause of it.")

    def mark_categories(self, columns: Iterable[Column]) -> None:
        if coded := [column.name for column in columns if column.is_categorical and not column.is_text]:
            self.set(f"The numbers of {quoted(coded)} seem to be codes for categories.", categorical=coded)


def quoted(names: Iterable[str]) -> str:
    return listing([f"`{name}`" for name in names], 10)


def in_expression(name: str) -> str:
    """A column's name as an expression must spell it."""
    return "`" + name.replace("`", "``") + "`"
