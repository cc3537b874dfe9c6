"""Matching a name in a request to a name in a table."""

import unicodedata
from collections.abc import Collection

from schemas.errors import InputError, listing


def folded(name: str) -> str:
    """A name without its case, its outer spaces and the differences that Unicode does not show."""
    return unicodedata.normalize("NFKC", name).strip().casefold()


def match(name: str, names: Collection[str], pointer: str | None = None) -> str | None:
    """Find a name among `names`: itself, or else the one that differs only in case and outer spaces."""
    if name in names:
        return name
    key = folded(name)
    alike = [other for other in names if folded(other) == key]
    if len(alike) > 1:
        options = listing([f"`{other}`" for other in alike])
        raise InputError(f"`{name}` could mean any of {options}. Spell it exactly as one of them.", pointer)
    return alike[0] if alike else None


def is_wildcard(name: str) -> bool:
    """Whether polars would take this name for a pattern that selects other columns."""
    return name == "*" or (name.startswith("^") and name.endswith("$"))
