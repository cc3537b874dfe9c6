"""What a scenario's changes do."""

from collections.abc import Callable
from typing import Any

from pydantic import BaseModel

from hicks.report.rounding import plain
from hicks.report.words import capitalised, spaced
from schemas.errors import listing
from schemas.scenarios import OPERATIONS
from schemas.tariffs import Tariff

MOST_NAMED = 12

_OPERATIONS = {
    "set": "is set to {}",
    "at_least": "is raised to at least {}",
    "at_most": "is capped at {}",
    "expression": "becomes `{}`",
}
_MARGINAL = "Every unit costs what the household's last unit does now"


def change_words(change: BaseModel) -> str:
    """One change as sentences. A field that is not known here is given by its name."""
    fields = {name: getattr(change, name) for name in change.model_dump(exclude_defaults=True)}
    where, share = fields.pop("where", None), fields.pop("share_of_season", None)
    sentences = [*_of_columns(fields), *_of_offers(fields), *_of_tariffs(fields)]
    sentences += [f"{capitalised(spaced(name))}: {_any(value)}" for name, value in fields.items()]
    text = ". ".join(sentences)
    text += f", for {_percent(share)} of the season" if share else ""
    return text + (f", where `{where}`." if where else ".")


def _of_columns(fields: dict[str, Any]) -> list[str]:
    """The sentence on a change to a column. Like those below, it takes out the fields that it has said."""
    operation = next((name for name in OPERATIONS if name in fields), None)
    if operation is None or "column" not in fields:
        return []
    value = fields.pop(operation)
    if operation in _OPERATIONS:
        words = _OPERATIONS[operation].format(_any(value))
    else:
        words = _added(value) if operation == "add" else _multiplied(value)
    only = f" for {listing(fields.pop('alternatives'), MOST_NAMED)}" if "alternatives" in fields else ""
    return [f"`{fields.pop('column')}` {words}{only}"]


def _of_offers(fields: dict[str, Any]) -> list[str]:
    sentences = []
    if "remove" in fields:
        sentences.append(f"No longer on offer: {listing(fields.pop('remove'), MOST_NAMED)}")
    if "new_alternative" in fields:
        values = " and ".join(f"`{name}` of {_any(x)}" for name, x in fields.pop("values", {}).items())
        new = f"Newly on offer: {fields.pop('new_alternative')}, which is like {fields.pop('like')}"
        sentences.append(new + (values and f" but with {values}"))
    if "site_trips" in fields:
        kept = [f"{site} keeps {_percent(x)} of its trips" for site, x in fields.pop("site_trips").items()]
        sentences.append(f"Quality changes so that {listing(kept, MOST_NAMED)}")
    return sentences


def _of_tariffs(fields: dict[str, Any]) -> list[str]:
    scaled = "Unit prices are scaled so that revenue"
    phrases: dict[str, Callable[[Any], str]] = {
        "tariff": lambda tariff: f"The tariff becomes {tariff_words(tariff)}",
        "marginal_price": lambda how: _MARGINAL + (", with a rebate" if how == "with_rebate" else ""),
        "multiply_prices": lambda factor: f"Every unit price {_multiplied(factor)}",
        "add_price": lambda amount: f"Every unit price {_added(amount)}",
        "set_fixed": lambda amount: f"The fixed charge is set to {plain(amount)}",
        "add_fixed": lambda amount: f"The fixed charge {_added(amount)}",
        "revenue_neutral": lambda _: f"{scaled} stays the same",
        "multiply_revenue": lambda factor: f"{scaled} {_multiplied(factor)}",
        "revenue_target": lambda amount: f"{scaled} is {plain(amount)} per billing period",
    }
    return [phrase(fields.pop(name)) for name, phrase in phrases.items() if name in fields]


def tariff_words(tariff: Tariff) -> str:
    *earlier, last = (f"{plain(price)} a unit" for price in tariff.prices)
    blocks = [f"{price} up to {plain(end)}" for price, end in zip(earlier, tariff.thresholds, strict=True)]
    prices = f"{', '.join(blocks)}, and {last} above that" if blocks else last
    return f"{prices}, with " + (
        f"a fixed charge of {plain(tariff.fixed)}" if tariff.fixed else "no fixed charge"
    )


def _added(amount: float) -> str:
    return f"{'falls' if amount < 0 else 'rises'} by {plain(abs(amount))}"


def _multiplied(factor: float) -> str:
    if not 0 < factor < 2:
        return f"is multiplied by {plain(factor)}"
    return f"{'falls' if factor < 1 else 'rises'} by {_percent(abs(factor - 1))}"


def _percent(share: float) -> str:
    return f"{100 * share:.6g}%"


def _any(value: object) -> str:
    if isinstance(value, BaseModel):
        value = value.model_dump(exclude_defaults=True)
    if isinstance(value, dict):
        return listing([f"{name} {_any(inner)}" for name, inner in value.items()], MOST_NAMED)
    if isinstance(value, list):
        return listing([*map(_any, value)], MOST_NAMED)
    if isinstance(value, bool):
        return "yes" if value else "no"
    return plain(value) if isinstance(value, float) else str(value)
