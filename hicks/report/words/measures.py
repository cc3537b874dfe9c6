"""What each measure of a welfare job is, and what it is counted in."""

from hicks.report.words import capitalised, spaced
from schemas.model import ModelSpec

_MEASURES = {
    "cv": "Value of the change (compensating variation)",
    "cv_median": "Value of the change to the median person",
    "cv_by_class": "Value of the change to a class",
    "cv_per_lost_trip": "Value per trip lost or gained in all",
    "cv_per_site_trip": "Value per trip lost or gained at the changed sites",
    "ev": "Value of the change (equivalent variation)",
    "surplus": "Consumer surplus in the baseline",
    "surplus_change": "Change in consumer surplus",
    "share": "Share of choices",
    "participation": "Taking part",
    "p_exit": "Chance of giving up all trips",
    "p_enter": "Chance of starting to take trips",
    "bill": "Bill",
    "revenue": "Revenue",
    "block_share": "Households whose use ends in a block",
    "share_worse_off": "Worse off",
    "price_factor": "Factor on unit prices that meets the revenue goal",
}


def measure_words(measure: str, spec: ModelSpec) -> str:
    if measure == "quantity":
        return "Trips" if hasattr(spec, "trips") else "Use" if hasattr(spec, "tariffs") else "Demand"
    if measure not in _MEASURES and measure.endswith("_change"):
        return "Change in " + measure_words(measure.removesuffix("_change"), spec).lower()
    return _MEASURES.get(measure, capitalised(spaced(measure)))


def item_words(item: str, spec: ModelSpec, measure: str = "") -> str:
    if hasattr(spec, "tariffs"):
        return "the fixed charge" if item == "fixed" else f"block {item}"
    return item.replace("class=", "class ") if measure == "cv_by_class" else item


def is_share(unit: str) -> bool:
    return unit.startswith(("share of ", "probability of "))


def unit_words(unit: str, spec: ModelSpec) -> str:
    """A row's unit, without the placeholders that stand where the spec has no `units`."""
    if is_share(unit):
        return unit.replace("share of", "% of", 1).replace("probability of", "% chance of", 1)
    if unit.startswith("quantity units"):
        return unit.replace("quantity units", f"units of `{spec.layout().outcome}`", 1)
    return "money" + unit.removeprefix("price units") if unit.startswith("price units") else unit


def after_number(unit: str, spec: ModelSpec) -> str:
    """The same, to follow a number in a sentence."""
    return (
        unit.removeprefix("price units").strip() if unit.startswith("price units") else unit_words(unit, spec)
    )


def money_note(spec: ModelSpec) -> str:
    """What money is counted in, if the spec does not name a currency."""
    price = getattr(spec, "money", None) or getattr(spec, "price", None)
    source = f"`{price}`" if price else "the tariffs" if hasattr(spec, "tariffs") else None
    if source is None or (spec.units and spec.units.money):
        return ""
    return f"Money is in the currency of {source}. The model's `units` can name it."
