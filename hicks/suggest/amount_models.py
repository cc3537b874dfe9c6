"""The models to offer for amounts of several things, once their layout is known."""

from collections.abc import Iterator
from dataclasses import dataclass, field

import numpy as np

from hicks.numerics.arrays import Vector
from hicks.suggest.draft import FAR_FETCHED, LIKELY, POSSIBLE, SURE, Draft, quoted
from hicks.suggest.sheet import Column
from hicks.suggest.vocabulary import means

TRIP_FAMILIES = {
    "repeated_rum": "Trips, with a taste for them that differs",
    "repeated_logit": "Nested logit",
}
"""They share one spec."""
USUAL_OCCASIONS = (52, 104, 365, 1000, 10_000)
MOST_COUNTS, MOST_GOODS = 30, 40


@dataclass
class Amounts:
    """How much of each item each person took, under the names that the columns have in long form."""

    base: Draft
    """What all the drafts share."""
    person: str
    item: str
    amount: str
    items: int
    are_whole: bool
    has_zeros: bool
    totals: Vector
    """The sum over items, for the person of each row of the file."""
    traits: list[Column]
    """The columns that describe the person."""
    prices: list[str] = field(default_factory=list)
    distances: list[str] = field(default_factory=list)
    attributes: list[str] = field(default_factory=list)
    occasion: str | None = None
    budget: str | None = None
    fill_a_budget: bool = False
    """Whether the amounts add up to a given sum."""


def amount_drafts(found: Amounts) -> Iterator[Draft]:
    """The drafts, of which those that fit equally well come in the order to try them."""
    are_trips = means(found.amount, "trips") or means(found.item, "site")
    can_count = found.are_whole and found.occasion is None and not found.fill_a_budget
    has_cost = bool(found.prices or found.distances)
    is_budgeted = found.fill_a_budget or (bool(found.budget and found.prices) and not are_trips)
    if found.occasion is None and not found.fill_a_budget and has_cost:
        fit = SURE if are_trips else POSSIBLE if is_budgeted or not found.are_whole else LIKELY
        yield from _trips(found, fit if found.has_zeros else FAR_FETCHED)
    if can_count and found.items <= MOST_COUNTS:
        yield _counts(found, POSSIBLE if has_cost else LIKELY)
    if found.items <= MOST_GOODS:
        yield from _goods(found, SURE if is_budgeted else POSSIBLE if found.has_zeros else FAR_FETCHED)


def _start(found: Amounts, family: str, title: str, fit: int) -> Draft:
    draft = found.base.variant(family, title)
    draft.fit = min(fit, found.base.fit)
    draft.fields["person"] = found.person
    if found.prices:
        draft.set_price(found.prices[0], found.prices[1:])
    return draft


def _price_by_distance(draft: Draft, found: Amounts) -> None:
    if found.distances and not found.prices:
        name = found.distances[0]
        draft.set(f"There is no cost, so `{name}` stands in for it.", price=name, units={"money": name[:60]})
        draft.check(
            "price",
            f"Values will be in `{name}`, not in money. For money, add a cost in `derived` as `{name}` times "
            "your cost per unit of a round trip, make that the price, and name its currency in `units`.",
        )


def _trips(found: Amounts, fit: int) -> Iterator[Draft]:
    draft = _start(found, "", "", fit)
    draft.fields |= {"site": found.item, "trips": found.amount}
    _price_by_distance(draft, found)
    if stated := next((column for column in found.traits if column.means("occasions")), None):
        draft.set(f"`{stated.name}` is named like the number of occasions.", occasions=stated.name)
    else:
        most = float(np.nanmax(found.totals))
        draft.fields["occasions"] = next((n for n in USUAL_OCCASIONS if n > most), USUAL_OCCASIONS[-1])
        draft.check(
            "occasions",
            f"The data do not say how often people could have gone. This is a round number above the most "
            f"trips that anybody took, {most:,.0f}. Set it to the days or weeks of your season.",
        )
    if found.attributes:
        draft.set(f"{quoted(found.attributes)} vary over people and sites.", attributes=found.attributes)
    draft.set_covariates("person_covariates", found.traits, found.totals)
    for family, title in TRIP_FAMILIES.items():
        yield draft.variant(family, title)


def _counts(found: Amounts, fit: int) -> Draft:
    draft = _start(found, "count_system", "Counts that go together", fit)
    draft.set("The amounts are whole numbers.", site=found.item, count=found.amount)
    _price_by_distance(draft, found)
    if "price" not in draft.fields:
        draft.check("price", "No column is named like a price, so there will be no values in money.")
    if found.attributes:
        draft.set(f"{quoted(found.attributes)} vary over people and items.", attributes=found.attributes)
    draft.set_covariates("person_covariates", found.traits, found.totals)
    return draft


def _goods(found: Amounts, fit: int) -> Iterator[Draft]:
    draft = _start(found, "mdcev", "A budget split among goods", fit)
    draft.set(
        "People take several of the goods at once, and none of the others.",
        good=found.item,
        quantity=found.amount,
        constants=True,
    )
    if found.occasion:
        draft.fields["occasion"] = found.occasion
    if found.budget and (found.prices or found.fill_a_budget):
        text = f"What is left of `{found.budget}` goes to everything else."
        draft.set(text, budget=found.budget, constants={"base": "outside"})
        if not found.fill_a_budget:
            draft.check("budget", f"`{found.budget}` must cover the same period as the amounts.")
    if found.fill_a_budget and found.budget:
        text = "Without prices, the curvature of the rest is held at the usual zero."
        draft.set(text, outside_alpha=0)
    if found.attributes:
        text = f"{quoted(found.attributes)} differ between the goods."
        draft.set(text, coefficients=dict.fromkeys(found.attributes, "fixed"))
    yield draft
    yield draft.variant("mdcp", "The same with normal errors, which may be correlated")
