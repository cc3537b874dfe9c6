"""Trips, counts or quantities with one row for each person and each site or good."""

from collections.abc import Iterator
from itertools import permutations

import numpy as np

from hicks.numerics.arrays import Indices
from hicks.suggest.amount_models import Amounts, amount_drafts
from hicks.suggest.draft import FAR_FETCHED, LIKELY, SURE, Draft
from hicks.suggest.sheet import Column, Sheet, groups_of, named

MOST_ITEMS = 2000
FEWEST_ZEROS = 0.1


def drafts(sheet: Sheet) -> Iterator[Draft]:
    if (grid := _grid(sheet)) is None:
        return
    person, occasion, item = grid
    sets = groups_of([person, occasion] if occasion else [person])
    others = sheet.without(grid)
    traits = [column for column in others if column.is_constant_in(sets)]
    varying = [column for column in others if column not in traits]
    if (amount := _amount(varying)) is None:
        return
    is_named = amount.means("trips") or amount.means("amount")
    is_other = item.means("period") or item.means("task") or amount.means("use") or amount.means("rank")
    base = Draft("", "", FAR_FETCHED if is_other else SURE if is_named else LIKELY)
    base.reasons.append(
        f"There is a row for each of {person.distinct:,} people in `{person.name}` and {item.distinct:,} "
        f"values of `{item.name}`, and `{amount.name}` is an amount that is {amount.zeros:.0%} zeros."
    )
    base.set_weight(column for column in traits if column.is_constant_in(person.codes))
    numeric = [column for column in varying if column is not amount and not column.is_categorical]
    prices = [column for column in numeric if column.means("price") and not column.follows(amount.numbers)]
    distances = [column for column in numeric if column.means("distance")]
    budget = named((column for column in traits if not column.is_categorical), "budget")
    yield from amount_drafts(
        Amounts(
            base,
            person.name,
            item.name,
            amount.name,
            items=item.distinct,
            are_whole=amount.is_whole,
            has_zeros=amount.zeros >= FEWEST_ZEROS,
            totals=np.bincount(sets, np.nan_to_num(amount.numbers))[sets].astype(np.float64),
            traits=traits,
            prices=[column.name for column in prices],
            distances=[column.name for column in distances],
            attributes=_attributes(numeric, item.codes, [amount, *prices[:1], *distances[:1]]),
            occasion=occasion.name if occasion else None,
            budget=budget.name if budget else None,
        )
    )


def _grid(sheet: Sheet) -> tuple[Column, Column | None, Column] | None:
    """The person, perhaps the occasion, and the item, which together tell all rows apart."""
    people = [key for key in sheet.keys if key.is_like_id and key.distinct < sheet.rows]
    people.sort(key=lambda key: (not key.means("person"), key.means("site"), -key.distinct))
    items = [key for key in sheet.keys if key.distinct <= MOST_ITEMS and not key.means("price")]
    items.sort(key=lambda key: (not key.means("site"), key.means("period"), not key.is_categorical))
    for person in people:
        for item in items:
            is_filled = item is not person and sheet.rows >= 0.3 * person.distinct * item.distinct
            if is_filled and groups_of([person, item]).max() + 1 == sheet.rows:
                return person, None, item
    for person in people[:1]:
        for item, occasion in permutations((key for key in items if key is not person), 2):
            is_timed = occasion.means("period") or occasion.means("task")
            if is_timed and groups_of([person, occasion, item]).max() + 1 == sheet.rows:
                return person, occasion, item
    return None


def _amount(columns: list[Column]) -> Column | None:
    """The amount that is named like one, or else that which is most often zero."""

    def likeness(column: Column) -> tuple[bool, bool, float]:
        has_zeros = column.zeros >= FEWEST_ZEROS
        return column.means("trips"), has_zeros and column.means("amount"), column.zeros

    amounts = [c for c in columns if c.is_amount and not c.means("price") and not c.means("distance")]
    best = max(amounts, key=likeness, default=None)
    return (
        best if best and (best.zeros >= FEWEST_ZEROS or best.means("trips") or best.means("amount")) else None
    )


def _attributes(columns: list[Column], items: Indices, used: list[Column]) -> list[str]:
    """Those that differ between people at one item, and are no other measure of the cost or the amount."""
    roles = ("price", "distance", "time", "trips", "amount", "choice", "available")
    return [
        column.name
        for column in columns
        if not any(map(column.means, roles))
        and not column.is_like_id
        and not column.is_constant_in(items)
        and not any(column.follows(other.numbers) for other in used)
    ]
