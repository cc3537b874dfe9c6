"""When utility has no value in money: the price is not linear in money, or the scenario changes the
people."""

import re
from dataclasses import replace

import numpy as np
import polars as pl
from numpy.random import Generator

from hicks.numerics.arrays import Mask, Vector
from hicks.tables.cells import as_labels
from hicks.tables.derivation import dependents
from hicks.tables.people import People
from hicks.tables.recipe import Place
from hicks.tables.table import Tables
from hicks.welfare import lineage
from hicks.welfare.outcomes import Outcome, Valuation, Valuer
from schemas.errors import listing
from schemas.findings import Finding, caution, serious
from schemas.model import ModelSpec
from schemas.scenarios import ColumnChange, Scenario

CHANGES_IN_MONEY = (
    "cv",
    "cv_median",
    "cv_by_class",
    "ev",
    "surplus_change",
    "cv_per_lost_trip",
    "cv_per_site_trip",
)
_TRAITS = ("person_covariates", "mean_covariates", "class_covariates")
_MEANS = ("budget", "available", "occasions")


def _price(spec: ModelSpec, tables: Tables) -> Place | None:
    column = getattr(spec, "price", None)
    return None if column is None else lineage.place_of(tables, column)


def _moved_by(spec: ModelSpec, tables: Tables, money: Place) -> set[Place]:
    """What a payment moves. A dummy such as `cost == 0` describes the offer, and stays as it is."""
    return set(lineage.followers(spec, tables, money, lineage.dummies(tables)))


def paid_column(spec: ModelSpec, tables: Tables) -> str | None:
    """The column to which a compensating payment is added, where dividing by the price's coefficient will not
    do.

    It is the spec's `money`, or else a price from which other attributes are derived.
    """
    price = _price(spec, tables)
    if not hasattr(spec, "money") or price is None:
        return None
    enters_twice = _moved_by(spec, tables, price) and not lineage.is_curved(tables, price)
    return str(spec.money) if spec.money else price.column if enters_twice else None


def why_no_money(spec: ModelSpec, tables: Tables) -> str | None:
    """The reason, with its cure, if the price's coefficient is not the marginal utility of money."""
    price = _price(spec, tables)
    if price is None or getattr(spec, "money", None):
        return None
    origins = sorted(lineage.origins(tables, price))
    source = origins[0] if len(origins) == 1 else price
    others = (_moved_by(spec, tables, source) | _moved_by(spec, tables, price)) - {price}
    if lineage.is_curved(tables, price):
        fault = f"`{price.column}` is not linear in money"
    elif others - (_moved_by(spec, tables, price) if paid_column(spec, tables) else set()):
        fault = (
            f"Money enters {listing(sorted(f'`{other.column}`' for other in others))} as well as "
            f"`{price.column}`"
        )
    else:
        return None
    cure = "Estimate again with a `price` that is money itself, and with nothing else derived from it."
    if hasattr(spec, "money"):
        cure = "Estimate again with `money` set to the column that is money."
    return f"{fault}, so its coefficient does not turn utility into money. {cure}"


def money_findings(spec: ModelSpec, tables: Tables) -> list[Finding]:
    """Doubts about the price that the spec cannot settle."""
    price, findings = _price(spec, tables), []
    if price is None or getattr(spec, "money", None) or why_no_money(spec, tables):
        return []
    cure = "set `money` to the column that is" if hasattr(spec, "money") else "use as `price` one that is"
    if lineage.is_ratio(tables, price) or re.match(r"(log|ln)[\W_]", price.column, re.I):
        text = (
            f"Money values are in the units of `{price.column}`, which may be a ratio or a logarithm. If it "
            f"is not money, {cure}."
        )
        findings.append(caution("price_units", text, "welfare", "wtp"))
    items = lineage.place_of(tables, spec.layout().item or price.column)
    parts = lineage.origins(tables, price) - {items}
    related = {found for part in parts for found in lineage.followers(spec, tables, part)}
    if related := related - {price, *_moved_by(spec, tables, price)}:
        text = (
            f"{listing(sorted(f'`{other.column}`' for other in related))} is derived from the same data as "
            f"`{price.column}`, but money values divide by the coefficient of `{price.column}` alone. If it "
            "holds some of the utility of money, they are wrong: take it out of the model."
        )
        findings.append(serious("money_enters_twice", text, "welfare", "wtp"))
    return findings


def changed_people(
    spec: ModelSpec, before: Tables, after: Tables, scenario: Scenario, people: People
) -> tuple[Mask, str]:
    """Whose own traits a scenario changes, and why that has no value in money.

    A trait is a person covariate, or any column that differs between people but not between their
    alternatives. Income that only sets a budget is not one.
    """
    read, data = lineage.read_places(spec, before), before["data"]
    traits = [place for place, field in read.items() if field in _TRAITS]
    is_stated = any(not data.column(p.column).equals(after["data"].column(p.column)) for p in traits)
    for change in scenario.changes:
        if isinstance(change, ColumnChange) and change.alternatives is None and change.column in data:
            place = Place("data", data.column(change.column).name)
            if _describes_person(spec, before, place):
                reached = [place, *dependents(before, [place], ())]
                traits += [each for each in reached if each in read and read[each] not in _MEANS]
    rows, names = np.zeros(len(data), dtype=bool), []
    for place in dict.fromkeys(traits):
        differs = as_labels(data.column(place.column)).ne_missing(
            as_labels(after["data"].column(place.column))
        )
        rows |= differs.to_numpy()
        names += [f"`{place.column}`"] if differs.any() else []
    cure = "" if is_stated else " If the changed column describes what is on offer, list its `alternatives`."
    reason = (
        f"Through {listing(names)} the scenario changes people themselves, and the utilities of two "
        f"different people cannot be compared. Their behaviour is still predicted.{cure}"
    )
    return np.bincount(people.of_row, rows, len(people)) > 0, reason


def _describes_person(spec: ModelSpec, tables: Tables, place: Place) -> bool:
    layout, data = spec.layout(), tables["data"]
    is_money = place.column in [
        data.find(name) for name in filter(None, (getattr(spec, f, None) for f in ("price", "money")))
    ]
    if layout.item is None or is_money or lineage.read_places(spec, tables).get(place) == "attributes":
        return False
    keys = [data.column(name).alias(f"key{k}") for k, name in enumerate(layout.ids[:-1])]
    frame = pl.DataFrame([*keys, data.column(place.column).alias("value")]).drop_nulls()
    situations = frame.drop("value").n_unique()
    return frame["value"].n_unique() > 1 and frame.n_unique() == situations < frame.height


def without_money(
    valuer: Valuer, people: Mask, reason: str, measures: tuple[str, ...] = CHANGES_IN_MONEY
) -> Valuer:
    """The same valuer, with these people's money measures undefined unless they are exactly zero."""

    def nulled(outcome: Outcome) -> Outcome:
        lost = (people & (outcome.values != 0).T).T
        return replace(outcome, values=np.where(lost, np.nan, outcome.values), undefined=reason)

    def evaluate(draw: Vector, rng: Generator) -> Valuation:
        valuation = valuer.evaluate(draw, rng)
        return replace(
            valuation, outcomes=[nulled(o) if o.measure in measures else o for o in valuation.outcomes]
        )

    return replace(valuer, evaluate=evaluate) if people.any() else valuer
