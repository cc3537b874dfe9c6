"""Hicks estimates demand models and values policy changes.

The names in `__all__` are the whole public Python interface. They load on first use, so that a program that
only talks to a service never imports the numerical code.
"""

from importlib import import_module
from typing import TYPE_CHECKING, Any

from hicks.shadowing import refuse_if_shadowed
from hicks.version import __version__

if TYPE_CHECKING:
    from hicks.cli.client import Client
    from hicks.engine.fit import Fit, fit, read
    from hicks.errors import HicksError, InputError
    from hicks.models.registry import example

__all__ = ["Client", "Fit", "HicksError", "InputError", "__version__", "example", "fit", "read"]

_HOMES = {
    "Client": "hicks.cli.client",
    "Fit": "hicks.engine.fit",
    "HicksError": "hicks.errors",
    "InputError": "hicks.errors",
    "example": "hicks.models.registry",
    "fit": "hicks.engine.fit",
    "read": "hicks.engine.fit",
}


def __getattr__(name: str) -> Any:
    if name not in _HOMES:
        raise AttributeError(f"module 'hicks' has no attribute {name!r}")
    if _HOMES[name] not in ("hicks.cli.client", "hicks.errors"):
        refuse_if_shadowed(f"hicks.{name}")
    return getattr(import_module(_HOMES[name]), name)
