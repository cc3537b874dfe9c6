"""The model families, imported when first used."""

from importlib import import_module
from typing import Any

from hicks.models.contract import Family, Simulation
from schemas.errors import InputError, suggestion

_PACKAGES: dict[str, str] = {
    "mixed_logit": "mixed_logit",
    "multinomial_probit": "multinomial_probit",
    "repeated_rum": "repeated_rum",
    "repeated_logit": "repeated_logit",
    "count_system": "count_system",
    "block_rate": "block_rate",
    "mdcp": "mdc",
    "mdcev": "mdc",
}

NAMES = tuple(_PACKAGES)


def family(name: str) -> Family[Any, Any]:
    """The family of this name: the constant, named in capitals, in its package's `family.py`."""
    if name not in _PACKAGES:
        raise InputError(f"There is no family `{name}`. {suggestion(name, NAMES)}", "/model/family")
    found: Family[Any, Any] = getattr(import_module(f"hicks.models.{_PACKAGES[name]}.family"), name.upper())
    return found


def example(name: str) -> Simulation:
    """A family's simulated example: its `tables`, the `model` that fits them, a `welfare` request, and the
    `truth` that generated the data."""
    return family(name).example()
