"""Noticing that a user's own `schemas` stands in the place of the package that Hicks installs by that name.

A user's `app` or `workers` does no harm: only the service's own processes import those, and they are started
without the working folder on their path.
"""

import sys
from importlib.util import find_spec
from pathlib import Path

from hicks.errors import HicksError

ROOT = Path(__file__).resolve().parents[1]
"""The folder that holds both `hicks` and its `schemas`."""


def shadow() -> str | None:
    """The place of what Python takes for `schemas`, if that is not Hicks' own."""
    spec = sys.modules["schemas"].__spec__ if "schemas" in sys.modules else find_spec("schemas")
    origin = spec.origin if spec else None
    if origin and Path(origin).resolve().parent == ROOT / "schemas":
        return None
    return origin or "another module"


def refuse_if_shadowed(what: str) -> None:
    if place := shadow():
        raise HicksError(
            f"`{what}` needs the package `schemas` that comes with Hicks, but {place} hides it. Rename that, "
            "or use `hicks.Client`, which works beside it."
        )
